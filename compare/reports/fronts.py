"""What a report adds for a line of patches: the wave's front."""

import numpy as np

import deterministic
from compare.agreement import Comparison
from compare.reports import drawing
from compare.reports.drawing import YEARS
from compare.reports.page import Page
from compare.statistics import Estimate
from deterministic import invasion


def add_front(page: Page, comparison: Comparison) -> None:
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
