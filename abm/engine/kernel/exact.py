"""Events one by one: Gillespie's direct method, thinned where rates change with time.

The next event is the earlier of that method's and the first wait to end. A run draws the same
numbers wherever it pauses between events, so it is one run however often Python is called.
"""

import numpy as np

from abm.engine.kernel.compiling import Floats, inlined, prefetch
from abm.engine.kernel.events import actor_of, happen
from abm.engine.kernel.machine import (
    ACTOR,
    AGENT_DECIDES,
    ALL_BLOCKS,
    BAD_CHANCE,
    BAD_RATE,
    CHANNEL,
    HOUSE,
    LUCK,
    MISSES,
    NEXT_DRAW,
    NOW,
    PAUSED,
    REACHED,
    SLICE,
    TRANSITION,
    WINDOW,
    WINDOW_END,
    WORK,
    Machine,
    Tables,
    apply_simple,
    chances_at,
    ending,
    list_members,
    rates_between,
    refresh_woken,
    signed,
)
from abm.engine.kernel.picking import descend, leaf_at, place_at
from abm.engine.kernel.rows import CALL, NONE
from abm.engine.kernel.waits import is_due_by, ring

LOOSE_BOUNDS = -1  # not a reason to return to Python: the window narrows, and the run goes on
MISSES_ALLOWED = 3
_CACHED_HOUSES = 256
_BUSIEST = 5


@inlined
def run_exactly(t: Tables, m: Machine, rng: np.random.Generator, stop: float) -> int:
    """Run the exact channels until `stop`, and return why it ended.

    Where rates change with time, candidates come at upper bounds that hold through a window of
    time, and each is kept with the chance true rate / bound. The window's width affects speed
    alone: it doubles when it has served, and halves when too many candidates are dropped.
    """
    while m.clock[NOW] < stop or is_due_by(m.rows.due[1], stop):
        now, end = m.clock[NOW], stop
        if t.seasonal:
            if now >= m.clock[WINDOW_END]:
                m.clock[WINDOW] *= 2
                if not open_window(t, m, now):
                    return BAD_RATE
            end = min(stop, m.clock[WINDOW_END])
        # Three copies of the loop, so that the compiler strips out rows and houses where it can.
        if len(m.rows.table):
            status = _events(t, m, rng, end, len(m.counts) > 1, True)
        elif len(m.counts) > 1:
            status = _events(t, m, rng, end, True, False)
        else:
            status = _events(t, m, rng, end, False, False)
        if t.seasonal:
            status = narrow_window(m.clock, status)
        if status != REACHED:
            return status
        m.tally[WORK] += 1
        if m.tally[WORK] >= SLICE:
            return PAUSED
    return REACHED


@inlined
def open_window(t: Tables, m: Machine, now: float) -> bool:
    for house in range(len(m.counts)):
        if not rates_between(t, m, house, m.scratch, now, now, ALL_BLOCKS) < np.inf:
            return False
        m.woken[house] = ALL_BLOCKS
    m.clock[WINDOW_END], m.tally[MISSES] = now + m.clock[WINDOW], 0
    refresh_woken(t, m, now)
    return True


@inlined
def narrow_window(clock: Floats, status: int) -> int:
    """Close the window if its bounds did not serve. Return REACHED if the run may go on."""
    if status == LOOSE_BOUNDS or status == BAD_RATE:  # noqa: SIM109
        narrowest = 1e-14 * max(clock[NOW], 1e-3)
        if status == BAD_RATE and clock[WINDOW] <= narrowest:
            return BAD_RATE
        clock[WINDOW] = max(clock[WINDOW] / 2, narrowest) / 2  # it doubles again as it opens
        clock[WINDOW_END] = clock[NOW]
        return REACHED
    return status


@inlined
def _events(
    t: Tables, m: Machine, rng: np.random.Generator, stop: float, houses: bool, rows: bool
) -> int:
    now, work, next_draw, status = m.clock[NOW], m.tally[WORK], m.clock[NEXT_DRAW], REACHED
    if houses and np.isnan(next_draw):
        next_draw = rng.random()
    while status == REACHED:
        total, is_due = m.tree[1], rows and is_due_by(m.rows.due[1], stop)
        if not total < np.inf:
            status = BAD_RATE
            break
        if rows and now >= stop and not is_due:
            break
        later = now + rng.standard_exponential() / total
        house, row, transition, left = 0, NONE, NONE, 0.0
        if is_due and not (total > 0 and later < min(m.rows.due[1], stop)):
            now = min(m.rows.due[1], stop)
            house, channel, transition, row, _ = ring(t.rows, m.rows, now)
        elif total > 0 and later < stop:
            now, left = later, rng.random()
            if houses:
                left, next_draw = next_draw, left
                house, left = _pick_house(t, m, left * total, next_draw * total)
            else:
                left *= total
            channel, left = _pick_channel(t, m, house, left)
            if channel < 0:  # rounding carried the draw past the last channel
                continue
        else:
            now = stop
            break
        work += 1
        if t.simple[channel]:
            apply_simple(t, m, house, channel, now, houses)
            if t.needs_no_check[channel] and work < SLICE:
                continue
        elif t.timed[channel] and not _is_kept(t, m, house, channel, now, left):
            m.tally[MISSES] += 1
            if m.tally[MISSES] >= MISSES_ALLOWED or not m.scratch[channel] >= 0:
                status = LOOSE_BOUNDS
        else:
            status = _fire(t, m, rng, house, channel, transition, row, now, rows)
        if status == REACHED:
            status = ending(t, m)
        if status == REACHED and work >= SLICE:
            status = PAUSED
    m.clock[NOW], m.tally[WORK], m.clock[NEXT_DRAW] = now, work, next_draw
    return status


@inlined
def _pick_house(t: Tables, m: Machine, draw: float, next_draw: float) -> tuple[int, float]:
    """Return the house that a draw falls in, and how far into it.

    One event barely moves the sums, so the next draw shows which house to fetch from memory.
    """
    node, next_node, leaves = 1, 1, len(m.tree) // 2
    if leaves <= _CACHED_HOUSES:
        house, draw = leaf_at(m.tree, draw)
    else:
        while node < leaves:
            node, draw = descend(m.tree, node, draw)
            next_node, next_draw = descend(m.tree, next_node, next_draw)
        house, next_house = node - leaves, next_node - leaves
        for offset in range(0, 24, 8):  # three cache lines hold what the fast channels use
            prefetch(m.counts[next_house], t.infected_column - 8 + offset)
            prefetch(m.constants[next_house], offset)
            prefetch(m.exact[next_house], offset)
            prefetch(m.rates[next_house], offset)
        prefetch(m.rates[next_house], len(t.simple))
    return min(house, len(m.counts) - 1), draw


@inlined
def _pick_channel(t: Tables, m: Machine, house: int, draw: float) -> tuple[int, float]:
    """Return the channel that a draw falls in and, where rates are thinned, how far into it."""
    if len(t.order) >= _BUSIEST and not t.seasonal:
        # Which of the busiest it is cannot be predicted, so count them without branching.
        passed, reached = 0, 0.0
        for place in range(_BUSIEST):
            reached += m.rates[house, t.order[place]] * m.exact[house, t.order[place]]
            passed += draw >= reached
        if passed < _BUSIEST:
            return signed(t.order[np.uint64(passed)]), 0.0
    for place in range(len(t.order)):
        channel = t.order[place]
        rate = m.rates[house, channel] * m.exact[house, channel]
        if draw < rate:
            return signed(channel), draw
        draw -= rate
    return -1, draw


@inlined
def _is_kept(t: Tables, m: Machine, house: int, channel: int, now: float, draw: float) -> bool:
    rates_between(t, m, house, m.scratch, now, now, ALL_BLOCKS)
    return bool(draw < m.scratch[channel])


@inlined
def _fire(
    t: Tables,
    m: Machine,
    rng: np.random.Generator,
    house: int,
    channel: int,
    transition: int,
    row: int,
    now: float,
    rows: bool,
) -> int:
    """Draw who it happens to, unless their wait has ended, and with what outcome. Make it so."""
    outcomes, follows_rows = signed(t.outcomes[channel]), rows and t.rows.follows[channel]
    if transition == NONE:
        transition = signed(t.first_transition[channel])
        if t.member_start[channel + 1] - t.member_start[channel] > 1:
            members = list_members(t, m, house, channel)
            transition += place_at(m.scratch, members, rng.random()) * outcomes
    if outcomes > 1:
        if not chances_at(t, m, house, channel, now):
            return BAD_CHANCE
        transition += place_at(m.scratch, outcomes, rng.random())
    luck = rng.random() if follows_rows or t.moves[channel] else 0.0
    if follows_rows and row == NONE:
        row = actor_of(t, m, house, transition, luck)
    if follows_rows and m.rows.asks[channel]:
        m.tally[HOUSE], m.tally[CHANNEL], m.tally[TRANSITION] = house, channel, transition
        m.tally[ACTOR], m.clock[LUCK] = row, luck
        return AGENT_DECIDES
    happen(t, m, house, channel, transition, row, now, luck, follows_rows)
    return PAUSED if follows_rows and m.rows.tally[CALL] else REACHED
