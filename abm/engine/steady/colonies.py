"""Which states to hold, and the rates at which their colonies grow and shrink.

A *colony* is an uninfected state of bug together with the infected states that its members pass
to. Its total is what stays steady, since an infection only moves a bug within it.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from chagas import language
from chagas.errors import quoted
from chagas.language import Expr, Network, Transition
from chagas.scenarios import Scenario
from deterministic.equilibria import start_state, usual_state
from deterministic.numerics import Array, MeanField

_BUSY_SHARE = 0.01  # of the busiest colony's events. Quieter animals, such as hosts, stay exact


class NoSteadyLevel(Exception):
    """The bugs cannot be held at all. The text is a clause that says why."""


class Colonies:
    """`infected` gives each held state the infected states of its colony."""

    def __init__(self, network: Network, held: tuple[int, ...]) -> None:
        self.network, self.held = network, held
        self.infected = {state: _infected_of(network, state) for state in held}
        self.colony_of = {each: state for state in held for each in (state, *self.infected[state])}
        self.life_events = [each for each in network.transitions if self.changes(each)]

    def changes(self, transition: Transition) -> dict[int, int]:
        """Return the change in each colony of the house."""
        totals = dict.fromkeys(self.held, 0)
        for state, number in transition.change_in_house.items():
            if state in self.colony_of:
                totals[self.colony_of[state]] += number
        return {state: number for state, number in totals.items() if number}

    def flux(self, transition: Transition) -> Expr:
        """Return the rate of a transition in a house."""
        rule = self.network.rules[transition.rule]
        rate = rule.rate_of(transition.outcome)
        if transition.source is None:
            return rate
        return rate * actors(language.count_symbol([transition.source]), rule.per_capita)

    @functools.cached_property
    def life_rates(self) -> dict[int, list[Expr]]:
        """For each colony, its rates of gain, of loss and of setting out for another house.

        A change of several bugs at once counts as single ones of the same mean and variance.
        """
        terms: dict[int, list[list[Expr]]] = {state: [[], [], []] for state in self.held}
        for transition in self.life_events:
            flux = self.flux(transition)
            for state, n in self.changes(transition).items():
                weights = (0, 0, 1) if transition.moves else (n * (n + 1) // 2, n * (n - 1) // 2, 0)
                for total, weight in zip(terms[state], weights, strict=True):
                    total.append(weight * flux)
        return {state: [sympy.Add(*each) for each in terms[state]] for state in self.held}

    @functools.cached_property
    def life_symbols(self) -> set[Expr]:
        """All that the colonies' totals depend on."""
        return set[Expr]().union(*(self.flux(each).free_symbols for each in self.life_events))

    def names(self, states: Iterable[int]) -> str:
        """Name the compartments that hold these states."""
        wanted, compartments = set(states), self.network.model.compartments
        return ", ".join(name for name, who in compartments.items() if wanted & set(who.indices))


colonies_of = functools.lru_cache(maxsize=32)(Colonies)


def actors(count: Expr, per_capita: bool) -> Expr:
    """Return the factor on a rule's rate. A flow has none, but stops while its source is empty."""
    return count if per_capita else language.ratio(count, count)


def find_colonies(scenario: Scenario) -> Colonies:
    """Choose the busy colonies, with all that breed them or that they grow into."""
    network = scenario.network
    possible = network.bug & ~network.infected & network.active
    if not possible.any():
        raise NoSteadyLevel(
            "the model has no uninfected bugs, apart from those it takes for people"
        )
    every = colonies_of(network, tuple(np.flatnonzero(possible).tolist()))
    fluxes = np.nan_to_num(MeanField(scenario).flux(0.0, healthy_state(scenario, usual=True)))
    traffic, links = dict.fromkeys(every.held, 0.0), []
    for transition, flux in zip(network.transitions, fluxes, strict=True):
        if changed := set(every.changes(transition)):
            traffic |= {state: traffic[state] + flux for state in changed}
            parent = every.colony_of.get(-1 if transition.source is None else transition.source)
            links.append(changed if parent is None else changed | {parent})
    if not (busiest := max(traffic.values())) > 0:
        raise NoSteadyLevel("the number of bugs never changes, so there is nothing to save")
    held = {state for state, events in traffic.items() if events >= _BUSY_SHARE * busiest}
    while more := [link for link in links if link & held and link - held]:
        held = held.union(*more)
    for rule in network.rules:
        only_clears = rule.clears and len(rule.outcomes) == 1
        acts_on_each = rule.has_wait or (rule.together and not only_clears)
        if acts_on_each and rule.who and held.intersection(rule.who.indices):
            raise NoSteadyLevel(f"the rule {quoted(rule.name)} needs each uninfected bug")
    return colonies_of(network, tuple(sorted(held)))


def healthy_state(scenario: Scenario, *, usual: bool = False) -> Array:
    """Return the start without its infection or, with `usual`, the state that it settles in."""
    if usual and (equilibrium := usual_state(scenario)) is not None:
        return equilibrium.state
    return scenario.network.healed(start_state(scenario))


class HouseRates:
    """Evaluates formulas in many houses at once, and at many counts in each."""

    def __init__(self, formulas: list[Expr], constants: Mapping[Expr, Any]) -> None:
        self._counts = language.counts_in(*formulas)
        self._constants = list(constants.values())
        self._function = language.numeric(formulas, [language.t, *self._counts, *constants])

    def __call__(
        self, counts: Array, instead: Mapping[int, Array], houses: slice = slice(None)
    ) -> Array:
        """Return values by [formula, house, point].

        `counts` is by [state, house]. `instead` gives some states other counts, by [house, point].
        """
        values = []
        for symbol in self._counts:
            states = language.counted_states(symbol)
            if language.is_everywhere(symbol):
                values.append(counts[list(states)].sum())
                continue
            others = counts[[each for each in states if each not in instead], houses]
            values.append(
                others.sum(axis=0)[:, None] + sum(instead.get(each, 0.0) for each in states)
            )
        constants = [each[houses, None] if np.ndim(each) else each for each in self._constants]
        with np.errstate(all="ignore"):
            rates = self._function([0.0, *values, *constants])
        shaped = np.array(np.broadcast_arrays(*rates, *instead.values())[: len(rates)], dtype=float)
        return np.where(np.isfinite(shaped) & (shaped > 0), shaped, 0.0)  # 0 / 0, in an empty house


def _infected_of(network: Network, state: int) -> tuple[int, ...]:
    counterparts = network.healthy_counterparts
    has_just_one = counterparts.sum(axis=1) == 1
    return tuple(np.flatnonzero(network.infected & counterparts[:, state] & has_just_one).tolist())
