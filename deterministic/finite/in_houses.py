"""The slow direction of a population in households."""

import contextlib
import dataclasses
import math

import numpy as np

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic import households, invasion
from deterministic.equilibria import prevalence_in
from deterministic.finite.direction import NOT_SLOW, ode_until
from deterministic.finite.modes import leading_mode
from deterministic.finite.reduction import Reduction, matched_variance
from deterministic.numerics import Array, MeanField

_FILLED = (0.25, 0.5, 0.75)  # of the houses that infection can fill
# The closure's error in the growth, as a share of the variance per case. In `village` it is the
# gap between R* = 1 and the threshold of the runs.
_CLOSURE_ERROR = 0.015


class InHouses:
    """A `SlowDirection`, from the household theory."""

    least_known = 1e-3
    lag = 0.0  # a house's value covers all whom it holds

    def __init__(self, scenario: Scenario, start: Array) -> None:
        self._scenario, self._start = scenario, start
        self._spread = spread = households.spreading_houses(scenario)
        rate = households.growth_rate(scenario) or 0.0
        self._overstated_growth = max(spread.growth - rate, 0) if rate < 0 else 0.0
        self._fillings = [spread.filled(_FILLED[0] * spread.room)]
        with contextlib.suppress(TheoryError):  # so full a village may be out of reach
            for share in _FILLED[1:]:
                self._fillings.append(spread.filled(share * spread.room, self._fillings[-1]))
        self.reduction, self.alternatives = self._by_jumps(), list[Reduction]()
        if households.lumps_states(scenario):
            # Much of the variance then comes from ageing and the like, which no jump shows.
            by_jumps, first = self.reduction, self.reduction.variance[0]
            variance = np.full(len(by_jumps.levels), first)
            self.reduction = dataclasses.replace(by_jumps, variance=variance)
            # Branching's waits are exponential, so far below the threshold it declines too slowly.
            error = max(_CLOSURE_ERROR * first, self._overstated_growth)
            self.alternatives = [by_jumps, self.reduction.slower(error)]
        self.start_apart = max(spread.level_apart(start), 1e-9)
        self._pooled = leading_mode(scenario, start)
        self.shortest = 1 / self._pooled.fastest
        self._memory = self._memory_per_case()

    def _by_jumps(self) -> Reduction:
        """The variance per case is branching's at first, and falls as that of the jumps does."""
        spread, villages = self._spread, [each.houses for each in self._fillings]
        levels = np.array([0, *map(spread.level_of, villages)])
        villages = villages[: (known := int(np.cumprod(np.diff(levels) > 0).sum()))]
        levels = levels[: known + 1]
        later = (each.growth + self._overstated_growth for each in self._fillings[:known])
        growth = [spread.growth, *later]
        if known < 2 or min(growth) >= max(growth[0], 0):
            raise TheoryError(NOT_SLOW)
        first = spread.variance
        if spread.growth > 0:
            first = matched_variance(spread.growth, first, spread.mix, spread.lasting)
        of_jumps = np.array(list(map(spread.jump_variance, villages)))
        when_rare = of_jumps[0] * (of_jumps[0] / of_jumps[1]) ** (levels[1] / np.diff(levels)[1])
        totals = (each.mass.sum(axis=1) for each in villages)
        return Reduction(
            levels=levels,
            growth=np.minimum.accumulate(growth),  # far below the threshold it hardly falls
            variance=first * np.append(1, of_jumps / when_rare),
            prevalence=np.array([0, *(prevalence_in(self._scenario, each) for each in totals)]),
            start=max(spread.level_at(self._start), 1e-9),
        )

    def _memory_per_case(self) -> float:
        """Say how much of the slowing of growth would be undone if the healthy recovered faster."""
        renewal = self.reduction.chain.relaxation / 2
        gain = self._spread.gain_by_renewal(self._fillings[0], renewal)
        return float(abs(gain) / renewal / self.reduction.levels[1])

    def branching(self, times: Array) -> Array:
        return 1 - households.extinct_from(self._scenario, self._start, times)

    def excess_variance(self, forgetting: float) -> float:
        return 1 + self._memory * self.reduction.chain.typical_level

    def strayed(self, horizon: float) -> tuple[float, float]:
        """Add up how much a rare infection gains, pooled, while the healthy of the start settle."""
        scenario, mode, network = self._scenario, self._pooled, self._scenario.network
        path = ode_until(scenario, network.healed(self._start), horizon, imports=False)
        times = np.append(0, np.geomspace(min(self.shortest, horizon / 1e3), horizon, 60))
        healthy = invasion.background(scenario)
        assert healthy is not None
        states = np.vstack([path.at_each(times), healthy])
        growth = mode.value @ MeanField(scenario).jacobians(0 * states[:, 0], states) @ mode.mix
        pace = self.reduction.variance[0] / mode.variance  # of houses, beside that of individuals
        gained = pace * np.trapezoid(growth[:-1] - growth[-1], times)
        return math.exp(-min(abs(gained), 20)), math.exp(min(abs(gained), 20))
