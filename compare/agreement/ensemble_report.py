"""The report on an ensemble and its ODEs."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from chagas import Model, Scenario, units
from chagas.estimates import estimates
from chagas.results import (
    BAND,
    BLUE,
    GREY,
    HOUSEHOLD_ODE,
    MIDDLE,
    ODE,
    POOLED_ODE,
    VERMILION,
    YEARS,
    Curve,
    Page,
    drawing,
    labels,
)
from chagas.scenarios import phrases
from chagas.wording import beside, capitalised
from compare import sources
from compare.agreement import house_report
from compare.agreement.comparison import ROUNDING, Comparison
from compare.agreement.verdicts import VariableCheck
from deterministic import analysis, households, invasion

_MOST_PANELS = 24
_THEORIES = {
    ODE: "The dashed line is the ODE.",
    POOLED_ODE: "The dashed line is the pooled ODE, which treats all houses as one.",
    HOUSEHOLD_ODE: "The dash-dotted line is the household ODE, which keeps houses apart.",
}


def add_all(page: Page, comparison: Comparison) -> None:
    scenario, model = comparison.scenario, comparison.scenario.model
    _add_infected(page, comparison)
    if comparison.sources is not None:
        sources.add_to(page, scenario, comparison.sources)

    page.heading("Each variable over time")
    used = _used_variables(comparison)
    names = _in_panels(comparison, used)
    caption = "The mean of the runs and the middle 95% of them"
    if comparison.replicates == 1:
        caption = "A single run"
    beside = ", beside theory" if comparison.curves[1:] else ""
    page.figure(
        "ensemble",
        _each_variable(comparison, names),
        f"{caption}{beside}. Variables that are always zero are left out.",
    )
    if len(names) == _MOST_PANELS < len(used):
        page.text(f"The figures show {len(names)} of the variables, and the tables hold the rest.")
    if comparison.variables or comparison.household_verdict:  # none, where the ODEs failed
        house_report.add_all(page, comparison)
    for theory in reversed(comparison.curves[1:]):
        _add_gap(page, comparison, used, names, theory)
    if comparison.chance is not None:
        _add_chance(page, comparison.chance, model)
    _add_r0(page, comparison)
    flags = ["--household-theory"] if scenario.uncertain and comparison.household_verdict else []
    page.provenance(scenario, "run", *flags)


def _add_infected(page: Page, comparison: Comparison) -> None:
    scenario = comparison.scenario
    what = capitalised(labels.followed_in_words(scenario.model))
    if comparison.cases is None:
        reason = f"{what} are not counted, since the bugs were held at their quasi-steady state."
        page.figure("infected", drawing.statement("There is nothing to draw."), reason)
        return
    table, (figure, axes) = comparison.cases.table, drawing.column()
    years, lines = drawing.in_years(scenario, scenario.times), comparison.curves
    caption = [f"{what} over {phrases.duration(scenario)}."]
    axes.plot(years, table["mean"], **lines[0].line)
    if comparison.replicates == 1:
        caption.append("The solid line is a single stochastic run.")
    else:
        axes.fill_between(years, table["q025"], table["q975"], **BAND, label=MIDDLE)
        caption.append(
            f"The solid line is the mean of {comparison.replicates:,} stochastic runs, and the "
            "band holds the middle 95% of them at each time."
        )
    for theory in lines[1:]:
        axes.plot(years, table[theory.column], **theory.line)
        caption.append(_THEORIES[theory])
    if scenario.uncertain:
        caption.append("Each run draws its own values of the uncertain parameters.")
        if lines[1:]:
            caption.append("An ODE's curve is the mean over those draws.")
    drawing.from_zero(axes)
    drawing.finish(figure, YEARS, f"{what} (number)")
    page.figure("infected", figure, " ".join(caption))


def _used_variables(comparison: Comparison) -> list[str]:
    """Return those that are ever above zero: infected people first, then the other infected."""
    model, table = comparison.scenario.model, comparison.table
    levels = table[[each.column for each in comparison.curves]].abs()
    used = set(table["variable"][(levels > ROUNDING).any(axis=1)]) or set(table["variable"])
    total = _total_of(comparison.scenario, labels.followed(model))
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
    rows = table[table["sd"] > 0]
    if rows.empty:
        return
    percent = 100 * rows[["chance", "low", "high"]]
    page.heading("Parameter uncertainty and stochastic variation")
    page.text(
        "Some draws of the uncertain parameters were run twice. The two runs differ only by "
        "stochastic variation. The rest of the variance is due to parameter uncertainty, and would "
        "vanish if the parameters were known."
    )
    page.columns(
        {
            "At the end": [model.labels[name] or name for name in rows["variable"]],
            "Standard deviation": rows["sd"],
            "Variance due to stochastic variation (%)": estimates(percent, *percent),
        },
    )


def _add_gap(
    page: Page, comparison: Comparison, used: list[str], drawn: list[str], theory: Curve
) -> None:
    scenario, is_household = comparison.scenario, theory is HOUSEHOLD_ODE
    households, which = comparison.households, "household" if is_household else "pooled"
    checks = comparison.checks_of(theory)
    page.heading(f"Agreement with the {which} ODE" if households else "Agreement with the ODE")
    page.figure(
        "household_residuals" if is_household else "residuals",
        _residuals(comparison, {each: checks[each] for each in drawn}, theory),
        "The mean of the runs minus the ODE, with a 95% confidence band that holds for all times "
        "at once. A variable agrees if its band stays between the dotted lines, which mark the "
        "tolerance. It differs if the band is ever wholly beyond one of them, by a margin that "
        "allows for the number of variables.",
    )
    names = [name for name in used if name in checks]
    found = [checks[name] for name in names]
    columns: dict[str, list[object]] = {
        "Variable": [labels.variable(scenario.model, name) for name in names],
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
    page.text(about_r0(scenario, comparison.r0))
    if households and households.r_star is not None:
        page.text(about_r_star(households.r_star))
    for text in analysis.r0_through_events(scenario):
        page.text(text)


def about_r0(scenario: Scenario, r0: float | None) -> str:
    if r0 is None:
        reason = invasion.why_no_r0(scenario) or "it could not be computed"
        return f"No R0 is given: {reason}."
    when = " at the start" if analysis.r0_through_events(scenario) else ""
    if math.isinf(r0):
        meaning = (
            f"R0 has no finite value{when}, because infection lasts without any new human case, "
            "as it does in an animal reservoir or where cases never end."
        )
    else:
        person, people = phrases.people_of(scenario.model)
        meaning = (
            f"R0 is {beside(r0, 1)}{when}. It is the mean number of {people} whom one newly "
            f"infected {person} infects, while infection is rare."
        )
    if (rate := invasion.growth_rate(scenario)) is None:
        return meaning
    yearly = rate / units.years_per(scenario.model.time_unit)
    if yearly == 0:
        return f"{meaning} A rare infection neither grows nor declines."
    trend = "grows" if yearly > 0 else "declines"
    return f"{meaning} A rare infection {trend} at a rate of {abs(yearly):.3g} per year."


def about_r_star(r_star: float) -> str:
    pooling, value = "R0 treats all houses as one.", households.r_star_in_words(r_star)
    value = f"R* = {value}" if value[0].isdigit() else f"R*, and is {value}"
    if math.isinf(r_star):
        return (
            f"{pooling} The household reproduction number, R*, has no finite value, because "
            "infection can last indefinitely within a house or among animals alone."
        )
    return (
        f"{pooling} The household reproduction number is {value}. It is the "
        "mean number of other houses that one infected house infects, and infection can invade "
        "if it is above 1."
    )


def _each_variable(comparison: Comparison, names: list[str]) -> Figure:
    scenario = comparison.scenario
    figure, panels = drawing.panels(len(names), columns=2 if len(names) == 4 else 3)
    years = drawing.in_years(scenario, scenario.times)
    for axes, name in zip(panels, names, strict=True):
        table = comparison.of(name)
        if comparison.replicates > 1:
            axes.fill_between(years, table["q025"], table["q975"], **BAND, label=MIDDLE)
        for curve in comparison.curves:
            axes.plot(years, table[curve.column], **curve.line)
        if (comparison.extinct_share or 0) >= 0.01 and name in scenario.model.infected_compartments:
            survivors = table["survivors_mean"]
            axes.plot(
                years, survivors, ":", color=drawing.GREEN, label="Mean of runs still infected"
            )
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
