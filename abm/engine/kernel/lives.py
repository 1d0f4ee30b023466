"""What an event does to rows: who comes, changes and goes, and who infected whom."""

from typing import Any

import numpy as np

from abm.engine.kernel.compiling import inlined, record
from abm.engine.kernel.luck import AGE, KEY, NEXT, SOURCE, WAIT, stirred
from abm.engine.kernel.rows import (
    ARRIVED,
    DIED,
    INFECTED,
    NONE,
    Rows,
    RowTables,
    enter_pool,
    free_row,
    leave_pool,
    new_row,
    one_among,
    tell,
)
from abm.engine.kernel.waits import carry_on, leaf_of, set_due, time_in_group, wait_left

SOURCES = ("housemates", "other houses", "animal hosts", "mothers", "unknown")
_HOUSEMATES, _OTHER_HOUSES, _ANIMAL_HOSTS, _MOTHERS, _UNKNOWN = range(len(SOURCES))

# Whom a step concerns: the one that the event happens to; its child; one born in its place; itself,
# going on as another kind; or someone from outside.
ITSELF, CHILD, REPLACEMENT, HEIR, NEWCOMER = range(5)

# A transition is a few steps, each of which puts some individuals in a state.
STEP = record(
    who="i4",
    state="i4",  # NONE for one who dies, or is only counted from then on
    number="i4",
    infects="?",
    first_carrier="i4",  # those from whom the infection may come, in `RowTables.carriers`
    last_carrier="i4",
)


@inlined
def follow(
    t: RowTables, r: Rows, transition: int, actor: int, house: int, now: float, luck: float
) -> None:
    """Take a transition's steps. `actor` is NONE if it has no row, and ends in `house`."""
    for number in range(t.step_start[transition], t.step_start[transition + 1]):
        step = t.steps[number]
        for _ in range(step.number):
            luck, row, source = stirred(luck, NEXT), actor, NONE
            if step.infects:
                source = _source(t, r, step, actor, house, stirred(luck, SOURCE))
            if step.who != ITSELF or actor == NONE:
                row = _come(t, r, step, actor, now, luck)
                r.table[row].step = number
            has_past = step.who == NEWCOMER and t.pasts[step.state].first_age > 0
            settle(t, r, row, step.state, house, now, luck, has_past)
            if step.who == HEIR:
                _pass_on_clocks(t, r, actor, row, now)
            if step.infects:
                r.table[row].step = number
                infect(t, r, row, source, now)
                if t.is_human[step.state]:
                    r.sources[_origin(t, r.table[row], source == actor)] += 1


@inlined
def settle(
    t: RowTables, r: Rows, row: int, state: int, house: int, now: float, luck: float, has_past: bool
) -> None:
    """Put a row in a state and a house, or with NONE free it. Its clocks start and stop to suit."""
    before, in_group = r.table[row].state, np.nan
    if has_past:
        in_group = time_in_group(t.pasts[state], stirred(luck, AGE))
        r.table[row].born = now - t.pasts[state].first_age - in_group
    for slot in range(t.clocks.shape[1]):
        clock, was, leaf = t.clocks[state, slot], t.clocks[before, slot], leaf_of(t, row, slot)
        if clock.name != was.name:
            own, left = stirred(stirred(luck, WAIT), clock.name), np.inf
            if clock.name:
                left = wait_left(r, house, clock, in_group, t.pasts[state].span, own)
            set_due(r, leaf, now + left, own)
        elif clock.name:
            mean = r.waits[r.table[row].house, was.wait, 0]
            carry_on(r, leaf, leaf, mean, r.waits[house, clock.wait, 0], now)
    if before != NONE:
        leave_pool(r, row)
    if state != NONE:
        enter_pool(r, row, house, state)
    if before == NONE or state == NONE:
        tell(r, row, DIED if state == NONE else ARRIVED)
    if state == NONE:
        free_row(r, row)


@inlined
def infect(t: RowTables, r: Rows, row: int, source: int, now: float) -> None:
    it = r.table[row]
    it.infected_at, it.source_row, it.infected_by, it.host = now, source, 0, 0
    if source != NONE:
        its = r.table[source]
        it.infected_by, it.source_state = its.id, its.state
        if t.is_bug[its.state]:
            it.host, it.host_state, it.host_house = its.host, its.host_state, its.host_house
        else:
            it.host, it.host_state, it.host_house = its.id, its.state, its.house
    tell(r, row, INFECTED)


@inlined
def _come(t: RowTables, r: Rows, step: Any, actor: int, now: float, luck: float) -> int:
    row = new_row(t, r, stirred(luck, KEY))
    it = r.table[row]
    if step.who == HEIR:
        it.born, it.key = r.table[actor].born, r.table[actor].key
    elif step.who == NEWCOMER:
        it.born = now - t.pasts[step.state].first_age
    elif step.who != ITSELF:
        it.born = now
    if step.who == CHILD and actor != NONE:
        it.mother, it.mother_row = r.table[actor].id, actor
    return row


@inlined
def _pass_on_clocks(t: RowTables, r: Rows, row: int, heir: int, now: float) -> None:
    for slot in range(t.clocks.shape[1]):
        was, clock = t.clocks[r.table[row].state, slot], t.clocks[r.table[heir].state, slot]
        if clock.name and clock.name == was.name:
            means = r.waits[r.table[row].house, :, 0]
            leaf, to = leaf_of(t, row, slot), leaf_of(t, heir, slot)
            carry_on(r, leaf, to, means[was.wait], means[clock.wait], now)


@inlined
def _source(t: RowTables, r: Rows, step: Any, actor: int, house: int, draw: float) -> int:
    """Pick one of the carriers in the house. If the rule names none, it is an infected parent."""
    if step.last_carrier > step.first_carrier:
        return one_among(r, house, t.carriers[step.first_carrier : step.last_carrier], draw)
    has_parent = step.who != ITSELF and actor != NONE
    return actor if has_parent and t.is_infected[r.table[actor].state] else NONE


@inlined
def _origin(t: RowTables, case: Any, is_from_a_parent: bool) -> int:
    if not case.host:
        return _UNKNOWN
    if not t.is_human[case.host_state]:
        return _ANIMAL_HOSTS
    if is_from_a_parent:
        return _MOTHERS
    return _HOUSEMATES if case.host_house == case.house else _OTHER_HOUSES
