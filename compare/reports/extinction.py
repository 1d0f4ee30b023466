"""The report on an extinction study."""

import math
import shlex

import numpy as np
from matplotlib.figure import Figure

from compare import statistics
from compare.persistence import ExtinctionStudy
from compare.reports import drawing
from compare.reports.drawing import BLACK, GREY, VERMILION, YEARS
from compare.reports.page import Page, cell, subtitle
from compare.statistics import Estimate
from deterministic import invasion


def extinction_page(study: ExtinctionStudy) -> Page:
    scenario, points = study.scenario, sorted(study.points, key=lambda point: point.r0)
    page = Page(
        f"Extinction: {scenario.model.title}", subtitle(scenario), study.headline, study.notes
    )
    page.heading("The chance of extinction")
    if len(points) > 1:
        page.figure(
            "extinction",
            probability_figure(study),
            "The share of runs that died out in time, with Wilson intervals.",
        )
    page.table(
        [
            "R0",
            study.vary or "Value",
            "Runs",
            "Extinct",
            "Probability",
            "Theory, in that time",
            "Theory, ever",
        ],
        (
            (p.r0, p.value, len(p.times), p.extinct, p.probability, p.theory, p.theory_ever)
            for p in points
        ),
    )

    page.heading("How long infection lasts")
    page.figure(
        "survival",
        survival_figure(study),
        "The share of runs with infection left. Censored runs count as surviving; dashed lines "
        "are branching theory.",
    )
    horizon = cell(float(drawing.in_years(scenario, scenario.duration)))

    def in_years(median: Estimate) -> str:
        value, low, high = (
            cell(t) if math.isfinite(t) else f"over {horizon}"
            for t in drawing.in_years(scenario, median).tolist()
        )
        return value if math.isinf(median.low) else f"{value} ({low} to {high})"

    page.table(
        [
            "R0",
            "Median time to extinction (years)",
            "Censored runs",
            "Prevalence among survivors",
            "ODE's equilibrium",
        ],
        (
            (
                p.r0,
                in_years(p.median_time),
                len(p.times) - p.extinct,
                statistics.mean(p.survivors_prevalence()),
                p.endemic_prevalence,
            )
            for p in points
        ),
    )
    if scenario.start == "endemic" and any(point.survivors_prevalence().size for point in points):
        page.figure(
            "survivors",
            _survivors(study),
            "Prevalence at the end in the runs that survive, beside the ODE's equilibrium.",
        )
    targets = ",".join(repr(point.r0) for point in study.points)
    varied = f" --vary {shlex.quote(study.vary)} --r0 {targets}" if study.vary else ""
    page.describe(scenario, f"chagas extinction scenario.toml{varied} --out again")
    return page


def probability_figure(study: ExtinctionStudy) -> Figure:
    table, (figure, [axes]) = study.table.sort_values("r0"), drawing.panels()
    years = f"{float(drawing.in_years(study.scenario, study.scenario.duration)):.4g} years"
    drawing.with_intervals(
        axes, table["r0"], table[["probability", "low", "high"]], label=f"Runs, within {years}"
    )
    for column, colour, style, name in (
        ("theory", BLACK, "--", f"within {years}"),
        ("theory_ever", VERMILION, ":", "ever"),
    ):
        if table[column].notna().any():
            axes.plot(
                table["r0"],
                table[column],
                style,
                marker=".",
                color=colour,
                label=f"Branching theory, {name}",
            )
    axes.axvline(1, color=GREY, lw=0.6)
    drawing.label(axes, "R0", "Probability of extinction")
    drawing.legend(axes)
    return figure


def survival_figure(study: ExtinctionStudy) -> Figure:
    scenario, (figure, [axes]) = study.scenario, drawing.panels()
    grid = np.linspace(0, scenario.duration, 400)
    for point in sorted(study.points, key=lambda each: each.r0):
        alive = 1 - np.searchsorted(np.sort(point.times), grid, side="right") / len(point.times)
        name = "Runs" if math.isnan(point.r0) else f"R0 = {point.r0:.4g}"
        [line] = axes.plot(drawing.in_years(scenario, grid), alive, label=name)
        if not math.isnan(point.theory_ever):
            lines = invasion.extinct_by(point.scenario, grid[::3]).T
            theory = [1 - invasion.from_start(point.scenario, each) for each in lines]
            axes.plot(
                drawing.in_years(scenario, grid[::3]), theory, "--", color=line.get_color(), lw=0.9
            )
    axes.set_ylim(0, 1.03)
    drawing.label(axes, YEARS, "Share of runs with infection")
    drawing.legend(axes)
    return figure


def _survivors(study: ExtinctionStudy) -> Figure:
    points = [point for point in study.points if point.survivors_prevalence().size]
    figure, panels = drawing.panels(len(points))
    for axes, point in zip(panels, points, strict=True):
        percent, one = 100 * point.survivors_prevalence(), 100 / point.scenario.size
        width = one * max(1, round(np.ptp(percent) / one / 25))  # whole people to a bar
        edges = np.arange(percent.min() - one / 2, percent.max() + width, width)
        axes.hist(percent, edges.tolist(), color=drawing.BLUE, alpha=0.6, label="Surviving runs")
        axes.axvline(
            100 * point.endemic_prevalence, color=BLACK, linestyle="--", label="ODE's equilibrium"
        )
        drawing.label(axes, "People infected (%)", "Runs", f"R0 = {point.r0:.4g}")
    drawing.shared_legend(figure)
    return figure
