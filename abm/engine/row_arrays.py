"""The arrays that hold a replicate's individuals: make them, enlarge them, and empty them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engine.kernel import Floats, Rows, RowTables, lives, rows
from abm.engine.plan import SimulationPlan
from chagas import limits
from chagas.errors import InputError

_NEVER = 1e200  # the mean wait at a rate of 0. Unlike inf, it can be shortened again


def empty_rows(plan: SimulationPlan) -> Rows:
    states, houses = plan.network.n_states, len(plan.scenario.houses)
    empty = Rows(
        table=np.zeros(0, dtype=rows.ROW),
        tally=np.zeros(rows.CALL + 1, dtype=np.int64),
        pools=np.zeros((houses, states), dtype=rows.POOL),
        arena=np.zeros(0, dtype=np.int32),
        chosen=np.zeros((0, 2), dtype=np.int32),
        waits=np.ones((houses, len(plan.network.waits), 2)),
        due=np.full(2, np.inf),
        due_luck=np.zeros(1),
        journal=np.zeros(0, dtype=rows.ROW),
        listed=np.zeros(states, dtype=np.uint8),
        urgent=np.zeros(states, dtype=np.uint8),
        asks=np.zeros(len(plan.channels.all), dtype=bool),
        sources=np.zeros(len(lives.SOURCES), dtype=np.int64),
    )
    if not plan.roles.has_row.any():
        return empty
    return with_room(plan.row_tables, empty, min(int(plan.workload.rows), limits.AGENTS) + 64)


def clear(r: Rows) -> None:
    r.tally[:], r.sources[:], r.pools[:], r.due[:] = 0, 0, 0, np.inf


def with_room(t: RowTables, r: Rows, more: int = 0) -> Rows:
    """Return rows that can take so many more, and then one event: these, if they can.

    Memory that is never written to costs nothing, so the room is generous.
    """
    needed, size = r.tally.item(rows.TAKEN) + more + t.most_born, len(r.table)
    if needed > size:
        if needed > 2 * limits.AGENTS:
            raise InputError(
                f"There are over {limits.AGENTS:,} agents: use --engine counts, with exponential "
                "waits."
            )
        size = 2 * needed
        leaves = 1 << (size * t.clocks.shape[1]).bit_length()
        due = np.full(2 * leaves, np.inf)
        due[leaves:][: len(r.due_luck)] = r.due[len(r.due_luck) :]
        r = r._replace(
            table=_longer(r.table[: r.tally[rows.EVER_TAKEN]], size),
            chosen=np.zeros((size, 2), dtype=np.int32),
            due=_heaped(due),
            due_luck=_longer(r.due_luck, leaves),
            journal=_longer(r.journal[: r.tally[rows.JOURNAL_END]], (rows.JOURNAL_ROOM + 1) * size),
        )
    used = r.tally.item(rows.ARENA_END)
    if (reach := used + rows.ARENA_ROOM * size) > len(r.arena):
        r = r._replace(arena=_longer(r.arena[:used], 2 * reach))
    return r


def living(r: Rows) -> NDArray[np.intp]:
    """Return the rows in use, in the order of their ids."""
    ids = r.table["id"][: r.tally[rows.EVER_TAKEN]]
    found = np.flatnonzero(ids)
    return found[ids[found].argsort()]


def set_waits(t: RowTables, r: Rows, constants: Floats, now: float) -> None:
    """Take the waits from the end of the constants. Those under way are stretched to match."""
    if not r.waits.size:
        return
    before = r.waits[..., 0].copy()
    r.waits[:] = constants[:, -r.waits[0].size :].reshape(r.waits.shape)
    r.waits[..., 0] = 1 / r.waits[..., 0].clip(1 / _NEVER)
    if r.tally[rows.TAKEN] and (r.waits[..., 0] != before).any():
        some, slots = living(r), t.clocks.shape[1]
        places = r.table["house"][some, None], t.clocks["wait"][r.table["state"][some]]
        leaves = len(r.due_luck) + some[:, None] * slots + np.arange(slots)
        old, new, due = before[places], r.waits[..., 0][places], r.due[leaves]
        r.due[leaves] = np.where(old == new, due, now + (due - now) / old * new)
        _heaped(r.due)


def _heaped(due: Floats) -> Floats:
    """Fill in the earliest time under each node, from the leaves up."""
    level = len(due) // 2
    while level > 1:
        due[level // 2 : level] = np.minimum(
            due[level : 2 * level : 2], due[level + 1 : 2 * level : 2]
        )
        level //= 2
    return due


def _longer(array: NDArray[Any], length: int) -> NDArray[Any]:
    longer = np.zeros(length, dtype=array.dtype)
    longer[: len(array)] = array
    return longer
