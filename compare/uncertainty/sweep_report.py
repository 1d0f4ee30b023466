"""The report on a sweep: a bifurcation diagram for one parameter, and maps for two."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from chagas import Scenario
from chagas.results import (
    BAND,
    BLACK,
    GREY,
    HOUSEHOLD_ODE,
    MIDDLE,
    ODE,
    POOLED_ODE,
    VERMILION,
    Curve,
    Page,
    drawing,
    labels,
)
from chagas.scenarios import Range, phrases
from chagas.wording import capitalised, significant
from compare.uncertainty.sweep_tables import Sweep
from deterministic.numerics import Array

_VERDICTS = {"agrees": "#8CCBF0", "inconclusive": "#F4F4F4", "differs": VERMILION}
_MEDIANS = ["median_time", "finite_median"]
_MOST_LINES, _MOST_TICKS = 6, 6
_HEADROOM = 100  # how far above `duration` the axis follows the theory


def add_figures(page: Page, sweep: Sweep) -> None:
    scenario, points = sweep.scenario, sweep.points
    end = phrases.duration(scenario)
    has_times = "finite_median" in points and np.isfinite(points[_MEDIANS]).any(axis=None)
    if len(sweep.grid) == 1:
        _add_response(page, sweep)
        if has_times:
            page.heading("How long infection lasts")
            _add_persistence(page, sweep)
        has_branches = not sweep.equilibria.empty
        page.heading("Equilibria and extinction" if has_branches else "Extinction")
        what = "A bifurcation diagram: the equilibria that were found, beside the"
        page.figure(
            "bifurcation",
            _bifurcation(sweep),
            f"{what if has_branches else 'The'} runs and the ODE after {end}. Bars are 95% "
            "confidence intervals.",
        )
    else:
        if has_times:
            _add_persistence(page, sweep)
        _add_surface(page, sweep)
        page.heading("The runs beside theory")
        page.figure(
            "maps",
            _maps(sweep),
            f"The runs and the theory after {end}. An ODE can be trusted where its verdict is "
            "that it agrees. The contours are interpolated between the points.",
        )


def _at_the_start(sweep: Sweep) -> str:
    """The words that set the start's theory apart, where timed events change it."""
    return " at the start" if "r0_after_events" in sweep.points else ""


def _thresholds(sweep: Sweep) -> dict[str, dict[str, Any]]:
    """Return the label, colour and dash of each, by column."""
    first = _at_the_start(sweep)
    looks = {
        "r0": (f"R0 = 1{first}", BLACK, (0, (1, 1.5))),
        "r_star": (f"R* = 1{first}", drawing.ORANGE, (0, (7, 2))),
        "r0_after_events": (
            "R0 = 1 after the events",
            drawing.GREEN,
            (0, (4, 1.5, 1, 1.5, 1, 1.5)),
        ),
        "r_star_after_events": ("R* = 1 after the events", drawing.PURPLE, (0, (2.5, 2.5))),
    }
    keys = ("label", "color", "linestyle")
    return {column: dict(zip(keys, look, strict=True)) for column, look in looks.items()}


def _theories(sweep: Sweep) -> list[Curve]:
    found = [POOLED_ODE, HOUSEHOLD_ODE] if "household_ode" in sweep.points else [ODE]
    return [each for each in found if sweep.points[each.column].notna().any()]


def _what(scenario: Scenario) -> str:
    return capitalised(labels.followed_in_words(scenario.model))


def _scaled(sweep: Sweep, table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Where the size varies, give counts as a percentage of it."""
    return table.filter(columns).div(table["size"] / 100 if sweep.varies_size else 1, axis=0)


def _outcome_label(sweep: Sweep) -> str:
    return f"{_what(sweep.scenario)} ({'% of size' if sweep.varies_size else 'number'})"


def _is_geometric(values: list[float]) -> bool:
    """Say whether the values are spread more evenly on a log scale."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    plain, logs = np.diff(values), np.diff(np.log(values))
    return bool(logs.std() / logs.mean() < plain.std() / plain.mean())


def _range(values: list[float]) -> Range:
    return Range(values[0], values[-1], _is_geometric(values))


def _add_response(page: Page, sweep: Sweep) -> None:
    [name], scenario, (figure, axes) = sweep.grid, sweep.scenario, drawing.column()
    _draw_runs(axes, sweep, joined=True)
    _mark_thresholds(axes, sweep)
    drawing.finish(figure, labels.parameter_axis(scenario.model, name), _outcome_label(sweep))
    caption = f"{_what(scenario)} after {phrases.duration(scenario)}, against {name}. "
    if scenario.replicates == 1:
        caption += "Each dot is a single run."
    else:
        caption += (
            f"Dots are means of {scenario.replicates:,} runs with 95% confidence intervals, and "
            "the band holds the middle 95% of the runs."
        )
    if _theories(sweep):
        caption += " Broken lines join the values that theory gives at the same time."
    if any(sweep.thresholds.values()):
        caption += " A vertical line marks where a reproduction number is 1."
    page.figure("response", figure, caption)


def _draw_runs(axes: Axes, sweep: Sweep, *, joined: bool) -> None:
    [name], points = sweep.grid, sweep.points
    counts = _scaled(sweep, points, ["q025", "q975", "mean", "low", "high", "ode", "household_ode"])
    x, has_spread = points[name], sweep.scenario.replicates > 1
    if has_spread:
        axes.fill_between(x, counts["q025"], counts["q975"], **BAND, label=MIDDLE)
    label = "Mean of runs" if has_spread else "One run"
    drawing.with_intervals(axes, x, counts[["mean", "low", "high"]], label=label)
    for theory in _theories(sweep):
        look = theory.points if joined else theory.marks
        axes.plot(x, counts[theory.column], **look)


def _mark_thresholds(axes: Axes, sweep: Sweep) -> None:
    [values] = sweep.grid.values()
    drawing.scale_for(axes, _range(values))
    for column, crossings in sweep.thresholds.items():
        for crossing in crossings:
            axes.axvline(crossing, lw=1.2, **_thresholds(sweep)[column])


def _bifurcation(sweep: Sweep) -> Figure:
    [name], points = sweep.grid, sweep.points
    has_extinction = points["extinct"].notna().any()
    figure, panels = drawing.panels(1 + has_extinction, height=3.6)
    across = labels.parameter_axis(sweep.scenario.model, name)
    _draw_branches(panels[0], sweep)
    _draw_runs(panels[0], sweep, joined=False)
    drawing.label(panels[0], across, _outcome_label(sweep))
    if has_extinction:
        shares = 100 * points[["extinct", "extinct_low", "extinct_high"]]
        drawing.with_intervals(panels[1], points[name], shares)
        panels[1].set_ylim(-3, 103)
        drawing.label(panels[1], across, "Runs without infection (%)")
    for each in panels:
        _mark_thresholds(each, sweep)
    drawing.shared_legend(figure, columns=3 if _at_the_start(sweep) else 4)
    return figure


def _draw_branches(axes: Axes, sweep: Sweep) -> None:
    """Join the equilibria of one sort and rank from each value to the next, with gaps kept."""
    [name], found = sweep.grid, sweep.equilibria
    level = _scaled(sweep, found, ["equilibrium"])["equilibrium"]
    rank = found.groupby([name, "endemic", "stable"]).cumcount()
    everywhere = np.unique([*found[name], *sweep.grid[name]])
    for (_, stable, _), branch in level.groupby([found["endemic"], found["stable"], rank]):
        curve = branch.set_axis(found[name][branch.index]).reindex(everywhere)
        words = "Stable equilibrium" if stable else "Unstable equilibrium"
        words += _at_the_start(sweep)
        marker = "." if len(branch) == 1 else ""
        axes.plot(curve, "-" if stable else "--", marker=marker, color=GREY, lw=1.4, label=words)


def _add_surface(page: Page, sweep: Sweep) -> None:
    (across, xs), (up, ys) = sweep.grid.items()
    scenario, (figure, axes) = sweep.scenario, drawing.column(3)
    means = _scaled(sweep, sweep.points, ["mean"])["mean"]
    shades = ListedColormap(colormaps["Blues"](np.linspace(0, 0.75)))  # lines show on all of these
    mesh = axes.pcolormesh(
        _edges(xs), _edges(ys), _laid_out(sweep, means), cmap=shades, vmin=0, vmax=means.max() or 1
    )
    bar = figure.colorbar(mesh)
    bar.set_label(drawing.literal(_outcome_label(sweep)), fontsize=8)
    bar.ax.tick_params(labelsize=8)
    keys = _draw_contours([axes], sweep)
    drawing.scale_for(axes, _range(xs), _range(ys))
    names = [labels.parameter_axis(scenario.model, name) for name in (across, up)]
    drawing.finish(figure, names[0], names[1], keys)
    caption = (
        f"{_what(scenario)} after {phrases.duration(scenario)}, against {across} and {up}. Each "
        f"cell is the mean of {labels.runs(scenario.replicates)}."
    )
    if keys:
        caption += " A line marks where a reproduction number is 1, interpolated between the cells."
    page.figure("response", figure, caption)


def _laid_out(sweep: Sweep, values: "pd.Series[float]") -> Array:
    (across, xs), (up, ys) = sweep.grid.items()
    table = values.set_axis(pd.MultiIndex.from_frame(sweep.points[[up, across]])).unstack()
    grid: Array = table.reindex(index=ys, columns=xs).to_numpy(float)
    return grid


def _draw_contours(panels: list[Axes], sweep: Sweep) -> list[Artist]:
    """Draw where each reproduction number is 1, and return the legend's keys."""
    (xs, ys), points, keys = sweep.grid.values(), sweep.points, list[Artist]()
    for column, look in _thresholds(sweep).items():
        if column in points and points[column].min() < 1 < points[column].max():
            logs = np.log(_laid_out(sweep, points[column]).clip(1e-6, 1e6))
            style = {"colors": look["color"], "linestyles": [look["linestyle"]], "linewidths": 1.6}
            for axes in panels:
                axes.contour(xs, ys, logs, levels=[0], **style)
            keys.append(Line2D([], [], **look))
    return keys


def _maps(sweep: Sweep) -> Figure:
    (across, xs), (up, ys) = sweep.grid.items()
    points, by_houses = sweep.points, "household_ode" in sweep.points
    pooled = "Pooled ODE" if by_houses else "ODE"
    counts = {"mean": "Mean of runs", "ode": pooled, "household_ode": "Household ODE"}
    verdicts = {"verdict": pooled, "household_verdict": "Household ODE"}
    counts, verdicts = (
        {c: n for c, n in each.items() if c in points} for each in (counts, verdicts)
    )
    figure, panels = drawing.panels(
        len(counts) + len(verdicts) + 1, columns=len(counts), height=3.1
    )
    edges, laid_out = (_edges(xs), _edges(ys)), partial(_laid_out, sweep)
    levels = _scaled(sweep, points, list(counts))
    most = 1.25 * levels.max().max() or 1
    for axes, column in zip(panels, counts, strict=False):
        mesh = axes.pcolormesh(*edges, laid_out(levels[column]), cmap="YlGnBu", vmin=0, vmax=most)
    figure.colorbar(mesh, label=drawing.literal(_outcome_label(sweep))).ax.set_ylim(0, most / 1.25)
    extinct = panels[len(counts)].pcolormesh(
        *edges, laid_out(100 * points["extinct"]), cmap="Purples", vmin=0, vmax=125
    )
    figure.colorbar(extinct, label="Runs (%)").ax.set_ylim(0, 100)
    codes = {verdict: place for place, verdict in enumerate(_VERDICTS)}
    for axes, column in zip(panels[len(counts) + 1 :], verdicts, strict=True):
        colours = ListedColormap(list(_VERDICTS.values()))
        axes.pcolormesh(*edges, laid_out(points[column].map(codes)), cmap=colours, vmin=0, vmax=2)

    keys: list[Artist] = [Patch(color=c, label=f"Verdict: {v}") for v, c in _VERDICTS.items()]
    keys += _draw_contours(panels, sweep)
    titles = [*counts.values(), "Runs without infection"]
    titles += [f"{name}: verdict" for name in verdicts.values()]
    for axes, title in zip(panels, titles, strict=True):
        drawing.scale_for(axes, _range(xs), _range(ys))
        drawing.label(axes, "", "", title)
    for name, set_label in ((across, figure.supxlabel), (up, figure.supylabel)):
        set_label(drawing.literal(labels.parameter_axis(sweep.scenario.model, name)), fontsize=9)
    drawing.shared_legend(figure, 4 if _at_the_start(sweep) else 5, keys)
    return figure


def _edges(values: list[float]) -> Array:
    """Return those of the cells about the values."""
    is_log = _is_geometric(values)
    centres = np.log(values) if is_log else np.array(values, dtype=float)
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    edges: Array = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_log else edges


def _add_persistence(page: Page, sweep: Sweep) -> None:
    scenario, (figure, axes) = sweep.scenario, drawing.column(3)
    other = next((name for name in sweep.grid if name != "size"), None)
    lines = list(sweep.points.groupby(other)) if other else [(np.nan, sweep.points)]
    shown = np.unique(np.linspace(0, len(lines) - 1, _MOST_LINES).round().astype(int))
    end, keys = float(drawing.in_years(scenario, scenario.duration)), list[Artist]()
    is_seen = []  # whether each line of theory comes within the plot
    for number, (value, line) in enumerate(lines[each] for each in shown):
        look, sizes = drawing.series(number), line["size"].to_numpy()
        theory = drawing.in_years(scenario, line["finite_median"]).clip(max=1e3 * _HEADROOM * end)
        axes.plot(sizes, theory, color=look["color"], lw=1.2)
        runs = drawing.in_years(scenario, line[["median_time", "median_low", "median_high"]])
        seen, censored = np.isfinite(runs[:, 0]), np.isinf(runs[:, 0])
        drawing.with_intervals(axes, sizes[seen], runs[seen].clip(max=end), fmt="", ls="", **look)
        hollow: dict[str, Any] = look | {"ls": "", "markersize": 4, "markerfacecolor": "none"}
        axes.plot(sizes[censored], np.full(censored.sum(), end), **hollow)
        is_seen.append((theory <= _HEADROOM * end).any())
        if other:
            label = f"{other} = {value:.4g}"
            if not is_seen[-1] and (theory > 0).any():
                label += f": theory over {significant(_HEADROOM * end)} years"
            keys.append(Line2D([], [], ls="-" if is_seen[-1] else "", ms=4, label=label, **look))
    if any(is_seen):
        keys.append(Line2D([], [], color=BLACK, lw=1.2, label="Finite theory"))
    keys.append(Line2D([], [], color=BLACK, ls="", marker="o", markersize=4, label="Runs"))
    axes.axhline(end, color=GREY, lw=0.6)
    low, high = axes.dataLim.minposy, min(axes.dataLim.y1, _HEADROOM * end)
    sizes_range = Range(sweep.grid["size"][0], sweep.grid["size"][-1], True)
    drawing.scale_for(axes, sizes_range, Range(low / 1.3, high * 1.3, True))
    if len(sweep.grid["size"]) <= _MOST_TICKS:
        axes.set_xticks(sweep.grid["size"])
    axes.set_ylim(low / 1.3, high * 1.3)
    drawing.finish(figure, "People in the community", "Median time to extinction (years)", keys)
    caption = (
        "The median time to extinction against the community's size. Lines join the finite "
        f"theory's values. Filled marks are medians of {labels.runs(scenario.replicates)}, with "
        f"95% intervals. The grey line marks {phrases.duration(scenario)}, when the runs ended: a "
        "hollow mark on it is censored, and the theory crosses it at the critical community size."
    )
    if not all(is_seen):
        caption += " Where there is no line, the theory lies above the plot or gives no value."
    if len(shown) < len(lines):
        caption += f" Only {len(shown)} of the {len(lines)} values of {other} are drawn."
    page.figure("persistence", figure, caption)
