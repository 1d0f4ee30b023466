"""The report on an ensemble and its ODE."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from chagas import Model, Scenario
from compare.agreement import Comparison, VariableCheck, followed
from compare.reports import drawing, fronts, infected, places, programme, reproduction, wording
from compare.reports.curves import HOUSEHOLD_ODE, ROUNDING, Curve, curves
from compare.reports.drawing import BAND, BLUE, GREEN, GREY, MIDDLE, VERMILION, YEARS
from compare.reports.page import Page
from compare.statistics import Estimate
from deterministic import analysis

_MOST_PANELS = 24


def run_page(comparison: Comparison) -> Page:
    scenario, model = comparison.scenario, comparison.scenario.model
    page = Page.of(comparison)
    infected.add_infected(page, comparison)

    page.heading("Each variable over time")
    used = _used_variables(comparison)
    names = _in_panels(comparison, used)
    caption = "The mean of the runs and the middle 95% of them"
    if comparison.replicates == 1:
        caption = "A single run"
    beside = ", beside theory" if curves(comparison)[1:] else ""
    page.figure(
        "ensemble",
        ensemble_figure(comparison, names),
        f"{caption}{beside}. Variables that are always zero are left out.",
    )
    if len(names) == _MOST_PANELS < len(used):
        page.text(f"The figures show {len(names)} of the variables, and the tables hold the rest.")
    if comparison.variables or comparison.household_verdict:  # none, where the ODEs failed
        if scenario.is_line:
            if comparison.by_house and not scenario.uncertain:
                fronts.add_front(page, comparison)
        elif model.layout is not None:
            if model.panels:
                programme.add_programme(page, comparison)
            if comparison.by_house:  # uncertain parameters may shape other houses in each run
                places.add_houses(page, comparison)
    for theory in reversed(curves(comparison)[1:]):
        _add_gap(page, comparison, used, names, theory)
    if comparison.chance is not None:
        _add_chance(page, comparison.chance, model)
    _add_r0(page, comparison)
    flags = ["--household-theory"] if scenario.uncertain and comparison.household_verdict else []
    page.provenance(scenario, "run", *flags)
    return page


def _used_variables(comparison: Comparison) -> list[str]:
    """Return those that are ever above zero: infected people first, then the other infected."""
    model, table = comparison.scenario.model, comparison.table
    levels = table[[each.column for each in curves(comparison)]].abs()
    used = set(table["variable"][(levels > ROUNDING).any(axis=1)]) or set(table["variable"])
    total = _total_of(comparison.scenario, followed(model))
    first = [*model.case_compartments, *model.infected_compartments]
    order = dict.fromkeys([total, *first, *model.compartments, *model.variables])
    return [name for name in order if name is not None and name in used]


def _total_of(scenario: Scenario, names: list[str]) -> str | None:
    """Return the variable that counts just what these compartments hold, if there is one."""
    rows = dict(zip(scenario.model.variables, scenario.network.readout, strict=False))
    total = np.sum([rows[name] for name in names], axis=0)
    return next((name for name, row in rows.items() if np.array_equal(row, total)), None)


def _in_panels(comparison: Comparison, used: list[str]) -> list[str]:
    """Where there are too many, keep the infected, and then those that may not agree."""
    model = comparison.scenario.model
    names = [name for name in used if name in model.compartments or name in model.counters]
    agree = {name for name, check in comparison.variables.items() if check.verdict == "agrees"}
    agree -= set(model.infected_compartments)
    kept = sorted(names, key=lambda name: name in agree)[:_MOST_PANELS]
    return [name for name in names if name in kept] or used[:_MOST_PANELS]


def _add_chance(page: Page, table: pd.DataFrame, model: Model) -> None:
    rows = [row for row in table.itertuples(index=False) if row[1] > 0]
    if not rows:
        return
    page.heading("Parameter uncertainty and stochastic variation")
    page.text(
        "Some draws of the uncertain parameters were run twice. The two runs differ only by "
        "stochastic variation. The rest of the variance is due to parameter uncertainty, and would "
        "vanish if the parameters were known."
    )
    page.columns(
        {
            "At the end": [model.labels[name] or name for name, *_ in rows],
            "Standard deviation": [sd for _, sd, *_ in rows],
            "Variance due to stochastic variation (%)": [
                Estimate(*(100 * each for each in share)) for _, _, *share in rows
            ],
        },
    )


def _add_gap(
    page: Page, comparison: Comparison, used: list[str], drawn: list[str], theory: Curve
) -> None:
    scenario, is_household = comparison.scenario, theory is HOUSEHOLD_ODE
    households, which = comparison.households, "household" if is_household else "pooled"
    checks = households.variables if households and is_household else comparison.variables
    page.heading(f"Agreement with the {which} ODE" if households else "Agreement with the ODE")
    page.figure(
        "household_residuals" if is_household else "residuals",
        _residuals(comparison, {each: checks[each] for each in drawn}, theory),
        "The mean of the runs minus the ODE, with a 95% confidence band that holds for all times "
        "at once. A variable agrees if its band stays between the dotted lines, which mark the "
        "tolerance. It differs if the band is ever wholly beyond one of them.",
    )
    names = [name for name in used if name in checks]
    found = [checks[name] for name in names]
    columns: dict[str, list[object]] = {
        "Variable": [wording.variable(scenario.model, name) for name in names],
        "Verdict": [each.verdict for each in found],
        "Largest difference": [each.gap for each in found],
        "At (years)": drawing.in_years(scenario, [each.gap_time for each in found]).tolist(),
        "Tolerance": [each.tolerance for each in found],
        "Runs needed to decide": [each.replicates_needed for each in found],
    }
    has_noise = not (households or scenario.uncertain) and any(each.spread for each in found)
    if has_noise:
        columns["Ratio of standard deviations"] = [each.spread for each in found]
        columns["Ratio within 10% of 1"] = [each.spread_verdict for each in found]
    page.columns(columns)
    if has_noise:
        page.text(
            "The ratio is the standard deviation of the runs over that of the linear noise "
            "approximation, which holds for large populations. It has no part in the verdict."
        )


def _add_r0(page: Page, comparison: Comparison) -> None:
    scenario, households = comparison.scenario, comparison.households
    page.heading("Reproduction numbers" if households else "The basic reproduction number")
    page.text(reproduction.about_r0(scenario, comparison.r0))
    if households and households.r_star is not None:
        page.text(reproduction.about_r_star(households.r_star))
    for text in analysis.r0_through_events(scenario):
        page.text(text)


def ensemble_figure(comparison: Comparison, names: list[str]) -> Figure:
    scenario = comparison.scenario
    figure, panels = drawing.panels(len(names), columns=2 if len(names) == 4 else 3)
    years = drawing.in_years(scenario, scenario.times)
    for axes, name in zip(panels, names, strict=True):
        table = comparison.of(name)
        if comparison.replicates > 1:
            axes.fill_between(years, table["q025"], table["q975"], **BAND, label=MIDDLE)
        for curve in curves(comparison):
            axes.plot(years, table[curve.column], **curve.line)
        if (comparison.extinct_share or 0) >= 0.01 and name in scenario.model.infected_compartments:
            survivors = table["survivors_mean"]
            axes.plot(years, survivors, ":", color=GREEN, label="Mean of runs still infected")
        meaning = scenario.model.labels[name]
        drawing.label(axes, YEARS, f"Number ({name})" if meaning else "Number", meaning or name)
    drawing.shared_legend(figure)
    return figure


def _residuals(comparison: Comparison, checks: dict[str, VariableCheck], theory: Curve) -> Figure:
    figure, panels = drawing.panels(len(checks), columns=2 if len(checks) == 4 else 3, height=2.1)
    prefix = theory.column.removesuffix("ode")
    years = drawing.in_years(comparison.scenario, comparison.scenario.times)
    for axes, (name, check) in zip(panels, checks.items(), strict=True):
        table, meaning = comparison.of(name), comparison.scenario.model.labels[name] or name
        if comparison.replicates > 1:
            low, high = table[f"{prefix}gap_low"], table[f"{prefix}gap_high"]
            axes.fill_between(years, low, high, **BAND, label="Simultaneous 95% band")
        axes.plot(years, table["mean"] - table[theory.column], color=BLUE, label="Mean minus ODE")
        axes.axhline(0, color=GREY, lw=0.6)
        for sign in (-1, 1):
            axes.axhline(sign * check.tolerance, color=VERMILION, linestyle=":", label="Tolerance")
        drawing.label(axes, YEARS, "Mean − ODE (number)", f"{meaning}:\n{check.verdict}")
    drawing.shared_legend(figure)
    return figure
