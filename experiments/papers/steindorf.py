"""Steindorf and Maidana: the speed of the wave, from theory, the PDE and bugs that hop."""

import numpy as np
from matplotlib.figure import Figure

import abm
import chagas
import deterministic
from chagas import Scenario
from chagas.estimates import Estimate
from chagas.notices import TAU_LEAPING, approximation
from chagas.results import drawing
from compare import statistics
from deterministic import invasion
from deterministic.numerics import Array
from experiments.papers.claims import Reproduction

_TABLE_1 = {
    0.005: "0.0015",
    0.02: "0.0030",
    0.045: "0.0045",
    0.08: "0.0060",
    0.125: "0.0074",
    0.18: "0.0089",
    0.245: "0.0104",
}
_PEOPLE_IN_A_PATCH = (10, 100, 10_000)


def long_line(years: int, spacing: float, people_in_a_patch: int = 100) -> Scenario:
    """Return a line that the front does not run out of."""
    patches = round((3 * years + 100) / spacing)
    start = {"C": round(10 / spacing * people_in_a_patch)}
    return chagas.scenario(
        "wave",
        parameters={"patches": patches, "spacing": spacing},
        size=patches * people_in_a_patch,
        start=start,
        duration=f"{years}y",
        every=f"{years / 40}y",
        seed=1,
    )


def ode_front(scenario: Scenario) -> tuple[Array, float]:
    """Return the infected people by time and patch, and the front's speed."""
    solution = deterministic.solve(scenario)
    cases = (solution["A_by_house"] + solution["C_by_house"]).to_numpy()
    return cases, float(invasion.front_speed(scenario, cases.sum(axis=1)))


def stochastic_speed(people_in_a_patch: int, replicates: int) -> Estimate:
    scenario = long_line(150, 4, people_in_a_patch)
    ensemble = abm.simulate(scenario, replicates=replicates)
    return statistics.mean(invasion.front_speed(scenario, ensemble["A"] + ensemble["C"]))


def reproduce() -> Reproduction:
    scenario = chagas.scenario("wave")
    done = Reproduction("wave", scenario.model.citation)
    done.assume(
        "bugs per person in Steindorf and Maidana",
        "The paper does not give the number of bugs per person. 104.85 is inferred from its "
        "Table 1, so one of the seven speeds fixes it and the others are the check.",
    )
    done.notes.append(
        approximation("tau-leaping", TAU_LEAPING, "The runs use tau-leaping, an approximation.")
    )
    speeds = {D: invasion.wave_speed(scenario.with_values({"D": D})) or 0.0 for D in _TABLE_1}
    for D, printed in _TABLE_1.items():
        done.number(f"Table 1: speed (km a day) at D = {D:g}", printed, speeds[D], within=5e-5)
    least = speeds[scenario.parameters["D"]]
    done.number("Speed over √D", "0.021", least / np.sqrt(scenario.parameters["D"]))

    fine = long_line(400, 2)
    cases, pde = ode_front(fine)
    done.result(
        "The PDE's front, years 300 to 400", pde, f"{pde / least - 1:+.1%} from the minimum speed"
    )
    coarse = ode_front(long_line(150, 4))[1]
    runs = {people: stochastic_speed(people, 30) for people in _PEOPLE_IN_A_PATCH}
    for people, speed in runs.items():
        done.result(
            f"The runs' front, {people:,} people a patch",
            f"{speed:.5f}",
            f"the ODE on the same patches gives {coarse:.5f}",
        )
    caption = "Figure 2, the PDE's front, and the fronts of finitely many bugs."
    done.figure("steindorf-front", _figure(fine, cases, speeds, runs, coarse), caption)
    return done


def _figure(
    fine: Scenario,
    cases: Array,
    speeds: dict[float, float],
    runs: dict[int, Estimate],
    coarse: float,
) -> Figure:
    figure, (table, front, finite) = drawing.panels(3, height=3)
    least, grid = speeds[fine.parameters["D"]], np.linspace(0, max(speeds), 100)
    table.plot(grid, least * np.sqrt(grid / fine.parameters["D"]), label="Computed")
    printed = list(map(float, _TABLE_1.values()))
    table.plot(list(_TABLE_1), printed, "o", color=drawing.BLACK, markersize=4, label="Printed")
    drawing.label(table, "D (km² per day)", "Minimum speed (km per day)")
    drawing.legend(table)
    mesh = front.pcolormesh(
        fine.houses.x,
        drawing.in_years(fine, fine.times),
        100 * cases / fine.houses.residents,
        cmap="cividis",
        rasterized=True,
    )
    figure.colorbar(mesh, label="People infected (%)")
    drawing.label(front, "Distance (km)", drawing.YEARS)
    bugs = np.array(list(runs)) * fine.parameters["vectors_per_human"]
    drawing.with_intervals(finite, bugs, list(runs.values()), label="Runs")
    finite.axhline(least, color=drawing.BLACK, linestyle="--", label="Minimum speed")
    finite.axhline(coarse, color=drawing.VERMILION, linestyle=":", label="ODE, same patches")
    finite.set_xscale("log")
    drawing.label(finite, "Bugs in a patch", "Speed (km per day)")
    drawing.legend(finite)
    return figure
