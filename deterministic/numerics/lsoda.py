"""Take a stretch of LSODA's steps, and keep the solution between them.

`odeint` gives values only at times that are named beforehand. So it runs twice: once to learn where
its steps end, and again to sample each step. The second run meets the same states as the first, so
it looks up their derivatives, and costs little. SciPy's other forms of LSODA would give the steps
at once, but are slower, and never free their work arrays.

LSODA chooses between Adams's method and BDF, and may cling to the first for thousands of steps too
many. So the equations get a dummy variable, which decays so fast that it takes BDF from the start.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import odeint

from chagas.threads import quietly
from deterministic.numerics.meanfield import Array

_ORDER = 5  # the highest of BDF
_NODES = np.linspace(0, 1, _ORDER + 1)  # where a step is sampled, as shares of its length
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_ROUNDING = 1e-13  # the share by which a step may fall short of where it was told to end
_USES_OF_A_JACOBIAN = 10


@dataclass(frozen=True)
class Stretch:
    times: Array  # the start, and then the end of each step
    samples: Array  # [node, column]: neighbouring steps share a node

    @property
    def states(self) -> Array:
        """The state (rows) at each of `times`."""
        return self.samples[::_ORDER]

    def at(self, times: Array) -> Array:
        """Return the state (rows) at each of some times."""
        if len(self.times) == 1:
            return np.tile(self.samples[0], (len(times), 1))
        steps = self.times[1:-1].searchsorted(times)
        shares = (times - self.times[steps]) / (self.times[steps + 1] - self.times[steps])
        weights = np.vander(shares, _ORDER + 1, increasing=True) @ _TO_COEFFICIENTS
        nodes = self.samples[_ORDER * steps[:, None] + np.arange(_ORDER + 1)]
        # As changes within the step, a count that is constant stays so to the last digit.
        states: Array = nodes[:, 0] + (weights[:, None] @ (nodes - nodes[:, :1]))[:, 0]
        return states

    def first(self, steps: int) -> "Stretch":
        return Stretch(self.times[: steps + 1], self.samples[: _ORDER * steps + 1])


@dataclass(frozen=True)
class Lsoda:
    derivative: Callable[[float, Array], ArrayLike]
    jacobian: Callable[[float, Array], Array]
    rtol: Array
    atol: Array
    band: int | None = None  # if given, the Jacobian is banded, and is taken by differences

    def stretch(self, first: Array, stops: Array, effort: int) -> Stretch:
        """Go from the first of `stops` toward the last, and end a step at each.

        It ends early after `effort` evaluations, if the solver gives up, or before a state that
        is not finite.
        """
        with quietly, np.errstate(all="ignore"):
            run = _Run(self, first, stops)
            times = run.accepted_steps(effort)
            if len(times) == 1:
                return Stretch(times, first[None])
            nodes = times[:-1, None] + np.diff(times)[:, None] * _NODES[:-1]
            stretch = Stretch(times, run.states_at(np.append(nodes, times[-1])))
        is_finite = np.isfinite(stretch.states).all(axis=1)
        return stretch if is_finite.all() else stretch.first(max(int(is_finite.argmin()) - 1, 0))


class _OutOfEffortError(Exception):
    pass


class _Run:
    """Calls of `odeint` that all take the same steps.

    Its clock starts at 0, so that the short steps after a late event are not lost to rounding.
    """

    def __init__(self, solver: Lsoda, first: Array, stops: Array) -> None:
        self._solver, self._first, self._stops = solver, first, stops
        self._start = float(stops[0])
        self._effort, self._times = math.inf, list[float]()  # of each evaluation
        self._derivatives = dict[tuple[float, bytes], Array]()
        self._jacobians = dict[tuple[float, bytes], Array]()
        self._latest, self._uses_left, self._asked_at = np.empty(0), 0, -math.inf
        self._error: BaseException | None = None
        # Left to itself, LSODA would choose its first step by the first time that is asked for.
        change = np.abs(solver.derivative(self._start, first))
        pace = np.nanmax(change / (solver.atol + solver.rtol * abs(first)), initial=0)
        self._first_step = float(1 / max(1e9 / (stops[-1] - stops[0]), 1e-5 * min(pace, 1e300)))
        self._decay = 0.0 if solver.band else -0.1 / self._first_step

    def accepted_steps(self, effort: int) -> Array:
        """Return the start and the steps' ends: the times from which LSODA did not back off."""
        stops, self._effort = self._stops, effort
        with contextlib.suppress(_OutOfEffortError):
            self.states_at(stops)
        elapsed, until_stop = np.minimum.accumulate(self._times[::-1]), stops - self._start
        ahead = until_stop.searchsorted(elapsed).clip(max=len(stops) - 1)
        is_there = elapsed >= (1 - _ROUNDING) * until_stop[ahead]
        times = np.unique(np.where(is_there, stops[ahead], self._start + elapsed))
        is_complete = len(self._times) <= effort and times[-1] == stops[-1]
        accepted = times if is_complete else times[:-1]  # the last was still on trial
        self._effort = math.inf
        return np.union1d(accepted, stops[stops <= accepted.max(initial=stops[0])])

    def states_at(self, times: Array) -> Array:
        solver = self._solver
        states: Array = odeint(
            self._derivative,
            np.append(self._first, 1),
            times - self._start,
            Dfun=None if solver.band else self._jacobian,
            tfirst=True,
            rtol=np.append(solver.rtol, 0),
            atol=np.append(solver.atol, 1),
            tcrit=self._stops[1:] - self._start,
            h0=self._first_step,
            ml=solver.band,
            mu=solver.band,
            mxordn=_ORDER,
            mxstep=10**9,
        )
        if self._error:
            raise self._error
        return states[:, :-1]

    def _derivative(self, time: float, vector: Array) -> Array:
        self._times.append(time)
        if len(self._times) > self._effort:
            raise self._error or _OutOfEffortError
        key = time, vector.tobytes()
        if (change := self._derivatives.get(key)) is None:
            change = self._derivatives[key] = self._decay * vector
            change[:-1] = self._solver.derivative(self._start + time, vector[:-1])
        return change

    def _jacobian(self, time: float, vector: Array) -> Array:
        """LSODA asks whenever its step changes. It only guides an iteration, so an old one does."""
        key = time, vector.tobytes()
        if key not in self._jacobians:
            has_backed_off = time <= self._asked_at
            if has_backed_off or not self._uses_left:
                self._latest, self._uses_left = np.zeros((len(vector),) * 2), _USES_OF_A_JACOBIAN
                self._latest[-1, -1] = self._decay
                try:
                    self._latest[:-1, :-1] = self._solver.jacobian(self._start + time, vector[:-1])
                except BaseException as error:  # odeint would swallow it, even Ctrl-C
                    self._error, self._effort = error, 0
            self._asked_at, self._uses_left = time, self._uses_left - 1
            self._jacobians[key] = self._latest
        return self._jacobians[key]
