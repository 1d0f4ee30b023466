"""The slow direction of a population without households."""

import math

import numpy as np

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic import invasion
from deterministic.equilibria import prevalence_in
from deterministic.finite.direction import NOT_SLOW, ode_until
from deterministic.finite.manifold import SlowManifold
from deterministic.finite.modes import leading_mode
from deterministic.finite.reduction import Reduction, matched_variance
from deterministic.numerics import Array


class WellMixed:
    """A `SlowDirection`, from the model's ODE."""

    least_known = 1e-7

    def __init__(self, scenario: Scenario, start: Array) -> None:
        self._scenario, self._start = scenario, start
        self._mode = mode = leading_mode(scenario, start)
        if mode.next_growth > -1e-9 * mode.fastest:
            raise TheoryError("Infection can last in more than one way, each at its own pace.")
        self._manifold = manifold = SlowManifold(scenario, mode)
        points = manifold.points()
        if len(points) < 2 or points[-1].growth > 0:
            raise TheoryError(NOT_SLOW)
        variance = np.array([manifold.variance(point) for point in points])
        if mode.growth > 0:
            mix = mode.mix[np.flatnonzero(scenario.network.infected)]
            lasting = 1 - invasion.extinct_ever(scenario)
            variance *= matched_variance(mode.growth, variance[0], mix, lasting) / variance[0]
        self.start_apart = max(float(mode.value @ start), 1e-9)
        self.reduction = Reduction(
            levels=np.array([point.level for point in points]),
            growth=np.array([point.growth for point in points]),
            variance=variance,
            prevalence=np.array([prevalence_in(scenario, point.state) for point in points]),
            start=self.start_apart,
        )
        typical = self.reduction.chain.typical_level
        if typical > points[-1].level and not manifold.has_ceased(points[-1]):
            raise TheoryError(NOT_SLOW)
        self._typical = min(points[1:], key=lambda point: abs(math.log(point.level / typical)))
        self.shortest, self.alternatives = 1 / mode.fastest, list[Reduction]()
        # The next mode must die away too, and more slowly if many who infect nobody are left.
        idle = np.flatnonzero(scenario.network.infected)
        idle = idle[mode.value[idle] < 0.01]
        e_folds = 2 + math.log1p(self._typical.state[idle].sum())
        self.lag = e_folds / max(min(mode.growth, 0) - mode.next_growth, -1e-3 * mode.next_growth)

    def branching(self, times: Array) -> Array:
        return 1 - invasion.extinct_from(self._scenario, self._start, times)

    def excess_variance(self, forgetting: float) -> float:
        return self._manifold.excess_variance(self._typical, forgetting)

    def strayed(self, horizon: float) -> tuple[float, float]:
        """Compare the ODE from the start with the chain's own drift, until both have died away."""
        path = ode_until(self._scenario, self._start, horizon)
        times = np.append(0, np.geomspace(horizon / 1e3, horizon, 100))
        whole = (path.at_each(times) @ self._mode.value).clip(1e-9)
        along = self.reduction.drift(times).clip(1e-9)
        ratios = (whole / along)[np.maximum(whole, along) >= 0.2 * min(along[0], 1)]
        return float(ratios.min()), float(ratios.max())
