"""The pictures of a live run, each narrow enough for a phone."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chagas import Scenario
from chagas.results import GREY, ODE, POOLED_ODE, RUNS, VERMILION, YEARS, drawing
from experiments.view.live import LiveRun


def pictures(run: LiveRun) -> list[Figure]:
    has_map = run.scenario.model.layout is not None and not run.scenario.is_line
    return ([_house_map(run)] if has_map else []) + [_curve(run, name) for name in run.variables]


def _curve(run: LiveRun, name: str) -> Figure:
    """Draw the run so far over the ODE."""
    scenario, (figure, axes) = run.scenario, drawing.column()
    times, counts = np.transpose([(each.time, each.values[name]) for each in run.records])
    look = RUNS._replace(name="This run").line
    axes.plot(drawing.in_years(scenario, times), counts, marker="o", markevery=[-1], ms=4, **look)
    if run.ode is not None:
        theory = POOLED_ODE if scenario.has_households else ODE
        axes.plot(drawing.in_years(scenario, run.ode["time"]), run.ode[name], **theory.line)
    drawing.from_zero(axes)
    axes.set_xlim(0, float(drawing.in_years(scenario, scenario.duration)))
    _mark_events(axes, scenario)
    drawing.finish(figure, YEARS, scenario.model.labels[name] or name)
    return figure


def _mark_events(axes: Axes, scenario: Scenario) -> None:
    """Draw a line at each occurrence, and over an event's first its number on the page."""
    if not scenario.schedule:
        return
    years = drawing.in_years(scenario, np.unique([event.at for event in scenario.schedule]))
    height, numbers = axes.get_xaxis_transform(), defaultdict[float, list[str]](list)
    axes.vlines(years, 0, 1, GREY, lw=0.6, alpha=0.6, zorder=0, transform=height, label="Event")
    happening = (event for event in scenario.events if event.repeats(scenario.duration))
    for number, event in enumerate(happening, start=1):
        numbers[float(drawing.in_years(scenario, event.at))].append(str(number))
    for year, each in numbers.items():
        axes.text(year, 1.01, ",".join(each), transform=height, ha="center", fontsize=7)


def _house_map(run: LiveRun) -> Figure:
    """Draw the houses as they are now."""
    houses, network, counts = run.scenario.houses, run.scenario.network, run.counts
    under_a_net = np.array([state.traits.get("net") == "yes" for state in network.model.states])
    people, cases, nets = (
        counts @ (network.human & each) for each in (network.human, network.infected, under_a_net)
    )
    figure, axes = drawing.column()
    dots = drawing.draw_houses(axes, houses, 100 * cases / np.maximum(people, 1), "", most=100)
    dots.set_sizes(dots.get_sizes() / 3)
    bar = figure.colorbar(dots)
    bar.set_label("Residents infected (%)", fontsize=8)
    bar.ax.tick_params(labelsize=8)
    x, y = np.asarray(dots.get_offsets())[nets > people / 2].T
    size, label = min(110, 4400 / len(houses)), "Most residents use a net"
    axes.scatter(x, y, size, marker="s", facecolors="none", edgecolors=VERMILION, label=label)
    drawing.finish(figure, "East (m)", "North (m)")
    return figure
