"""Which of the village's features moves the agents away from the ODE."""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

import chagas
import deterministic
from abm.ensembles import Running, fates, steady_notes
from chagas import InputError, Scenario
from chagas.errors import TheoryError
from chagas.scenarios import held_fixed, own_seed, seeded
from compare import statistics
from compare.statistics import Estimate
from deterministic import households, invasion

_PLAIN = {
    "habit": "nightly",
    "choice": "random",
    "decider": "person",
    "pregnancy": "exponential",
    "ageing": "exponential",
}
_ONE_CASE = {"Ah": 1}
_OF_HOUSES = ("small houses", "uneven room for bugs")  # both with moves to anywhere


def ladder(scenario: Scenario, **running: Unpack[Running]) -> pd.DataFrame:
    """Start where the ODE should hold, and turn on one more feature at each rung.

    `prevalence` is at the end, from the scenario's start. `extinction` is the chance that one
    acute case's infection is gone by then. Each `change` is from the rung before; the first row
    is the pooled theory. The rungs that bring in houses also have the household theory's
    `household_prevalence` and `household_extinction`. Intervals are at 95%.
    """
    rungs = _rungs(held_fixed(seeded(scenario)))
    plain = rungs["one well-mixed house"]
    share = _prevalence_at_end(plain, deterministic.solve(plain))
    chance = invasion.extinct_at_end(chagas.scenario(plain, start=_ONE_CASE))
    before = {
        "prevalence": Estimate(share, share, share),
        "extinction": Estimate(chance, chance, chance),
    }
    rows = [{"rung": "ODE and branching theory", "prevalence": share, "extinction": chance}]

    notes = list[str]()
    for number, (name, rung) in enumerate(rungs.items()):
        rung = chagas.scenario(rung, seed=own_seed(rung, number))
        runs = fates(rung, **running).isel(time=-1)
        gone = fates(chagas.scenario(rung, start=_ONE_CASE), **running)["outcome"] == "extinct"
        now = {
            "prevalence": statistics.mean(runs["cases"] / np.maximum(runs["people"], 1)),
            "extinction": statistics.proportion(int(gone.sum()), len(gone)),
        }
        row: dict[str, object] = {"rung": name}
        for measure, estimate in now.items():
            change = statistics.difference(estimate, before[measure])
            for prefix, values in ((measure, estimate), (f"{measure}_change", change)):
                row |= dict(zip((prefix, f"{prefix}_low", f"{prefix}_high"), values, strict=True))
        row |= {"engine": rung.engine, "leap": runs.attrs["leap"]}
        rows.append(row | _household_theory(rung if name in _OF_HOUSES else None))
        before = now
        notes += steady_notes(runs)
    table = pd.DataFrame(rows).reindex(columns=list(rows[-1]))
    table.attrs["notes"] = notes
    return table


def _prevalence_at_end(scenario: Scenario, solution: xr.Dataset) -> float:
    end = solution.isel(time=-1)
    return float(end["infected"] / sum(end[name] for name in scenario.model.human_compartments))


def _household_theory(rung: Scenario | None) -> dict[str, float]:
    share = chance = math.nan
    if rung is not None:
        with contextlib.suppress(TheoryError):
            share = _prevalence_at_end(rung, households.solve(rung))
            one_case = chagas.scenario(rung, start=_ONE_CASE)
            if rung.schedule:
                chance = households.extinct_at_end(one_case)
            elif households.has_branching(one_case):
                chance = float(households.extinct_from_start(one_case, [rung.duration])[0])
    return {"household_prevalence": share, "household_extinction": chance}


def one_house(scenario: Scenario) -> Scenario:
    """Return a village as a single house with the same ODE."""
    events = tuple(
        dataclasses.replace(
            event,
            remove={name: chance * event.houses for name, chance in event.remove.items()},
            houses=1.0,
        )
        for event in scenario.events
    )
    merged = _evenly_infested(dataclasses.replace(scenario, events=events), scenario.size)
    return dataclasses.replace(merged, house_table=None).with_values({"house_size": scenario.size})


def _evenly_infested(scenario: Scenario, places: int) -> Scenario:
    """Return a village whose room for bugs is shared evenly among so many people's places."""
    houses, table = scenario.houses, scenario.house_table
    room = houses.habitat.sum() / places

    def spread(values: Mapping[str, float]) -> dict[str, float]:
        return {name: v * room if name in ("Ks", "arrival") else v for name, v in values.items()}

    even = dataclasses.replace(
        scenario,
        house_table=table and dataclasses.replace(table, bugs=(math.nan,) * len(houses)),
        events=tuple(dataclasses.replace(each, set=spread(each.set)) for each in scenario.events),
    )
    return even.with_values(spread(scenario.parameters) | {"infested": 1.0})


def _rungs(scenario: Scenario) -> dict[str, Scenario]:
    if scenario.model.layout is None or not _PLAIN.keys() <= scenario.options.keys():
        raise InputError(f"{scenario.model.name} has no households to turn on: use village.")
    plain = chagas.scenario(scenario, parameters=_PLAIN)
    mixing = chagas.scenario(plain, parameters={"moves": "anywhere"})
    habits = chagas.scenario(plain, parameters={"habit": "lasting"})
    choosing = chagas.scenario(habits, parameters={"choice": scenario.options["choice"]})
    together = chagas.scenario(choosing, parameters={"decider": "household"})
    waits = {"pregnancy": "fixed", "ageing": "real"}
    return {
        "one well-mixed house": one_house(plain),
        _OF_HOUSES[0]: _evenly_infested(mixing, int(np.maximum(plain.houses.residents, 1).sum())),
        _OF_HOUSES[1]: mixing,
        "households": plain,
        "lasting net habits": habits,
        **({"choice by cost": choosing} if scenario.options["choice"] == "cost" else {}),
        "household decisions": together,
        "realistic waiting times": chagas.scenario(together, parameters=waits, engine="agents"),
    }
