"""Choose which of a house's flows advance in bulk through the next step.

The kernel compiles this code. The planner calls it as it stands, on the states that it foresees.
"""

from typing import Any, NamedTuple

from numba.extending import register_jitable

from abm.engine.kernel.compiling import Flags, Floats, Indices
from chagas.numba_internals import INLINE, passed_whole

ABUNDANT = 20.0  # the fewest individuals in a state that a flow in bulk may change
TURNOVER = 0.6  # the greatest share of a column that may leave it in a step
EXACT_TRAFFIC = 0.02  # the greatest share of such a state that exact events may change in a step
_BUSY = 1.0  # a flow with fewer events in a step is cheaper one by one

# What flows in bulk may do with a column. They may read a steady one, and change one that is
# abundant too.
MAY_READ, MAY_CHANGE = 1.0, 2.0

_also_compiled: Any = register_jitable(**INLINE)


@passed_whole
class BulkRules(NamedTuple):
    """What the choice needs to know of a model. List i lies at `start[i]:start[i + 1]`."""

    leapable: Indices  # channels
    moves: Flags  # by place in `leapable`
    source: Indices  # likewise: the state that moves
    need_start: Indices  # likewise: the columns that it reads or changes, and which it does
    need_column: Indices
    need: Floats
    watched: Indices  # all those columns
    drain_start: Indices  # by column: the channels that lower it
    drain_channel: Indices
    traffic_start: Indices  # by column: if it is a state, the channels that change it
    traffic_channel: Indices
    traffic: Floats  # and by how much


@passed_whole
class BulkChoice(NamedTuple):
    """The choice for one house."""

    allows: Floats  # by column: 0, MAY_READ or MAY_CHANGE
    in_bulk: Flags  # by channel


@_also_compiled  # type: ignore[untyped-decorator]
def choose_bulk(
    rules: BulkRules,
    counts: Floats,
    rates: Floats,
    neighbours: Indices,
    house: int,
    step: float,
    choice: BulkChoice,
) -> None:
    """Mark the channels to leap. `counts`, `rates` and `neighbours` have a row for each house.

    A state's flows leap all together or not at all, but for a trickle. If its deaths leapt while
    its arrivals stayed exact, it would rise and fall in a sawtooth whose mean is a few percent off.
    """
    for place in range(len(rules.watched)):
        column = rules.watched[place]
        count = counts[house, column]
        steady = outflow(rules, rates, house, column) * step <= TURNOVER * count
        choice.allows[column] = steady * (MAY_CHANGE if count >= ABUNDANT else MAY_READ)
    while _mark(rules, counts, rates, neighbours, house, step, choice):
        if not _demote(rules, counts, rates, house, step, choice):
            break


@_also_compiled  # type: ignore[untyped-decorator]
def outflow(rules: BulkRules, rates: Floats, house: int, column: int) -> float:
    total = 0.0
    for entry in range(rules.drain_start[column], rules.drain_start[column + 1]):
        total += rates[house, rules.drain_channel[entry]]
    return total


@_also_compiled  # type: ignore[untyped-decorator]
def _mark(
    rules: BulkRules,
    counts: Floats,
    rates: Floats,
    neighbours: Indices,
    house: int,
    step: float,
    choice: BulkChoice,
) -> bool:
    """Mark the busy channels whose columns all allow it, and say if there are any."""
    some = False
    for place in range(len(rules.leapable)):
        channel = rules.leapable[place]
        leaps = rates[house, channel] * step >= _BUSY
        if leaps:
            for entry in range(rules.need_start[place], rules.need_start[place + 1]):
                leaps &= choice.allows[rules.need_column[entry]] >= rules.need[entry]
        if leaps and rules.moves[place]:
            for k in range(neighbours.shape[1]):
                leaps &= counts[neighbours[house, k], rules.source[place]] >= ABUNDANT
        choice.in_bulk[channel] = leaps
        some |= leaps
    return some


@_also_compiled  # type: ignore[untyped-decorator]
def _demote(
    rules: BulkRules, counts: Floats, rates: Floats, house: int, step: float, choice: BulkChoice
) -> bool:
    """Find the states that exact events stir too much, and say if a flow in bulk changes one."""
    found = False
    for place in range(len(rules.watched)):
        column = rules.watched[place]
        if choice.allows[column] == MAY_CHANGE:
            traffic, leapt = 0.0, False
            for entry in range(rules.traffic_start[column], rules.traffic_start[column + 1]):
                channel = rules.traffic_channel[entry]
                is_exact = not choice.in_bulk[channel]
                leapt |= not is_exact
                traffic += rules.traffic[entry] * rates[house, channel] * is_exact
            if leapt and traffic * step > EXACT_TRAFFIC * counts[house, column]:
                choice.allows[column], found = MAY_READ, True
    return found
