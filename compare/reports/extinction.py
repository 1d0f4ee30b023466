"""The report on an extinction study."""

import math

import numpy as np
from matplotlib.figure import Figure

from compare import statistics
from compare.persistence import ExtinctionStudy, Point
from compare.reports import drawing
from compare.reports.drawing import BLACK, GREY, ORANGE, YEARS
from compare.reports.page import Page, cell
from compare.statistics import Estimate
from deterministic import households, invasion
from deterministic.numerics import Array


def extinction_page(study: ExtinctionStudy) -> Page:
    scenario, points = study.scenario, sorted(study.points, key=lambda point: point.r0)
    page = Page.about(scenario, "Extinction", study.headline, study.notes)
    thresholds = {"R0": [point.r0 for point in points]}
    if scenario.has_households:
        thresholds["R*"] = [point.r_star for point in points]

    page.heading("The chance of extinction")
    if any(point.r0_in_turn or point.r_star_in_turn for point in points):
        page.text(
            f"The tables and axes give {' and '.join(thresholds)} at the start. With the timed "
            f"events, the values in force are: {'; '.join(point.name for point in points)}."
        )
    if len(points) > 1:
        page.figure(
            "extinction",
            probability_figure(study),
            "The share of runs that died out in time, with Wilson intervals.",
        )
    columns = {
        study.vary or "Value": "value",
        "Extinct": "extinct",
        "Probability": "probability",
        **{f"{name}, in that time": column for column, name, _ in _theories(study)},
        **{f"{name}, ever": f"{column}_ever" for column, name, _ in _theories(study)},
    }
    cells = [[getattr(point, column) for point in points] for column in columns.values()]
    runs = [len(point.times) for point in points]
    page.table(
        [*thresholds, "Runs", *columns], zip(*thresholds.values(), runs, *cells, strict=True)
    )

    page.heading("How long infection lasts")
    page.figure(
        "survival",
        survival_figure(study),
        "The share of runs with infection left. Censored runs count as surviving; any dashed lines "
        f"are branching theory{', by houses' if scenario.has_households else ''}.",
    )
    horizon = cell(float(drawing.in_years(scenario, scenario.duration)))

    def in_years(median: Estimate) -> str:
        value, low, high = (
            cell(t) if math.isfinite(t) else f"over {horizon}"
            for t in drawing.in_years(scenario, median).tolist()
        )
        return value if math.isinf(median.low) else f"{value} ({low} to {high})"

    page.columns(
        {
            **thresholds,
            "Median time to extinction (years)": [in_years(p.median_time) for p in points],
            "Censored runs": [len(p.times) - p.extinct for p in points],
            "Prevalence among survivors": [
                statistics.mean(p.survivors_prevalence()) for p in points
            ],
            _equilibrium_name(study): [p.endemic_prevalence for p in points],
        }
    )
    if scenario.start == "endemic" and any(point.survivors_prevalence().size for point in points):
        page.figure(
            "survivors",
            _survivors(study),
            "Prevalence at the end in the runs that survive, beside the ODE's equilibrium.",
        )
    flag, aim = ("--r-star", "r_star") if study.aims_at_r_star else ("--r0", "r0")
    targets = ",".join(repr(getattr(point, aim)) for point in study.points)
    arguments = ["--vary", study.vary, flag, targets] if study.vary else []
    if scenario.uncertain and not math.isnan(points[0].household_theory):
        arguments.append("--household-theory")
    page.provenance(scenario, "extinction", *arguments)
    return page


def _theories(study: ExtinctionStudy) -> list[tuple[str, str, str]]:
    """Return the column, name and colour of each."""
    if not study.scenario.has_households:
        return [("theory", "Branching theory", BLACK)]
    return [("household_theory", "Household theory", ORANGE), ("theory", "Pooled theory", BLACK)]


def _equilibrium_name(study: ExtinctionStudy) -> str:
    return f"{'Pooled ' if study.scenario.has_households else ''}ODE's equilibrium"


def probability_figure(study: ExtinctionStudy) -> Figure:
    table, (figure, [axes]) = study.table.sort_values("r0"), drawing.panels()
    by_houses = "r_star" in table and np.isfinite(table["r_star"]).all()
    x = table["r_star" if by_houses else "r0"]
    within = f"within {float(drawing.in_years(study.scenario, study.scenario.duration)):.4g} years"
    drawing.with_intervals(axes, x, table[["probability", "low", "high"]], label=f"Runs, {within}")
    for theory, name, colour in _theories(study):
        for column, style, when in (theory, "--", within), (f"{theory}_ever", ":", "ever"):
            if table[column].notna().any():
                axes.plot(
                    x, table[column], style, marker=".", color=colour, label=f"{name}, {when}"
                )
    axes.axvline(1, color=GREY, lw=0.6)
    drawing.label(
        axes, "R*, the household threshold" if by_houses else "R0", "Probability of extinction"
    )
    drawing.legend(axes)
    return figure


def survival_figure(study: ExtinctionStudy) -> Figure:
    scenario, (figure, [axes]) = study.scenario, drawing.panels()
    grid = np.linspace(0, scenario.duration, 400)
    for point in sorted(study.points, key=lambda each: each.r0):
        alive = 1 - np.searchsorted(np.sort(point.times), grid, side="right") / len(point.times)
        [line] = axes.plot(drawing.in_years(scenario, grid), alive, label=point.name or "Runs")
        if theory := _extinct_in_theory(point, grid[::3]):
            years = drawing.in_years(scenario, grid[::3])
            axes.plot(years, 1 - np.array(theory), "--", color=line.get_color(), lw=0.9)
    axes.set_ylim(0, 1.03)
    drawing.label(axes, YEARS, "Share of runs with infection")
    drawing.legend(axes)
    return figure


def _extinct_in_theory(point: Point, times: Array) -> list[float]:
    scenario = point.scenario
    if scenario.uncertain:  # each run has its own
        return []
    if scenario.has_households:
        known = not math.isnan(point.household_theory_ever)
        return list(households.extinct_from_start(scenario, times)) if known else []
    if math.isnan(point.theory_ever):
        return []
    return list(invasion.extinct_from_start(scenario, times))


def _survivors(study: ExtinctionStudy) -> Figure:
    points = [point for point in study.points if point.survivors_prevalence().size]
    figure, panels = drawing.panels(len(points))
    for axes, point in zip(panels, points, strict=True):
        percent, one = 100 * point.survivors_prevalence(), 100 / point.scenario.size
        width = one * max(1, round(np.ptp(percent) / one / 25))  # whole people to a bar
        edges = np.arange(percent.min() - one / 2, percent.max() + width, width)
        axes.hist(percent, edges.tolist(), color=drawing.BLUE, alpha=0.6, label="Surviving runs")
        level = 100 * point.endemic_prevalence
        axes.axvline(level, color=BLACK, linestyle="--", label=_equilibrium_name(study))
        drawing.label(axes, "People infected (%)", "Runs", point.name)
    drawing.shared_legend(figure)
    return figure
