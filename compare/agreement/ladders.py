"""Which of a model's features moves the agents away from the ODE."""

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
from abm.ensembles import Running, extinction_times, steady_notes
from chagas import InputError, Scenario
from chagas.errors import TheoryError
from chagas.estimates import Estimate, proportion, with_interval
from chagas.language import Ladder
from chagas.notices import Notice, method
from chagas.scenarios import held_fixed, own_seed, seeded
from compare import statistics
from compare.agreement.ladder_result import LadderStudy
from compare.methods import study_notes
from deterministic import households, invasion, waits

_OF_HOUSES = ("small houses", "uneven carrying capacity")  # both with moves to anywhere
_MOVES = method(
    "rungs",
    "In the first two rungs with houses, moves go anywhere. The next rung makes them as the "
    "scenario does.",
)


def ladder(scenario: Scenario, **running: Unpack[Running]) -> LadderStudy:
    """Start where the ODE should hold, and turn on one more feature at each rung.

    Args:
        scenario: A model with houses that declares a ladder, such as `village`.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    scenario = held_fixed(seeded(scenario))
    rungs = _rungs(scenario)
    plain, one_case = rungs["one well-mixed house"], {_declared(scenario).first_case: 1}
    waits.refuse(plain, "The ladder's first rung")
    share = _prevalence_at_end(plain, deterministic.solve(plain))
    chance = invasion.extinct_at_end(chagas.scenario(plain, start=one_case))
    before = {
        "prevalence": Estimate(share, share, share),
        "extinction": Estimate(chance, chance, chance),
    }
    rows = [{"rung": "ODE and branching theory", "prevalence": share, "extinction": chance}]

    notes = list[Notice]()
    for number, (name, rung) in enumerate(rungs.items()):
        rung = chagas.scenario(rung, seed=own_seed(rung, number))
        runs = extinction_times(rung, **running).isel(time=-1)
        gone = (
            extinction_times(chagas.scenario(rung, start=one_case), **running)["outcome"]
            == "extinct"
        )
        now = {
            "prevalence": statistics.mean(
                runs["cases"] / np.maximum(runs["people"], 1), within=(0, 1)
            ),
            "extinction": proportion(int(gone.sum()), len(gone)),
        }
        row: dict[str, object] = {"rung": name}
        for measure, estimate in now.items():
            change = statistics.difference(estimate, before[measure])
            for prefix, values in ((measure, estimate), (f"{measure}_change", change)):
                row |= dict(zip(with_interval(prefix), values, strict=True))
        row |= {"engine": rung.engine, "leap": runs.attrs["leap"]}
        rows.append(row | _household_theory(rung if name in _OF_HOUSES else None))
        before = now
        notes += steady_notes(runs)
    table = pd.DataFrame(rows).reindex(columns=list(rows[-1]))
    return LadderStudy(scenario, table, study_notes(scenario, table, [*notes, _MOVES]))


def _declared(scenario: Scenario) -> Ladder:
    model = scenario.model
    if model.layout is None or model.ladder is None:
        raise InputError(
            f"{model.name} has no households to turn on: use village, or a model with houses that "
            "sets model.ladder."
        )
    return model.ladder


def _prevalence_at_end(scenario: Scenario, solution: xr.Dataset) -> float:
    end, model = solution.isel(time=-1), scenario.model
    cases = sum(end[name] for name in model.case_compartments)
    return float(cases / sum(end[name] for name in model.human_compartments))


def _household_theory(rung: Scenario | None) -> dict[str, float]:
    share = chance = math.nan
    if rung is not None:
        with contextlib.suppress(TheoryError):
            share = _prevalence_at_end(rung, households.solve(rung))
            one_case = chagas.scenario(rung, start={_declared(rung).first_case: 1})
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
            remove={name: chance * scenario.reach(event) for name, chance in event.remove.items()},
            houses=1.0,
        )
        for event in scenario.events
    )
    merged = _evenly_infested(dataclasses.replace(scenario, events=events), scenario.size)
    return dataclasses.replace(merged, house_table=None, refusing=0.0).with_values(
        {"house_size": scenario.size}
    )


def _evenly_infested(scenario: Scenario, places: int) -> Scenario:
    """Return a village whose carrying capacity is shared evenly among so many people's places."""
    houses, table = scenario.houses, scenario.house_table
    share, scaled = houses.habitat.sum() / places, _declared(scenario).per_habitat

    def spread(values: Mapping[str, float]) -> dict[str, float]:
        return {name: v * share if name in scaled else v for name, v in values.items()}

    even = dataclasses.replace(
        scenario,
        house_table=table and dataclasses.replace(table, bugs=(math.nan,) * len(houses)),
        events=tuple(dataclasses.replace(each, set=spread(each.set)) for each in scenario.events),
    )
    return even.with_values(spread(scenario.parameters) | {"infested": 1.0})


def _rungs(scenario: Scenario) -> dict[str, Scenario]:
    declared = _declared(scenario)
    plain = latest = chagas.scenario(scenario, parameters=declared.plain)
    mixing = chagas.scenario(plain, parameters={"moves": "anywhere"})
    moves = scenario.options["moves"]
    rungs = {
        "one well-mixed house": one_house(plain),
        _OF_HOUSES[0]: _evenly_infested(mixing, int(np.maximum(plain.houses.residents, 1).sum())),
        _OF_HOUSES[1]: mixing,
        "near neighbours" if moves == "near" else f"moves: {moves}": plain,
    }
    for rung in declared.rungs:
        if not rung.if_chosen or rung.options.items() <= scenario.options.items():
            rungs[rung.name] = latest = chagas.scenario(latest, parameters=rung.options)
    return rungs
