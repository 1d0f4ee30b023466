"""The report on an extinction study."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.figure import Figure

from chagas.wording import capitalised
from compare import statistics
from compare.answers import theory_in_years
from compare.persistence import ExtinctionStudy, Point
from compare.reports import drawing, wording
from compare.reports.curves import FINITE, HOUSEHOLD_ODE, ODE, RUNS, Curve
from compare.reports.drawing import BLACK, GREY, YEARS
from compare.reports.page import Page, cell
from compare.statistics import Estimate
from deterministic import households, invasion
from deterministic.numerics import Array

_AXES = {
    "r0": "basic reproduction number, R0",
    "r_star": "household reproduction number, R*",
    "r0_all_hosts": "reproduction number of all hosts",
}
_LINES = {"--": "dashed", ":": "dotted"}


def extinction_page(study: ExtinctionStudy) -> Page:
    scenario, points = study.scenario, _in_order(study)
    page = Page.of(study)
    thresholds: dict[str, list[float] | list[str]] = {"R0": [point.r0 for point in points]}
    if invasion.has_animal_hosts(scenario):
        thresholds["R0 of all hosts"] = [point.r0_all_hosts for point in points]
    if scenario.has_households:
        known = (p.r_star for p in points)
        thresholds["R*"] = ["" if math.isnan(x) else households.r_star_in_words(x) for x in known]
    if len(points) > 1:
        _add_probability(page, study)
    else:
        _add_survival(page, study)

    page.heading("The probability of extinction")
    if any(point.r0_in_turn or point.r_star_in_turn for point in points):
        page.text(
            f"The tables and axes give {' and '.join(thresholds)} at the start. With the timed "
            f"events, the values in force are: {'; '.join(point.name for point in points)}."
        )
    if any(math.inf in (point.r0, point.r_star) for point in points):
        page.text(
            "A reproduction number is infinite where infection lasts without any new human case, "
            "as it does in an animal reservoir."
        )
    within = f"within {wording.duration(scenario)}"
    columns: dict[str, Iterable[object]] = {
        study.vary or "Value": [point.value for point in points],
        "Runs": [len(point.times) for point in points],
        "Extinct": [point.extinct for point in points],
        f"Probability {within} (95% interval)": [point.probability for point in points],
        f"{FINITE.name}, {within}": [point.finite_theory for point in points],
    }
    for ending, when in (("", within), ("_ever", "ever")):
        for theory in _theories(study):
            columns[f"{theory.name}, {when}"] = [getattr(p, theory.column + ending) for p in points]
    page.columns({**thresholds, **columns})

    page.heading("How long infection lasts")
    if len(points) > 1:
        _add_survival(page, study)
    horizon = cell(float(drawing.in_years(scenario, scenario.duration)))

    def in_years(median: Estimate) -> str:
        value, low, high = (
            cell(t) if math.isfinite(t) else f"over {horizon}"
            for t in drawing.in_years(scenario, median).tolist()
        )
        return value if not math.isfinite(median.low) else f"{value} ({low} to {high})"

    page.columns(
        {
            **thresholds,
            "Median time to extinction (years)": [in_years(p.median_time) for p in points],
            "Median in the finite theory (years)": [
                theory_in_years(scenario, p.finite_median, rough=bool(p.finite and p.finite.rough))
                for p in points
            ],
            "Censored runs": [len(p.times) - p.extinct for p in points],
            "Share infected, in runs with infection": [
                statistics.mean(p.survivors_prevalence()) for p in points
            ],
            "The same in the finite theory": [p.finite_prevalence for p in points],
            f"Share infected at the {_equilibrium_name(study)}": [
                p.endemic_prevalence for p in points
            ],
        },
    )
    if scenario.start == "endemic" and any(point.survivors_prevalence().size for point in points):
        page.figure(
            "survivors",
            _survivors(study),
            "The distribution of prevalence at the end among runs that still have infection, "
            "beside the endemic equilibrium of the ODE.",
        )
    flag = f"--{study.aim.replace('_', '-')}"
    targets = ",".join(repr(getattr(point, study.aim)) for point in study.points)
    arguments = ["--vary", study.vary, flag, targets] if study.vary else []
    if scenario.uncertain and not math.isnan(points[0].household_theory):
        arguments.append("--household-theory")
    page.provenance(scenario, "extinction", *arguments, varied=[study.vary or ""])
    return page


def _theories(study: ExtinctionStudy) -> list[Curve]:
    if not study.scenario.has_households:
        return [ODE._replace(column="theory", name="Branching theory")]
    return [
        HOUSEHOLD_ODE._replace(column="household_theory", name="Household branching"),
        ODE._replace(column="theory", name="Pooled branching"),
    ]


def _equilibrium_name(study: ExtinctionStudy) -> str:
    return f"{'pooled ' if study.scenario.has_households else ''}ODE's equilibrium"


def _add_probability(page: Page, study: ExtinctionStudy) -> None:
    table, (figure, axes) = study.table, drawing.column()
    is_ordinary = "r_star" in table and (table["r_star"] <= households.LARGE_R_STAR).all()
    column = "r_star" if is_ordinary and study.aim != "r0_all_hosts" else study.aim
    table, across = table.sort_values(column), _AXES[column]
    x, within = table[column], f"within {wording.duration(study.scenario)}"
    drawing.with_intervals(axes, x, table[["probability", "low", "high"]], label="Runs", zorder=3)
    caption = (
        f"The probability that infection dies out {within}, against the {across}. Dots are the "
        "share of runs that died out, with 95% Wilson intervals."
    )
    if table[FINITE.column].notna().any():
        axes.plot(x, table[FINITE.column], **FINITE.points)
    for theory in _theories(study):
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


def _add_survival(page: Page, study: ExtinctionStudy) -> None:
    """One point has both theories. Several have just the better one of each, to stay legible."""
    scenario, (figure, axes) = study.scenario, drawing.column()
    grid = np.linspace(0, scenario.duration, 400)
    years, drawn = drawing.in_years(scenario, grid), dict[str, None]()
    for number, point in enumerate(_in_order(study)):
        gone = np.searchsorted(np.sort(point.times), grid, side="right") / len(point.times)
        theories = _extinct_in_theory(point, grid, _theories(study)[0])
        if len(study.points) == 1:
            axes.plot(years, 100 * (1 - gone), **RUNS._replace(name="Runs").line)
            for curve, extinct in theories:
                axes.plot(years, 100 * (1 - extinct), **curve.line)
            continue
        look = drawing.series(number, markersize=3.5, markevery=(0.03 * number, 0.2))
        axes.plot(years, 100 * (1 - gone), linestyle="-", lw=1.2, label=point.name, **look)
        for curve, extinct in itertools.islice(theories, 1):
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


def _in_order(study: ExtinctionStudy) -> list[Point]:
    return sorted(study.points, key=lambda point: (point.r0, point.r0_all_hosts))


def _survivors(study: ExtinctionStudy) -> Figure:
    points = [point for point in study.points if point.survivors_prevalence().size]
    figure, panels = drawing.panels(len(points))
    for axes, point in zip(panels, points, strict=True):
        percent, one = 100 * point.survivors_prevalence(), 100 / point.scenario.size
        width = one * max(1, round(np.ptp(percent) / one / 25))  # whole people to a bar
        edges = np.arange(percent.min() - one / 2, percent.max() + width, width)
        axes.hist(percent, edges.tolist(), color=drawing.BLUE, alpha=0.6, label="Surviving runs")
        level = 100 * point.endemic_prevalence
        name = capitalised(_equilibrium_name(study))
        axes.axvline(level, color=BLACK, linestyle="--", label=name)
        drawing.label(axes, "People infected (%)", "Runs", point.name)
    drawing.shared_legend(figure)
    return figure
