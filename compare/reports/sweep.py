"""The report on a sweep: a bifurcation diagram for one parameter, and maps for two."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from chagas import Scenario, units
from chagas.scenarios import Range
from compare.reports import drawing
from compare.reports.drawing import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from compare.reports.page import Page, estimates
from compare.uncertainty import Sweep, followed
from deterministic.numerics import Array

_VERDICTS = {"agrees": SKY, "inconclusive": "#DDDDDD", "differs": VERMILION}
_MOST_ROWS = 120


def sweep_page(sweep: Sweep) -> Page:
    scenario, points = sweep.scenario, sweep.points
    runs = f"{len(points):,} × {scenario.replicates:,} replicates"
    page = Page.about(scenario, "A sweep", sweep.headline, sweep.notes, runs)
    end = units.describe(scenario.duration, scenario.model.time_unit)
    if len(sweep.grid) == 1:
        page.figure(
            "bifurcation",
            _bifurcation(sweep),
            f"The equilibria that were found, and the runs and the ODE after {end}. Bars are 95% "
            "intervals of a mean or a share.",
        )
    else:
        page.figure(
            "maps",
            _maps(sweep),
            f"The runs and the theory after {end}. An ODE can be trusted where it agrees. The "
            "contours are interpolated between the points.",
        )
    page.heading(f"{_what(scenario)} at each point")
    first = _at_the_start(sweep)
    columns = {"r0": f"R0{first}", "r_star": f"R*{first}"}
    columns |= {"r0_after_events": "R0 after the events", "r_star_after_events": "R* after them"}
    columns |= {"ode": "ODE", "verdict": "Verdict"}
    columns |= {"household_ode": "Household ODE", "household_verdict": "Its verdict"}
    columns = {column: name for column, name in columns.items() if column in points}
    rows = points[:_MOST_ROWS].assign(mean=estimates(points[:_MOST_ROWS], "mean", "low", "high"))
    page.table(
        [*sweep.grid, "Mean of runs", "Share extinct", *columns.values()],
        rows[[*sweep.grid, "mean", "extinct", *columns]].itertuples(index=False),
    )
    if len(points) > _MOST_ROWS:
        page.text("The other points are in points.csv.")
    varied = [f"{name}={','.join(map(repr, values))}" for name, values in sweep.grid.items()]
    flags = [word for each in varied for word in ("--vary", each)]
    page.provenance(scenario, "sweep", *flags)
    return page


def _at_the_start(sweep: Sweep) -> str:
    """The words that set the start's theory apart, where timed events change it."""
    return " at the start" if "r0_after_events" in sweep.points else ""


def _thresholds(sweep: Sweep) -> dict[str, tuple[str, str]]:
    """Return the label and colour of each, by column."""
    first = _at_the_start(sweep)
    return {
        "r0": (f"R0 = 1{first}", BLACK),
        "r_star": (f"R* = 1{first}", ORANGE),
        "r0_after_events": ("R0 = 1 after the events", GREEN),
        "r_star_after_events": ("R* = 1 after the events", PURPLE),
    }


def _what(scenario: Scenario) -> str:
    model = scenario.model
    return "Infected people" if model.case_compartments else " + ".join(followed(model))


def _scaled(sweep: Sweep, table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Where the size varies, give counts as a percentage of it."""
    return table.filter(columns).div(table["size"] / 100 if _varies_size(sweep) else 1, axis=0)


def _varies_size(sweep: Sweep) -> bool:
    return "size" in sweep.grid.keys() - sweep.scenario.model.parameters.keys()


def _outcome_label(sweep: Sweep) -> str:
    return _what(sweep.scenario) + " (% of size)" * _varies_size(sweep)


def _axis_label(scenario: Scenario, name: str) -> str:
    if (parameter := scenario.model.parameters.get(name)) is None:
        return "People at the start"
    unit = f" ({parameter.unit})" if parameter.unit else ""
    return f"{name}: {parameter.meaning}{unit}" if parameter.meaning else f"{name}{unit}"


def _is_geometric(values: list[float]) -> bool:
    """Say whether the values are spread more evenly on a log scale."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    plain, logs = np.diff(values), np.diff(np.log(values))
    return bool(logs.std() / logs.mean() < plain.std() / plain.mean())


def _range(values: list[float]) -> Range:
    return Range(values[0], values[-1], _is_geometric(values))


def _bifurcation(sweep: Sweep) -> Figure:
    [(name, values)], points = sweep.grid.items(), sweep.points
    has_extinction = points["extinct"].notna().any()
    figure, panels = drawing.panels(1 + has_extinction, height=3.6)
    axes, x = panels[0], points[name]
    _draw_branches(axes, sweep)
    counts = _scaled(sweep, points, ["q025", "q975", "mean", "low", "high", "ode", "household_ode"])
    axes.fill_between(
        x, counts["q025"], counts["q975"], color=BLUE, alpha=0.15, lw=0, label="Middle 95% of runs"
    )
    drawing.with_intervals(axes, x, counts[["mean", "low", "high"]], label="Runs")
    pooled = "Pooled ODE" if "household_ode" in points else "ODE"
    axes.plot(x, counts["ode"], "x", color=BLACK, markersize=5, label=pooled)
    if "household_ode" in points:
        axes.plot(
            x, counts["household_ode"], "D", color=ORANGE, markersize=4, label="Household ODE"
        )
    drawing.label(axes, _axis_label(sweep.scenario, name), _outcome_label(sweep))
    if has_extinction:
        shares = 100 * points[["extinct", "extinct_low", "extinct_high"]]
        drawing.with_intervals(panels[1], x, shares)
        panels[1].set_ylim(-3, 103)
        drawing.label(panels[1], _axis_label(sweep.scenario, name), "Runs without infection (%)")
    for each in panels:
        drawing.scale_for(each, _range(values))
        for column, crossings in sweep.thresholds.items():
            words, colour = _thresholds(sweep)[column]
            for crossing in crossings:
                each.axvline(crossing, color=colour, linestyle=":", lw=1.2, label=words)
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
    edges = _edges(xs), _edges(ys)

    def laid_out(values: "pd.Series[float]") -> Array:
        table = values.set_axis(pd.MultiIndex.from_frame(points[[up, across]])).unstack()
        grid: Array = table.reindex(index=ys, columns=xs).to_numpy(float)
        return grid

    levels = _scaled(sweep, points, list(counts))
    most = 1.25 * levels.max().max() or 1
    for axes, column in zip(panels, counts, strict=False):
        mesh = axes.pcolormesh(*edges, laid_out(levels[column]), cmap="YlGnBu", vmin=0, vmax=most)
    figure.colorbar(mesh, label=drawing.literal(_outcome_label(sweep)))
    extinct = panels[len(counts)].pcolormesh(
        *edges, laid_out(100 * points["extinct"]), cmap="Purples", vmin=0, vmax=125
    )
    figure.colorbar(extinct, label="Runs (%)").ax.set_ylim(0, 100)
    codes = {verdict: place for place, verdict in enumerate(_VERDICTS)}
    for axes, column in zip(panels[len(counts) + 1 :], verdicts, strict=True):
        colours = ListedColormap(list(_VERDICTS.values()))
        axes.pcolormesh(*edges, laid_out(points[column].map(codes)), cmap=colours, vmin=0, vmax=2)

    keys: list[Artist] = [Patch(color=c, label=f"Verdict: {v}") for v, c in _VERDICTS.items()]
    for column, (words, colour) in _thresholds(sweep).items():
        if column in points and points[column].min() < 1 < points[column].max():
            logs = np.log(laid_out(points[column]).clip(1e-6, 1e6))
            for axes in panels:
                axes.contour(xs, ys, logs, levels=[0], colors=colour, linewidths=1.6)
            keys.append(Line2D([], [], color=colour, label=words))
    titles = [*counts.values(), "Runs without infection"]
    titles += [f"{name}: verdict" for name in verdicts.values()]
    for axes, title in zip(panels, titles, strict=True):
        drawing.scale_for(axes, _range(xs), _range(ys))
        drawing.label(axes, across, up, title)
    drawing.shared_legend(figure, 4 if _at_the_start(sweep) else 5, keys)
    return figure


def _edges(values: list[float]) -> Array:
    """Return those of the cells about the values."""
    is_log = _is_geometric(values)
    centres = np.log(values) if is_log else np.array(values, dtype=float)
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    edges: Array = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_log else edges
