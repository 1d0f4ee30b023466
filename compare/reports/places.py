"""What a report adds for houses: a map, and how infection clusters in them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chagas.language import Houses
from compare.agreement import Comparison
from compare.reports import drawing
from compare.reports.curves import HOUSEHOLD_ODE
from compare.reports.drawing import BLUE, GREY
from compare.reports.page import Page
from deterministic.numerics import Array


def add_houses(page: Page, comparison: Comparison) -> None:
    model, by_house = comparison.scenario.model, comparison.by_house
    if not model.case_compartments:
        return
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
        draw_houses(panels[0], houses, 100 * cases / np.maximum(people, 1e-9), "Infection"),
        label="Residents infected (%)",
    )
    if has_bugs:
        bugs = np.sum(list(by_house.values()), axis=0) - people
        which = "Bugs" if by_house.keys() == model.compartments.keys() else "Infected bugs"
        figure.colorbar(draw_houses(panels[1], houses, bugs, which), label=f"{which} in the house")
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


def draw_houses(
    axes: Axes, houses: Houses, values: Array, title: str, most: float | None = None
) -> PathCollection:
    area = min(140, 6000 / len(houses)) * (houses.residents + 0.5) / (houses.residents.mean() + 0.5)
    axes.set_aspect("equal")
    axes.margins(0.08)
    drawing.label(axes, "East (m)", "North (m)", title)
    return axes.scatter(
        houses.x - houses.x.min(),
        houses.y - houses.y.min(),
        s=area,
        c=values,
        cmap="cividis_r",
        vmin=0,
        vmax=most,
        edgecolors=GREY,
        linewidths=0.5 * (len(houses) < 1000),
    )
