"""Raimundo et al. 2010: how long congenital transmission lasts once the bugs are gone."""

import numpy as np

import chagas
import compare
import deterministic
from chagas import Scenario
from chagas.results import drawing
from deterministic import invasion
from experiments.papers.claims import Reproduction

_WOMEN = 1000
_REPLICATES = 400


def female_line(q: float) -> Scenario:
    """Return the model with infected boys left out, as they pass nothing on.

    Infection is then extinct just when no woman or girl can transmit it any more.
    """
    usual = chagas.scenario("congenital", size=_WOMEN, duration="1000y", replicates=_REPLICATES)
    values = usual.parameters
    daughters = {"k": 1.0, "phi_i": values["phi_i"] * values["k"], "phi": 0.0, "q": q}
    return chagas.scenario(usual, parameters=daughters, seed=round(100 * q))


def reproduce() -> Reproduction:
    scenario = chagas.scenario("congenital")
    done = Reproduction("congenital", scenario.model.citation)
    done.assume(
        "all values of Raimundo et al.",
        "Only the paper's equations were available, not its values or results. Every parameter "
        f"is assumed. The study follows {_WOMEN:,} infected women until no infected woman or girl "
        "is left. Lifetimes are exponential, as in the equations, so the last few live "
        "impossibly long.",
    )
    done.statement(
        "Compartments in the total N",
        "7",
        str(len(scenario.model.compartments)),
        len(scenario.model.compartments) == 7,
        "the printed sum leaves out Bmi",
    )
    done.result("R0", deterministic.r0(scenario) or 0.0, "assumed parameters")

    figure, (spread, medians) = drawing.panels(2, height=3.2)
    years, shares, exact, simulated = np.linspace(0, 1000, 501), [0.0, 0.25, 0.5, 0.75, 1.0], [], []
    for q in shares:
        case = female_line(q)
        ended, [runs] = invasion.extinct_from_start(case, years), compare.extinction(case).points
        exact.append(float(np.interp(0.5, ended, years)))
        simulated.append(runs.median_time)
        done.result(
            f"Median years until transmission ends, q = {q:g}",
            exact[-1],
            f"{_REPLICATES} exact runs give {runs.median_time:.0f}",
        )
        if q in (0, 1):
            [line] = spread.plot(years, ended, label=f"q = {q:g}")
            spread.ecdf(
                np.minimum(runs.times, years[-1]), color=line.get_color(), linestyle="-", lw=0.6
            )
    spread.set_xlim(200, 800)
    drawing.label(spread, drawing.YEARS, "Chance that transmission has ended")
    drawing.legend(spread)
    medians.plot(shares, exact, "--", color=drawing.BLACK, label="Branching theory (exact)")
    drawing.with_intervals(medians, shares, simulated, label="Runs")
    drawing.label(medians, "Share of infected girls treated, q", "Median time (years)")
    drawing.legend(medians)
    caption = "The time until congenital transmission ends: theory (thick) and runs (thin)."
    done.figure("raimundo-end", figure, caption)
    return done
