"""The figures of an extinction study."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from chagas import Scenario
from chagas.results import (
    BLACK,
    BLUE,
    FINITE,
    GREY,
    HOUSEHOLD_ODE,
    ODE,
    RUNS,
    YEARS,
    Curve,
    Page,
    drawing,
)
from chagas.scenarios import phrases
from chagas.wording import capitalised
from compare.persistence.survival import Point
from deterministic import households, invasion
from deterministic.numerics import Array

_AXES = {
    "r0": "basic reproduction number, R0",
    "r_star": "household reproduction number, R*",
    "r0_all_hosts": "reproduction number of all hosts",
}
_LINES = {"--": "dashed", ":": "dotted"}


def theories(scenario: Scenario) -> list[Curve]:
    if not scenario.has_households:
        return [ODE._replace(column="theory", name="Branching theory")]
    return [
        HOUSEHOLD_ODE._replace(column="household_theory", name="Household branching"),
        ODE._replace(column="theory", name="Pooled branching"),
    ]


def equilibrium_name(scenario: Scenario) -> str:
    return f"{'pooled ' if scenario.has_households else ''}ODE's equilibrium"


def add_probability(page: Page, scenario: Scenario, table: pd.DataFrame, column: str) -> None:
    figure, axes = drawing.column()
    table, across = table.sort_values(column), _AXES[column]
    x, within = table[column], f"within {phrases.duration(scenario)}"
    drawing.with_intervals(axes, x, table[["probability", "low", "high"]], label="Runs", zorder=3)
    caption = (
        f"The probability that infection dies out {within}, against the {across}. Dots are the "
        "share of runs that died out, with 95% Wilson intervals."
    )
    if table[FINITE.column].notna().any():
        axes.plot(x, table[FINITE.column], **FINITE.points)
    for theory in theories(scenario):
        if table[theory.column].notna().any():
            axes.plot(x, table[theory.column], **theory.points)
        elif (ever := table[f"{theory.column}_ever"]).notna().any():
            axes.plot(x, ever, **theory._replace(name=f"{theory.name}, ever").points)
    if len(axes.get_legend_handles_labels()[1]) > 1:
        caption += " Lines join the predictions of each theory."
    axes.axvline(1, color=GREY, lw=0.6)
    axes.set_ylim(-0.03, 1.03)
    drawing.finish(figure, capitalised(across), f"Probability of extinction {within}")
    page.figure("extinction", figure, f"{caption} The vertical line marks the threshold of 1.")


def add_survival(page: Page, scenario: Scenario, points: list[Point]) -> None:
    """One point has both theories. Several have just the better one of each, to stay legible."""
    figure, axes = drawing.column()
    grid = np.linspace(0, scenario.duration, 400)
    years, drawn = drawing.in_years(scenario, grid), dict[str, None]()
    for number, point in enumerate(sorted(points, key=lambda p: getattr(p, p.named[0]))):
        gone = np.searchsorted(np.sort(point.times), grid, side="right") / len(point.times)
        curves = _extinct_in_theory(point, grid, theories(scenario)[0])
        if len(points) == 1:
            axes.plot(years, 100 * (1 - gone), **RUNS._replace(name="Runs").line)
            for curve, extinct in curves:
                axes.plot(years, 100 * (1 - extinct), **curve.line)
            continue
        look = drawing.series(number, markersize=3.5, markevery=(0.03 * number, 0.2))
        axes.plot(years, 100 * (1 - gone), linestyle="-", lw=1.2, label=point.name, **look)
        for curve, extinct in itertools.islice(curves, 1):
            axes.plot(years, 100 * (1 - extinct), curve.style, color=look["color"], lw=0.9)
            drawn[f" {curve.name} is {_LINES[curve.style]}."] = None
    axes.margins(x=0)
    axes.set_ylim(0, 103)
    drawing.finish(figure, YEARS, "Runs with infection (%)")
    caption = (
        "The percentage of runs in which infection persists, over time (solid). Runs that were "
        "stopped before it died out are censored, and count as persisting."
    )
    page.figure("survival", figure, caption + "".join(drawn))


def _extinct_in_theory(
    point: Point, times: Array, branching: Curve
) -> Iterator[tuple[Curve, Array]]:
    scenario = point.scenario
    if scenario.uncertain:  # each run has its own
        return
    if point.finite and not point.finite.withheld:
        yield FINITE._replace(style="--"), point.finite.extinct_by(times)
    if not math.isnan(getattr(point, f"{branching.column}_ever")):
        theory = households if scenario.has_households else invasion
        yield branching._replace(style=":"), theory.extinct_from_start(scenario, times)


def add_survivors(page: Page, scenario: Scenario, points: list[Point]) -> None:
    points = [point for point in points if point.survivors_prevalence().size]
    if scenario.start != "endemic" or not points:
        return
    figure, panels = drawing.panels(len(points))
    for axes, point in zip(panels, points, strict=True):
        percent, one = 100 * point.survivors_prevalence(), 100 / point.scenario.size
        width = one * max(1, round(np.ptp(percent) / one / 25))  # whole people to a bar
        edges = np.arange(percent.min() - one / 2, percent.max() + width, width)
        axes.hist(percent, edges.tolist(), color=BLUE, alpha=0.6, label="Surviving runs")
        if not math.isnan(level := 100 * point.endemic_prevalence):
            name = capitalised(equilibrium_name(scenario))
            axes.axvline(level, color=BLACK, linestyle="--", label=name)
        drawing.label(axes, "People infected (%)", "Runs", point.name)
    drawing.shared_legend(figure)
    caption = "The distribution of prevalence at the end among runs that still have infection."
    page.figure("survivors", figure, caption)
