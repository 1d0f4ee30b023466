"""R0 and R* as timed events change them."""

import dataclasses
import functools
import math

import numpy as np

from chagas.errors import InputError
from chagas.scenarios import Event, Scenario
from deterministic import households, invasion
from deterministic.equilibria import as_part_of, without_events

_MOST_NAMED = 4


def changes_thresholds(scenario: Scenario) -> bool:
    """Say whether an event may leave another R0 in force than that of the start."""
    return any(
        (event.set or _changes_the_healthy(scenario, event)) and event.at < scenario.duration
        for event in scenario.schedule
    )


@functools.lru_cache(maxsize=16)
def periods(scenario: Scenario) -> list[Scenario]:
    """Return, for some stretches of a run, the scenario without events whose thresholds hold there.

    They are the first, each in which the parameters are new, and the last.
    To add or remove the uninfected changes R0 only where their number does not recover.
    """
    if not changes_thresholds(scenario):
        return [scenario]
    times, values = [0.0, *(event.at for event in scenario.schedule)], scenario.phases()
    lasting = np.flatnonzero(np.diff([*times, scenario.duration]) > 0).tolist()
    changed = [_changes_the_healthy(scenario, event) for event in scenario.schedule]
    first_changed = 1 + changed.index(True) if any(changed) else math.inf
    under = functools.cache(
        lambda items: as_part_of(without_events(scenario, dict(items)), scenario)
    )
    found = list[Scenario]()
    for before, phase in zip([None, *lasting], lasting, strict=False):
        is_new = before is None or values[phase] != values[before]
        if is_new or (phase == lasting[-1] and phase >= first_changed):
            case = under(tuple(values[phase].items()))
            if phase >= first_changed:
                case = _with_the_population_of(case, scenario, phase)
            found.append(case)
    return found


def at_the_end(scenario: Scenario) -> Scenario:
    """Return the scenario, without events, whose thresholds are in force as the run ends."""
    return periods(scenario)[-1]


def threshold_of(scenario: Scenario, name: str) -> float:
    """Return `r0`, `r0_all_hosts` or `r_star`, or NaN if there is none."""
    try:
        found: float | None = getattr(households if name == "r_star" else invasion, name)(scenario)
    except InputError:
        return math.nan
    return math.nan if found is None else found


def in_turn(scenario: Scenario, name: str) -> list[float]:
    """Return the values that a threshold takes, in order, with no repeats in a row."""
    values = list[float]()
    for period in periods(scenario):
        value = threshold_of(period, name)
        if not values or not np.isclose(value, values[-1], rtol=1e-5, atol=1e-9, equal_nan=True):
            values.append(value)
    return values


def in_words(values: list[float]) -> str:
    """Put such values as in "2, then 0.75"."""
    words = list(map(_in_a_word, values))
    if len(values) > _MOST_NAMED:
        least, most = _in_a_word(np.nanmin(values)), _in_a_word(np.nanmax(values))
        return f"{least} to {most}, and {words[-1]} at the end"
    if len(values) > 1 and math.isnan(values[0]):
        return f"{in_words(values[1:])} after the first events"
    return ", then ".join(words)


def _in_a_word(value: float) -> str:
    if math.isfinite(value):
        return f"{value:.4g}"
    return "undefined" if math.isnan(value) else "infinite"


def _changes_the_healthy(scenario: Scenario, event: Event) -> bool:
    """With houses, the theory holds each to its first residents and its carrying capacity."""
    model, network = scenario.model, scenario.network
    states = [model.compartments[name].indices[0] for name in (*event.remove, *event.add)]
    return model.layout is None and bool((network.active & ~network.infected)[states].any())


def _with_the_population_of(case: Scenario, scenario: Scenario, phase: int) -> Scenario:
    phases, network = invasion.disease_free_path(scenario).phases, scenario.network
    if phase >= len(phases):  # the ODE does not get so far
        return case
    counts = network.readout @ phases[phase].solution.first.whole
    start = dict(zip(scenario.model.compartments, counts.tolist(), strict=False))
    return dataclasses.replace(case, start=start)
