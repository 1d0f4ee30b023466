"""The infection that can be present in a scenario. Thresholds and equilibria are of that alone."""

import dataclasses
import functools

import numpy as np

from chagas.scenarios import Event, Scenario
from deterministic.equilibria.reach import Flags, Reach
from deterministic.equilibria.starting_counts import population, shares_within, usual_state


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Opened(Scenario):
    """A scenario in which the infected states marked as `introduced` count as present."""

    introduced: tuple[bool, ...] = ()


@functools.lru_cache(maxsize=64)
def reachable(scenario: Scenario) -> Flags:
    """Mark the states that the start, an import or a timed event can come to fill."""
    if not scenario.schedule:
        return from_the_start(scenario)
    return _under_own_values(scenario, _ever_held(scenario))


@functools.lru_cache(maxsize=64)
def from_the_start(scenario: Scenario) -> Flags:
    """The same without timed events."""
    return _under_own_values(scenario, _first_held(scenario))


def absent_compartments(scenario: Scenario) -> list[str]:
    """Name the infected compartments that nobody can ever be in."""
    model, held = scenario.model, reachable(scenario)
    names = model.infected_compartments
    return [name for name in names if not held[list(model.compartments[name].indices)].any()]


def as_part_of(case: Scenario, whole: Scenario) -> Scenario:
    """Let a scenario that stands for a stretch of another have all of that one's infection."""
    return _opened(case, _ever_held(whole))


@functools.lru_cache(maxsize=8)
def open_to_all(scenario: Scenario) -> Scenario:
    """Return the scenario into which any infected compartment may be introduced."""
    return (
        _opened(scenario, scenario.network.infected) if absent_compartments(scenario) else scenario
    )


def _opened(scenario: Scenario, held: Flags) -> Scenario:
    fields = {each.name: getattr(scenario, each.name) for each in dataclasses.fields(Scenario)}
    return _Opened(**fields, introduced=tuple(held & scenario.network.infected))


def _under_own_values(scenario: Scenario, held: Flags) -> Flags:
    """Where no infection ever comes, theory is of an introduction, which may be of any sort."""
    reach, infected = Reach(scenario, [scenario.parameters]), scenario.network.infected
    held = reach.filled_from(held)
    return held if (held & infected).any() else reach.filled_from(held | infected)


def _first_held(scenario: Scenario) -> Flags:
    """R0 is taken at the disease-free equilibrium, so its healthy count as present too."""
    state, usual = population(scenario), usual_state(scenario)
    held = (state + (usual.state if usual else 0))[: scenario.network.n_states] > 0
    if scenario.start == "endemic" and scenario.start_adds_cases:
        held |= scenario.network.infected
    if origin := scenario.origin:  # whose start it takes over, by compartment
        for name, who in scenario.model.compartments.items():
            if theirs := origin.model.compartments.get(name):
                held[list(who.indices)] |= from_the_start(origin)[list(theirs.indices)].any()
    return held | scenario.introduced if isinstance(scenario, _Opened) else held


@functools.lru_cache(maxsize=8)
def _ever_held(scenario: Scenario) -> Flags:
    """Follow the phases in turn: a flow that has been switched off fills nothing later."""
    held = from_the_start(scenario) if scenario.start == "endemic" else _first_held(scenario)

    @functools.cache
    def filled(values: tuple[tuple[str, float], ...], first: tuple[bool, ...]) -> Flags:
        return Reach(scenario, [dict(values)]).filled_from(np.array(first))

    for parameters, start, end, event in scenario.phase_spans():
        if end > start:
            held = filled(tuple(parameters.items()), tuple(held.tolist()))
        if event and (event.add or event.measure):
            held = held | _brought_by(scenario, event)
    return held


def _brought_by(scenario: Scenario, event: Event) -> Flags:
    added = scenario.network.brought_by(event.measure)[: scenario.network.n_states]
    for name, count in event.add.items():
        indices = list(scenario.model.compartments[name].indices)
        added[indices] += count * shares_within(scenario, name)
    return added > 0
