"""Infected houses while they are rare among the disease-free ones.

The master equation serves as its own linearisation: the infected are given a mass so small that
they never meet, and all else is held at the disease-free distribution.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic.equilibria import absent_compartments, shares_within, start_state
from deterministic.households import placing
from deterministic.households.distribution import Distribution
from deterministic.households.master import REACHED, Flags, MasterEquation, Rates
from deterministic.households.resting import FixedPoint, disease_free_houses, time_spent
from deterministic.numerics import Array, single_threaded

RARE = 1e-8  # the share of houses infected: it errs by about as much as rounding then does
_SEED = 1e-10  # first cases for each that is caught, to fill compositions that only they reach
_NEVER = 1e-15  # of the fastest jump's rate: an outbreak that ends more slowly is taken to last


@dataclass(frozen=True)
class Outbreaks:
    """`infected` holds the time that outbreaks spend in each composition, up to a factor.

    It also has the infected who are not whole and live in houses without a case: the *strays*.
    """

    infected: Distribution
    r_star: float


def rare_rates(equation: MasterEquation, mass: Array) -> Rates:
    # A disease-free composition may be rarer than the strays, who must not then seem to fill it.
    return equation.rates(0, mass, RARE * np.where(equation.infected, 1e-12, 10))


class _Generations(FixedPoint):
    """Each generation of houses is like the last, and R* times as many."""

    sought, spreads = "R*", True

    def enter(self, equation: MasterEquation) -> None:
        super().enter(equation)
        self.healthy = disease_free_houses(self.scenario).over(equation.keys)
        self._unknown: Flags = self.rules.infected[:, None] | equation.infected
        self._seeds = first_cases(self.scenario).over(equation.keys) * self._unknown

    def iterate(self, mass: Array) -> tuple[Array, Array]:
        equation = self.equation
        rates, infected = rare_rates(equation, self.healthy + mass), equation.infected
        flows, leaving = equation.inflows(rates.jumps)[infected], rates.jumps.sum(axis=0)[infected]
        caught, seeds = flows @ self.healthy[-1] * self.spreads, self._seeds[-1, infected]
        never = _NEVER * leaving.max()
        seeding = _SEED * (caught.sum() or RARE * leaving.max()) / seeds.sum()
        arrivals = np.column_stack([caught + seeding * seeds, seeds])
        spent = time_spent(flows[:, infected], leaving + never, arrivals).clip(0)
        factor = spent[:, 0].sum() / RARE
        self.value = factor * bool(caught.any())
        if never * spent[:, 0].sum() > 1e-3 * arrivals[:, 0].sum():
            self.value = math.inf

        new = equation.ends_infected & ~infected
        mass = self._with_shares(rates, mass, spent[:, 0] / factor)
        arriving = np.where(new, self.spreads / factor, 1.0)
        gain, loss = equation.balance(rates, self.healthy + mass, arriving)
        gain += seeding / factor * self._seeds
        leaks = self._leaks(rates, mass[-1])
        leaks[:, infected] += (
            (rates.jumps * equation.cut_off)[:, infected] * spent[:, 1] / seeds.sum()
        )
        return self.renewed(mass, gain, loss) * self._unknown, leaks

    def check(self, mass: Array) -> None:
        reached = self.equation.infected & (mass[-1] > REACHED * RARE)
        self.equation.check(None, self.healthy + mass, reached)

    def _with_shares(self, rates: Rates, mass: Array, new: Array) -> Array:
        """Give the infected compositions new shares of houses, and keep their mean contents."""
        share, infected = np.zeros(self.equation.size), self.equation.infected
        share[infected] = new
        return np.where(infected, rates.means * share, mass)

    def _leaks(self, rates: Rates, share: Array) -> Array:
        """Return what is cut off, as a share of the outbreaks that end and of those that begin."""
        equation, own = self.equation, rates.jumps * share
        new = rates.jumps * self.healthy[-1] * equation.ends_infected
        ending = (own * (equation.cut_off | ~equation.ends_infected)).sum()
        leaks: Array = (own / (ending or 1.0) + new / (new.sum() or 1.0)) * equation.cut_off
        return leaks


class _FirstHouses(_Generations):
    """The houses of the first cases alone, who differ from later ones: in age, for instance."""

    sought, spreads = "the first house's outbreak", False


class _Growth(_Generations):
    """The infected houses keep their proportions, and all grow at one rate."""

    sought = "the houses' growth rate"

    def iterate(self, mass: Array) -> tuple[Array, Array]:
        equation = self.equation
        rates, infected = rare_rates(equation, self.healthy + mass), equation.infected
        flows, leaving = equation.inflows(rates.jumps)[infected], rates.jumps.sum(axis=0)[infected]
        caught, share = flows @ self.healthy[-1], mass[-1, infected]
        self.value = (caught.sum() + (flows @ mass[-1]).sum() - leaving @ share) / share.sum()
        # Whichever its sign, the rate goes to the side of the equation on which it is positive.
        rising, falling = max(self.value, _NEVER * leaving.max()), max(-self.value, 0)
        spent = time_spent(flows[:, infected], leaving + rising, caught + falling * share).clip(0)
        mass = self._with_shares(rates, mass, spent * (RARE / spent.sum()))
        gain, loss = equation.balance(rates, self.healthy + mass)
        mass = self.renewed(mass, gain + falling * mass, loss + rising) * self._unknown
        return mass, self._leaks(rates, mass[-1])


@functools.lru_cache(maxsize=4)
def first_cases(scenario: Scenario) -> Distribution:
    """Return the houses of the start, with just a trace of each infection that can be there."""
    network, model = scenario.network, scenario.model
    state = network.healed(start_state(scenario))
    for name in {*model.infected_compartments}.difference(absent_compartments(scenario)):
        state[list(model.compartments[name].indices)] = RARE * shares_within(scenario, name)
    cases = np.flatnonzero(network.infected & network.human)
    state[: network.n_states] -= state[cases] @ network.counterpart_shares(state)[cases]
    return placing.dealt(scenario, state)


@functools.lru_cache(maxsize=4)
@single_threaded
def outbreaks(scenario: Scenario) -> Outbreaks:
    seeds = first_cases(scenario)
    seeds = seeds.including(disease_free_houses(scenario).keys)
    infected = MasterEquation(scenario, seeds.keys).infected
    if not seeds.share[infected].any():
        raise TheoryError("No whole count is of the infected: add one to model.kept_whole.")
    search = _Generations(scenario)
    found = search.settled(
        seeds.holding(seeds.mass * infected * RARE / seeds.share[infected].sum())
    )
    return Outbreaks(found, search.value)


@single_threaded
def first_outbreaks(scenario: Scenario) -> Distribution:
    """Return the time spent in each composition by the houses in which infection starts."""
    search = _FirstHouses(scenario)
    search.tolerance = max(search.tolerance, 1e-4)  # only its means are used
    return search.settled(outbreaks(scenario).infected)


@functools.lru_cache(maxsize=64)
@single_threaded
def growth_rate(scenario: Scenario) -> float:
    search = _Growth(scenario)
    search.settled(outbreaks(scenario).infected)
    return float(search.value)
