"""Boukaabar et al. 2024: acute cases against the share of newborns cured, and R0."""

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import simpson

import chagas
import deterministic
from chagas import InputError, Scenario
from chagas.results import drawing
from deterministic.numerics import Array
from experiments.papers.claims import Reproduction

_BASELINE = 0.4125
_PRINTED = {  # alpha: the area under Ia, and its percent change from the baseline
    0.0: ("231509", "126.3"),
    0.1031: ("191497", "87.3"),
    0.2063: ("157102", "53.6"),
    0.3094: ("127568", "24.7"),
    _BASELINE: ("102232", ""),
    0.5156: ("80519", "-21.2"),
    0.6188: ("61928", "-39.4"),
    0.7219: ("46023", "-54.9"),
    1.0: ("13735", "-86.5"),
}


def literal() -> Scenario:
    """The paper's run: b_h is also each case's birth rate, and its 15 years are 15 days."""
    usual = chagas.scenario("newborn-therapy")
    return chagas.scenario(
        usual, parameters={"fertility": usual.parameters["b_h"]}, duration=15, every=0.025
    )


def acute_cases(alpha: float, **values: float) -> Array:
    scenario = literal().with_values({"r": alpha, "omega": 1.0, **values})
    return deterministic.solve(scenario)["Ia"].to_numpy()


def area(cases: Array) -> float:
    return float(simpson(cases, x=literal().times))


def reproduce() -> Reproduction:
    scenario, usual = literal(), chagas.scenario("newborn-therapy")
    done = Reproduction("newborn-therapy", scenario.model.citation)
    done.assume(
        "days for years in Boukaabar et al.",
        "The paper uses b_h both for people born a day and for each case's birth rate. Its figures "
        "behave as 15 days of those daily rates, not 15 years, and are computed so here.",
    )
    try:
        deterministic.solve(chagas.scenario(scenario, duration="15y", every="1y"))
        done.statement("The figures' span", "15 years", "15 years", True)
    except InputError as explosion:
        done.statement(
            "The figures' span", "15 years", "15 days", False, str(explosion).split(", because")[0]
        )

    curves = {alpha: acute_cases(alpha) for alpha in _PRINTED}
    areas = {alpha: area(cases) for alpha, cases in curves.items()}
    for alpha, (printed_area, change) in _PRINTED.items():
        lower = f"{1 - areas[alpha] / float(printed_area):.0%} lower; cause not known"
        done.number(f"Area under Ia, alpha = {alpha:g}", printed_area, areas[alpha], why_not=lower)
        if change:
            done.number(
                f"Its change (%), alpha = {alpha:g}",
                change,
                100 * (areas[alpha] / areas[_BASELINE] - 1),
                within=1.5,
            )
    no_bites = {alpha: area(acute_cases(alpha, beta_vh=0.0)) for alpha in _PRINTED}
    misprint = "the printed area is the one for alpha = 0.5156"
    done.number("Area with beta_vh = 0", "80519", no_bites[_BASELINE], why_not=misprint)
    done.number(
        "Its fall (%)", "21", 100 * (1 - no_bites[_BASELINE] / areas[_BASELINE]), why_not=misprint
    )

    done.result("R0, as the paper runs it", deterministic.r0(scenario) or 0.0)
    done.result("R0, with fertility = mu_h", deterministic.r0(usual) or 0.0)
    done.number(
        "Least alpha with R0 < 1", "0.41", least_treatment(scenario), why_not="as the paper runs it"
    )
    done.number(
        "Least alpha with R0 < 1, fertility = mu_h",
        "0.41",
        least_treatment(usual),
        why_not="R0 is below 1 untreated",
    )
    done.figure(
        "boukaabar-cases",
        _cases(curves, areas, no_bites),
        "Figures 2 to 5: acute cases, and the area under them, by the share of newborns cured.",
    )
    maps = _r0_maps({"fertility = b_h, as in the paper": scenario, "fertility = mu_h": usual})
    done.figure("boukaabar-r0", maps, "R0 by the share treated and the efficacy.")
    return done


def least_treatment(scenario: Scenario) -> float:
    """Return the least alpha = r × omega that brings R0 down to 1."""
    untreated = scenario.with_values({"r": 0.0, "omega": 1.0})
    if (deterministic.r0(untreated) or 0) <= 1:
        return 0.0
    return deterministic.value_for_r0(untreated, "r", 1)


def _cases(
    curves: dict[float, Array], areas: dict[float, float], no_bites: dict[float, float]
) -> Figure:
    figure, (left, right) = drawing.panels(2, height=3.4)
    for alpha, cases in curves.items():
        left.plot(literal().times, cases, label=f"{alpha:g}")
    drawing.label(left, "Time (days)", "Acute cases, Ia")
    drawing.legend(left, title="alpha")
    right.plot(list(areas), list(areas.values()), label="Computed")
    right.plot(
        list(no_bites), list(no_bites.values()), ":", lw=2.5, label="Computed, with beta_vh = 0"
    )
    printed = [float(row[0]) for row in _PRINTED.values()]
    right.plot(list(_PRINTED), printed, "o", color=drawing.BLACK, label="Printed")
    drawing.label(right, "Share of newborns cured, alpha", "Area under Ia (person-days)")
    drawing.legend(right)
    return figure


def _r0_maps(scenarios: dict[str, Scenario]) -> Figure:
    figure, panels = drawing.panels(2, height=3.4)
    shares = np.linspace(0, 1, 13)
    for axes, (title, scenario) in zip(panels, scenarios.items(), strict=True):
        r0 = [
            [deterministic.r0(scenario.with_values({"r": r, "omega": omega})) for r in shares]
            for omega in shares
        ]
        figure.colorbar(axes.contourf(shares, shares, np.array(r0), 10, cmap="cividis"), label="R0")
        drawing.label(axes, "Share treated, r", "Efficacy, omega", title)
    return figure
