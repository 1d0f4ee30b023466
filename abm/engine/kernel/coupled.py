"""Run several arms on one set of random events, so that they differ only where their rates do.

Each house has *streams* of candidate events, one for each name of a rule, at the greatest of the
arms' rates. An arm takes a candidate if a shared uniform number falls under its own rate, so each
arm alone is the process that it would be without the others (Anderson 2012, DOI
10.1137/110849079). Further shared numbers pick who acts, the outcome, and where a move ends.
A wait ends in each arm by itself, with the luck that it had from the event that began it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engine.kernel.compiling import Flags, Floats, Indices, fetch, inlined
from abm.engine.kernel.events import actor_of, happen
from abm.engine.kernel.exact import LOOSE_BOUNDS, MISSES_ALLOWED, narrow_window, open_window
from abm.engine.kernel.leap import leap, schedule_leaps, take_next_leap
from abm.engine.kernel.luck import OUTCOME, exponential, stirred
from abm.engine.kernel.machine import (
    ALL_BLOCKS,
    BAD_CHANCE,
    BAD_RATE,
    LEAPS_LEFT,
    MISSES,
    NEXT_LEAP,
    NOW,
    PAUSED,
    REACHED,
    SLICE,
    STALE,
    WINDOW,
    WINDOW_END,
    WORK,
    Machine,
    Tables,
    apply_simple,
    chances_at,
    rates_between,
    refresh_stale,
    signed,
)
from abm.engine.kernel.picking import leaf_at, place_at, set_leaf, sum_leaves
from abm.engine.kernel.rows import CALL, NONE
from abm.engine.kernel.waits import is_due_by, ring
from chagas.numba_internals import passed_whole

BUSIEST_STREAMS = 8  # there are at least so many, though some may be empty
_FEW = 32  # in a house and state. Among more, an arm picks without regard to who is who


@passed_whole
class Streams(NamedTuple):
    """Where an arm's channels lie among the streams. List i is at `start[i]:start[i + 1]`."""

    channel_start: Indices  # by stream
    channels: Indices
    actor_start: Indices  # by stream: those who may act, with the stage of infection innermost
    actor_channel: Indices
    actor_transition: Indices  # that of its first outcome
    actor_column: Indices
    actor_among: Indices  # the column of all its channel's states
    is_personal: Flags  # by stream: all who may act have clocks, so it matters who does
    outcome_start: Indices  # by channel: its outcomes, in a like order
    outcomes: Indices
    changed: Indices  # [transition, (first, end)]: the streams whose rates it may change
    fast: int  # the end of those that have any but slow channels


@passed_whole
class Arm(NamedTuple):
    tables: Tables
    machine: Machine
    streams: Streams


@passed_whole
class Coupling(NamedTuple):
    """What the arms have in common. Their machines have its `clock` too."""

    arms: Any  # shelves
    longest_step: float
    seasonal: bool
    timed: Flags  # by stream
    needs_luck: Flags  # by stream
    clock: Floats
    tally: NDArray[np.int64]
    at_fault: NDArray[np.int64]  # the arm whose rate or chance was refused, or -1
    rates: Floats  # [house, stream, arm]
    greatest: Floats  # [house, stream]
    onward: Floats  # [house, stream]: the sum of `greatest` from it on, and last 0
    unpooled: NDArray[np.int64]  # by house: the end of the streams that `_pool_all` has to do
    tree: Floats
    due: Floats  # by arm: when its first wait ends
    weights: Floats
    destinations: NDArray[np.int64]  # by arm, of the move under way


@inlined
def advance_arms(c: Coupling, like: Arm, rng: np.random.Generator, end: float) -> int:
    for number in range(len(c.arms)):
        arm = fetch(c.arms, number, like)
        if arm.machine.tally[STALE]:
            refresh_stale(arm.tables, arm.machine)
            arm.machine.renewed[:] = ALL_BLOCKS
            _gather_renewed(c, arm, number)
        c.due[number] = arm.machine.rows.due[1]
    _pool_all(c)
    schedule_leaps(c.clock, c.tally, c.longest_step, end)
    while True:
        left = c.tally[LEAPS_LEFT]
        status = _run_exactly(c, like, rng, c.clock[NEXT_LEAP] if left else end)
        if status == REACHED and left:
            status = _leap(c, like, rng)
        if status != REACHED or not left:
            return status
        if c.tally[WORK] >= SLICE:
            return PAUSED


@inlined
def _leap(c: Coupling, like: Arm, rng: np.random.Generator) -> int:
    behind, ahead = take_next_leap(c.clock, c.tally)
    like.machine.shared.leap[0] += 1
    for number in range(len(c.arms)):
        arm = fetch(c.arms, number, like)
        if arm.tables.longest_step > 0:
            status = leap(arm.tables, arm.machine, rng, c.clock[NOW], behind, ahead)
            if status != REACHED:
                c.at_fault[0] = number
                return status
            _gather_renewed(c, arm, number)
    _pool_all(c)
    c.tally[WORK] += len(c.rates)
    return REACHED


@inlined
def _run_exactly(c: Coupling, like: Arm, rng: np.random.Generator, stop: float) -> int:
    """As `run_exactly`, with one window of time for all the arms."""
    while c.clock[NOW] < stop or is_due_by(c.due[_first_due(c)], stop):
        now, end = c.clock[NOW], stop
        if c.seasonal:
            if now >= c.clock[WINDOW_END] and not _open_windows(c, like, now):
                return BAD_RATE
            end = min(stop, c.clock[WINDOW_END])
        status = _events(c, like, rng, end)
        if c.seasonal:
            status = narrow_window(c.clock, status)
        if status != REACHED:
            return status
        c.tally[WORK] += 1
        if c.tally[WORK] >= SLICE:
            return PAUSED
    return REACHED


@inlined
def _open_windows(c: Coupling, like: Arm, now: float) -> bool:
    c.at_fault[0] = -1  # a narrower window may have bounds where the last had none
    c.clock[WINDOW] *= 2
    for number in range(len(c.arms)):
        arm = fetch(c.arms, number, like)
        if not open_window(arm.tables, arm.machine, now):
            c.at_fault[0] = number
            return False
        _gather_renewed(c, arm, number)
    _pool_all(c)
    return True


@inlined
def _events(c: Coupling, like: Arm, rng: np.random.Generator, stop: float) -> int:
    now, work, status, ringer = c.clock[NOW], c.tally[WORK], REACHED, _first_due(c)
    while status == REACHED:
        total, due = c.tree[1], c.due[ringer]
        if c.at_fault[0] >= 0:
            status = BAD_RATE
            break
        if now >= stop and not is_due_by(due, stop):
            break
        later = now + rng.standard_exponential() / total
        house, stream, left, luck = 0, NONE, 0.0, 0.0
        if total > 0 and later < min(due, stop):
            house, left = leaf_at(c.tree, rng.random() * total)
            now, house = later, min(house, len(c.rates) - 1)
            stream, left = _stream_at(c.onward[house], left)
            luck = rng.random() if c.needs_luck[stream] else 0.0
        elif is_due_by(due, stop):
            now = min(due, stop)
        else:
            now = stop
            break
        work += 1
        status, is_taken = _offer(c, like, ringer, house, stream, left, now, luck)
        if stream == NONE or c.needs_luck[stream]:
            ringer = _first_due(c)
        like.machine.tally[MISSES] += not is_taken
        if status == REACHED and c.seasonal and like.machine.tally[MISSES] >= MISSES_ALLOWED:
            status = LOOSE_BOUNDS
        if status == REACHED and work >= SLICE:
            status = PAUSED
    c.clock[NOW], c.tally[WORK] = now, work
    return status


@inlined
def _first_due(c: Coupling) -> int:
    first = 0
    for number in range(1, len(c.due)):
        first = number if c.due[number] < c.due[first] else first
    return first


@inlined
def _stream_at(onward: Floats, draw: float) -> tuple[int, float]:
    """Return the stream that a draw falls in, and how far into it."""
    stream = 0
    for place in range(1, BUSIEST_STREAMS + 1):  # counted without a branch to mispredict
        stream += draw < onward[place]
    while draw < onward[np.uint64(stream + 1)]:
        stream += 1
    return stream, draw - onward[np.uint64(stream + 1)]


@inlined
def _offer(
    c: Coupling,
    like: Arm,
    ringer: int,
    house: int,
    stream: int,
    height: float,
    now: float,
    luck: float,
) -> tuple[int, bool]:
    """Let each arm take a candidate whose `height` is under its rate. Say whether any did.

    With no stream, the first wait of the arm `ringer` ends instead. A fetch loads all that is
    later read from it, so each of the rarer cases has its own.
    """
    status, first, end, has_moved = REACHED, len(c.timed), 0, False
    for number in range(len(c.arms)):
        c.destinations[number] = NONE
        if not (number == ringer if stream == NONE else height < c.rates[house, stream, number]):
            continue
        if stream == NONE:
            t, m, _ = fetch(c.arms, number, like)
            house, channel, transition, row, luck = ring(t.rows, m.rows, now)
        else:
            if c.timed[stream]:  # so far, its rates are only bounds
                t, m, s = fetch(c.arms, number, like)
                if not rates_between(t, m, house, m.scratch, now, now, ALL_BLOCKS) >= 0:
                    status = LOOSE_BOUNDS if status == REACHED else status
                if not height < _stream_rate(s, m.scratch, m.exact[house], stream):
                    continue
            channel, transition, row = _actor(c, like, number, house, stream, luck)
        arm, destination = fetch(c.arms, number, like), house
        if arm.tables.simple[channel]:
            apply_simple(arm.tables, arm.machine, house, channel, now, len(arm.machine.counts) > 1)
        else:
            transition, destination = _fire(
                c, like, number, house, channel, transition, row, now, luck
            )
            if transition == NONE:
                c.at_fault[0] = number
                return BAD_CHANCE, False
            status = PAUSED if arm.machine.rows.tally[CALL] else status
        s = arm.streams
        changed = signed(s.changed[transition, 0]), signed(s.changed[transition, 1])
        first, end = min(first, changed[0]), max(end, changed[1])
        c.destinations[number], has_moved = destination, has_moved or destination != house
        for side in range(1 + (destination != house)):
            _gather(c, arm, number, destination if side else house, changed[0], changed[1])
    for place in range(-1, len(c.arms) if has_moved else 0):
        touched = house if place < 0 else c.destinations[place]
        if touched != NONE and (place <= 0 or touched != c.destinations[place - 1]):
            set_leaf(c.tree, len(c.tree) // 2 + touched, _pool(c, touched, first, end))
    return status, end > 0


@inlined
def _fire(
    c: Coupling,
    like: Arm,
    number: int,
    house: int,
    channel: int,
    transition: int,
    row: int,
    now: float,
    luck: float,
) -> tuple[int, int]:
    """Return the transition that an arm makes, or NONE for bad chances, and where it ends."""
    arm = fetch(c.arms, number, like)
    t, m, _ = arm
    if t.outcomes[channel] > 1:
        if not chances_at(t, m, house, channel, now):
            return NONE, house
        transition += _outcome(c, arm, channel, stirred(luck, OUTCOME))
    if t.rows.follows[channel] and row == NONE:
        row = actor_of(t, m, house, transition, luck)
    destination = happen(t, m, house, channel, transition, row, now, luck, t.rows.follows[channel])
    c.due[number] = m.rows.due[1]
    return transition, destination


@inlined
def _actor(
    c: Coupling, like: Arm, number: int, house: int, stream: int, luck: float
) -> tuple[int, int, int]:
    """Pick who acts: each state in proportion to its part in its channel's rate.

    Return the channel, the transition of its first outcome, and the row if it matters who it is.
    """
    _, m, s = fetch(c.arms, number, like)
    actor, row = signed(s.actor_start[stream]), NONE
    actors = signed(s.actor_start[stream + 1]) - actor
    if actors > 1 or s.is_personal[stream]:
        _weigh(c, m, s, house, actor, actors, m.scratch if c.timed[stream] else m.rates[house])
        if s.is_personal[stream]:
            actor, row = _race(c, fetch(c.arms, number, like), house, actor, actors, luck)
        else:
            actor += place_at(c.weights, actors, luck)
    return signed(s.actor_channel[actor]), signed(s.actor_transition[actor]), row


@inlined
def _weigh(
    c: Coupling, m: Machine, s: Streams, house: int, first: int, actors: int, rates: Floats
) -> None:
    for place in range(actors):
        actor = np.uint64(first + place)
        channel, weight = s.actor_channel[actor], 0.0
        if s.actor_column[actor] == s.actor_among[actor]:
            weight = rates[channel] * m.exact[house, channel]
        elif m.counts[house, s.actor_column[actor]]:
            weight = rates[channel] * m.exact[house, channel]
            weight *= m.counts[house, s.actor_column[actor]] / m.counts[house, s.actor_among[actor]]
        c.weights[place] = weight


@inlined
def _race(
    c: Coupling, arm: Arm, house: int, first: int, actors: int, luck: float
) -> tuple[int, int]:
    """Give each row an exponential time at its own rate, from its key, and return the first.

    Arms then pick the same individual whatever its state is, unless one has a winner of its own.
    """
    r, best, winner, winning_row = arm.machine.rows, np.inf, first, NONE
    for place in range(actors):
        if c.weights[place] > 0:
            state = arm.streams.actor_column[first + place]
            pool = r.pools[house, state]
            racers = pool.number if pool.number <= _FEW else 1
            for entry in range(racers):
                row = r.arena[pool.start + entry] if pool.number <= _FEW else NONE
                key = stirred(0.0, signed(state)) if row == NONE else r.table[row].key
                time = exponential(luck, key) * racers / c.weights[place]
                if time < best:
                    best, winner, winning_row = time, first + place, row
    return winner, winning_row


@inlined
def _outcome(c: Coupling, arm: Arm, channel: int, draw: float) -> int:
    """Pick by the chances in `scratch`, in the order that all the arms give their outcomes."""
    t, m, s = arm
    first, outcomes = signed(s.outcome_start[channel]), signed(t.outcomes[channel])
    for place in range(outcomes):
        c.weights[place] = m.scratch[s.outcomes[first + place]]
    outcome: int = signed(s.outcomes[first + place_at(c.weights, outcomes, draw)])
    return outcome


@inlined
def _stream_rate(s: Streams, rates: Floats, exact: Floats, stream: int) -> float:
    total = 0.0
    for entry in range(s.channel_start[stream], s.channel_start[stream + 1]):
        total += rates[s.channels[entry]] * exact[s.channels[entry]]
    return total


@inlined
def _gather(c: Coupling, arm: Arm, number: int, house: int, first: int, end: int) -> None:
    """Sum an arm's rates in a house into some of the streams."""
    _, m, s = arm
    for stream in range(first, end):
        c.rates[house, stream, number] = _stream_rate(s, m.rates[house], m.exact[house], stream)
    if not m.tree[1] < np.inf:
        c.at_fault[0] = number


@inlined
def _gather_renewed(c: Coupling, arm: Arm, number: int) -> None:
    renewed = arm.machine.renewed
    for house in range(len(renewed)):
        if renewed[house]:
            end = len(c.timed) if renewed[house] == ALL_BLOCKS else arm.streams.fast
            _gather(c, arm, number, house, 0, end)
            c.unpooled[house], renewed[house] = max(c.unpooled[house], end), 0


@inlined
def _pool(c: Coupling, house: int, first: int, end: int) -> float:
    """Take the greatest rate in some of a house's streams, and return the house's total."""
    for stream in range(first, end):
        greatest = 0.0
        for number in range(len(c.arms)):
            greatest = max(greatest, c.rates[house, stream, number])
        c.greatest[house, stream] = greatest
    total: float = c.onward[house, end]
    for stream in range(end - 1, -1, -1):
        total += c.greatest[house, stream]
        c.onward[house, stream] = total
    return total


@inlined
def _pool_all(c: Coupling) -> None:
    for house in range(len(c.rates)):
        c.tree[len(c.tree) // 2 + house] = _pool(c, house, 0, c.unpooled[house])
        c.unpooled[house] = 0
    sum_leaves(c.tree)
