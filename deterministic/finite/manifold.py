"""The slow direction of a well-mixed population: a curve of states, from no infection upward.

On the curve, all infected counts grow at one and the same rate, and the uninfected have settled. So
it sets out along the leading eigenvector, and passes through the endemic equilibrium, where that
rate is 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from chagas.scenarios import Scenario
from deterministic import invasion, numerics
from deterministic.finite.modes import Mode
from deterministic.numerics import Array, MeanField

_MOST_TRIALS = 60
_NEWTON_ITERATIONS = 8
_LONGEST_STEP = 0.06  # the change in growth between two points, as a share of the turnover
_MOST_BEND = 0.1  # the share of a step by which Newton's method may correct it


class Point(NamedTuple):
    level: float
    state: Array
    growth: float
    slope: float  # of the growth, by the level
    tangent: Array  # of the state


class SlowManifold:
    """`value` is the reproductive value of one in each column, with a typical case worth 1."""

    def __init__(self, scenario: Scenario, mode: Mode) -> None:
        network, healthy = scenario.network, invasion.background(scenario)
        assert healthy is not None
        self._field, self._healthy, self.value = MeanField(scenario), healthy, mode.value
        self._jumps = mode.value @ network.dense_stoichiometry
        infected, active = np.flatnonzero(network.infected), np.flatnonzero(network.active)
        self._first_variance = mode.variance

        # Steps keep to the directions in which the state can move, and so keep its totals.
        self._basis = np.eye(network.n_columns)[:, active]
        if len(kept := numerics.kept_throughout(self._field, [healthy], active)):
            self._basis = self._basis @ linalg.null_space(kept)
        # As the infected grow, they are drawn from among their healthy counterparts.
        gains = np.zeros((network.n_columns,) * 2)
        gains[: network.n_states, infected] = -network.counterpart_shares(healthy)[infected].T
        gains[infected, infected] = 1
        self._gains = self._basis.T @ gains

        system = self._jacobian(healthy, mode.growth) / self._first_variance
        wanted = np.append(np.zeros(len(system)), mode.mix[infected])
        tangent = np.linalg.lstsq(np.vstack([system, self._basis[infected]]), wanted)[0]
        self._first = Point(0.0, healthy, mode.growth, 0.0, self._basis @ tangent)

    def points(self) -> list[Point]:
        """Follow the curve until it folds back, a count runs out, or infection all but stops."""
        points, turnover = [self._first], self._first_variance / 2
        step = 1e-3 * self._healthy[np.flatnonzero(self._field.network.human)].sum()
        for _ in range(_MOST_TRIALS):
            last = points[-1]
            found = self._beyond(last, step)
            if found is None:
                step /= 3
                if step < 0.003 * last.level:
                    break
                continue
            points.append(found)
            if self.has_ceased(found):
                break
            step = min(3 * step, _LONGEST_STEP * turnover / (abs(found.slope) or 1e-300))
        return points

    def has_ceased(self, point: Point) -> bool:
        """Say whether next to no new infection arises there."""
        return self.variance(point) + point.growth < 0.01 * self._first_variance

    def _beyond(self, last: Point, step: float) -> Point | None:
        """Return the point that is one step higher, or None if it cannot be reached in one."""
        level, basis = last.level + step, self._basis
        state = guess = last.state + step * last.tangent
        growth, size = last.growth + step * last.slope, basis.shape[1]
        for _ in range(_NEWTON_ITERATIONS):
            if state.min() < -1e-9 * state.max():
                return None
            away = self._gains @ state
            system = np.zeros((size + 1, size + 1))
            system[:-1, :-1] = self._jacobian(state, growth)
            system[:-1, -1], system[-1, :-1] = -away, self.value @ basis
            gap = basis.T @ self._field.derivative(0, state) - growth * away
            wanted = np.zeros((size + 1, 2))
            wanted[:-1, 0], wanted[-1] = -gap, (level - self.value @ state, 1)
            try:
                change, tangent = np.linalg.solve(system, wanted).T
            except np.linalg.LinAlgError:
                return None
            state, growth = state + basis @ change[:-1], growth + change[-1]
            errors = (
                abs(change[:-1]).max() / abs(away).max(),
                abs(change[-1]) / self._first_variance,
            )
            if max(errors) <= 1e-8:
                is_near = abs(state - guess).max() <= _MOST_BEND * abs(state - last.state).max()
                if not is_near or state.min() < -1e-9 * state.max():
                    return None
                return Point(level, state.clip(0), growth, tangent[-1], basis @ tangent[:-1])
        return None

    def _jacobian(self, state: Array, growth: float) -> Array:
        moving = self._basis.T @ self._field.jacobian(0, state) - growth * self._gains
        jacobian: Array = moving @ self._basis
        return jacobian

    def variance(self, point: Point) -> float:
        """Return the variance that the flows add to the level, per case and time unit."""
        if not point.level:
            return self._first_variance
        return float(self._jumps**2 @ self._field.flux(0, point.state)) / point.level

    def excess_variance(self, point: Point, forgetting: float) -> float:
        """Return the level's variance in the whole model, over that along this curve alone.

        Both are by the linear noise approximation, with old noise fading at the rate `forgetting`.
        The whole model has totals that only wander, as where births just balance deaths.
        """
        active = np.flatnonzero(self._field.network.active & self._can_fill(point))
        changes = self._field.network.dense_stoichiometry[active]
        noise = changes * self._field.flux(0, point.state) @ changes.T
        jacobian = self._field.jacobian(0, point.state)[np.ix_(active, active)]
        along = point.growth + point.level * point.slope
        forgetting += max(np.linalg.eigvals(jacobian).real.max(), along, 0)
        damped, value = jacobian - forgetting * np.eye(len(active)), self.value[active]
        whole = value @ linalg.solve_continuous_lyapunov(damped, -noise) @ value
        return float(2 * whole * (forgetting - along) / (self.variance(point) * point.level))

    def _can_fill(self, point: Point) -> NDArray[np.bool_]:
        counts = (point.state + self._healthy)[: self._field.network.n_states]
        return np.asarray(counts > 1e-12 * counts.max())
