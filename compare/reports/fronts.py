"""What a report adds for a line of patches: the wave's front."""

import numpy as np

import deterministic
from compare.agreement import Comparison
from compare.reports import drawing
from compare.reports.drawing import YEARS
from compare.reports.page import Page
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
    for colour, record in zip(drawing.COLOURS, records, strict=False):
        when = f"{years[record]:.3g} years"
        profiles.plot(houses.x, in_runs[record], "-", color=colour, label=when)
        profiles.plot(houses.x, in_ode[record], "--", color=colour, lw=1)
    drawing.label(profiles, "Distance (km)", "People infected (%)", "Runs (solid) and ODE (dashed)")
    drawing.legend(profiles)
    page.heading("The front")
    page.figure("front", figure, "The front in space and time.")
    of_the_ode = float(invasion.front_speed(scenario, theory.sum(axis=1)))
    speeds = {
        "Minimum wave speed of the PDE": invasion.wave_speed(scenario),
        "The ODE on these patches, over the last quarter of the run": of_the_ode,
        "The runs, over the same time": comparison.front_speed,
    }
    page.table(["Speed", f"km per {scenario.model.time_unit}"], speeds.items())
    page.text("A front nears the minimum speed slowly, and one of finitely many bugs is slower.")
    if theory[-1, -1] > 0.1 * theory[-1].max():
        page.text(
            "The front has reached the end of the line, so the measured speeds mean little: add "
            "patches."
        )
