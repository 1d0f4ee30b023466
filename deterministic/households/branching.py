"""The branching process of houses that a rare infection follows.

An infected house is typed by its composition, and given the mean contents that outbreaks have
there, which keeps R* as it is. The first house has types of its own. The other types are the
strays, and infection on its way between houses, which arrives at once.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from chagas.scenarios import Scenario
from deterministic.households.distribution import Distribution, places_of
from deterministic.households.house_rules import STAY
from deterministic.households.master import Flags, MasterEquation, Rates
from deterministic.households.outbreaks import (
    RARE,
    first_cases,
    first_outbreaks,
    outbreaks,
    rare_rates,
)
from deterministic.households.resting import disease_free_houses
from deterministic.numerics import Array, Indices, binomial

_NOBODY = -1
_AT_ONCE = 1e9  # times the fastest other rate


class HouseLines:
    """The equations for u, the chance that the line of one of each type is alive.

    In each event a parent is replaced by two types, either of which may be itself or nobody.
    `others` adds compositions that outbreaks reach only through timed events, with their contents.
    """

    def __init__(self, scenario: Scenario, others: Distribution | None = None) -> None:
        first, later = first_outbreaks(scenario), outbreaks(scenario).infected
        if others is not None:
            first, later = (Distribution.joined([each, others]) for each in (first, later))
        self._scenario, self._healthy = scenario, disease_free_houses(scenario).over(first.keys)
        self._equation = equation = MasterEquation(scenario, first.keys)
        self._rules = rules = equation.rules
        self._strays = np.flatnonzero(rules.infected & rules.matters & ~rules.whole).tolist()

        # The type of one who is in a column (rows) and composition: a stray, or else its house.
        numbers = itertools.count()

        def numbered(among: Flags) -> Indices:
            return np.array([next(numbers) if each else _NOBODY for each in among])

        houses, self._first_houses = numbered(equation.infected), numbered(equation.infected)
        self.keys, self.houses = first.keys, houses
        self._type = np.tile(houses, (rules.house + 1, 1))
        for stray in self._strays:
            self._type[stray] = np.maximum(houses, numbered(~equation.infected))
        self._travelling = {state: next(numbers) for state in rules.movers if rules.infected[state]}
        seen = (rules.selector[rules.everywhere] * rules.infected).T
        seen_as = {tuple(row): state for state, row in enumerate(seen) if row.any()}
        self._alike = {state: (seen == key).all(axis=1) for key, state in seen_as.items()}
        self._contact = {state: next(numbers) for state in self._alike}
        self.types = next(numbers)

        self._events = list[Array]()
        masses = later.over(first.keys), first.mass
        rates = [rare_rates(equation, self._healthy + mass) for mass in masses]
        self._contents = [(houses, rates[0].means), (self._first_houses, rates[1].means)]
        self._contact_rates = self._add_passages(_AT_ONCE * rates[0].jumps.max())
        self._add_house_events(houses, rates[0])
        self._add_house_events(self._first_houses, rates[1])
        self._add_stray_events()
        events = np.hstack(self._events)
        self._rate = events[0]
        self._parent, self._first, self._second = events[1:].astype(np.intp)

    def drift(self, alive: Array) -> Array:
        first, second = (np.append(alive, 0)[each] for each in (self._first, self._second))
        terms = self._rate * (first - alive[self._parent] + second * (1 - first))
        return np.bincount(self._parent, terms, self.types).astype(float)

    def jacobian(self, alive: Array) -> sparse.csc_array:
        first, second = (np.append(alive, 0)[each] for each in (self._first, self._second))
        partials = np.tile(self._rate, 3) * np.hstack([1 - second, 1 - first, -np.ones(len(first))])
        by = np.concatenate([self._first, self._second, self._parent])
        places = (np.tile(self._parent, 3)[by != _NOBODY], by[by != _NOBODY])
        return sparse.csc_array((partials[by != _NOBODY], places), shape=(self.types,) * 2)

    def variance(self, mix: Array, value: Array) -> float:
        """Return the rate at which events add to the variance of the total value of some types."""
        worth = np.append(value, 0)
        changes = worth[self._first] + worth[self._second] - worth[self._parent]
        return float(self._rate * mix[self._parent] @ changes**2)

    def house_values(self, keys: Indices, value: Array) -> Array:
        """Return the value of a house in each composition, given that of each type."""
        values: Array = np.append(value, 0)[self.houses[self._nearest(keys)]]
        return values

    def value_in(self, houses: Distribution, value: Array) -> float:
        """Return the mean value of a house's infection, with that of its strays."""
        places = self._nearest(houses.keys)
        worth = np.append(value, 0)[self._type[:, places]]
        strays = worth[self._strays] * houses.mass[self._strays] * ~self._equation.infected[places]
        return float(worth[-1] @ houses.share + strays.sum())

    def _nearest(self, keys: Indices) -> Indices:
        """Find compositions. One that outbreaks do not reach stands as the nearest that they do."""
        places = places_of(keys, self.keys)
        has_cases = keys[1:][self._rules.infected_groups].any(axis=0)
        for each in np.flatnonzero(places == self._equation.size):
            gaps = abs(self.keys - keys[:, [each]])
            unlike = (gaps[0] > 0) | (self._equation.infected != has_cases[each])
            places[each] = (gaps.sum(axis=0) + 1e6 * unlike).argmin()
        return places

    @functools.cached_property
    def first_cases(self) -> Array:
        """The chance of each type (columns) for one of each infected compartment at the start."""
        model, seeds = self._scenario.model, first_cases(self._scenario)
        types = np.where(self._equation.infected, self._first_houses, self._type)
        types = types[:, places_of(seeds.keys, self._equation.keys)]
        rows = []
        for name in model.infected_compartments:
            states = list(model.compartments[name].indices)
            mass = np.bincount(
                types[states].ravel() + 1, seeds.mass[states].ravel(), self.types + 1
            )
            rows.append(mass[1:] / (mass.sum() or 1))
        return np.array(rows)

    def after_removal(self, surviving: Array, alive: Array) -> Array:
        """Return u for a house from which cases are about to be removed, given u after that.

        `surviving` is each case's chance, by column. Only whole counts may be touched.
        """
        keys, known, result = self._equation.keys, np.append(alive, 0), alive.copy()
        groups = [
            g for g, states in enumerate(self._rules.groups) if surviving[[*states]].min() < 1
        ]
        counts = keys[1:][groups]
        for houses, means in self._contents:
            members = (list(self._rules.groups[group]) for group in groups)
            left = np.array([surviving[states] @ means[states] for states in members])
            chances, mean = (left / counts.clip(1)).clip(0, 1), np.zeros(len(houses))
            for numbers in itertools.product(*(range(most + 1) for most in counts.max(axis=1))):
                chance = binomial(np.array(numbers)[:, None], counts, chances).prod(axis=0)
                thinned = keys[:, (origins := np.flatnonzero(chance))]
                thinned[1:][groups] = np.array(numbers)[:, None]
                places = places_of(thinned, keys)
                # Without a case, the house's line is that of the strays left behind.
                strays = (
                    known[self._type[self._strays][:, places]] * means[self._strays][:, origins]
                )
                lives = np.where(
                    houses[places] == _NOBODY, -np.expm1(-strays.sum(axis=0)), known[houses[places]]
                )
                mean[origins] += chance[origins] * lives
            result[houses[houses != _NOBODY]] = mean[houses != _NOBODY]
        return result

    def _add(
        self, parent: Indices | int, rate: Array, first: Indices | int, second: Indices | int
    ) -> None:
        event = np.array(np.broadcast_arrays(rate, parent, first, second), dtype=float)
        self._events.append(event[:, (event[0] > 0) & (event[1] != _NOBODY)])

    def _reached(self, types: Indices, jump: int) -> Indices:
        """Return which of `types` is reached by a jump, from each composition."""
        equation = self._equation
        return np.where(equation.cut_off[jump], _NOBODY, types[equation.destination[jump]])

    def _fluxes(self, weights: Array, means: Array) -> Iterator[tuple[int, Array]]:
        steps = self._rules.steps
        fluxes = weights[steps.term] * means[steps.source]
        return ((step, fluxes[step]) for step in np.flatnonzero(fluxes.any(axis=1)).tolist())

    def _products(self, step: int) -> list[tuple[int, float]]:
        steps = self._rules.steps
        entries = slice(*steps.product_start[step : step + 2])
        return list(zip(steps.product_column[entries], steps.product_number[entries], strict=True))

    def _traveller(self, step: int) -> int:
        rules, term = self._rules, self._rules.steps.term[step]
        moves = term < len(rules.formulas) and rules.is_move[term]
        return self._travelling.get(rules.steps.source[step], _NOBODY) if moves else _NOBODY

    def _add_house_events(self, house: Indices, rates: Rates) -> None:
        rules, plain, ends = self._rules, rates.jumps.copy(), ~self._equation.ends_infected
        for state, rate in self._contact_rates.items():
            infectious = rates.means[self._alike[state]].sum(axis=0)
            self._add(house, rate * infectious, house, self._contact[state])
        for step, flux in self._fluxes(rates.weights, rates.means):
            jump = rules.steps.jump[step]
            if (traveller := self._traveller(step)) != _NOBODY:
                self._add(house, flux, self._reached(house, jump), traveller)
                plain[jump] -= flux
            for column, number in self._products(step):
                if column in self._strays and jump != STAY:
                    stray_type = self._reached(self._type[column], jump)
                    self._add(house, number * flux * ends[jump], house, stray_type)
        for jump in range(1, len(plain)):
            self._add(house, plain[jump], self._reached(house, jump), _NOBODY)
            for stray in self._strays:  # those left behind by a house's last case
                left = rates.jumps[jump] * rates.means[stray] * ends[jump]
                self._add(house, left, house, self._reached(self._type[stray], jump))

    def _add_stray_events(self) -> None:
        equation, overall = self._equation, self._healthy.sum(axis=1)
        background = rare_rates(equation, self._healthy)
        for stray in self._strays:
            parent = np.where(equation.infected, _NOBODY, self._type[stray])
            for state, rate in self._contact_rates.items():
                rates = np.full(len(parent), rate * self._alike[state][stray])
                self._add(parent, rates, parent, self._contact[state])
            means = background.means.copy()
            means[stray] = RARE
            for step, flux in self._fluxes(equation.weights(0, means, overall), means):
                is_spent = (
                    self._rules.steps.spends[step] and self._rules.steps.source[step] == stray
                )
                offspring = self._offspring(step)
                if is_spent:
                    becomes = offspring.pop()[0] if offspring else _NOBODY
                    self._add(parent, flux / RARE, becomes, _NOBODY)
                for child, number in offspring:
                    self._add(parent, number * flux / RARE, parent, child)
            for jump in range(1, len(background.jumps)):
                stays = background.jumps[jump] * ~equation.cut_off[jump]
                self._add(parent, stays, self._reached(self._type[stray], jump), _NOBODY)

    def _offspring(self, step: int) -> list[tuple[Indices | int, float]]:
        """Return the types that a step gives rise to in a house without a case."""
        rules, jump = self._rules, self._rules.steps.jump[step]
        if (traveller := self._traveller(step)) != _NOBODY:
            return [(traveller, 1)]
        products = [(column, n) for column, n in self._products(step) if rules.infected[column]]
        if any(rules.whole[column] for column, _ in products):
            return [(self._reached(self._type[-1], jump), 1)]
        return [(self._reached(self._type[column], jump), number) for column, number in products]

    def _add_passages(self, speed: float) -> dict[int, float]:
        """Add the arrival of those who move, and of what is caught from counts over all houses.

        Return the rate at which one in each of those counts sends infection out.
        """
        equation, rules, share = self._equation, self._rules, self._healthy[-1]
        background, overall = rare_rates(equation, self._healthy).means, self._healthy.sum(axis=1)

        def add_arrivals(parent: int, weights: Array) -> float:
            found = [
                (number * flux * share, child)
                for step, flux in self._fluxes(weights, background)
                for child, number in self._offspring(step)
            ]
            total = sum(float(rate.sum()) for rate, _ in found)
            for rate, child in found if total else [(np.ones(1), _NOBODY)]:
                self._add(parent, speed * rate / (total or 1), child, _NOBODY)
            return total

        for state, traveller in self._travelling.items():
            weights = np.zeros((len(rules.formulas) + len(rules.movers), equation.size))
            weights[len(rules.formulas) + rules.movers.index(state)] = 1
            add_arrivals(traveller, weights)
        rates = {}
        for state, contact in self._contact.items():
            trace = RARE * (np.arange(len(overall)) == state)
            weights = equation.weights(0, background, overall + trace)
            rates[state] = add_arrivals(contact, weights) / RARE
        return rates
