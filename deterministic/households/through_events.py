"""The houses' branching process through timed events, each of which reaches whole houses.

It follows events that remove cases, or that change how infection spreads and ends. It needs the
houses without infection to stay as they are.
"""

import dataclasses
import functools

import numpy as np

from chagas.errors import TheoryError
from chagas.scenarios import Event, Scenario
from deterministic.equilibria import start_state
from deterministic.households import extinction, placing
from deterministic.households.branching import HouseLines
from deterministic.households.distribution import Distribution
from deterministic.households.house_rules import house_rules
from deterministic.households.outbreaks import first_outbreaks
from deterministic.households.threshold import why_no_branching
from deterministic.numerics import Array, MeanField, single_threaded

_BORROWED = 1e-6  # the weight of other phases' outbreaks: they only fill what a phase's own miss


@single_threaded
def extinct_at_end(scenario: Scenario) -> float:
    """Return the chance that all infection from the start is gone at `duration`."""
    cases = [_under(scenario, tuple(values.items())) for values in scenario.phases()]
    distinct = list(dict.fromkeys(cases))
    if reason := _why_not(scenario, distinct):
        raise TheoryError(f"The houses' branching process is left out: {reason}.")
    others = Distribution.joined([first_outbreaks(case) for case in distinct])
    if any(event.remove for event in scenario.schedule):
        others = _with_fewer_members(others)
    lines = {case: HouseLines(case, others.holding(_BORROWED * others.mass)) for case in distinct}

    alive, end = np.ones(lines[cases[0]].types), scenario.duration
    for phase in reversed(range(len(cases))):
        event = scenario.schedule[phase - 1] if phase else None
        start = event.at if event else 0.0
        if start < end:
            path = extinction.traced_back(scenario, lines[cases[phase]], alive, end - start)[1]
            alive, end = path[:, -1].clip(0, 1), start
        if event and (surviving := placing.surviving(scenario, event)).min() < 1:
            reached = lines[cases[phase - 1]].after_removal(surviving, alive)
            alive = scenario.reach(event) * reached + (1 - scenario.reach(event)) * alive
    one = (1 - lines[cases[0]].first_cases @ alive).clip(0, 1)
    return float(extinction.all_end(scenario, start_state(scenario), one))


@functools.lru_cache(maxsize=64)
def _under(scenario: Scenario, parameters: tuple[tuple[str, float], ...]) -> Scenario:
    changed = {name: value for name, value in parameters if value != scenario.parameters[name]}
    return dataclasses.replace(scenario.with_values(changed), events=()) if changed else scenario


def _why_not(scenario: Scenario, cases: list[Scenario]) -> str | None:
    if any(event.add or event.measure for event in scenario.schedule):
        return "it cannot follow an event that adds individuals, or brings a measure"
    if not all(_removes_only_cases(scenario, event) for event in scenario.schedule):
        return "it can follow the removal of infected people, but not that of bugs or the healthy"
    first, *later = map(_healthy_fluxes, cases)
    if not all(np.allclose(first, each, rtol=1e-9, atol=0, equal_nan=True) for each in later):
        return "an event changes the houses that have no infection, which it takes to be at rest"
    return next(filter(None, map(why_no_branching, cases)), None)


def _healthy_fluxes(scenario: Scenario) -> Array:
    """Return the flux of each transition that does something, in a few states without infection."""
    network = scenario.network
    states = np.random.default_rng(0).random((network.n_columns, 3)) * [0.1, 2, scenario.size]
    states[np.flatnonzero(network.infected)] = 0
    acts = [bool(each.change or each.moves) for each in network.transitions]
    return MeanField(scenario).flux(0, states)[acts]


def _removes_only_cases(scenario: Scenario, event: Event) -> bool:
    rules = house_rules(scenario.network)
    removed = (placing.surviving(scenario, event) < 1) & rules.matters
    return bool((rules.whole & rules.infected)[removed].all())


def _with_fewer_members(houses: Distribution) -> Distribution:
    """Make room for what removals leave: each composition that is a part of one of these."""
    for row in range(1, len(houses.keys)):
        keys = houses.keys
        less = np.eye(len(keys), dtype=np.intp)[:, [row]]
        smaller = [(keys - n * less)[:, keys[row] >= n] for n in range(keys[row].max() + 1)]
        houses = houses.including(np.hstack(smaller))
    return houses
