"""Carry counts through troughs far below a solver's tolerance, or the least double.

Counts that have become tiny, and that nothing else feeds, obey the linearised equations. They are
taken out of the state and followed as logarithms until they have grown again. Whatever arrives
meanwhile goes to the ordinary counts, since linear parts add.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from deterministic.numerics.meanfield import Array, MeanField
from deterministic.numerics.unrolled import DECLINING, Function

Flags = NDArray[np.bool_]

LEAST = 1e-280
_ABOVE_TOLERANCE = 1e6  # a count is tiny below this many times the absolute tolerance
_RECOVERED = 10  # and is taken back at this many times that
_CURVATURE = 1e-3  # the share by which the Jacobian may differ from that at zero
_CATCHING_UP = 14.0  # the logarithm of the fastest relative growth, in units of the fastest rate


@dataclass(frozen=True)
class Equations:
    derivative: Callable[[float, Array], Array]
    jacobian: Callable[[float, Array], Array]
    # It may raise InputError. It is also given many times at once, with a column for each.
    check: Callable[[float | Array, Array], None] = lambda time, counts: None
    on_floats: Function = DECLINING.derivative  # a quicker `derivative`, which may decline
    # How far from its diagonal the Jacobian reaches, on a line of patches. The solver then takes it
    # by differences, and no troughs are sought.
    band: int | None = None
    only_falls: bool = False  # then nothing comes back from a trough, and none is sought

    @classmethod
    def of(cls, field: MeanField) -> "Equations":
        return cls(field.derivative, field.jacobian, field.check, field.on_floats.derivative)

    def solvers_jacobian(self, time: float, counts: Array) -> Array:
        """Leave out what rests at zero, or rounding in a solver would seed an epidemic."""
        jacobian = self.finite_jacobian(time, counts)
        if counts.all():
            return jacobian
        return np.where((counts == 0) & (self.derivative(time, counts) == 0), 0.0, jacobian)

    def finite_jacobian(self, time: float, counts: Array) -> Array:
        jacobian = self.jacobian(time, counts)
        return np.where(np.isfinite(jacobian), jacobian, 0.0)


@dataclass(frozen=True)
class Split:
    """A state, as ordinary `counts` plus the exponentials of `logs`, which are mostly -inf."""

    counts: Array
    logs: Array

    @classmethod
    def of(cls, state: Array) -> "Split":
        return cls(state, np.full(state.shape, -np.inf))

    @property
    def in_logs(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.logs > -np.inf)

    @property
    def whole(self) -> Array:
        whole: Array = self.counts.clip(0) + np.exp(self.logs)
        return whole

    @property
    def whole_logs(self) -> Array:
        with np.errstate(divide="ignore"):
            logs: Array = np.logaddexp(np.log(self.counts.clip(0)), self.logs)
        return logs

    def changed(self, kept: Array, added: Array | float = 0.0) -> "Split":
        """Keep a share of each count, and then add to it."""
        with np.errstate(divide="ignore"):
            return Split(self.counts.clip(0) * kept + added, self.logs + np.log(kept))


class Troughs:
    """The equations of a `Split`, and the moves between its two parts."""

    def __init__(self, equations: Equations, atol: Array) -> None:
        self._equations, self._atol, self._noise = equations, atol, 1e-9 * atol
        is_sought = not (equations.band or equations.only_falls)
        self._tiny = _ABOVE_TOLERANCE * atol if is_sought else np.full(len(atol), -np.inf)

    def growth(self, time: float, state: Split) -> Array:
        """Return the share of each logarithm's growth (rows) that is owed to each count in logs."""
        in_logs = state.in_logs
        jacobian = self._equations.finite_jacobian(time, state.counts)[np.ix_(in_logs, in_logs)]
        logs, own = state.logs[in_logs], jacobian.diagonal()
        with np.errstate(divide="ignore"):
            fed = np.log(jacobian.clip(0)) + logs - logs[:, None]
            # A count far below those that feed it would otherwise catch up in no time at all.
            growth: Array = np.exp(np.minimum(fed, np.log(abs(jacobian).max()) + _CATCHING_UP))
        np.fill_diagonal(growth, own)
        return growth

    def with_the_fed(self, before: Split, time: float, counts: Array) -> Split | None:
        """Give a logarithm to any tiny count that lacks one, yet is fed from logs at `time`."""
        jacobian, logs = self._equations.finite_jacobian(time, counts), before.logs
        with np.errstate(divide="ignore"):
            shares = np.log(jacobian.clip(0) / (abs(jacobian).max() or 1)) - _CATCHING_UP
        while True:
            seeds = (shares + logs).max(axis=1)
            fed = (seeds > -np.inf) & (logs == -np.inf) & (counts < self._tiny)
            if not fed.any():
                return None if logs is before.logs else Split(before.counts, logs)
            logs = np.where(fed, seeds, logs)

    def recovery(self, path: Callable[[float], Split], start: float, end: float) -> float | None:
        """Return when a count in logs first recovers within a step, which may be very long."""

        def excess(time: float) -> float:
            return float((path(time).logs - np.log(_RECOVERED * self._tiny)).max())

        for before, after in itertools.pairwise(np.linspace(start, end, 5).tolist()):
            if excess(after) > 0:
                return before if excess(before) >= 0 else float(brentq(excess, before, after))
        return None

    def recovered(self, state: Split) -> Split:
        """Take back all the counts in logs that the tolerance can hold."""
        return _taken_back(state, state.logs > np.log(self._atol))

    def rearranged(self, time: float, state: Split, *, exact: bool = False) -> Split | None:
        """Take logarithms of the counts that allow it, and take back any no longer linear.

        Counts below the tolerance are noise, and no reason to take any, unless `exact`.
        """
        if state.in_logs.size:
            nonlinear = self._is_nonlinear(time, state.counts, state.whole) & (
                state.logs > np.log(self._atol)
            )
            if nonlinear.any():
                return _taken_back(state, nonlinear)
        if (
            overdrawn := self._unfed(time, state.counts, state.counts < -self._noise, -np.inf)
        ).any():
            return Split(np.where(overdrawn, 0.0, state.counts), state.logs)  # it has run out
        entering, least = state.counts < self._tiny, 0 if exact else self._atol
        while (entering := self._unfed(time, state.counts, entering, least)).any():
            rest = np.where(entering, 0.0, state.counts)
            nonlinear = entering & (state.counts > least)
            nonlinear &= self._is_nonlinear(time, rest, state.whole)
            if not nonlinear.any():
                return Split(rest, np.where(entering, state.whole_logs, state.logs))
            entering &= ~nonlinear
        return None

    def nonlinear(self, time: float, counts: Array) -> Flags:
        """Mark the counts that are tiny and unfed, but whose equations are not linear.

        Such counts may still matter, as the share infected does among vanishing bugs.
        """
        unfed = self._unfed(time, counts, counts < self._tiny, LEAST)
        if not unfed.any():
            return unfed
        rest = np.where(unfed, 0.0, counts)
        return unfed & (counts > LEAST) & self._is_nonlinear(time, rest, counts)

    def any_tiny(self, states: Array) -> Flags:
        """Mark the states (rows) in which a count is tiny, but not 0."""
        return np.asarray(((states != 0) & (states < self._tiny)).any(axis=1))

    def changed(self, time: float, state: Split, nonlinear: Flags) -> Split | None:
        """Return the state to go on from, if other counts are due to be in logs or `nonlinear`."""
        counts = state.counts
        is_plain = not (state.in_logs.size or nonlinear.any() or (counts < -self._noise).any())
        if is_plain and not self._unfed(time, counts, counts < self._tiny, LEAST).any():
            return None
        if rearranged := self.rearranged(time, state):
            return rearranged
        return state if (self.nonlinear(time, counts) != nonlinear).any() else None

    def run_out(self, state: Split) -> Split | None:
        """Empty the counts under the tolerance. One that ends in finite time stalls a solver."""
        ending = (state.counts != 0) & (state.counts < self._atol)
        return Split(np.where(ending, 0.0, state.counts), state.logs) if ending.any() else None

    def _unfed(self, time: float, counts: Array, among: Flags, least: Array | float) -> Flags:
        """Mark the largest group that would stay empty if emptied, if any of it exceeds `least`."""
        while (among & (counts > least)).any():
            inflow = self._equations.derivative(time, np.where(among, 0.0, counts))
            if not (fed := among & (abs(inflow) > self._noise)).any():
                return among
            among = among & ~fed
        return np.zeros_like(among)

    def _is_nonlinear(self, time: float, without: Array, whole: Array) -> Flags:
        jacobian = self._equations.finite_jacobian(time, without)
        gap = abs(self._equations.jacobian(time, whole) - jacobian).sum(axis=0)
        nonlinear: Flags = ~(gap <= _CURVATURE * abs(jacobian).sum(axis=0))
        return nonlinear


def _taken_back(state: Split, which: Flags) -> Split:
    return Split(np.where(which, state.whole, state.counts), np.where(which, -np.inf, state.logs))
