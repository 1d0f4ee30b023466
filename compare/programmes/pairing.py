"""Run the arms of a comparison in pairs: coupled where they can be, or else by their seed alone."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import xarray as xr

from abm.ensembles import CoupledEnsembles, Running, has_own_agents
from chagas import Scenario
from chagas.errors import unknown
from chagas.notices import Notice, warning
from compare.programmes.accounting import AccountedArm

COUPLED, SEED = "coupled", "seed"


class PairedRuns(NamedTuple):
    pairing: str
    notes: list[Notice]
    accounts: Iterator[tuple[str, xr.Dataset]]  # run as they are asked for


def paired_runs(
    arms: Mapping[str, AccountedArm], pairing: str | None, running: Running
) -> PairedRuns:
    """Couple them if they can be, unless `pairing` says otherwise."""
    used, notes = pairing_for([each.arm for each in arms.values()], pairing, running)
    if used == SEED:
        by_seed = (
            (name, each.credited(each.ensemble(running, must_leap=len(arms) > 1).run().accounts()))
            for name, each in arms.items()
        )
        return PairedRuns(SEED, notes, by_seed)
    coupled = CoupledEnsembles(
        {name: (each.run, each.accounts) for name, each in arms.items()}, running
    )
    accounts = ((name, arms[name].credited(found)) for name, found in coupled.accounts())
    return PairedRuns(COUPLED, [], accounts)


def pairing_for(
    arms: list[Scenario], asked: str | None, running: Running
) -> tuple[str, list[Notice]]:
    """Return the pairing that these arms get, and why, if they cannot be coupled."""
    if asked not in (None, COUPLED, SEED):
        raise unknown("pairing", str(asked), (COUPLED, SEED))
    if asked == SEED or len(arms) == 1:
        return SEED, []
    if obstacle := obstacle_to_coupling(arms, running):
        text = f"The runs are paired by seed, not coupled, since {obstacle}."
        return SEED, [warning("paired-by-seed", text)]
    return COUPLED, []


def obstacle_to_coupling(scenarios: list[Scenario], running: Running) -> str | None:
    if has_own_agents(running):
        return "agent classes of your own make their own decisions"
    if len({each.model.time_unit for each in scenarios}) > 1:
        return "the scenarios have different units of time"
    return None
