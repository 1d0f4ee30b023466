"""What an ensemble's report adds for houses or patches: maps, indicators and a wave's front."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import deterministic
from chagas.errors import unknown
from chagas.estimates import Estimate
from chagas.language import Panel, Series
from chagas.results import BLUE, GREY, HOUSEHOLD_ODE, MIDDLE, YEARS, Page, drawing
from compare.agreement.comparison import ROUNDING, Comparison
from deterministic import invasion
from deterministic.numerics import Array


def add_all(page: Page, comparison: Comparison) -> None:
    scenario, model = comparison.scenario, comparison.scenario.model
    if scenario.is_line:
        if comparison.by_house and not scenario.uncertain:
            _add_front(page, comparison)
    elif model.layout is not None:
        if model.panels:
            _add_programme(page, comparison)
        # Uncertain parameters may shape other houses in each run, which then have no means.
        if comparison.by_house and model.case_compartments:
            _add_houses(page, comparison)


def _add_houses(page: Page, comparison: Comparison) -> None:
    model, by_house = comparison.scenario.model, comparison.by_house
    page.heading("Where the infection is")
    if comparison.households and (clustering := comparison.households.clustering) is not None:
        page.figure(
            "clustering",
            _clustering(clustering),
            "The distribution of infected people per house at the end. Bars are the mean of the "
            "runs, with 95% confidence intervals. The grey dots show what it would be if the same "
            "cases fell on people at random, as the pooled ODE assumes.",
        )
    people = np.sum([by_house[name] for name in model.human_compartments], axis=0)
    cases = np.sum([by_house[name] for name in model.case_compartments], axis=0)
    has_bugs = by_house.keys() != set(model.human_compartments)
    figure, panels = drawing.panels(1 + has_bugs, height=3.9)
    houses = comparison.scenario.houses
    figure.colorbar(
        drawing.draw_houses(panels[0], houses, 100 * cases / np.maximum(people, 1e-9), "Infection"),
        label="Residents infected (%)",
    )
    if has_bugs:
        bugs = np.sum(list(by_house.values()), axis=0) - people
        which = "Bugs" if by_house.keys() == model.compartments.keys() else "Infected bugs"
        figure.colorbar(
            drawing.draw_houses(panels[1], houses, bugs, which), label=f"{which} in the house"
        )
    page.figure(
        "map",
        figure,
        "A map of the houses at the end, averaged over the runs. A larger dot is a house that "
        "began with more residents.",
    )


def _clustering(table: pd.DataFrame) -> Figure:
    figure, [axes] = drawing.panels()
    cases, percent = table["cases"], 100 * table.drop(columns="cases")
    axes.bar(cases, percent["runs"], color=BLUE, alpha=0.25, width=0.7)
    drawing.with_intervals(axes, cases, percent[["runs", "low", "high"]], label="Runs", fmt="none")
    if percent["household_ode"].notna().any():
        axes.plot(cases, percent["household_ode"], **HOUSEHOLD_ODE.marks)
    axes.plot(cases, percent["at_random"], "o", color=GREY, markersize=4, label="Cases at random")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    drawing.label(axes, "Infected people in the house", "Houses (%)", "How infection clusters")
    drawing.legend(axes)
    return figure


def _add_programme(page: Page, comparison: Comparison) -> None:
    model, table, theories = comparison.scenario.model, comparison.table, comparison.curves[1:]
    variables = [*model.counters, *model.variables]
    panels = [each for each in model.panels if not _is_all_zero(each, comparison)] or model.panels
    figure, all_axes = drawing.panels(len(panels), columns=2 if len(panels) == 4 else 3)
    for axes, panel in zip(all_axes, panels, strict=True):
        _draw(axes, panel, comparison)
    drawing.shared_legend(figure)
    page.heading("For a control programme")
    page.figure(
        "programme",
        figure,
        "The indicators that a control programme follows: the mean of the runs, beside theory. "
        "Indicators that are always zero are left out.",
    )

    drawn = [each.variable for panel in model.panels if not panel.across for each in panel.series]
    listed = sorted(
        {*drawn, *model.counters}, key=lambda name: (name not in drawn[:1], variables.index(name))
    )
    last = table[table["time"] == comparison.scenario.duration].set_index("variable")
    last = last.loc[[name for name in listed if name in last.index]]
    last = last[(last[[each.column for each in comparison.curves]].abs() > ROUNDING).any(axis=1)]
    ranges = [f"{row.q025:,.0f} to {row.q975:,.0f}" for row in last.itertuples()]
    page.columns(
        {
            "At the end": [model.labels[name] or name for name in last.index],
            comparison.curves[0].name: last["mean"],
            MIDDLE: ranges if comparison.replicates > 1 else [""] * len(last),
            **{each.name: last[each.column] for each in theories},
        },
    )


def _is_all_zero(panel: Panel, comparison: Comparison) -> bool:
    columns = [each.column for each in comparison.curves]
    values = np.concatenate([_values(comparison, s, c) for s in panel.series for c in columns])
    return len(values) > 0 and not (abs(values) > ROUNDING).any()


def _draw(axes: Axes, panel: Panel, comparison: Comparison) -> None:
    years = drawing.in_years(comparison.scenario, comparison.scenario.times)
    for curve in comparison.curves:
        lines = [_values(comparison, each, curve.column) for each in panel.series]
        if not panel.across:
            for line in filter(len, lines):
                axes.plot(years, line, **curve.line)
        elif all(map(len, lines)):
            names, ends = [each.label for each in panel.series], [line[-1] for line in lines]
            axes.plot(names, ends, **curve.points)
    for each in () if panel.across else panel.series:
        if each.label and len(line := _values(comparison, each, "mean")):
            end = (years[-1], line[-1])
            axes.annotate(each.label, end, (0, 5), textcoords="offset points", ha="right", size=8)
    if not axes.lines:
        reason = "Not simulated: uninfected bugs\nare at their quasi-steady state"
        axes.text(0.5, 0.5, reason, size=9, ha="center", transform=axes.transAxes)
    drawing.label(axes, panel.across or YEARS, panel.unit, panel.title)
    axes.set_ylim(0, 1.08 * max(axes.get_ylim()[1], 1))


def _values(comparison: Comparison, series: Series, column: str) -> Array:
    """Return one curve of a series. It is empty where the runs or that theory do not give it."""
    scenario, names = comparison.scenario, (series.variable, *series.among)
    for name in names:
        if name not in scenario.model.variables:
            raise unknown("variable in the model's panels,", name, scenario.model.variables)
    part, *whole = (comparison.of(name)[column].to_numpy() for name in names)
    if not all(map(len, whole)):
        return np.empty(0)
    if whole and len(part):
        part = 100 * part / np.maximum(np.sum(whole, axis=0), 1e-9)
    elif series.variable in scenario.model.house_counts:
        part = 100 * part / len(scenario.houses)
    return np.asarray(part)


def _add_front(page: Page, comparison: Comparison) -> None:
    scenario, ode = comparison.scenario, deterministic.solve(comparison.scenario)
    names, houses = scenario.model.case_compartments, scenario.houses
    runs = np.sum([comparison.by_house[name] for name in names], axis=0)
    theory = np.sum([ode[f"{name}_by_house"] for name in names], axis=0)
    years = drawing.in_years(scenario, scenario.times)

    figure, (spread, profiles) = drawing.panels(2, height=3.4)
    in_runs, in_ode = 100 * runs / houses.residents, 100 * theory / houses.residents
    mesh = spread.pcolormesh(houses.x, years, in_runs, cmap="cividis", vmin=0, rasterized=True)
    figure.colorbar(mesh, label="People infected (%)")
    spread.plot(invasion.front_position(scenario, theory.sum(axis=1)), years, "--", color="white")
    drawing.label(spread, "Distance (km)", YEARS, "The runs' mean, and the ODE's front")
    records = np.linspace(0, len(years) - 1, 5).astype(int)[1:]
    for number, record in enumerate(records):
        look = drawing.series(number, markersize=4, markevery=0.12)
        profiles.plot(houses.x, in_runs[record], "-", **look, label=f"{years[record]:.3g} years")
        profiles.plot(houses.x, in_ode[record], "--", **look, markerfacecolor="white", lw=1)
    drawing.label(profiles, "Distance (km)", "People infected (%)", "Runs (solid) and ODE (dashed)")
    drawing.legend(profiles)
    page.heading("The travelling wave")
    page.figure(
        "front",
        figure,
        "The spread of infection along the line of patches. Left: mean prevalence in the runs, "
        "with the position of the ODE's front as a dashed line. Right: prevalence at four times.",
    )
    of_the_ode = float(invasion.front_speed(scenario, theory.sum(axis=1)))
    year, least = float(drawing.in_years(scenario, 1)), invasion.wave_speed(scenario)
    of_the_runs = comparison.front_speed and Estimate(*(x / year for x in comparison.front_speed))
    speeds = {
        "Minimum wave speed of the PDE": least and least / year,
        "The ODE on these patches, over the last quarter of the run": of_the_ode / year,
        "The runs, over the same time": of_the_runs,
    }
    page.columns({"Speed of the front": speeds, "km per year": speeds.values()})
    page.text(
        "A front approaches the minimum wave speed slowly, and it travels more slowly when the "
        "number of bugs is finite."
    )
    if theory[-1, -1] > 0.1 * theory[-1].max():
        page.text(
            "The front has reached the end of the line, so the measured speeds mean little: add "
            "patches."
        )
