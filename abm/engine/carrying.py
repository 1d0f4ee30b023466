"""Solve e' = J e + made over a span of time, to the few digits that a forecast needs."""

import numpy as np
from scipy.linalg import expm, lapack

from abm.engine.kernel import Flags
from deterministic.numerics import Array, implicit

_FEW_STATES = 24  # for so many, a matrix's exponential is cheap
_PARTS = 8  # of a span, for more states
_MOST_CHANGE = 0.3  # the share by which an error may change in the last part
_AT_ONCE = 1e30  # a rate times a span: one that is greater does the same


def carried(error: Array, jacobian: Array, made: Array, span: float, present: Flags) -> Array:
    """Return the error at the end of a span. Only the states that are `present` hold one."""
    among = np.flatnonzero(present)
    # With a last state that stays at 1, the equation is linear.
    system = np.zeros((among.size + 1,) * 2)
    system[:-1, :-1], system[:-1, -1] = jacobian[among][:, among], made[among]
    system *= span
    if not abs(system).max() < _AT_ONCE:
        system = np.nan_to_num(system).clip(-_AT_ONCE, _AT_ONCE)
    first, result = np.append(error[among], 1), np.zeros_like(error)
    last = _in_parts(system, first) if among.size > _FEW_STATES else None
    result[among] = (expm(system) @ first if last is None else last)[:-1]
    return result


def _in_parts(system: Array, first: Array) -> Array | None:
    """Take a few steps with one factorisation, unless an error grows too fast for them."""
    factors, pivots, _ = lapack.dgetrf(np.eye(len(first)) - implicit.WEIGHT / _PARTS * system)
    swaps = np.count_nonzero(pivots != np.arange(len(first)))
    if not np.sign(factors.diagonal()).prod() * (-1) ** swaps > 0:  # the steps would damp a growth
        return None
    *_, before, last = implicit.steps(lambda y: lapack.dgetrs(factors, pivots, y)[0], first, _PARTS)
    sizes = np.maximum(abs(first), abs(last))[:-1]
    is_smooth = abs(last - before)[:-1] <= _MOST_CHANGE * sizes + 1e-6 * sizes.max()
    return last if is_smooth.all() else None
