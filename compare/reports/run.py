"""The report on an ensemble and its ODE."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from chagas import units
from compare.agreement import Comparison, VariableCheck
from compare.reports import drawing, fronts, places, programme
from compare.reports.curves import HOUSEHOLD_ODE, Curve, curves
from compare.reports.drawing import BAND, BLUE, GREY, VERMILION, YEARS
from compare.reports.page import Page, cell, subtitle
from compare.statistics import Estimate
from deterministic import analysis, invasion

_MOST_PANELS = 24


def run_page(comparison: Comparison) -> Page:
    scenario, model = comparison.scenario, comparison.scenario.model
    page = Page(model.title, subtitle(scenario), comparison.headline, comparison.notes)
    page.verdict = comparison.household_verdict or comparison.verdict
    page.verdict_in_full = comparison.verdicts
    recorded = set(comparison.table["variable"])  # steady bugs leave some out
    names = [name for name in (*model.compartments, *model.counters) if name in recorded]
    if len(names) > _MOST_PANELS:
        used = set(comparison.table["variable"][comparison.table[["mean", "ode"]].any(axis=1)])
        names = [name for name in names if name in used] or names
        agree = {name for name, check in comparison.variables.items() if check.verdict == "agrees"}
        names = sorted(names, key=lambda name: name in agree)[:_MOST_PANELS]
        page.text(f"The figures show {len(names)} variables; the tables hold all.")

    page.heading(f"The ensemble and the {'two ODEs' if comparison.household_verdict else 'ODE'}")
    page.figure(
        "ensemble",
        ensemble_figure(comparison, names),
        "The mean of the runs and the range of the middle 95% of them, beside theory.",
    )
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
        _add_gap(page, comparison, names, theory)
    if comparison.chance is not None:
        _add_chance(page, comparison.chance, model.labels)
    _add_r0(page, comparison)
    flags = ["--household-theory"] if scenario.uncertain and comparison.household_verdict else []
    page.provenance(scenario, "run", *flags)
    return page


def _add_chance(page: Page, table: pd.DataFrame, labels: Mapping[str, str]) -> None:
    page.heading("Chance and ignorance")
    page.text(
        "Some draws of the uncertain parameters were run twice. The two runs differ by chance "
        "alone, and the rest of the variance would go if the parameters were known."
    )
    page.table(
        ["At the end", "Standard deviation", "Chance's share of the variance (%)"],
        (
            (labels[name] or name, sd, Estimate(*(100 * each for each in share)))
            for name, sd, *share in table.itertuples(index=False)
        ),
    )


def _add_gap(page: Page, comparison: Comparison, names: list[str], theory: Curve) -> None:
    model, is_household = comparison.scenario.model, theory is HOUSEHOLD_ODE
    households, which = comparison.households, "household" if is_household else "pooled"
    checks = households.variables if households and is_household else comparison.variables
    page.heading(f"The gap to the {which} ODE" if households else "The gap")
    page.figure(
        "household_residuals" if is_household else "residuals",
        _residuals(comparison, {each: checks[each] for each in names}, theory),
        "Mean minus ODE, with a band that covers all times at once. A variable agrees if its band "
        "stays between the dotted lines, and differs if the band is ever wholly beyond one.",
    )
    labels, found = model.labels, checks.values()
    columns: dict[str, list[object]] = {
        "Variable": [f"{labels[name]} ({name})" if labels[name] else name for name in checks],
        "Verdict": [each.verdict for each in found],
        "Largest gap": [each.gap for each in found],
        "At": [units.describe(each.gap_time, model.time_unit) for each in found],
        "Tolerance": [each.tolerance for each in found],
        "Replicates to decide": [each.replicates_needed for each in found],
    }
    if has_noise := not (households or comparison.scenario.uncertain):
        columns["Spread / linear noise"] = [each.spread for each in found]
        columns["Spread within 10%"] = [each.spread_verdict for each in found]
    page.columns(columns)
    if has_noise:
        page.text(
            "The spread is the runs' standard deviation over that of the linear noise "
            "approximation, which holds for large populations. It has no part in the verdict."
        )


def _add_r0(page: Page, comparison: Comparison) -> None:
    scenario, model = comparison.scenario, comparison.scenario.model
    page.heading("R0 and R*" if comparison.households else "R0")
    through_events = analysis.r0_through_events(scenario)
    if comparison.r0 is None:
        page.text(f"R0 has no plain meaning here: {invasion.why_no_r0(scenario)}.")
    else:
        growth = (invasion.growth_rate(scenario) or 0.0) / units.years_per(model.time_unit)
        when = " at the start" if through_events else ""
        page.text(
            f"R0 is {cell(comparison.r0)}{when}: that many people are infected by one newly "
            f"infected person. A rare infection {'grows' if growth > 0 else 'declines'} at a rate "
            f"of {abs(growth):.3g} per year."
        )
    if comparison.households and (r_star := comparison.households.r_star) is not None:
        page.text(
            f"That is with all houses pooled. The threshold for households is R* = {cell(r_star)}: "
            "that many other houses are infected from one infected house. Infection can invade if "
            "R* is above 1."
        )
    for text in through_events:
        page.text(text)


def ensemble_figure(comparison: Comparison, names: list[str]) -> Figure:
    scenario = comparison.scenario
    figure, panels = drawing.panels(len(names), columns=2 if len(names) == 4 else 3)
    years = drawing.in_years(scenario, scenario.times)
    for axes, name in zip(panels, names, strict=True):
        table = comparison.of(name)
        axes.fill_between(years, table["q025"], table["q975"], **BAND, label="Middle 95% of runs")
        for column, label, colour, style in curves(comparison):
            width = 1.5 if column == "mean" else 1.2
            axes.plot(years, table[column], style, color=colour, lw=width, label=label)
        if (comparison.extinct_share or 0) >= 0.01 and name in scenario.model.infected_compartments:
            axes.plot(
                years, table["survivors_mean"], ":", color=VERMILION, label="Mean of survivors"
            )
        meaning = scenario.model.labels[name]
        drawing.label(axes, YEARS, name if meaning else "Number", meaning or name)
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
        drawing.label(axes, YEARS, "Mean − ODE", f"{meaning}:\n{check.verdict}")
    drawing.shared_legend(figure)
    return figure
