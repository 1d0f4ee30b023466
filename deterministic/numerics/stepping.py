"""Solve equations for counts, without stepping over a pulse or losing a count in a trough."""

import bisect
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from chagas import limits
from chagas.errors import InputError
from deterministic.numerics.lsoda import Lsoda, Stretch
from deterministic.numerics.meanfield import Array
from deterministic.numerics.troughs import LEAST, Equations, Flags, Split, Troughs

STALLED = "The solver's steps shrink to nothing there, as when a rate jumps or has no bound."

_MOST_STEPS = 1_000_000
_STEPS_TO_JUDGE_BY = 10_000
_STEPS_BETWEEN_LOOKS = 10  # for counts that have become tiny
_TINY_TOLERANCE = 1e-9  # relative, for a count in a trough
_LEAST_EFFORT, _MOST_EFFORT = 300, 5000  # evaluations of the derivative, in a stretch
_NO_PROGRESS = 1e-12  # a stretch that adds only this share to the time has stalled


@dataclass(frozen=True)
class _Piece:
    """A stretch of the solution. Its columns are the counts, and then the logarithms `in_logs`."""

    stretch: Stretch
    in_logs: NDArray[np.intp]

    def at(self, time: float) -> Split:
        return _unpacked(self.stretch.at(np.array([time]))[0], self.in_logs)

    def whole(self, times: Array) -> Array:
        columns = self.stretch.at(times)
        size = columns.shape[1] - len(self.in_logs)
        states = np.maximum(columns[:, :size], 0)
        states[:, self.in_logs] += np.exp(columns[:, size:])
        return states

    @property
    def counts(self) -> Array:
        """The ordinary counts (rows) at the start, and after each step."""
        states = self.stretch.states
        return states[:, : states.shape[1] - len(self.in_logs)]


class Solution:
    """It ends early if a count passes every bound, or for the reason given in `failure`."""

    def __init__(self, start: float, first: Split, failure: str | None = None) -> None:
        self.steps, self.first, self.last, self.failure = [start], first, first, failure
        self._pieces = [_Piece(Stretch(np.array([start]), _packed(first)[None]), first.in_logs)]
        self._ends = [start]

    def at(self, time: float) -> Array:
        state: Array = self._piece_at(time).whole(np.array([time]))[0]
        return state

    def at_each(self, times: Array) -> Array:
        """Return the state (rows) at each of many times."""
        states = np.empty((len(times), len(self.first.counts)))
        places = np.searchsorted(self._ends[:-1], times)
        for place in np.unique(places):
            states[places == place] = self._pieces[place].whole(times[places == place])
        return states

    def split_at(self, time: float) -> Split:
        return self._piece_at(time).at(time)

    def _piece_at(self, time: float) -> _Piece:
        return self._pieces[bisect.bisect_left(self._ends, time, hi=len(self._ends) - 1)]

    def goes_on_to(self, end: float) -> bool:
        is_bounded = self.last.counts.max() <= limits.INDIVIDUALS
        return self.steps[-1] < end and self.failure is None and is_bounded

    def is_too_slow(self, end: float, most_steps: int) -> bool:
        if len(self.steps) <= _STEPS_TO_JUDGE_BY:
            return False
        pace = (self.steps[-1] - self.steps[-_STEPS_TO_JUDGE_BY]) / _STEPS_TO_JUDGE_BY
        return pace * (most_steps - len(self.steps)) < end - self.steps[-1]

    def extend(self, piece: _Piece, until: float, equations: Equations) -> None:
        """Keep a piece up to a time, or up to the first step that ends at a bad rate."""
        if until == self.steps[-1]:
            return
        steps = int(piece.stretch.times.searchsorted(until))
        times, counts = piece.stretch.times[1 : steps + 1].copy(), piece.counts[1 : steps + 1]
        times[-1], counts = until, np.maximum(counts, 0)
        counts[-1] = np.maximum(piece.at(until).counts, 0)
        kept, self.failure = _up_to_a_bad_rate(equations, times, counts)
        self.steps += times[:kept].tolist()
        self._pieces.append(piece)
        self._ends.append(self.steps[-1])
        self.last = piece.at(self.steps[-1])


def follow(
    equations: Equations,
    first: Array | Split,
    start: float,
    end: float,
    *,
    atol: Array | float,
    rtol: float = 1e-10,
    edges: ArrayLike = (),
    most_steps: int = _MOST_STEPS,
) -> Solution:
    """Solve equations that may be stiff, and end a step at each of `edges`.

    The solver takes a stretch of steps at a time, which is kept until a trough begins or ends.
    """
    state = first if isinstance(first, Split) else Split.of(first)
    solution, atol = Solution(start, state), np.broadcast_to(atol, state.counts.shape)
    troughs, effort, first_look = Troughs(equations, atol), _MOST_EFFORT // 2, 0
    state = troughs.rearranged(start, state, exact=True) or state
    stops = np.append(np.asarray(edges)[np.less(edges, end)], end)
    while solution.goes_on_to(end):
        time, steps_before = solution.steps[-1], len(solution.steps)
        nonlinear = troughs.nonlinear(time, state.counts)
        solver = _solver(equations, troughs, state.in_logs, nonlinear, rtol, atol)
        stretch = solver.stretch(_packed(state), np.append(time, stops[stops > time]), effort)
        piece = _up_to_the_limit(_Piece(stretch, state.in_logs))
        until, changed = _first_change(piece, troughs, nonlinear, first_look)
        solution.extend(piece, until, equations)
        state = changed or (solution.last if until > time else state)
        steps = len(solution.steps) - steps_before
        effort = min(max(6 * steps, _LEAST_EFFORT), _MOST_EFFORT)
        # A stretch begins with tiny steps, so it would get nowhere if it were always cut short.
        first_look = 2 * steps if changed and steps <= first_look + _STEPS_BETWEEN_LOOKS else 0
        if not solution.goes_on_to(end):
            break
        if solution.is_too_slow(end, most_steps):
            solution.failure = (
                f"The solution changes so fast that it would take over {most_steps:,} steps to "
                "reach the end: shorten duration."
            )
        elif changed is None and until - time <= _NO_PROGRESS * abs(time):
            emptied = troughs.run_out(state)
            state, solution.failure = (emptied, None) if emptied else (state, STALLED)
    return solution


def _solver(
    equations: Equations,
    troughs: Troughs,
    in_logs: NDArray[np.intp],
    nonlinear: Flags,
    rtol: float,
    atol: Array,
) -> Lsoda:
    """The `nonlinear` counts are held to a share of themselves, however tiny they become."""
    size, on_floats = len(atol), equations.on_floats
    rtols = np.append(np.where(nonlinear, _TINY_TOLERANCE, rtol), np.full(len(in_logs), 1e-13))
    atols = np.append(np.where(nonlinear, LEAST, atol), np.full(len(in_logs), _TINY_TOLERANCE))

    def of_counts(time: float, counts: Array) -> ArrayLike:
        return on_floats(time, counts.tolist()) or equations.derivative(time, counts)

    def with_logs(time: float, vector: Array) -> Array:
        growth = troughs.growth(time, _unpacked(vector, in_logs))
        return np.append(of_counts(time, vector[:size]), growth.sum(axis=1))

    def jacobian(time: float, vector: Array) -> Array:
        by_counts = equations.solvers_jacobian(time, vector[:size])
        if not in_logs.size:
            return by_counts
        growth = troughs.growth(time, _unpacked(vector, in_logs))
        both: Array = linalg.block_diag(by_counts, growth - np.diag(growth.sum(axis=1)))
        return both

    return Lsoda(with_logs if in_logs.size else of_counts, jacobian, rtols, atols, equations.band)


def _up_to_the_limit(piece: _Piece) -> _Piece:
    """End a piece with the step in which a count passes every bound, if one does."""
    is_over = piece.counts.max(axis=1) > limits.INDIVIDUALS
    return _Piece(piece.stretch.first(is_over.argmax()), piece.in_logs) if is_over.any() else piece


def _first_change(
    piece: _Piece, troughs: Troughs, nonlinear: Flags, first_look: int
) -> tuple[float, Split | None]:
    """Return the time until which a piece holds, and the state from which to go on if it is cut."""
    times, counts = piece.stretch.times.tolist(), piece.counts
    is_look = np.arange(len(times))[::-1] % _STEPS_BETWEEN_LOOKS == 0
    if not (piece.in_logs.size or nonlinear.any()):
        is_look &= troughs.any_tiny(counts)
    for step, (before, after) in enumerate(itertools.pairwise(times), 1):
        if piece.in_logs.size:
            if fed := troughs.with_the_fed(piece.at(before), after, counts[step]):
                return before, fed
            if (recovery := troughs.recovery(piece.at, before, after)) is not None:
                return recovery, troughs.recovered(piece.at(recovery))
        if is_look[step] and step >= first_look:
            state = _unpacked(piece.stretch.states[step], piece.in_logs)
            if changed := troughs.changed(after, state, nonlinear):
                return after, changed
    return times[-1], None


def _up_to_a_bad_rate(equations: Equations, times: Array, counts: Array) -> tuple[int, str | None]:
    """Return the number of steps up to the first at which a rate is bad, and what is wrong."""
    try:
        equations.check(times, np.ascontiguousarray(counts.T))
    except InputError:
        for step, (time, state) in enumerate(zip(times, counts, strict=True), 1):
            try:
                equations.check(time, state)
            except InputError as error:
                return step, str(error)
    return len(times), None


def _packed(state: Split) -> Array:
    return np.append(state.counts, state.logs[state.in_logs])


def _unpacked(vector: Array, in_logs: NDArray[np.intp]) -> Split:
    state = Split.of(vector[: len(vector) - len(in_logs)])
    state.logs[in_logs] = vector[len(state.counts) :]
    return state
