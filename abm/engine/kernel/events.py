"""Carry out one event, on the counts and on the rows. Every loop of the kernel ends here."""

from abm.engine.kernel.compiling import inlined
from abm.engine.kernel.lives import follow
from abm.engine.kernel.luck import HOW_FAR, ROW, WHERE, stirred
from abm.engine.kernel.machine import Machine, Tables, apply, list_members, refresh, signed
from abm.engine.kernel.picking import place_at
from abm.engine.kernel.rows import NONE, one_of


@inlined
def actor_of(t: Tables, m: Machine, house: int, transition: int, luck: float) -> int:
    """Return the row that a transition happens to, or NONE if its state has no rows."""
    state = t.rows.source[transition]
    return NONE if state == NONE else one_of(m.rows, house, state, stirred(luck, ROW))


@inlined
def happen(
    t: Tables,
    m: Machine,
    house: int,
    channel: int,
    transition: int,
    row: int,
    now: float,
    luck: float,
    follows_rows: bool,
) -> int:
    """Carry out an event, bring the rates up to date, and return the house in which it ends."""
    destination = _destination(t, house, channel, luck) if t.moves[channel] else house
    if t.together[channel]:
        first = signed(t.first_transition[channel])
        transition = first + (transition - first) % signed(t.outcomes[channel])
        _apply_to_all(t, m, house, destination, channel, transition, now)
    else:
        apply(t, m, house, transition, 1.0, now)
        if t.moves[channel]:  # a move's change is that of leaving
            apply(t, m, destination, transition, -1.0, now)
    if follows_rows:
        chosen, number = m.rows.chosen, 1
        chosen[0, 0], chosen[0, 1] = row, transition
        if t.together[channel]:
            number = _choose_all(t, m, house, destination, channel, transition)
        for entry in range(number):
            row, transition = signed(chosen[entry, 0]), signed(chosen[entry, 1])
            ends_in, own = destination, luck
            if t.together[channel]:
                ends_in = destination if m.rows.table[row].house == house else house
                own = stirred(luck, WHERE + 1 + entry)
            follow(t.rows, m.rows, transition, row, ends_in, now, own)
    for side in range(1 + (destination != house)):
        refresh(t, m, destination if side else house, now, t.wakes[transition])
    return destination


@inlined
def _destination(t: Tables, house: int, channel: int, luck: float) -> int:
    """A household changes places with another of like size, if there is any other house."""
    draw = stirred(luck, WHERE)
    if t.together[channel]:
        first, last = signed(t.like_size[house, 0]), signed(t.like_size[house, 1]) - 1
        drawn: int = signed(t.by_size[first + int(draw * (last - first))])
        return signed(t.by_size[last]) if drawn == house else drawn
    if stirred(luck, HOW_FAR) < t.anywhere:
        other = int(draw * (len(t.neighbours) - 1))
        return other + (other >= house)
    near: int = signed(t.neighbours[house, place_at(t.shares[house], t.shares.shape[1], draw)])
    return near


@inlined
def _apply_to_all(
    t: Tables, m: Machine, house: int, other: int, channel: int, transition: int, now: float
) -> None:
    """Give all whom a channel acts on the outcome of its first state's `transition`."""
    states = signed(t.member_start[channel])
    for member in range(list_members(t, m, house, channel)):
        own, times = transition + member * signed(t.outcomes[channel]), m.scratch[member]
        if t.moves[channel]:
            times -= m.counts[other, t.members[states + member]]
        for side in range(1 + t.moves[channel] if times else 0):
            apply(t, m, other if side else house, own, -times if side else times, now)


@inlined
def _choose_all(
    t: Tables, m: Machine, house: int, other: int, channel: int, transition: int
) -> int:
    """List their rows before any of them changes, and return how many there are."""
    r, states, number = m.rows, signed(t.member_start[channel]), 0
    for side in range(1 + (other != house)):
        for member in range(signed(t.member_start[channel + 1]) - states):
            pool = r.pools[other if side else house, t.members[states + member]]
            for place in range(pool.number):
                r.chosen[number, 0] = r.arena[pool.start + place]
                r.chosen[number, 1] = transition + member * signed(t.outcomes[channel])
                number += 1
    return number
