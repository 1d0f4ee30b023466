"""A replicate's individuals and infections, as tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from abm.engine.kernel import Records, lives
from abm.engine.replicate import Replicate
from abm.engine.row_arrays import living
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import pandas as pd
defer_imports(__name__)


def individuals(run: Replicate) -> pd.DataFrame:
    found = run.machine.rows.table[living(run.machine.rows)]
    found, states = found[run.plan.roles.is_agent[found["state"]]], run.plan.network.model.states
    traits = dict.fromkeys(trait for state in states for trait in state.traits)
    return pd.DataFrame(
        {
            "id": found["id"],
            "kind": _by_state(run, found["state"], None),
            "house": found["house"].astype(np.int64),
            **{trait: _by_state(run, found["state"], trait) for trait in traits},
            "born": found["born"],
            "mother": _known(found["mother"], found["mother"]),
            "infected_at": found["infected_at"],
            "infected_by": _known(found["infected_by"], found["infected_by"]),
            "house_id": _house_ids(run, found),
        }
    )


def infections(run: Replicate, *, of_people: bool = True) -> pd.DataFrame:
    """Those of people, or else of animal hosts. The run must have been told to `keep_history`."""
    cases = np.concatenate([run.machine.rows.journal[:0], *run.infections])
    cases = cases[run.plan.network.human[cases["state"]] == of_people]
    source, host = cases["infected_by"], cases["host"]
    return pd.DataFrame(
        {
            "time": cases["infected_at"],
            "person": cases["id"],
            "house": cases["house"].astype(np.int64),
            "route": _routes(run)[cases["step"]],
            "source": _known(source, source),
            "source_stage": np.where(source, _by_state(run, cases["source_state"], "stage"), ""),
            "source_host": _known(host, host),
            "source_host_kind": np.where(host, _by_state(run, cases["host_state"], None), ""),
            "source_host_house": _known(cases["host_house"], host),
            "house_id": _house_ids(run, cases),
        }
    )


def _routes(run: Replicate) -> Records:
    """Name the route of each step of the transitions, and last that of an infection by none."""
    network, tables, routes = run.plan.network, run.plan.row_tables, []
    for transition, steps in zip(
        network.transitions, np.split(tables.steps["who"], tables.step_start[1:-1]), strict=False
    ):
        rule = network.rules[transition.rule]
        own = "bite" if rule.by else rule.name
        routes += [own if who in (lives.ITSELF, lives.NEWCOMER) else "birth" for who in steps]
    return np.array([*routes, "import"], dtype=object)


def _by_state(run: Replicate, states: Records, trait: str | None) -> Records:
    """Return the value of a trait in each of some states, or with None their kinds."""
    every = run.plan.network.model.states
    values = [each.traits.get(trait, "") if trait else each.kind for each in every]
    return np.array(values, dtype=object)[states]


def _house_ids(run: Replicate, found: Records) -> Records:
    ids: Records = np.array(run.plan.scenario.houses.id, dtype=object)[found["house"]]
    return ids


def _known(values: Records, ids: Records) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(values.astype(np.int64), ids == 0)
