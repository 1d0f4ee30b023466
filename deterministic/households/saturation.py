"""Infected houses once they are no longer rare: how their growth slows as they fill a village."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic.households import extinction, outbreaks, placing
from deterministic.households.classes import classes_of
from deterministic.households.distribution import Distribution
from deterministic.households.house_rules import house_rules
from deterministic.households.master import Flags, MasterEquation
from deterministic.households.resting import FixedPoint, disease_free_houses, time_spent
from deterministic.numerics import Array, Indices

_INVERSE_ITERATIONS = 40
_ITERATIONS_TO_JUDGE, _ITERATIONS_TO_RESPOND = 10, 6
_PRECISION = 5e-4  # of the growth, as a share of the variance per case
_MOST_SHORTFALL = 0.25  # of the houses that are asked for, as classes fill up
_LEAST_HEALTHY = 0.02  # the share of a class that is left without a case, however much is asked


@dataclass(frozen=True)
class Filling:
    """A village in which a given share of houses has cases."""

    houses: Distribution
    growth: float  # of that share


class SpreadingHouses:
    """The leading mode of the houses' branching process. A typical case has the `value` 1."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._lines = scenario, extinction.lines_of(scenario)
        lines, rules = self._lines, house_rules(scenario.network)
        spent = outbreaks.outbreaks(scenario).infected.over(lines.keys)
        self._typical = Distribution(lines.keys, spent).part(lines.houses >= 0)
        self._types = lines.houses[lines.houses >= 0]
        mix = np.bincount(self._types, self._typical.share, lines.types).astype(float)
        self.growth, self.mix, value = _leading_mode(
            lines.jacobian(np.zeros(lines.types)), outbreaks.growth_rate(scenario), mix
        )
        cases = self._typical.counts[rules.infected_groups].sum(axis=0)
        self.mix /= self.mix[self._types] @ cases
        self.value = value / (self.mix @ value)
        self.variance = lines.variance(self.mix, self.value)

    @property
    def lasting(self) -> Array:
        """The chance that the line of one of each type never ends."""
        return extinction.lasting(self._scenario)

    @property
    def room(self) -> float:
        """About the share of houses that infection can fill: it all but spares some classes."""
        shares = classes_of(self._scenario).share
        spread = np.bincount(self._typical.classes, self.mix[self._types], len(shares))
        return float(spread.sum() ** 2 / (spread**2 / shares).sum())

    def level_of(self, houses: Distribution) -> float:
        """Return the reproductive value of all the infected in a village of such houses."""
        return len(self._scenario.houses) * self._lines.value_in(houses, self.value)

    def level_at(self, state: Array) -> float:
        """The same for a pooled state, which is dealt to the houses at random."""
        return self.level_of(placing.dealt(self._scenario, state))

    def level_apart(self, state: Array) -> float:
        """The same if no two of the infected share a house, as the branching process assumes."""
        trace = 1e-6
        healed = self._scenario.network.healed(state)
        return self.level_at(healed + trace * (state - healed)) / trace

    def jump_variance(self, houses: Distribution) -> float:
        """Return the variance per case that jumps add to the level, if houses jump one by one."""
        equation = MasterEquation(self._scenario, houses.keys)
        values = self.house_values(houses.keys)
        changes = (values[equation.destination] - values) * ~equation.cut_off
        jumps = equation.rates(0, houses.mass, 1e-100).jumps
        return float((jumps * changes**2).sum(axis=0) @ houses.share / (values @ houses.share))

    def house_values(self, keys: Indices) -> Array:
        return self._lines.house_values(keys, self.value)

    def _unsaturated(self, share: float) -> Distribution:
        """Return a village in which a share of houses has cases, in their mix while rare."""
        healthy = disease_free_houses(self._scenario)
        scale = self.mix[self._types] / self._typical.share.clip(1e-300)
        mass = self._typical.mass * scale * (share / self.mix[self._types].sum())
        parts = [healthy.holding((1 - share) * healthy.mass), self._typical.holding(mass)]
        return Distribution.joined(parts)

    def gain_by_renewal(self, filling: Filling, renewal: float) -> float:
        """Return the growth gained if houses without a case become disease-free ones at a rate.

        Those with cases are held as they are: to first order, the values allow for their change.
        """
        houses, growth = filling.houses, []
        equation = MasterEquation(self._scenario, houses.keys)
        for rate in (0, renewal):
            search = _Filling(self._scenario, self, houses.share[equation.infected].sum(), rate)
            search.enter(equation)
            mass = houses.mass
            for _ in range(_ITERATIONS_TO_RESPOND):
                mass = np.where(equation.infected, mass, search.iterate(mass)[0])
            growth.append(search.value)
        return float(growth[1] - growth[0])

    def filled(self, share: float, near: Filling | None = None) -> Filling:
        """Return the village in which a share of houses has cases, and all else has settled."""
        search = _Filling(self._scenario, self, share, renewal=0)
        houses = search.settled(near.houses if near else self._unsaturated(share))
        has_cases = houses.counts[search.rules.infected_groups].any(axis=0)
        if not abs(houses.share[has_cases].sum() / share - 1) < _MOST_SHORTFALL:
            raise TheoryError(f"The search for {search.sought} does not settle.")
        return Filling(houses, float(search.value))


spreading_houses = functools.lru_cache(maxsize=2)(SpreadingHouses)


def _leading_mode(
    jacobian: sparse.csc_array, near: float, mix: Array
) -> tuple[float, Array, Array]:
    """Return the rate of growth, the stable mix of types and their values, by inverse iteration."""
    slowest = -jacobian.diagonal()[mix > 0].max()
    shift = 2 * max(near, 0) + 1e-3 * slowest  # above every mode, so that all stays positive
    solve = splu(sparse.csc_array(shift * sparse.eye_array(len(mix)) - jacobian)).solve
    reached, value, factor = solve(mix, "T") != 0, np.ones(len(mix)), 1.0
    for _ in range(_INVERSE_ITERATIONS):
        mix, value = solve(mix / mix.sum(), "T"), solve(value * reached / (mix @ value))
        factor = mix.sum()
    mix, value = mix / factor, value * np.sign(mix @ value / factor)
    if mix.min() < -1e-6 * mix.max() or not np.isfinite(value).all():
        raise TheoryError("The search for the houses' reproductive values does not settle.")
    return float(shift - 1 / factor), mix.clip(0), value.clip(0)


class _Filling(FixedPoint):
    """The houses with cases keep their proportions and grow at one rate. The others are at rest."""

    sought = "the growth of infected houses that are not rare"

    def __init__(
        self, scenario: Scenario, spread: SpreadingHouses, share: float, renewal: float
    ) -> None:
        super().__init__(scenario)
        self.tolerance, self.cut_off = 1e-3, 1e-4  # the chain is no more accurate than that
        self._share, self._renewal, self._precision = share, renewal, _PRECISION * spread.variance
        self._spread = spread

    def enter(self, equation: MasterEquation) -> None:
        super().enter(equation)
        self._values = self._spread.house_values(equation.keys)
        self._healthy = disease_free_houses(self.scenario).over(equation.keys)

    def only_creeps(self, values: list[float]) -> bool:
        last = values[-_ITERATIONS_TO_JUDGE:]
        return len(values) > 2 * len(last) and max(last) - min(last) < self._precision

    def iterate(self, mass: Array) -> tuple[Array, Array]:
        equation, values = self.equation, self._values
        rates, infected, share = equation.rates(0, mass, 1e-14), equation.infected, mass[-1]
        flows, leaving = equation.inflows(rates.jumps), rates.jumps.sum(axis=0)
        # Weighed by value, the growth is blind to houses that gain and lose cases in passing.
        self.value = values @ (flows @ share - leaving * share) / (values @ share)
        # Whichever its sign, the rate goes to the side of the equation on which it is positive.
        growth = np.where(infected, self.value, self._renewal)
        rising = np.maximum(growth, 1e-9 * leaving.max())
        renewed = self._renewal * self._healthy * ~infected

        def spent(among: Flags, others: Array) -> Array:
            arrivals = flows @ others + (rising - growth) * share + renewed[-1]
            staying = flows[among][:, among]
            return time_spent(staying, (leaving + rising)[among], arrivals[among]).clip(0)

        new = np.zeros(equation.size)
        new[infected] = spent(infected, share * ~infected)
        new *= self._share / new.sum()
        new[~infected] = spent(~infected, new)
        new = self._filling_each_class(equation.keys[0], infected, new)

        mass = rates.means * new
        for _ in range(2):
            gain, loss = equation.balance(rates, mass)
            gain += (rising - growth) * mass + renewed
            mass = self.renewed(mass, gain, loss + rising)
        jumps = rates.jumps * new
        leaks = jumps * equation.cut_off / (jumps.sum() or 1.0)
        return mass, leaks

    def _filling_each_class(self, classes: Indices, infected: Flags, share: Array) -> Array:
        """Scale the houses without a case so that each class has its due share of all houses."""
        due = classes_of(self.scenario).share
        left = np.maximum(due - np.bincount(classes, share * infected), _LEAST_HEALTHY * due)
        healthy = np.bincount(classes, share * ~infected).clip(1e-300)
        share = np.where(infected, share, share / healthy[classes] * left[classes])
        filled: Array = share * (due / np.bincount(classes, share))[classes]
        return filled
