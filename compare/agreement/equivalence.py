"""Whether an ensemble's mean is equivalent to the ODE, within a tolerance."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import deterministic
from chagas import InputError, Scenario, notices
from chagas.estimates import Estimate
from chagas.notices import Notice, method, warning
from chagas.scenarios import differences
from chagas.wording import listed
from compare import refusal, sources, statistics
from compare.agreement import drawn_runs, gap_notes, verdicts
from compare.agreement.cases import check_cases
from compare.agreement.comparison_result import ComparisonResult
from compare.agreement.households import check_households, household_ode
from compare.agreement.spreads import Spreads, spreads_of, why_no_noise
from compare.agreement.summaries import drawn_names, mean_by_house, summarise
from compare.agreement.verdicts import TOLERANCE, check_tolerance, check_variables
from deterministic import analysis, invasion, waits
from deterministic.equilibria import unlisted_carriers
from deterministic.numerics import Array


def means(
    scenario: Scenario, ensemble: xr.Dataset, *, tolerance: float = TOLERANCE
) -> ComparisonResult:
    """Test whether the ensemble's mean stays near the scenario's ODE at all recorded times.

    With households, the mean is held against the household ODE too. With uncertain parameters,
    each run is held against the ODE of its own, and the table's `ode` is the mean of those.

    Args:
        scenario: The scenario that was simulated.
        ensemble: Its runs, from `abm.simulate` or `abm.open_ensemble`.
        tolerance: The gap allowed, as a share of each variable's peak in the ODE. It is never less
            than half an individual.
    """
    check_tolerance(tolerance)
    model, times, replicates = scenario.model, scenario.times, ensemble.sizes["replicate"]
    same_times = len(times) == ensemble.sizes["time"] and np.allclose(times, ensemble["time"])
    left_out = str(ensemble.attrs.get("left_out", "")).splitlines()
    if not same_times or not set(model.variables) <= {*ensemble, *left_out}:
        raise InputError(
            "The ensemble has other times or variables: compare it with its own scenario."
        )
    if set(drawn_names(model, ensemble)) != set(scenario.uncertain.names):
        raise InputError(
            "The ensemble has other uncertain parameters: compare it with its own scenario."
        )
    theory_notes = [] if scenario.uncertain else analysis.ode_notes(scenario)
    spreads = spreads_of(scenario, ensemble, [] if scenario.uncertain else theory_notes)
    ode, linear = xr.Dataset(), dict[str, Array]()
    if not scenario.uncertain:
        ode, linear = _theory(scenario, spreads, theory_notes)
    summary, chance = summarise(model, ensemble, linear), None
    if scenario.uncertain:
        chance = drawn_runs.chance_table(model, ensemble)
        theory_notes += drawn_runs.notes(scenario, ensemble, summary)
    checks = check_variables(summary, ensemble, ode, spreads, tolerance)
    for name, table in summary.tables.items():
        table.insert(table.columns.get_loc("ode") + 1, "linear_noise_sd", linear.get(name, np.nan))

    overall, needed = verdicts.overall(checks)
    households, theories = None, {"": ode}
    if scenario.has_households:
        by_houses = theories["household_"] = household_ode(scenario, theory_notes)
        households = check_households(scenario, ensemble, summary, by_houses, spreads, tolerance)
        theory_notes += households.notes
    if not checks:
        overall = "inconclusive"
    if ensemble.attrs.get("failed") and not scenario.uncertain:
        overall, needed = "inconclusive", None
        if households and households.verdict:
            households = dataclasses.replace(households, verdict="inconclusive")
    knows_the_infected = model.infected.states and not unlisted_carriers(scenario)
    extinct = float(1 - summary.surviving[-1]) if knows_the_infected else None
    notes, r0 = waits.ode_notes(scenario), None
    if knows_the_infected and checks:
        notes += gap_notes.causes(scenario, overall == "differs", summary.tables, summary.surviving)
    notes += _of_another_scenario(scenario, ensemble)
    infestation = refusal.infestation_left(ensemble)
    notes += refusal.notes(scenario, infestation)
    notes += theory_notes + notices.from_attributes(ensemble.attrs)
    notes += gap_notes.leaping(ensemble.attrs.get("leap_error", 0.0), tolerance)
    with analysis.noting_failure(notes):
        notes += analysis.r0_notes(scenario)
        r0 = None if invasion.why_no_r0(scenario) else invasion.r0(scenario)
        if scenario.start == "endemic":
            notes += analysis.endemic_notes(scenario)
    notes += analysis.ageing_notes(scenario) + analysis.assumptions(scenario)
    table = pd.concat(summary.tables.values(), ignore_index=True)
    by_house = mean_by_house(model, ensemble)
    return ComparisonResult(
        scenario=dataclasses.replace(
            scenario,
            replicates=replicates + int(ensemble.attrs.get("failed", 0)),
            **_as_run(ensemble),
        ),
        verdict=overall,
        variables=checks,
        table=table,
        replicates=replicates,
        replicates_needed=needed,
        extinct_share=extinct,
        r0=r0,
        notes=notices.once(notes),
        by_house=by_house,
        front_speed=_front_speed(scenario, ensemble) if by_house else None,
        households=households,
        chance=chance,
        cases=check_cases(model, ensemble, theories, spreads, tolerance),
        tolerance=tolerance,
        infestation=infestation,
        sources=sources.shares(scenario, ensemble),
    )


def _theory(
    scenario: Scenario, spreads: Spreads, notes: list[Notice]
) -> tuple[xr.Dataset, dict[str, Array]]:
    """Return the ODE and the linear noise's sd. Either is empty if it cannot be had."""
    ode, linear = xr.Dataset(), {}
    with analysis.noting_failure(notes):
        ode = deterministic.solve(scenario)
        if reason := why_no_noise(scenario):
            text = f"The spread is not checked against the linear noise approximation: {reason}."
            notes.append(method("no-linear-noise", text))
        else:
            linear = {name: np.sqrt(spreads[name,].noise) for name in map(str, ode)}
    return ode, linear


def _of_another_scenario(scenario: Scenario, ensemble: xr.Dataset) -> Iterator[Notice]:
    """That may be meant, as to hold one's own agents against an ODE with other values."""
    if "scenario" in ensemble.attrs:
        names = differences(scenario, ensemble.attrs["scenario"])
        if names := [name for name in names if name not in ("engine", "leap", "steady")]:
            yield warning(
                "other-scenario",
                f"The runs are of another scenario, which differs in {listed(names, 6)}. The "
                "theory, and all that is said of the settings, are of the one given here.",
            )


def _as_run(ensemble: xr.Dataset) -> dict[str, Any]:
    """The seed and the engine may have been given to `simulate`, not to the scenario."""
    kinds = {"seed": int, "engine": str}
    return {key: kind(ensemble.attrs[key]) for key, kind in kinds.items() if key in ensemble.attrs}


def _front_speed(scenario: Scenario, ensemble: xr.Dataset) -> Estimate | None:
    if not scenario.is_line or waits.why_withheld(scenario):  # it needs the endemic level
        return None
    cases = sum(ensemble[name].to_numpy() for name in scenario.model.case_compartments)
    return statistics.mean(invasion.front_speed(scenario, cases))
