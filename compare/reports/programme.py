"""What a report adds for a model with `panels`: the results that a control programme asks for."""

import numpy as np
from matplotlib.axes import Axes

from chagas.errors import unknown
from chagas.language import Panel, Series
from compare.agreement import Comparison
from compare.reports import drawing
from compare.reports.curves import curves
from compare.reports.drawing import YEARS
from compare.reports.page import Page
from deterministic.numerics import Array


def add_programme(page: Page, comparison: Comparison) -> None:
    model, table, theories = comparison.scenario.model, comparison.table, curves(comparison)[1:]
    variables = [*model.counters, *model.variables]
    figure, all_axes = drawing.panels(len(model.panels))
    for axes, panel in zip(all_axes, model.panels, strict=True):
        _draw(axes, panel, comparison)
    drawing.shared_legend(figure)
    page.heading("For a control programme")
    page.figure("programme", figure, "The means of the runs, beside theory.")

    drawn = [each.variable for panel in model.panels if not panel.across for each in panel.series]
    listed = sorted(
        {*drawn, *model.counters}, key=lambda name: (name not in drawn[:1], variables.index(name))
    )
    last = table[table["time"] == comparison.scenario.duration].set_index("variable")
    page.table(
        ["At the end", "Mean", "Middle 95% of runs", *(each.name for each in theories)],
        (
            (
                model.labels[name],
                last["mean"][name],
                f"{last['q025'][name]:.0f} to {last['q975'][name]:.0f}",
                *(last[each.column][name] for each in theories),
            )
            for name in listed
            if name in last.index
        ),
    )


def _draw(axes: Axes, panel: Panel, comparison: Comparison) -> None:
    years = drawing.in_years(comparison.scenario, comparison.scenario.times)
    for column, name, colour, style in curves(comparison):
        lines = [_values(comparison, each, column) for each in panel.series]
        if not panel.across:
            for line in filter(len, lines):
                axes.plot(years, line, style, color=colour, label=name)
        elif all(map(len, lines)):
            labels, ends = [each.label for each in panel.series], [line[-1] for line in lines]
            axes.plot(labels, ends, style, marker="o", markersize=4, color=colour, label=name)
    for each in () if panel.across else panel.series:
        if each.label and len(line := _values(comparison, each, "mean")):
            end = (years[-1], line[-1])
            axes.annotate(each.label, end, (0, 5), textcoords="offset points", ha="right", size=8)
    if not axes.lines:
        axes.text(0.5, 0.5, "Left out with steady bugs", ha="center", transform=axes.transAxes)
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
