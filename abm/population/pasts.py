"""The age, and the time under each fixed wait, of a person who comes with a past.

Age is even within a group, unless the person has a trait that nobody gains in that group and that
soon passes. An elder who is pregnant, for instance, must have only just become an elder.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy

from abm.engine.kernel import Floats
from chagas import Scenario, language, units
from chagas.language import Expr, Network, Rule, State, Transition

_BRIEF = 5  # a trait soon passes if the age group lasts over this many times its mean duration
_MEAN_DURATIONS = 40  # beyond which nobody still has it
_GRID = 2049


class _Exits(NamedTuple):
    """How a trait is lost that was brought into an age group."""

    rate: Expr  # at random
    clocks: dict[str, Expr]  # after a fixed wait: the rate of each such rule, by name


class _Ages(NamedTuple):
    """The distribution function of how far a person is through the age group."""

    through: Floats
    chance: Floats
    clocks: frozenset[str]  # those that have run since the person entered the group, or longer


class Pasts:
    """Turns uniform draws into pasts, at one set of parameter values."""

    def __init__(self, scenario: Scenario, parameters: tuple[tuple[str, float], ...]) -> None:
        self._model, self._network = scenario.model, scenario.network
        by_house = scenario.symbols(dict(parameters), by_house=True)
        self._symbols = {key: float(np.mean(value)) for key, value in by_house.items()}
        self._values = dict[Expr, float]()
        found = {s.index: self._ages_of(s) for s in self._model.states if self._span(s)}
        self._ages = {index: ages for index, ages in found.items() if ages}

    def through_age_group(self, state: State, draw: float) -> float:
        ages = self._ages.get(state.index)
        return draw if ages is None else float(np.interp(draw, ages.chance, ages.through))

    def elapsed(self, state: State, rule: Rule, through_age_group: float, draw: float) -> float:
        """Return the share of a fixed wait that is over. It fits the age, where ages are real."""
        if not self._has_birthdays(state):
            return draw
        in_group = through_age_group * self._span(state) * self._value(rule.rate)
        may_be_older = rule.name in _clocks_brought_in(self._network, state.index)
        if (ages := self._ages.get(state.index)) and rule.name in ages.clocks:
            return min(in_group + may_be_older * draw * (1 - in_group), 1.0)
        return draw if may_be_older else draw * min(in_group, 1.0)

    def _has_birthdays(self, state: State) -> bool:
        return bool(self._span(state)) and any(map(is_ageing, _clocks(self._network, state.index)))

    def _span(self, state: State) -> float:
        """The length of the state's age group, in the model's time unit, or 0 if it has none."""
        first, last = self._model.ages.get(state.traits.get("age", ""), (0, 0))
        years = last - first if state.human and math.isfinite(last) else 0
        return years / units.years_per(self._model.time_unit)

    def _value(self, formula: Expr) -> float:
        if formula not in self._values:
            self._values[formula] = float(language.evaluate([formula], self._symbols)[0])
        return self._values[formula]

    def _ages_of(self, state: State) -> _Ages | None:
        hazard, waits, span = 0.0, dict[str, float](), self._span(state)
        for exits in _brought_in(self._network)[state.index]:
            if (rate := self._value(exits.rate) * span) > _BRIEF:
                hazard += rate
            rates = {name: self._value(rate) * span for name, rate in exits.clocks.items()}
            waits |= {name: 1 / rate for name, rate in rates.items() if rate > 1}
        if not (hazard or waits):
            return None
        last = min(1, _MEAN_DURATIONS / hazard if hazard else 1, *waits.values())
        through = np.linspace(0, last, _GRID)
        middles = (through[1:] + through[:-1]) / 2
        left = np.exp(-hazard * middles)  # the chance of still having the traits
        for name in sorted(waits.keys() & _clocks_brought_in(self._network, state.index)):
            left *= 1 - middles / waits[name]  # it was at any stage as the group began
        return _Ages(through, np.append(0, left.cumsum() / left.sum()), frozenset(waits))


_pasts = functools.lru_cache(maxsize=16)(Pasts)


def pasts_of(scenario: Scenario, parameters: Mapping[str, float]) -> Pasts:
    return _pasts(scenario, tuple(parameters.items()))


def is_ageing(rule: Rule) -> bool:
    """Say whether a rule's wait is the stay in an age group: it ends in the next, or in death."""
    if rule.who is None or "age" not in rule.who.shared_traits:
        return False
    return all(each.effect.dies or "age" in each.effect.traits for each in rule.outcomes)


@functools.lru_cache(maxsize=4096)
def _clocks(network: Network, state: int) -> list[Rule]:
    return [rule for rule in network.rules if rule.fixed and rule.who and state in rule.who.indices]


@functools.lru_cache(maxsize=4096)
def _clocks_brought_in(network: Network, state: int) -> set[str]:
    """Name the fixed waits that may have begun before a state's age group did."""
    states, age = network.model.states, network.model.states[state].traits["age"]
    younger = {
        each.source
        for each in network.transitions
        if each.source is not None and each.target is not None
        if states[each.target].traits.get("age") == age != states[each.source].traits.get("age")
    }
    return {rule.name for source in younger for rule in _clocks(network, source)}


@functools.lru_cache(maxsize=32)
def _brought_in(network: Network) -> dict[int, list[_Exits]]:
    """For each state, find the exits from those of its traits that nobody gains at its age."""
    states, gained = network.model.states, set[tuple[str | None, ...]]()
    leaving = defaultdict[int, list[Transition]](list)

    def gains(state: State, had: Mapping[str, str]) -> None:
        new = state.traits.items() - had.items()
        gained.update((state.kind, state.traits.get("age"), *trait) for trait in new)

    for each in network.transitions:
        if each.source is None:  # arrivals have a past, unlike the newborn
            for child, _ in each.births:
                gains(states[child], {})
        elif each.target is not None:
            before, after = states[each.source], states[each.target]
            leaving[each.source].append(each)
            if before.traits.get("age") == after.traits.get("age"):
                gains(after, before.traits)
    return {
        state.index: [
            _exits(network, leaving[state.index], trait)
            for trait, value in state.traits.items()
            if trait != "age" and (state.kind, state.traits["age"], trait, value) not in gained
        ]
        for state in states
        if state.human and "age" in state.traits
    }


def _exits(network: Network, transitions: list[Transition], trait: str) -> _Exits:
    """Those whose rates change, as with the number of bugs, are left out."""
    states, outcomes = network.model.states, defaultdict[int, list[int]](list)
    for each in transitions:
        if states[each.source or 0].traits[trait] != states[each.target or 0].traits[trait]:
            outcomes[each.rule].append(each.outcome)
    at_random, clocks = sympy.Integer(0), {}
    for position, numbers in outcomes.items():
        rule = network.rules[position]
        is_certain = len(numbers) == len(rule.outcomes)
        rate = rule.rate * (1 if is_certain else sum(rule.outcomes[n].chance for n in numbers))
        if is_ageing(rule) or language.varies(rate) or not rule.per_capita:
            continue
        if rule.fixed and is_certain:
            clocks[rule.name] = rate
        else:
            at_random += rate
    return _Exits(at_random, clocks)
