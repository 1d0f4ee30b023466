"""The answer of the finite theory alone: how long infection lasts in a population of one size."""

import math

from chagas import Scenario
from chagas.wording import estimate, percent, significant
from compare.answers import setting
from compare.answers.answer import Answer, Table
from compare.statistics import Estimate
from deterministic import analysis
from deterministic.finite import Persistence

METHOD = (
    "a birth–death chain along the model's slow direction, which corrects branching theory for the "
    "population's size"
)

_FOR_EVER = 1e6  # years


def theory_in_years(scenario: Scenario, time: float, *, rough: bool) -> str:
    """Write a time to extinction that theory gives. It is empty if there is none."""
    years = setting.years(scenario, time)
    if math.isnan(years):
        return ""
    if years > _FOR_EVER:
        return "over a million"
    return f"roughly {significant(years, 1)}" if rough else significant(years)


def runs_in_years(scenario: Scenario, median: Estimate) -> str:
    """Write the runs' median time to extinction in years, which may be censored."""
    value, low, high = (setting.years(scenario, each) for each in median)
    if math.isinf(value):
        return f"over {setting.years(scenario, scenario.duration):,.4g}"
    return "" if math.isnan(value) else estimate(value, low, high)


def of_persistence(theory: Persistence) -> Answer:
    scenario, within = theory.scenario, setting.duration(theory.scenario)
    origin = setting.origin(scenario)
    chance, prevalence = theory.extinct[-1], theory.prevalence[-1]
    median = theory_in_years(scenario, theory.median, rough=theory.rough)
    mean = theory_in_years(scenario, theory.mean, rough=theory.rough_mean)
    rows = [
        (f"Chance within {within}", "" if math.isnan(chance) else percent(chance)),
        ("Median time (years)", median),
        ("Mean time (years)", mean),
        ("Prevalence if it survives", "" if math.isnan(prevalence) else percent(prevalence)),
    ]
    notes = [*theory.notes, *analysis.r0_notes(scenario), *analysis.assumptions(scenario)]
    study = f"We derived the time to extinction from {METHOD}."
    return Answer(
        title=f"Time to extinction: {scenario.model.title}",
        about=setting.about_theory(scenario),
        parts=[Table(f"Extinction from {origin}", [], [row for row in rows if row[1]])],
        notes=notes,
        methods=setting.methods(scenario, notes, study, runs=None),
    )
