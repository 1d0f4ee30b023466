"""Waits that are fixed or gamma-distributed: each row's clocks, and the next of them to ring.

A row has a few *slots* for clocks. Rules of one name share a clock, which has the same slot in
every state, and runs for as long as the individual stays under any of them.
"""

import math
from typing import Any

import numpy as np

from abm.engine.kernel.compiling import inlined, record
from abm.engine.kernel.luck import AGE, NEXT, PAST, WAIT, gamma, stirred
from abm.engine.kernel.rows import Rows, RowTables
from chagas.round_off import TOLERANCE

# When a wait began, for one who comes with a past: just now; at any time; on entering the age
# group; since then; or before then. Or else the wait is the stay in that group.
JUST_NOW, ANY_TIME, WITH_THE_GROUP, IN_THE_GROUP, BEFORE_THE_GROUP, AGEING = range(6)

CLOCK = record(
    name="i4",  # 0 for none
    wait="i4",  # its place in `Rows.waits`
    channel="i4",
    transition="i4",  # that of its first outcome
    began="i4",
)
PAST_OF_STATE = record(
    first_age="f8",  # of its age group, or NaN if it has none
    span="f8",
    longest="f8",  # the most time that one can have been in the group
    hazard="f8",  # of losing the state's traits, for each unit of that time
    tapers="?",  # they are also lost at an even pace, until `longest`
)


@inlined
def is_due_by(due: float, time: float) -> bool:
    """A wait that ends at a stop ends before it, however the two were rounded."""
    return due <= time * (1 + TOLERANCE)


@inlined
def leaf_of(t: RowTables, row: int, slot: int) -> int:
    return row * int(t.clocks.shape[1]) + slot


@inlined
def set_due(r: Rows, leaf: int, due: float, luck: float) -> None:
    node, r.due_luck[leaf] = len(r.due_luck) + leaf, luck
    while node and r.due[node] != due:
        r.due[node] = due
        due, node = min(due, r.due[node ^ 1]), node >> 1


@inlined
def carry_on(r: Rows, leaf: int, to: int, mean: float, new_mean: float, now: float) -> None:
    """Let a wait go on, at the leaf `to`. What is left of it keeps its share of the mean."""
    due = r.due[len(r.due_luck) + leaf]
    due = due if mean == new_mean else now + (due - now) / mean * new_mean
    set_due(r, to, due, r.due_luck[leaf])


@inlined
def ring(t: RowTables, r: Rows, now: float) -> tuple[int, int, int, int, float]:
    """Return the house, channel, transition, row and luck of the first wait to end.

    The clock starts again, for one whom that leaves under its rule.
    """
    node = 1
    while node < len(r.due_luck):
        node = 2 * node + (r.due[2 * node] != r.due[node])
    leaf = node - len(r.due_luck)
    row, slot = divmod(leaf, t.clocks.shape[1])
    for other in range(leaf + 1, leaf_of(t, row + 1, 0)):  # luck settles a tie between its clocks
        if r.due[len(r.due_luck) + other] == r.due[1] and r.due_luck[other] < r.due_luck[leaf]:
            leaf, slot = other, slot + other - leaf
    clock = t.clocks[r.table[row].state, slot]
    house, luck = r.table[row].house, r.due_luck[leaf]
    again = stirred(luck, WAIT)
    set_due(r, leaf, now + wait_left(r, house, clock, np.nan, np.nan, again), again)
    return int(house), int(clock.channel), int(clock.transition), row, luck


@inlined
def wait_left(r: Rows, house: int, clock: Any, in_group: float, span: float, luck: float) -> float:
    """Draw a wait, or what is left of it for one who is `in_group` into an age group's `span`."""
    mean, shape = r.waits[house, clock.wait, 0], r.waits[house, clock.wait, 1]
    gone, is_under_way = 0.0, in_group >= 0 and clock.began != JUST_NOW
    if is_under_way:
        gone, draw = (
            min(in_group / (span if clock.began == AGEING else mean), 1.0),
            stirred(luck, PAST),
        )
        if clock.began == ANY_TIME:
            gone = draw
        elif clock.began == IN_THE_GROUP:
            gone *= draw
        elif clock.began == BEFORE_THE_GROUP:
            gone += draw * (1 - gone)
    if shape > 0:  # a wait that is found under way is more often a long one
        mean *= gamma(shape + is_under_way, stirred(luck, AGE)) / shape
    return float((1 - gone) * mean)


@inlined
def time_in_group(past: Any, luck: float) -> float:
    """Draw how long one who comes with a past has been in the age group."""
    while True:
        share, luck = stirred(luck, AGE), stirred(luck, NEXT)
        if past.hazard > 0:
            losses = past.hazard * past.longest
            share = -math.log1p(share * math.expm1(-losses)) / losses
        if not past.tapers or share < stirred(luck, PAST):
            return float(share * past.longest)
