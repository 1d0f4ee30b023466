"""What a report adds for a model with `panels`: the results that a control programme asks for."""

import numpy as np
from matplotlib.axes import Axes

from chagas.errors import unknown
from chagas.language import Panel, Series
from compare.agreement import Comparison
from compare.reports import drawing
from compare.reports.curves import ROUNDING, curves
from compare.reports.drawing import YEARS
from compare.reports.page import Page
from deterministic.numerics import Array


def add_programme(page: Page, comparison: Comparison) -> None:
    model, table, theories = comparison.scenario.model, comparison.table, curves(comparison)[1:]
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
    last = last[(last[[each.column for each in curves(comparison)]].abs() > ROUNDING).any(axis=1)]
    ranges = [f"{row.q025:,.0f} to {row.q975:,.0f}" for row in last.itertuples()]
    page.columns(
        {
            "At the end": [model.labels[name] or name for name in last.index],
            curves(comparison)[0].name: last["mean"],
            drawing.MIDDLE: ranges if comparison.replicates > 1 else [],
            **{each.name: last[each.column] for each in theories},
        },
    )


def _is_all_zero(panel: Panel, comparison: Comparison) -> bool:
    columns = [each.column for each in curves(comparison)]
    values = np.concatenate([_values(comparison, s, c) for s in panel.series for c in columns])
    return len(values) > 0 and not (abs(values) > ROUNDING).any()


def _draw(axes: Axes, panel: Panel, comparison: Comparison) -> None:
    years = drawing.in_years(comparison.scenario, comparison.scenario.times)
    for curve in curves(comparison):
        lines = [_values(comparison, each, curve.column) for each in panel.series]
        if not panel.across:
            for line in filter(len, lines):
                axes.plot(years, line, **curve.line)
        elif all(map(len, lines)):
            labels, ends = [each.label for each in panel.series], [line[-1] for line in lines]
            axes.plot(labels, ends, **curve.points)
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
