"""González-Parra et al. 2015: Venezuela in 1961–71 and 1981–91, and vector control after 1990."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import chagas
import deterministic
from chagas import Scenario
from chagas.estimates import Estimate
from chagas.models import CENSUS, GROUPS, PAPER_SIZE, PERCENT_POSITIVE
from chagas.results import drawing
from deterministic.numerics import Array
from deterministic.serology import Fit
from experiments.papers.claims import Reproduction

_CONTROL = 6.0  # bug deaths a year under the programme: assumed


def surveys(*years: int) -> pd.DataFrame:
    """Return the surveys of these years. There is no census beside the last."""
    return pd.DataFrame(
        {
            "year": year,
            "age_from": 10.0 * group,
            "age_to": 10.0 * group + 10 if group < 5 else math.inf,
            "prevalence": PERCENT_POSITIVE[year][group] / 100,
        }
        | ({"population": CENSUS[year][group]} if year in CENSUS else {})
        for year in years
        for group in range(6)
    )


def second_period() -> Scenario:
    """The 1980s, with no net migration and enough births to keep up the ages 0–9."""
    births = CENSUS[1981][0] / 10 * PAPER_SIZE / sum(CENSUS[1981])
    migration = {f"rs{group}": 0.0 for group in range(2, 6)}
    return chagas.scenario(
        "ages", parameters={"Lambda": births, "cs6": 1 / 20, "ci6": 1 / 14, **migration}
    )


def reproduce() -> Reproduction:
    scenario = chagas.scenario("ages")
    done = Reproduction("ages", scenario.model.citation)
    done.assume(
        "births and control in González-Parra et al.",
        "The paper gives no birth rate, and its census of 1990 repeats that of 1971. Assumed here: "
        "388,000 births a year in the 1960s; and after 1981, no net migration and births that keep "
        f"up the ages 0–9. The programme's d_v = {_CONTROL:g} a year is assumed too.",
    )
    first = deterministic.fit(scenario, surveys(1961, 1971))
    beta = first.estimates["estimate"]["beta"]
    reason = "the best fit is no transmission, at which beta and k cannot be told apart"
    done.statement("1961–71: fitted beta", "about 1e-10", f"{beta:.1g}", beta < 1e-8, reason)
    done.result("1961–71: RMS error (people)", first.rms_error or 0.0)
    observed = np.multiply(CENSUS[1971], PERCENT_POSITIVE[1971]) / 100
    done.number(
        "1961–71: normalised RMS error",
        "0.2407",
        (first.rms_error or 0.0) / observed.mean(),
        why_not="here by the mean; the paper does not say how it normalised",
    )
    for group, fitted, seen in zip(GROUPS, first.fitted, PERCENT_POSITIVE[1971], strict=True):
        done.result(f"1971 prevalence (%), ages {group}", 100 * fitted, f"the survey has {seen:g}")

    second = deterministic.fit(second_period(), surveys(1981, 1991))
    force = Estimate(*second.estimates.loc["force_of_infection"])
    low, high = second.estimates.loc["beta", ["low", "high"]]
    reason = (
        f"the surveys fix only the force of infection, {force:.4g} a year, and k is not printed"
    )
    done.statement(
        "1981–91: fitted beta",
        "0.0175",
        f"{low:.4g} to {high:.4g}",
        0 < low <= 0.0175 <= high < math.inf,
        reason,
    )

    baseline = _after_1990(second)
    deaths = baseline.parameters["d_v"]
    done.statement(
        "The programme raises d_v",
        "d_v = 3",
        f"the baseline is also {deaths:g}",
        deaths < 3,
        "a programme needs a higher value",
    )
    runs = {
        "No programme": deterministic.solve(baseline),
        f"d_v = {_CONTROL:g}": deterministic.solve(baseline.with_values({"d_v": _CONTROL})),
    }
    without, controlled = (_by_group(run, "I").sum(axis=0)[-1] for run in runs.values())
    computed = f"{controlled:,.0f} infected, against {without:,.0f}"
    done.statement(
        "Vector control lowers infection by 2020",
        "lower",
        computed,
        controlled < without,
        "at the printed beta, with k and d_v assumed",
    )
    done.figure(
        "gonzalez-parra-fits",
        _fits({1961: first, 1981: second}),
        "Figures 1 and 4: each period's surveys, and the model fitted between them.",
    )
    done.figure(
        "gonzalez-parra-control",
        _control(runs),
        "Figures 5 and 6: 1990 to 2020, without a programme (dashed) and with one (solid).",
    )
    return done


def _after_1990(second: Fit) -> Scenario:
    usual = chagas.scenario("ages").parameters
    printed = chagas.scenario(
        second.scenario, parameters={name: usual[name] for name in ("beta", "k")}, duration=9
    )
    state = deterministic.solve(printed).isel(time=-1)
    return chagas.scenario(
        printed, start={str(n): round(float(v)) for n, v in state.items()}, duration=30, every=1
    )


def _by_group(run: xr.Dataset, letter: str) -> Array:
    return np.array([run[f"{letter}{group}"] for group in range(1, 7)])


def _fits(fits: dict[int, Fit]) -> Figure:
    figure, panels = drawing.panels(2, height=3.2)
    for axes, (year, fit) in zip(panels, fits.items(), strict=True):
        for when, marker, colour in (year, "s", drawing.GREY), (year + 10, "o", drawing.BLUE):
            axes.plot(GROUPS, PERCENT_POSITIVE[when], marker, color=colour, label=f"Survey, {when}")
        axes.plot(GROUPS, 100 * fit.fitted, color=drawing.BLACK, label=f"Model, {year + 10}")
        drawing.label(axes, "Age (years)", "Seropositive (%)")
        drawing.legend(axes)
    return figure


def _control(runs: dict[str, xr.Dataset]) -> Figure:
    figure, (ages, total) = drawing.panels(2, height=3.2)
    for (name, run), style in zip(runs.items(), ("--", "-"), strict=True):
        years, infected = 1990 + run["time"], _by_group(run, "I")
        percent = 100 * infected / (infected + _by_group(run, "S"))
        for group, curve, colour in zip(GROUPS, percent, drawing.COLOURS, strict=False):
            ages.plot(years, curve, style, color=colour, label=group if style == "-" else None)
        total.plot(years, infected.sum(axis=0) / 1e6, style, color=drawing.BLACK, label=name)
    drawing.label(ages, "Year", "Infected (%)")
    drawing.legend(ages, title="Age", ncols=3)
    drawing.label(total, "Year", "Infected people (millions)")
    drawing.legend(total)
    return figure
