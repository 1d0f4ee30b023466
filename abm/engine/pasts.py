"""How old those are who come with a past, and how far through each of their waits.

Age is even within a group, unless the person has a trait that nobody gains in that group and that
soon passes. An elder who is pregnant, for instance, must have only just become an elder.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from abm.engine.kernel import RowTables, waits
from chagas import language, units
from chagas.language import Expr, Network, Rule, State, Transition

_BRIEF = 5  # a trait soon passes if the age group lasts over this many times its mean duration


class _Exits(NamedTuple):
    """How a trait is lost that was brought into an age group."""

    rate: Expr  # at random
    clocks: dict[str, Expr]  # after a fixed wait: the rate of each such rule, by name


def values_for_pasts(network: Network, by_house: Mapping[Expr, Any]) -> tuple[float, ...]:
    """Return all that pasts depend on, given the values of the symbols."""
    symbols = {key: np.float64(np.mean(value)) for key, value in by_house.items()}
    return tuple(map(float, language.evaluate(_formulas(network), symbols)))


def fill_in_pasts(tables: RowTables, network: Network, values: tuple[float, ...]) -> None:
    """Write the `pasts`, and when each of the `clocks` began."""
    value, rules = dict(zip(_formulas(network), values, strict=True)), network.waits
    for state in (each for each in network.model.states if tables.has_row[each.index]):
        clocks = tables.clocks[state.index]
        own = {
            slot: rules[wait] for slot, wait in enumerate(clocks["wait"]) if clocks["name"][slot]
        }
        first, span, ageing = _age_group(network, state, [*own.values()], value)
        exits = _brought_in(network).get(state.index, ())
        hazard = sum(value[each.rate] for each in exits if value[each.rate] * span > _BRIEF)
        rates = {name: value[rate] for each in exits for name, rate in each.clocks.items()}
        brief = {name: 1 / rate for name, rate in rates.items() if rate * span > 1}
        older = _clocks_brought_in(network, state.traits.get("age"))
        longest = min([span, *brief.values()])
        tapers = any(brief.get(name) == longest for name in older)
        tables.pasts[state.index] = first, span, longest, hazard, tapers
        for slot, rule in own.items():
            if rule in ageing and not rule.from_entry:
                began = waits.AGEING
            elif rule.from_entry or not state.human:
                began = waits.JUST_NOW
            elif ageing and rule.name in brief:
                began = waits.BEFORE_THE_GROUP if rule.name in older else waits.WITH_THE_GROUP
            else:
                began = waits.IN_THE_GROUP if ageing and rule.name not in older else waits.ANY_TIME
            clocks["began"][slot] = began


def _age_group(
    network: Network, state: State, clocks: list[Rule], value: Mapping[Expr, float]
) -> tuple[float, float, list[Rule]]:
    """Return the first age of a state's group, its span, and the waits that end it.

    One wait for a whole life makes a single group. With no group, the age is NaN.
    """
    first, last = 0.0, math.inf
    if state.human and (years := network.model.ages.get(state.traits.get("age", ""))):
        first, last = (each / units.years_per(network.model.time_unit) for each in years)
        ageing = [rule for rule in clocks if rule.is_ageing]
    else:
        ageing = [rule for rule in clocks if _is_a_lifetime(network, rule)][:1]
    if math.isinf(last) and ageing and value[ageing[0].rate] > 0:
        last = first + 1 / value[ageing[0].rate]
    return (first, last - first, ageing) if math.isfinite(last) else (math.nan, 0.0, [])


@functools.lru_cache(maxsize=32)
def _formulas(network: Network) -> list[Expr]:
    exits = [each for some in _brought_in(network).values() for each in some]
    return list(
        dict.fromkeys([each.rate for each in network.waits] + [each.rate for each in exits])
    )


@functools.lru_cache(maxsize=256)
def _is_a_lifetime(network: Network, rule: Rule) -> bool:
    """Say whether all of a kind die when this fixed wait ends, so that it tells their ages."""
    assert rule.who is not None
    kind = [each for each in network.model.states if each.kind == rule.who.states[0].kind]
    alike = [each.who for each in network.waits if each.name == rule.name and each.who]
    under = {state for who in alike for state in who.states}
    dies = all(each.effect.dies for each in rule.outcomes)
    return bool(rule.fixed) and dies and not rule.from_entry and under.issuperset(kind)


@functools.lru_cache(maxsize=256)
def _clocks_brought_in(network: Network, age: str | None) -> set[str]:
    """Name the waits that may have begun before an age group did."""
    states = network.model.states
    younger = {
        each.source
        for each in network.transitions
        if each.source is not None and each.target is not None
        if states[each.target].traits.get("age") == age != states[each.source].traits.get("age")
    }
    return {rule.name for rule in network.waits if rule.who and younger & {*rule.who.indices}}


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
        if rule.is_ageing or language.varies(rate) or not rule.per_capita:
            continue
        if rule.fixed and is_certain:
            clocks[rule.name] = rate
        else:
            at_random += rate
    return _Exits(at_random, clocks)
