"""What a sweep measures at one point: the equilibria, and the runs beside the ODEs at the end."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import abm
import chagas
import deterministic
from abm.ensembles import HOUSEHOLD_THEORY_SECONDS, Batch, Trial
from chagas import Scenario
from chagas.estimates import proportion
from chagas.notices import Notice
from chagas.results import labels
from chagas.scenarios import own_seed
from compare.agreement import spreads_of, verdict_at_the_end
from compare.uncertainty import community_sizes
from deterministic import analysis, equilibria, households, invasion, waits
from deterministic.analysis import in_force
from deterministic.numerics import Array, Equilibrium

Record = dict[str, Any]
AFTER = "_after_events"  # ends the name of a threshold that is in force at the end

_SEARCH_SECONDS = 2e-3  # for each transition
_FINITE_SECONDS = 0.2


@dataclass(frozen=True)
class SweepPoint:
    """Without `runs`, it takes the pooled theory alone. The result is one record, as JSON."""

    runs: int
    theory_seconds: float
    after_events: bool = False  # whether it takes the thresholds after timed events too
    persistence: bool = False  # and the finite theory

    @classmethod
    def of(cls, scenario: Scenario, *, simulates: bool, persistence: bool = False) -> "SweepPoint":
        after_events = simulates and in_force.changes_thresholds(scenario)
        seconds = _SEARCH_SECONDS * len(scenario.network.transitions)
        seconds += HOUSEHOLD_THEORY_SECONDS * (simulates and scenario.has_households)
        seconds *= 1 + after_events + persistence
        seconds += _FINITE_SECONDS * persistence
        return cls(scenario.replicates * simulates, seconds, after_events, persistence)

    def __call__(self, trial: Trial) -> Batch:
        case, notes = trial.scenario, list[Notice]()
        record: Record = {"size": case.size, "r0": math.nan, "equilibria": [], "notes": notes}
        with analysis.noting_failure(notes):
            record["r0"] = math.nan if invasion.why_no_r0(case) else invasion.r0(case)
        with analysis.noting_failure(notes):
            record["equilibria"] = [] if waits.why_withheld(case) else _equilibria(case)
        if self.runs:
            record |= _beside_the_runs(case, _ensemble(trial), notes)
        if self.after_events:
            with analysis.noting_failure(notes):
                record |= _after_events(case)
        if self.persistence:
            with analysis.noting_failure(notes):
                record["finite"] = community_sizes.in_finite_theory(case)
        return {"record": np.array([json.dumps(record).encode()])}


def _after_events(scenario: Scenario) -> Record:
    """Return the thresholds that are in force at the end of the runs."""
    last = in_force.at_the_end(scenario)
    names = ["r0", "r_star"][: 1 + last.has_households]
    return {name + AFTER: in_force.threshold_of(last, name) for name in names}


def _equilibria(scenario: Scenario) -> list[Record]:
    """Return the endemic ones, the most infected first, and then the disease-free one."""
    healthy = equilibria.disease_free(scenario)
    return [
        {"endemic": each is not healthy, "stable": bool(each.stable), "values": _values(each)}
        for each in filter(None, [*equilibria.endemic_states(scenario), healthy])
    ]


def _values(equilibrium: Equilibrium) -> dict[str, float]:
    model, state = equilibrium.scenario.model, equilibrium.state
    outputs = {name: float(state[list(who.indices)].sum()) for name, who in model.outputs.items()}
    return equilibrium.counts | outputs


def _ensemble(trial: Trial) -> xr.Dataset:
    assert trial.like is not None
    case = chagas.scenario(trial.scenario, seed=own_seed(trial.scenario, trial.number))
    return abm.simulate(case, workers=1, classes=trial.like.agent_classes)


def _beside_the_runs(scenario: Scenario, ensemble: xr.Dataset, notes: list[Notice]) -> Record:
    model, record = scenario.model, Record()
    theories = {"": xr.Dataset()}
    with analysis.noting_failure(notes):
        theories[""] = deterministic.solve(scenario)
    if scenario.has_households:
        theories["household_"] = xr.Dataset()
        with analysis.noting_failure(notes):
            theories["household_"] = households.solve(scenario)
        with analysis.noting_failure(notes):
            record["r_star"] = None if waits.why_withheld(scenario) else households.r_star(scenario)
    end, spreads = ensemble.isel(time=-1), spreads_of(scenario, ensemble, [])

    def described(names: list[str]) -> Record:
        runs: Array = np.sum([end[name].to_numpy() for name in names], axis=0)
        spread, row, last = spreads[tuple(names)], Record(), math.nan
        for prefix, theory in theories.items():
            if all(name in theory for name in names):
                curve = np.sum([theory[name].to_numpy() for name in names], axis=0)
                row[f"{prefix}ode"] = last = float(curve[-1])
                row[f"{prefix}verdict"] = verdict_at_the_end(
                    runs, curve, spread, among=len(model.variables)
                )
        mean = dict(zip(("mean", "low", "high"), spread.last_mean(runs, last), strict=True))
        q025, q975 = np.quantile(runs, [0.025, 0.975]).tolist()
        return mean | {"q025": q025, "q975": q975} | row

    record["variables"] = {name: described([name]) for name in model.variables if name in end}
    record["followed"] = described(labels.followed(model))
    if community_sizes.can_end(scenario):
        left = np.sum([end[name].to_numpy() for name in model.infected_compartments], axis=0)
        record["extinct"] = proportion(int((left == 0).sum()), len(left))
        record["median_time"] = community_sizes.median_time(scenario, ensemble)
    return record
