"""What theory predicts for an extinction study. What does not apply, or fails, is NaN."""

import math

from chagas import InputError, Scenario
from chagas.notices import Notice
from compare.persistence.establishment import established_at
from deterministic import analysis, equilibria, households, invasion, waits


def pooled(
    scenario: Scenario, notes: list[Notice], *, may_establish: bool
) -> tuple[tuple[float, float], float]:
    """Return the chances of extinction, and the number of cases at which a run may stop."""
    theory, limit = (math.nan, math.nan), math.inf
    with analysis.noting_failure(notes):
        theory = _theory(scenario)
        if not math.isnan(theory[0]):
            notes += invasion.event_limits(scenario)
        if may_establish:
            limit = established_at(scenario)
    return theory, limit


def in_households(scenario: Scenario, notes: list[Notice]) -> tuple[float, float]:
    """Return the chance of extinction within the duration, and ever, by the houses' branching."""
    within = ever = math.nan
    if scenario.has_households and scenario.start != "endemic" and not waits.why_withheld(scenario):
        if scenario.schedule:
            with analysis.noting_failure(notes):
                within = households.extinct_at_end(scenario)
        elif households.has_branching(scenario):
            with analysis.noting_failure(notes):
                times = [scenario.duration, math.inf]
                within, ever = households.extinct_from_start(scenario, times).tolist()
    return within, ever


def endemic_prevalence(scenario: Scenario, notes: list[Notice]) -> float:
    with analysis.noting_failure(notes):
        equilibrium = equilibria.endemic(scenario)
        if scenario.start == "endemic":
            notes += analysis.endemic_notes(scenario)
        if equilibrium and scenario.model.maybe_not_people:
            return math.nan
        return equilibria.prevalence_in(scenario, equilibrium.state) if equilibrium else 0.0
    return math.nan


def _theory(scenario: Scenario) -> tuple[float, float]:
    """Return the chance of extinction within the duration, and ever."""
    if math.isinf(invasion.imports_end(scenario)):
        raise InputError(
            "A flow keeps bringing infection in until the end, so it never dies out for good: stop "
            "the imports by an event that sets their rate to 0, or give them as timed events."
        )
    if (
        scenario.start == "endemic"
        or waits.why_withheld(scenario)
        or invasion.why_lines_are_tied(scenario)
    ):
        return math.nan, math.nan
    within = invasion.extinct_at_end(scenario)
    if not invasion.is_steady(scenario):
        return within, math.nan
    return within, invasion.from_start(scenario, invasion.extinct_ever(scenario))
