"""Solve equations for counts, without stepping over a pulse or losing a count in a trough."""

import bisect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.integrate import BDF, LSODA

from chagas import limits
from chagas.errors import InputError
from deterministic.numerics.meanfield import Array
from deterministic.numerics.troughs import Equations, Split, Troughs

__all__ = ["STALLED", "Equations", "Solution", "Split", "follow", "follow_banded"]

STALLED = "The solver's steps shrink to nothing there, as when a rate jumps or has no bound."

_MOST_STEPS = 1_000_000
_STEPS_TO_JUDGE_BY = 10_000
_STEPS_BETWEEN_LOOKS = 10  # for counts to sink
_LOG_TOLERANCE = 1e-8


@dataclass(frozen=True)
class _Piece:
    """The solution through one step. The solver's vector ends with the `sunken` logarithms."""

    vector: Callable[[float], Array]
    sunken: NDArray[np.intp]

    def at(self, time: float) -> Split:
        return _unpacked(self.vector(time), self.sunken)


class Solution:
    """It ends early if a count passes every bound, or for the reason given in `failure`."""

    def __init__(self, start: float, first: Split, failure: str | None = None) -> None:
        self.steps, self.first, self.last, self.failure = [start], first, first, failure
        self._pieces: list[_Piece] = []

    def at(self, time: float) -> Array:
        return self.split_at(time).whole

    def split_at(self, time: float) -> Split:
        if time <= self.steps[0] or not self._pieces:
            return self.first
        return self._pieces[min(bisect.bisect_left(self.steps, time), len(self._pieces)) - 1].at(
            time
        )

    def goes_on_to(self, end: float) -> bool:
        is_bounded = self.last.counts.max() <= limits.INDIVIDUALS
        return self.steps[-1] < end and self.failure is None and is_bounded

    def try_step(self, solver: Any, most_steps: int) -> bool:
        """Let the solver take a step, and note the cause if it cannot go on."""
        try:
            # The solver backs off from a rate that is no number, and from a singular matrix.
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                stalled = solver.step()
        except ValueError:  # its own arithmetic has overflowed
            stalled = True
        if stalled:
            self.failure = STALLED
        if len(self.steps) > _STEPS_TO_JUDGE_BY:
            pace = (solver.t - self.steps[-_STEPS_TO_JUDGE_BY]) / _STEPS_TO_JUDGE_BY
            if pace * (most_steps - len(self.steps)) < solver.t_bound - solver.t:
                self.failure = (
                    f"The solution changes so fast that it would take over {most_steps:,} steps to "
                    "reach the end: shorten duration."
                )
        return self.failure is None

    def keep(self, piece: _Piece, until: float, equations: Equations) -> None:
        if until > self.steps[-1]:
            self.steps.append(until)
            self._pieces.append(piece)
            self.last = piece.at(until)
            try:
                equations.check(until, self.last.counts.clip(0))
            except InputError as error:
                self.failure = str(error)


def follow(
    equations: Equations,
    first: Array | Split,
    start: float,
    end: float,
    *,
    atol: Array | float,
    rtol: float = 1e-10,
    edges: Array | None = None,
    most_steps: int = _MOST_STEPS,
) -> Solution:
    """Solve stiff equations by BDF, ending a step in every window between `edges`."""
    state = first if isinstance(first, Split) else Split.of(first)
    solution, atol = Solution(start, state), np.broadcast_to(atol, state.counts.shape)
    troughs, solver = Troughs(equations, atol), None
    edges = np.append([] if edges is None else edges, [np.inf, np.inf])
    state = troughs.rearranged(start, state, exact=True) or state
    while solution.goes_on_to(end):
        time = solution.steps[-1]
        solver = solver or _stiff_solver(equations, troughs, state, time, end, rtol, atol)
        solver.max_step = edges[np.searchsorted(edges, time, "right") + 1] - time
        if not solution.try_step(solver, most_steps):
            if solution.failure != STALLED or (emptied := troughs.run_out(state)) is None:
                break
            state, solver, solution.failure = emptied, None, None
            continue
        # A change in what is sunken needs a new solver, which takes this step again if need be.
        changed = troughs.with_the_fed(state, solver.t, solver.y[: len(atol)])
        if changed is None:
            piece = _Piece(solver.dense_output(), state.sunken)
            recovery = troughs.recovery(piece.at, time, solver.t) if state.sunken.size else None
            solution.keep(piece, solver.t if recovery is None else recovery, equations)
            state = solution.last
            changed = None if recovery is None else troughs.risen(state)
        if changed is None and len(solution.steps) % _STEPS_BETWEEN_LOOKS == 0:
            changed = troughs.rearranged(solver.t, state)
            solver.atol[: len(atol)] = troughs.tolerances(solver.t, state.counts)
        if changed is not None:
            state, solver = changed, None
    return solution


def follow_banded(
    equations: Equations, first: Array, start: float, end: float, *, band: int, edges: Array
) -> Solution:
    """Solve the many equations of a line of patches, which are not stiff, by LSODA."""
    solution = Solution(start, Split.of(first))
    if end > start:
        solver = LSODA(
            *(equations.derivative, start, first, end),
            rtol=1e-7,
            atol=1e-30,  # ahead of a front the counts are tiny, yet they set its speed
            first_step=1e-9 * (end - start),
            max_step=np.diff(edges).min() if len(edges) > 2 else np.inf,
            **dict.fromkeys(["lband", "uband"], min(band, len(first) - 1)),
        )
        while solution.goes_on_to(end) and solution.try_step(solver, _MOST_STEPS):
            solution.keep(_Piece(solver.dense_output(), solution.first.sunken), solver.t, equations)
    return solution


def _stiff_solver(
    equations: Equations,
    troughs: Troughs,
    first: Split,
    start: float,
    end: float,
    rtol: float,
    atol: Array,
) -> Any:
    sunken = first.sunken

    def derivative(time: float, vector: Array) -> Array:
        change = equations.derivative(time, vector[: len(atol)])
        if not sunken.size:
            return change
        return np.append(change, troughs.growth(time, _unpacked(vector, sunken)).sum(axis=1))

    def jacobian(time: float, vector: Array) -> Array:
        counts = vector[: len(atol)]
        # Leave out what rests at zero, or rounding in the solver would seed an epidemic.
        resting = (counts == 0) & (equations.derivative(time, counts) == 0)
        slopes = np.where(resting, 0.0, troughs.slopes(time, counts))
        if sunken.size:
            growth = troughs.growth(time, _unpacked(vector, sunken))
            slopes = linalg.block_diag(slopes, growth - np.diag(growth.sum(axis=1)))
        return slopes

    vector = np.append(first.counts, first.logs[sunken])
    tolerances = np.append(
        troughs.tolerances(start, first.counts), np.full(len(sunken), _LOG_TOLERANCE)
    )
    with np.errstate(all="ignore"):
        return BDF(derivative, start, vector, end, jac=jacobian, rtol=rtol, atol=tolerances)


def _unpacked(vector: Array, sunken: NDArray[np.intp]) -> Split:
    state = Split.of(vector[: len(vector) - len(sunken)])
    state.logs[sunken] = vector[len(state.counts) :]
    return state
