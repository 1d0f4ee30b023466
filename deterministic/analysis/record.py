"""All that theory says of a scenario, in one record."""

import functools
import math
from collections.abc import Callable
from typing import Any

from chagas.notices import Notice, once
from chagas.scenarios import Scenario, held_fixed
from deterministic import equilibria, finite, households, invasion, waits
from deterministic.analysis import game, in_force, notices
from deterministic.analysis.analysis_result import Analysis
from deterministic.equilibria import start_state
from deterministic.numerics import single_threaded

Outputs = Callable[[Scenario], dict[str, float | None]]

_RELATIVE_STEP = 1e-5


@single_threaded
def analyse(scenario: Scenario) -> Analysis:
    """Derive R0, the equilibria, extinction's chance and time, and sensitivities from the rules.

    Args:
        scenario: The model and its settings, from `chagas.scenario`. Nothing is simulated.
    """
    scenario, model = held_fixed(scenario), scenario.model
    equilibria.check_first_rates(scenario, start_state(scenario))
    outputs = functools.cache(_outputs)
    extra = dict(outputs(scenario))
    r0 = extra.pop("r0")
    if notices.r0_through_events(scenario):
        last = in_force.in_turn(scenario, "r0")[-1]
        extra["r0_after_events"] = None if math.isnan(last) else last
    paper_r0 = None
    if r0 is not None and model.paper_r0:
        paper_r0 = model.paper_r0(r0, scenario.parameters)
    notes, is_withheld = notices.r0_notes(scenario), bool(waits.why_withheld(scenario))
    healthy, infected, states = None, None, []
    if not is_withheld:
        notes += notices.ode_notes(scenario)
        with notices.noting_failure(notes):
            healthy = equilibria.disease_free(scenario) if model.infected.states else None
            infected, states = equilibria.endemic(scenario), equilibria.endemic_states(scenario)
            notes += notices.endemic_notes(scenario)
    household = _household(scenario, notes) if scenario.has_households else None
    lasting = finite.persistence(scenario) if r0 is not None else None  # or a note says why not
    notes += [*notices.ageing_notes(scenario), *notices.assumptions(scenario, for_ever=True)]
    branches = r0 is not None and not (is_withheld or invasion.why_lines_are_tied(scenario))
    return Analysis(
        time_unit=model.time_unit,
        r0=r0,
        r0_paper=paper_r0,
        growth_rate=invasion.growth_rate(scenario),
        disease_free=healthy.counts if healthy else None,
        disease_free_stable=healthy.stable if healthy and r0 is not None else None,
        endemic=infected.counts if infected else None,
        endemic_stable=infected.stable if infected else None,
        extinction_probability=invasion.extinction_probability(scenario) if branches else None,
        sensitivity=sensitivity(scenario, outputs),
        extra=extra,
        notes=once([*notes, *(lasting.notes if lasting else ())]),
        endemic_states=[{"counts": each.counts, "stable": each.stable} for each in states],
        household=household,
        scenario=scenario,
        r0_all_hosts=None if r0 is None else invasion.r0_all_hosts(scenario),
        host_shares=None if r0 is None else invasion.host_shares(scenario),
        median_persistence=lasting.median if lasting and not math.isnan(lasting.median) else None,
        persistence_is_rough=bool(lasting and lasting.rough),
    )


def _household(scenario: Scenario, notes: list[Notice]) -> dict[str, Any]:
    record: dict[str, Any] = dict.fromkeys(["r_star", "growth_rate", "extinction_probability"])
    if households.why_no_r_star(scenario) is None:
        record["r_star"] = households.r_star(scenario)
    if households.has_branching(scenario):
        with notices.noting_failure(notes):
            record["growth_rate"] = households.growth_rate(scenario)
    if households.has_branching(equilibria.open_to_all(scenario)):
        with notices.noting_failure(notes):
            record["extinction_probability"] = households.extinction_probability(scenario)
    return record


def sensitivity(scenario: Scenario, outputs: Outputs) -> dict[str, dict[str, float | None]]:
    """Return the index (x / y) dy/dx of each output y by each parameter x."""
    base = {name: y for name, y in outputs(scenario).items() if y and math.isfinite(y)}
    indices: dict[str, dict[str, float | None]] = {name: {} for name in base}
    for name, parameter in scenario.model.parameters.items() if base else ():
        value = scenario.parameters[name]
        if parameter.shapes_layout:
            continue
        below, above = (
            min(max(value * (1 + sign * _RELATIVE_STEP), parameter.low), parameter.high)
            for sign in (-1, 1)
        )
        if below == above:
            for by_parameter in indices.values():
                by_parameter[name] = 0.0
            continue
        lower, upper = (outputs(scenario.with_values({name: x})) for x in (below, above))
        for output, y in base.items():
            ends = lower.get(output), upper.get(output)
            indices[output][name] = (
                None
                if ends[0] is None or ends[1] is None
                else round((ends[1] - ends[0]) / (above - below) * value / y, 7) + 0.0
            )
    return indices


def _outputs(scenario: Scenario) -> dict[str, float | None]:
    outputs = {"r0": None if waits.why_withheld(scenario, r0=True) else invasion.r0(scenario)}
    if outputs["r0"] == math.inf or waits.why_withheld(scenario):  # inf: no coverage is enough
        return outputs
    if scenario.model.game:
        outputs |= game.net_game(scenario)
    if scenario.is_line:
        outputs["wave_speed"] = invasion.wave_speed(scenario)
    return outputs
