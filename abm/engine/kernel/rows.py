"""Individuals as the rows of a table, pooled by house and state, and a journal of their news.

The kernel allocates nothing. It calls for Python while there is still room for one more event.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engine.kernel.compiling import Flags, Floats, Indices, Records, inlined, prefetch, record
from abm.engine.kernel.luck import KEY, NEXT, stirred
from chagas.numba_internals import passed_whole

NONE = -1  # for a row or a state
ARRIVED, INFECTED, DIED = 1, 2, 4  # the news of a row, as bits
# Places in `Rows.tally`: the rows in use, those ever used, and the first free one among those;
# the latest id; the lengths of the arena and the journal in use; and 1 if Python is called for.
TAKEN, EVER_TAKEN, FREE, LAST_ID, ARENA_END, JOURNAL_END, CALL = range(7)
ARENA_ROOM, JOURNAL_ROOM = 4, 2  # the most that one event takes of those, for each row of the table

ROW = record(
    id="i8",  # from 1; 0 in a free row, and wherever another individual is unknown
    state="i4",
    house="i4",
    place="i4",  # in its pool. In a free row it is the next free one, and in the journal the row
    has_face="?",  # a Mesa agent stands for it, and must hear of its death
    news="u1",  # in the journal
    key="f8",  # a uniform number, by which coupled arms know the same individual
    born="f8",
    mother="i8",
    infected_at="f8",
    infected_by="i8",
    host="i8",  # the last to have had its infection who was no bug
    host_state="i4",  # as it was then
    host_house="i4",
    source_state="i4",  # of `infected_by`, likewise
    source_row="i4",  # this and the next two hold only in the event that set them
    mother_row="i4",
    step="i4",
)
POOL = record(start="i4", number="i4", room="i4", luck="f8")  # a part of the arena
_LARGE = 4096  # a pool whose rows would not stay in the processor's cache


@passed_whole
class RowTables(NamedTuple):
    """What stays the same in every replicate. `lives.py` and `waits.py` explain the records."""

    has_row: Flags  # by state, as are the next three
    is_bug: Flags
    is_human: Flags
    is_infected: Flags
    traces: bool  # who infected whom
    most_born: int  # rows that one event can add
    follows: Flags  # by channel: it touches rows
    source: NDArray[np.int32]  # by transition: the state that it happens to, if that has rows
    step_start: Indices  # by transition
    steps: Records
    carriers: Indices  # states, of which each step names a range
    clocks: Records  # [state, slot], with a last state for NONE
    pasts: Records  # by state


@passed_whole
class Rows(NamedTuple):
    """The individuals of one replicate. With none to follow, its table is empty."""

    table: Records
    tally: NDArray[np.int64]
    pools: Records  # [house, state]
    arena: NDArray[np.int32]  # rows
    chosen: NDArray[np.int32]  # [entry, (row, transition)], of the event under way
    waits: Floats  # [house, wait, (mean, shape)]. A fixed one has a shape of 0
    due: Floats  # the earliest ends of waits, as a binary heap, whose leaves are [row, slot]
    due_luck: Floats  # by leaf: the luck of the event at its end
    journal: Records  # copies of rows
    listed: NDArray[np.uint8]  # by state: the news that goes in the journal
    urgent: NDArray[np.uint8]  # by state: the news for which Python is called at once
    asks: Flags  # by channel: an agent decides the outcome
    sources: NDArray[np.int64]  # people's infections so far, by `SOURCES`


@inlined
def new_row(t: RowTables, r: Rows, key: float) -> int:
    """Take a row for someone who is as yet in no state, and has no history."""
    row: int = r.tally[FREE]
    if r.tally[TAKEN] == r.tally[EVER_TAKEN]:
        row = r.tally[TAKEN]
        r.tally[EVER_TAKEN] += 1
    else:
        r.tally[FREE] = r.table[row].place
    r.tally[TAKEN] += 1
    r.tally[LAST_ID] += 1
    r.tally[CALL] |= r.tally[TAKEN] + t.most_born > len(r.table)
    it = r.table[row]
    it.id, it.state, it.has_face, it.key = r.tally[LAST_ID], NONE, False, key
    it.born = it.infected_at = np.nan
    it.mother = it.infected_by = it.host = 0
    it.source_row = it.mother_row = it.step = NONE
    return row


@inlined
def free_row(r: Rows, row: int) -> None:
    r.table[row].id, r.table[row].place = 0, r.tally[FREE]
    r.tally[FREE] = row
    r.tally[TAKEN] -= 1


@inlined
def enter_pool(r: Rows, row: int, house: int, state: int) -> None:
    """A full pool moves to twice the room. What it leaves behind is less than its new room."""
    pool = r.pools[house, state]
    if pool.number == pool.room:
        for place in range(pool.number):
            r.arena[r.tally[ARENA_END] + place] = r.arena[pool.start + place]
        pool.start, pool.room = r.tally[ARENA_END], max(2, 2 * pool.room)
        r.tally[ARENA_END] += pool.room
        r.tally[CALL] |= r.tally[ARENA_END] + ARENA_ROOM * len(r.table) > len(r.arena)
    r.arena[pool.start + pool.number] = row
    r.table[row].house, r.table[row].state, r.table[row].place = house, state, pool.number
    pool.number += 1


@inlined
def leave_pool(r: Rows, row: int) -> None:
    """The last of the pool takes its place, so that nothing else shifts."""
    it = r.table[row]
    pool = r.pools[it.house, it.state]
    pool.number -= 1
    last = r.arena[pool.start + pool.number]
    r.arena[pool.start + it.place], r.table[last].place = last, it.place


@inlined
def one_of(r: Rows, house: int, state: int, draw: float) -> int:
    pool = r.pools[house, state]
    return _picked(r, pool, int(draw * pool.number), draw)


@inlined
def one_among(r: Rows, house: int, states: Any, draw: float) -> int:
    """Return the row that a uniform number picks among several states, if they have any."""
    present = 0
    for entry in range(len(states)):
        present += r.pools[house, states[entry]].number
    place = int(draw * present)
    for entry in range(len(states)):
        pool = r.pools[house, states[entry]]
        if place < pool.number:
            return _picked(r, pool, place, draw)
        place -= pool.number
    return NONE


@inlined
def _picked(r: Rows, pool: Any, place: int, draw: float) -> int:
    """A large pool has luck of its own, so that its next rows can be fetched ahead from memory.

    That picks among a round number of places, which seldom changes. If it finds an empty one, the
    given `place` serves.
    """
    if pool.number >= _LARGE:
        places, luck = (pool.number | 127) + 1, pool.luck or stirred(draw, KEY)
        place = int(luck * places) if int(luck * places) < pool.number else place
        pool.luck = stirred(luck, NEXT)
        ahead = int(r.arena[pool.start + min(int(pool.luck * places), pool.number - 1)])
        prefetch(r.table, ahead)
        prefetch(r.table, ahead + 1)  # for the end of that row
        prefetch(r.arena, pool.start + int(stirred(pool.luck, NEXT) * places))
    return int(r.arena[pool.start + place])


@inlined
def tell(r: Rows, row: int, news: int) -> None:
    """Copy a row to the journal, if anyone is to hear this of it."""
    it, end = r.table[row], r.tally[JOURNAL_END]
    if r.listed[it.state] & news or (news == DIED and it.has_face):
        r.journal[end] = it
        r.journal[end].place, r.journal[end].news = row, news
        r.tally[JOURNAL_END] = end + 1
        is_full = end + 1 + JOURNAL_ROOM * len(r.table) > len(r.journal)
        r.tally[CALL] |= is_full or r.urgent[it.state] & news != 0
