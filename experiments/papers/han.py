"""Han et al. 2020: the net game, Figures 2 to 4 and Table 2."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import chagas
import deterministic
from chagas import Scenario
from chagas.results import drawing
from deterministic import analysis
from experiments.papers.claims import Reproduction

_OUTPUTS = {
    "herd_immunity_p": "p_HI",
    "nash_p": "p_NE",
    "gap": "p_HI − p_NE",
    "nash_incidence_per_100k": "incidence",
}
_TABLE_2 = {
    "a0": ("0.496", "0.498", "-1.007", "-0.502"),
    "b0": ("0.496", "0.498", "-1.007", "-0.523"),
    "alpha": ("-0.493", "-0.495", "1.024", "1.522"),
    "beta": ("-0.495", "-0.497", "1.007", "0.522"),
    "mu": ("-0.106", "-0.106", "0.243", "0.121"),
    "delta": ("0.000", "0.000", "0.041", "0.041"),
    "sigma": ("0.117", "0.117", "-0.253", "-0.133"),
    "Ks": ("0.511", "0.514", "-0.990", "-0.488"),
    "Kp": ("-0.002", "-0.002", "-0.030", "-0.026"),
    "omega": ("0.003", "0.003", "0.042", "0.036"),
    "C_Chagas": ("0", "0.002", "-0.977", "-0.975"),
    "C_ITN": ("0", "-0.002", "1.044", "1.042"),
}
# The printed indices carry numerical noise: those for delta should be 0, and two read 0.041.
_WITHIN = (0.02, 0.02, 0.05, 0.05)
_RANGES = {
    "a0": (5.2e-5, 4.4e-4),
    "b0": (3.8e-4, 3.2e-3),
    "alpha": (3.42e-5, 4.35e-5),
    "beta": (0.0085, 0.08),
    "mu": (0.0033, 0.016),
    "sigma": (1 / 8, 1 / 6),
    "Ks": (1, 20),
    "omega": (0, 0.02),
    "C_ITN": (0.5, 10),
}
# The paper's b0 is 0.3 meals a day times 0.0062, which Gürtler et al. 1996 (PMID 8702018) give for
# a meal on any resident. For a meal on a seropositive one they give 2.6%.
_B0_ON_A_CASE = 0.3 * 0.026
_STEEP = "incidence is steep in p here: an error of 0.0001 in p_NE would explain it"


def reproduce() -> Reproduction:
    scenario = chagas.scenario("bednets")
    done, result = Reproduction("bednets", scenario.model.citation), analysis.net_game(scenario)
    done.result("R0 without nets", deterministic.r0(scenario) or 0.0)
    done.number("Herd immunity, p_HI", "0.5026", result["herd_immunity_p"])
    done.number(
        "Nash equilibrium, p_NE", "0.5017", result["nash_p"], why_not="one off in the last digit"
    )
    done.number(
        "Incidence per 100,000 a year", "4.72", result["nash_incidence_per_100k"], why_not=_STEEP
    )
    dearer = analysis.net_game(scenario.with_values({"C_ITN": 4.5}))["nash_incidence_per_100k"]
    done.number("Incidence at a cost of 4.5", "8.37", dearer, why_not=_STEEP)
    slow = deterministic.r0(scenario.with_values({"beta": 0.009})) or 0.0
    done.statement("Disease is endemic from this beta", "0.009", f"R0 = {slow:.3g}", slow > 1)
    edge = deterministic.value_for_r0(scenario, "beta", 1)
    done.number("Disease is endemic up to this beta", "0.068", edge, why_not="cause not known")
    on_a_case = scenario.with_values({"b0": _B0_ON_A_CASE})
    doubt = "b0 from the infectiousness of the seropositive, not of all residents"
    done.result(f"R0 at b0 = {_B0_ON_A_CASE:g}", deterministic.r0(on_a_case) or 0.0, doubt)
    herd = analysis.net_game(on_a_case)["herd_immunity_p"]
    done.result(f"Herd immunity at b0 = {_B0_ON_A_CASE:g}", herd, doubt)

    indices = analysis.sensitivity(scenario, _game_with_gap)
    for name, row in _TABLE_2.items():
        for (output, symbol), printed, within in zip(_OUTPUTS.items(), row, _WITHIN, strict=True):
            why_not = "cause not known" if name in ("beta", "mu") else ""
            done.number(
                f"Table 2: index of {symbol} by {name}",
                printed,
                indices[output][name] or 0.0,
                within=within,
                why_not=why_not,
            )

    sweeps = {name: _sweep(scenario, name, *ends) for name, ends in _RANGES.items()}
    costs = _costs(scenario, result)
    done.figure("han-2", costs, "Figure 2: the expected cost of going without a net.")
    curves = {"herd_immunity_p": "Herd immunity", "nash_p": "Nash equilibrium"}
    use = _panels(scenario, sweeps, curves, "Net use, p")
    done.figure("han-3", use, "Figure 3: herd immunity and the Nash equilibrium.")
    incidence = _panels(
        scenario,
        {name: sweeps[name] for name in ("C_ITN", "Ks", "beta")},
        {"nash_incidence_per_100k": "At the Nash equilibrium"},
        "Incidence per 100,000 a year",
    )
    done.figure("han-4", incidence, "Figure 4: incidence when net use is at the Nash equilibrium.")
    return done


def _game_with_gap(scenario: Scenario) -> dict[str, float | None]:
    result = analysis.net_game(scenario)
    return {**result, "gap": result["herd_immunity_p"] - result["nash_p"]}


def _sweep(scenario: Scenario, name: str, low: float, high: float) -> pd.DataFrame:
    has_corner = name in ("beta", "mu", "omega", "Ks")  # where the plantation or the disease ends
    values = np.linspace(low, high, 45 if has_corner else 11)
    return pd.DataFrame(
        [analysis.net_game(scenario.with_values({name: v})) for v in values], index=values
    )


def _costs(scenario: Scenario, result: dict[str, float]) -> Figure:
    figure, panels = drawing.panels(2, height=3)
    herd = result["herd_immunity_p"]
    for axes, (low, high), title in zip(
        panels, [(0, 1), (0.499, 0.505)], ["All net use", "Near the crossing"], strict=True
    ):
        use = np.append(np.linspace(low, herd, 30), high)
        axes.plot(use, [analysis.cost_without_net(scenario, p) for p in use], label="Going without")
        axes.axhline(
            scenario.parameters["C_ITN"], color=drawing.VERMILION, linestyle=":", label="A net"
        )
        drawing.label(axes, "Net use in the population, p", "Expected cost (USD a year)", title)
    drawing.shared_legend(figure)
    return figure


def _panels(
    scenario: Scenario, sweeps: dict[str, pd.DataFrame], curves: dict[str, str], up: str
) -> Figure:
    figure, panels = drawing.panels(len(sweeps))
    for axes, (name, table) in zip(panels, sweeps.items(), strict=True):
        for (column, meaning), style in zip(curves.items(), "-:", strict=False):
            axes.plot(table.index, table[column], style, label=meaning)
        axes.locator_params("x", nbins=4)
        drawing.label(axes, f"{name} ({scenario.model.parameters[name].unit})", up)
    drawing.shared_legend(figure)
    return figure
