"""The arrays that the kernel works on, and the small steps that its loops share.

A *channel* is a rule for one state, or for all its states where a kind has many. A *column* is
the count of a state, a counter, or a sum of states that some rate reads. Ragged lists are flat,
with list i at `start[i]:start[i + 1]`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engine.kernel.compiling import Flags, Floats, Indices, call, inlined
from abm.engine.kernel.ledger import Ledger, post, post_house, turn_to
from abm.engine.kernel.partition import BulkChoice, BulkRules
from abm.engine.kernel.picking import set_leaf, sum_leaves
from abm.engine.kernel.rows import Rows, RowTables
from chagas.numba_internals import passed_whole

# Why the kernel returned.
REACHED, EXTINCT, ESTABLISHED, AGENT_DECIDES, PAUSED, BAD_RATE, BAD_CHANCE = range(7)
# Places in `Machine.clock`.
NOW, INTERVAL_END, STEP, NEXT_LEAP, WINDOW_END, WINDOW, FEWEST, MOST = range(8)
# And there: the draw that will pick the next house, or NaN; and the luck of the event to decide.
NEXT_DRAW, LUCK = range(8, 10)
# Places in `Machine.tally`. The first four are of the event that an agent is to decide.
HOUSE, CHANNEL, TRANSITION, ACTOR, WORK, LEAPS_LEFT, STALE, FLOWS, REUSES, MISSES = range(10)

ALL_BLOCKS = -1  # of rates, with the slow ones too
SIMPLE_CHANGES = 3
SLICE = 2**23  # events between returns to Python, so that Ctrl-C is heard


@passed_whole
class Tables(NamedTuple):
    """What stays the same in every replicate."""

    rates_at: int  # addresses of the model's two generated functions
    chances_at: int
    seasonal: bool  # some rate changes with time
    longest_step: float  # 0 without leaping
    infected_column: int
    cases_column: int
    order: Indices  # channels, busiest first
    simple: Flags  # by channel: one state, one outcome, and nothing below applies
    simple_column: Indices  # [channel, entry]: its changes, padded with zeros to one length
    simple_change: Floats
    needs_no_check: Flags  # it cannot end the run
    timed: Flags
    moves: Flags
    together: Flags
    outcomes: Indices
    first_transition: Indices  # then member * outcomes + outcome
    member_start: Indices
    members: Indices
    change_start: Indices  # by transition
    change_column: Indices
    change: Floats
    wakes: NDArray[np.int64]  # by transition: a bit for each block of rates that it changes
    sum_start: Indices  # by state or counter: the columns that count it
    sum_column: Indices
    bulk_rules: BulkRules
    neighbours: NDArray[np.uint32]
    shares: Floats
    anywhere: float  # the chance that a move ends in any other house, before `shares` apply
    by_size: Indices  # the houses
    like_size: Indices  # [house, (first, end)]: those in `by_size` that it may change places with
    rows: RowTables


@passed_whole
class SharedDraws(NamedTuple):
    """The random numbers of a leap, which coupled runs share. A run on its own has no slots."""

    slot: Indices  # by transition; a move has one for each neighbour, from this one on
    leap: Floats  # the number of the one under way
    numbers: Floats  # [house, slot, stage, (the leap it was drawn in, normal, its quantile)]


@passed_whole
class Machine(NamedTuple):
    """The state of one replicate."""

    clock: Floats
    tally: NDArray[np.int64]
    counts: Floats  # [house, column]
    totals: Floats  # over houses; with one house, that house's own row
    constants: Floats  # [house, constant]
    rates: Floats  # [house, channel], and then what the generated function keeps for itself
    exact: Floats  # [house, channel]: 1 where events come one by one, else 0
    tree: Floats  # sums of the houses' exact rates, as a binary heap
    scratch: Floats
    stale: Indices  # houses whose counts Python has changed
    is_stale: Flags
    bulk_choice: BulkChoice  # for the house now being looked at
    bulk: Indices  # [flow, (house, channel, outcome)] for the leap under way
    bulk_rate: Floats  # [flow, (half span, first rate, rate to draw from)]
    woken: NDArray[np.int64]  # by house: the blocks of rates that a stage of that leap changed
    renewed: NDArray[np.int64]  # the same, of all stages since a coupled run last cleared it
    ledger: Ledger
    shared: SharedDraws
    rows: Rows


signed: Any = np.int64  # Numba would take a mix of signed and unsigned indices for a float


@inlined
def rates_between(
    t: Tables, m: Machine, house: int, out: Floats, start: float, end: float, blocks: int
) -> float:
    """Write upper bounds on a house's rates between two times; return the exact ones' total.

    The bounds are the rates themselves unless they change with time. Only the rates in
    `blocks` are computed anew. The total is NaN if any rate is negative.
    """
    rows = m.counts[house], m.constants[house], m.exact[house], out
    return call(t.rates_at, rows, start, end, blocks)


@inlined
def chances_at(t: Tables, m: Machine, house: int, channel: int, now: float) -> bool:
    """Write the chance of each outcome to `scratch`, and say whether they are valid."""
    rows = m.counts[house], m.constants[house], m.totals, m.scratch
    if not abs(call(t.chances_at, rows, now, now, channel) - 1) < 1e-9:
        m.tally[HOUSE], m.tally[CHANNEL] = house, channel
        return False
    return True


@inlined
def refresh(t: Tables, m: Machine, house: int, now: float, blocks: int) -> None:
    """Bring a house's rates, and the sums above it, up to date."""
    post_house(m.ledger, m.counts, house, now)
    total = rates_between(t, m, house, m.rates[house], now, max(now, m.clock[WINDOW_END]), blocks)
    set_leaf(m.tree, len(m.tree) // 2 + house if len(m.counts) > 1 else 1, total)


@inlined
def refresh_stale(t: Tables, m: Machine) -> None:
    for place in range(m.tally[STALE]):
        m.is_stale[m.stale[place]] = False
        refresh(t, m, signed(m.stale[place]), m.clock[NOW], ALL_BLOCKS)
    m.tally[STALE] = 0


@inlined
def refresh_woken(t: Tables, m: Machine, now: float) -> None:
    leaves, end = len(m.tree) // 2, max(now, m.clock[WINDOW_END])
    for house in range(len(m.counts)):
        blocks, m.woken[house] = m.woken[house], 0
        if blocks:
            post_house(m.ledger, m.counts, house, now)
            m.tree[leaves + house] = rates_between(t, m, house, m.rates[house], now, end, blocks)
            m.renewed[house] |= blocks
    sum_leaves(m.tree)


@inlined
def apply(t: Tables, m: Machine, house: int, transition: int, times: float, now: float) -> None:
    post_transition(t, m, transition, times, now)
    for entry in range(t.change_start[transition], t.change_start[transition + 1]):
        m.counts[house, t.change_column[entry]] += times * t.change[entry]
        if len(m.counts) > 1:
            m.totals[t.change_column[entry]] += times * t.change[entry]


@inlined
def apply_simple(
    t: Tables, m: Machine, house: int, channel: int, now: float, has_houses: bool
) -> None:
    """Carry out an event of a `simple` channel, and bring the rates up to date."""
    transition = signed(t.first_transition[channel])
    for entry in range(SIMPLE_CHANGES):
        column, change = t.simple_column[channel, entry], t.simple_change[channel, entry]
        m.counts[house, column] += change
        if has_houses:
            m.totals[column] += change
    post_transition(t, m, transition, 1.0, now)
    refresh(t, m, house, now, t.wakes[transition])


@inlined
def list_members(t: Tables, m: Machine, house: int, channel: int) -> int:
    """Write to `scratch` the count of each state of a channel, and return how many states."""
    first = signed(t.member_start[channel])
    members: int = signed(t.member_start[channel + 1]) - first
    for member in range(members):
        m.scratch[member] = m.counts[house, t.members[first + member]]
    return members


@inlined
def post_transition(t: Tables, m: Machine, transition: int, times: float, now: float) -> None:
    """Enter it in the ledger, if one is kept."""
    if len(m.ledger.ends):
        discounted = turn_to(m.ledger, now)
        for entry in range(t.change_start[transition], t.change_start[transition + 1]):
            post(m.ledger, t.change_column[entry], times * t.change[entry], now, discounted)


@inlined
def ending(t: Tables, m: Machine) -> int:
    """Return EXTINCT or ESTABLISHED if the run is to end so, and REACHED otherwise."""
    if m.totals[t.infected_column] < m.clock[FEWEST]:
        return EXTINCT
    if m.totals[t.cases_column] >= m.clock[MOST]:
        return ESTABLISHED
    return REACHED
