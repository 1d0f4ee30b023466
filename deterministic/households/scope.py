"""Where the household theory applies, and what a reader must know of its approximations."""

from collections.abc import Iterator

import numpy as np

from chagas.errors import TheoryError, quoted
from chagas.notices import Notice, approximation, method, warning
from chagas.scenarios import Scenario
from deterministic.households.classes import classes_of
from deterministic.households.house_rules import house_rules

_MOST_RESIDENTS = 100
CLOSURE = "household moment closure"

_MANY_HOUSES = 30


def why_no_theory(scenario: Scenario) -> str | None:
    """Return the reason that the scenario has no household theory, or None if it has."""
    if not scenario.has_households:
        return "the population is not split into households"
    if (largest := scenario.houses.residents.max()) > _MOST_RESIDENTS:
        return f"a house has {largest:,} residents, and the theory is for up to {_MOST_RESIDENTS}"
    try:
        house_rules(scenario.network)
    except TheoryError as error:
        return error.as_reason()
    return None


def lumps_states(scenario: Scenario) -> bool:
    """Say whether a whole count covers several states, such as ages."""
    return any(len(states) > 1 for states in house_rules(scenario.network).groups)


def has_near_moves(scenario: Scenario) -> bool:
    houses, movers = scenario.houses, house_rules(scenario.network).movers
    return bool(movers and not houses.anywhere and np.any(houses.arrival_chance))


def approximations(scenario: Scenario) -> list[Notice]:
    """Name what the household theory leaves out of this scenario."""
    if why_no_theory(scenario):
        return []
    houses, rules, classes = scenario.houses, house_rules(scenario.network), classes_of(scenario)
    notes = [
        method(
            "many-houses",
            "The household theory is for very many houses. Within a house it is exact.",
        )
        if rules.is_exact
        else approximation(
            "household-closure",
            CLOSURE,
            "The household theory is an approximation, a moment closure: it follows a few counts "
            "in each house as whole numbers, and takes the others, such as ages and bugs, at their "
            "conditional means.",
        )
    ]
    if len(houses) < _MANY_HOUSES:
        text = (
            f"With only {len(houses)} houses, trust the runs over theory, which assumes very many."
        )
        notes.append(warning("few-houses", text))
    if alike := making_a_house_alike(scenario):
        text = (
            f"By the rule {quoted(alike)}, all of a house act as one. The household "
            "ODE keeps only the mean of what they do."
        )
        notes.append(approximation("house-acts-as-one", "the mean of what whole houses do", text))
    notes += _of_whole_houses(scenario)
    if classes.merged:
        notes.append(
            approximation(
                "merged-house-classes",
                CLOSURE,
                "The household theory groups houses of like size and carrying capacity into "
                f"{len(classes)} classes.",
            )
        )
    if has_near_moves(scenario):
        notes.append(
            approximation(
                "near-moves",
                "even mixing between houses",
                "The household theory lets a move end in any house, while in the runs moves are to "
                "near neighbours. Clusters of houses then lose the infection one by one, so over "
                "centuries the runs have less of it, and need R* above 1 to keep it. With "
                'moves = "anywhere" this gap is gone.',
            )
        )
    return notes


def _of_whole_houses(scenario: Scenario) -> Iterator[Notice]:
    for rule in scenario.network.rules:
        name = f"theory without {rule.name}"
        if rule.exchanges:
            yield approximation(
                "theory-without-moving",
                name,
                f"The household theory leaves out the rule {quoted(rule.name)}, by which "
                "households change places. That carries infection to other houses, but also takes "
                "cases out of those in which it thrives, so theory may be too low or too high.",
            )
        elif rule.clears:
            yield approximation(
                "removal-at-once",
                name,
                f"By the rule {quoted(rule.name)}, many of a house are removed at once. Theory has "
                "each removed alone, at the same rate. Only the household ODE allows for the whole "
                "colonies that end that way.",
            )


def households_move(scenario: Scenario) -> bool:
    """Say whether households change places, which the theory leaves out."""
    return any(rule.exchanges for rule in scenario.network.rules)


def making_a_house_alike(scenario: Scenario) -> str | None:
    """Name a rule that changes many of a house at once, in a way that no whole count follows."""
    network, group_of = scenario.network, house_rules(scenario.network).group_of
    alike = [rule.together and not rule.clears for rule in network.rules]
    joint = [each for each in network.transitions if alike[each.rule]]
    followed = {t.rule for t in joint if group_of[t.source or 0] != group_of[t.target or 0]}
    unseen = (t.rule for t in joint if t.change and t.rule not in followed)
    return next((network.rules[rule].name for rule in unseen), None)
