"""The slow direction of a population in households."""

import dataclasses
import math

import numpy as np

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic import dynamics, households, invasion
from deterministic.equilibria import prevalence_in
from deterministic.finite.modes import leading_mode
from deterministic.finite.reduction import Reduction, matched_variance
from deterministic.finite.well_mixed import NOT_SLOW
from deterministic.numerics import Array, MeanField

_FILLED = (0.25, 0.5, 0.75)  # of the houses that infection can fill
# The closure's error in the growth, as a share of the variance per case. In `village` it is the
# gap between R* = 1 and the threshold of the runs.
_CLOSURE_ERROR = 0.015


class InHouses:
    """A `SlowDirection`, from the household theory. Its variance per case is that of branching."""

    least_known = 1e-3
    lag = 0.0  # a house's value covers all whom it holds

    def __init__(self, scenario: Scenario, start: Array) -> None:
        self._scenario, self._start = scenario, start
        self._spread = spread = households.spreading_houses(scenario)
        variance = spread.variance
        if spread.growth > 0:
            variance = matched_variance(spread.growth, variance, spread.mix, spread.lasting)
        self._fillings = [spread.filled(_FILLED[0] * spread.room)]
        for share in _FILLED[1:]:
            self._fillings.append(spread.filled(share * spread.room, self._fillings[-1]))
        levels = np.array([0, *(spread.level_of(each.houses) for each in self._fillings)])
        growth = np.array([spread.growth, *(each.growth for each in self._fillings)])
        known = int(np.cumprod((np.diff(levels) > 0) & (np.diff(growth) < 0)).sum()) + 1
        if known < 2:
            raise TheoryError(NOT_SLOW)
        totals = [each.houses.mass.sum(axis=1) for each in self._fillings]
        self.reduction = Reduction(
            levels=levels[:known],
            growth=growth[:known],
            variance=np.full(known, variance),
            prevalence=np.array([0, *(prevalence_in(scenario, each) for each in totals)])[:known],
            start=max(spread.level_at(start), 1e-9),
        )
        self.start_apart = max(spread.level_apart(start), 1e-9)
        self._pooled = leading_mode(scenario, start)
        self.shortest = 1 / self._pooled.fastest
        is_exact = households.is_closed_exactly(scenario)
        self.growth_error = 0.0 if is_exact else _CLOSURE_ERROR * variance
        self._memory = self._memory_per_case()

    def _memory_per_case(self) -> float:
        """Say how much of the slowing of growth would be undone if the healthy recovered faster."""
        first, renewal = self._fillings[0], self.reduction.chain.relaxation / 2
        renewed = self._spread.filled(_FILLED[0] * self._spread.room, first, renewal)
        return float(abs(renewed.growth - first.growth) / renewal / self.reduction.levels[1])

    def branching(self, times: Array) -> Array:
        return 1 - households.extinct_from(self._scenario, self._start, times)

    def excess_variance(self, forgetting: float) -> float:
        return 1 + self._memory * self.reduction.chain.typical_level

    def strayed(self, horizon: float) -> tuple[float, float]:
        """Add up how much a rare infection gains, pooled, while the healthy of the start settle."""
        scenario, mode, network = self._scenario, self._pooled, self._scenario.network
        case = dataclasses.replace(scenario, duration=horizon, every=horizon)
        path = dynamics.integrate(case, network.healed(self._start), imports=False, rtol=1e-6)
        if path.failure or path.explodes_at is not None:
            raise TheoryError("The ODE, by which it is checked, cannot be followed so far.")
        times = np.append(0, np.geomspace(min(self.shortest, horizon / 1e3), horizon, 60))
        healthy = invasion.background(scenario)
        assert healthy is not None
        states = np.vstack([path.at_each(times), healthy])
        growth = mode.value @ MeanField(scenario).jacobians(0 * states[:, 0], states) @ mode.mix
        gained = np.trapezoid(growth[:-1] - growth[-1], times)
        return math.exp(-min(abs(gained), 20)), math.exp(min(abs(gained), 20))
