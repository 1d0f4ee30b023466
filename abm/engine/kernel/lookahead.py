"""Draw the agents' random numbers for them, and pass over the decisions that change nothing.

Most people who reconsider a net keep their habit, and to stop for each costs more than all the
bugs' events between. The numbers are those that Python would draw, in the same order, so a seed
gives the same run whether or not the kernel stops.
"""

import numpy as np

from abm.engine.kernel.compiling import inlined
from abm.engine.kernel.machine import (
    AGENT_DECIDES,
    CHANNEL,
    DRAWN,
    HOUSE,
    LOG_BACKLOG,
    LOG_DRAWN,
    LOGGED,
    MAY_DECIDE,
    NOW,
    SLICE,
    WORK,
    WORK_SET_ASIDE,
    Machine,
    Tables,
    chances_at,
    signed,
)


@inlined
def can_go_on(t: Tables, m: Machine, rng: np.random.Generator, status: int) -> bool:
    """Say whether the kernel stopped only for a decision that changes nothing."""
    _draw_for_the_log(t, m, rng)
    work = m.tally[WORK_SET_ASIDE] + m.tally[WORK]
    may_go_on = m.tally[MAY_DECIDE] and m.tally[LOGGED] <= LOG_BACKLOG and work < SLICE
    if status == AGENT_DECIDES and may_go_on and _changes_nothing(t, m, rng):
        # A new slice begins, as after any stop: where one ends bears on a seed's numbers.
        m.tally[WORK], m.tally[WORK_SET_ASIDE] = 0, work
        return True
    m.tally[WORK], m.tally[WORK_SET_ASIDE] = work, 0
    return False


@inlined
def _draw_for_the_log(t: Tables, m: Machine, rng: np.random.Generator) -> None:
    """Draw which bug each new event in the log happens to, and then who infected any."""
    first, last = m.tally[LOG_DRAWN], m.tally[LOGGED]
    for entry in range(first, last):
        m.log_draw[entry] = rng.random()
    for entry in range(first, last):
        for _ in range(t.sources[m.log[entry, 1]]):
            _draw_ahead(m, rng)
    m.tally[LOG_DRAWN] = last


@inlined
def _changes_nothing(t: Tables, m: Machine, rng: np.random.Generator) -> bool:
    """Decide as a stock agent would. Unless that changes nothing, keep the draws for the agent."""
    house, channel = m.tally[HOUSE], m.tally[CHANNEL]
    if not (t.foreseeable[channel] and chances_at(t, m, house, channel, m.clock[NOW])):
        return False
    outcomes, total = signed(t.outcomes[channel]), 0.0
    for outcome in range(outcomes):
        if not 0 < m.scratch[outcome] < 1:  # the agent might then draw no number
            return False
        total += m.scratch[outcome]
    member = _member_at(t, m, house, channel, _draw_ahead(m, rng))
    if member < 0:
        return False
    left = _draw_ahead(m, rng) * total
    for outcome in range(outcomes):
        left -= m.scratch[outcome]
        if left < 0:
            if not t.is_idle[signed(t.first_transition[channel]) + member * outcomes + outcome]:
                return False
            m.tally[DRAWN] -= 2
            return True
    return False


@inlined
def _member_at(t: Tables, m: Machine, house: int, channel: int, draw: float) -> int:
    """Return which of a channel's states has the agent that a draw picks, or -1 if none has."""
    first, last = signed(t.member_start[channel]), signed(t.member_start[channel + 1])
    present = 0.0
    for entry in range(first, last):
        present += m.counts[house, t.members[entry]]
    place = np.floor(draw * present)
    for entry in range(first, last):
        place -= m.counts[house, t.members[entry]]
        if place < 0:
            return int(entry - first)
    return -1


@inlined
def _draw_ahead(m: Machine, rng: np.random.Generator) -> float:
    m.drawn[m.tally[DRAWN]] = draw = rng.random()
    m.tally[DRAWN] += 1
    return draw
