"""Match the rules of several arms, so that what happens in one happens to the like in the others.

Any match leaves each arm's process as it is. A good one only makes the gaps between them small.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from abm.engine import kernel
from abm.engine.plan import SimulationPlan
from abm.engine.roles import ChannelRoles, indices, ragged
from chagas.language import Network

Rank = tuple[Any, ...]


def stream_names(plans: Sequence[SimulationPlan]) -> tuple[str, ...]:
    """Return the names of the rules, in an order that suits the first arm's run.

    The busiest block of rates comes first, and in it the busiest rule, so that most events change
    only the first few streams.
    """
    channels, order = plans[0].channels, plans[0].order.tolist()
    block_of = {place: n for n, block in enumerate(channels.blocks) for place in block}
    blocks = [*dict.fromkeys(block_of[place] for place in order if place in block_of), None]
    order.sort(key=lambda place: blocks.index(block_of.get(place)))
    others = sorted({rule.name for plan in plans for rule in plan.network.rules})
    return tuple(dict.fromkeys([*(channels.all[place].rule.name for place in order), *others]))


class StreamLayout:
    """The streams of some arms, and the slots of the random numbers that their leaps share."""

    def __init__(self, arms: tuple[ChannelRoles, ...], names: tuple[str, ...], reach: int) -> None:
        """`reach` is the most neighbours that a house has."""
        self.size = max(len(names), kernel.BUSIEST_STREAMS)
        self.timed = np.zeros(self.size, dtype=bool)
        self.needs_luck = np.zeros(self.size, dtype=bool)
        self._names, self._reach, self._slots = names, reach, dict[object, int]()
        self.slots = 0
        self.streams = [self._streams(each) for each in arms]
        self.slot = [self._slots_of(each) for each in arms]

    def _streams(self, roles: ChannelRoles) -> kernel.Streams:
        channels, network = roles.channels, roles.channels.network
        members: list[list[int]] = [[] for _ in range(self.size)]
        for place in np.flatnonzero(roles.runs).tolist():
            members[self._names.index(channels.all[place].rule.name)].append(place)
        actors = [
            sorted(each for place in some for each in _actors(roles, place)) for some in members
        ]
        for stream, places in enumerate(members):
            some = [channels.all[place] for place in places]
            self.timed[stream] |= any(each.timed for each in some)
            has_chance = any(len(each.rule.outcomes) > 1 or each.moves for each in some)
            has_choice = len(actors[stream]) > 1 or roles.follows[places].any()
            self.needs_luck[stream] |= has_chance or has_choice
        is_personal = [
            bool(some) and all(rank and roles.has_row[state] for rank, _, _, state, _ in some)
            for some in actors
        ]

        read = list(map(channels.read_by, members))
        changed = np.zeros((len(network.transitions), 2), dtype=np.uint32)
        for each in channels.all:
            for transition in each.transitions:
                change = channels.changes[transition].keys()
                hit = [
                    n for n, columns in enumerate(read) if each.rule.together or columns & change
                ]
                changed[transition] = min(hit, default=0), max(hit, default=0) + 1
        fast = [n for n, some in enumerate(members) if not all(channels.all[i].slow for i in some)]
        _, channel, first, column, among = zip(*itertools.chain(*actors), _NO_ONE, strict=True)
        return kernel.Streams(
            actor_start=indices(np.cumsum([0, *map(len, actors)])),
            actor_channel=indices(channel),
            actor_transition=indices(first),
            actor_column=indices(column),
            actor_among=indices(among),
            is_personal=np.array(is_personal),
            changed=changed,
            fast=max(fast, default=0) + 1,
            **ragged("channel_start", "channels", members),
            **ragged("outcome_start", "outcomes", list(_outcomes_in_order(roles))),
        )

    def _slots_of(self, roles: ChannelRoles) -> kernel.Indices:
        """Give a flow the slot of its like in earlier arms. No two flows of one arm share one."""
        network, seen = roles.channels.network, Counter[object]()
        slot = np.zeros(len(network.transitions), dtype=np.uint32)
        for channel in (roles.channels.all[place] for place in roles.leapable):
            states = [network.model.states[each] for each in channel.members]
            who = [(each.kind, *each.traits.values()) for each in states]
            for outcome, transition in enumerate(channel.transitions):
                flow = channel.rule.name, *who, outcome, channel.moves
                seen[flow] += 1
                if (flow, seen[flow]) not in self._slots:
                    self._slots[flow, seen[flow]] = self.slots
                    self.slots += self._reach if channel.moves else 1
                slot[transition] = self._slots[flow, seen[flow]]
        return slot


layout_of = functools.lru_cache(maxsize=8)(StreamLayout)

_NO_ONE: tuple[Rank, int, int, int, int] = ((), 0, 0, 0, 0)  # so that no list is empty


def _actors(roles: ChannelRoles, place: int) -> Iterator[tuple[Rank, int, int, int, int]]:
    """Yield the rank, channel, transition and column of each state that a channel acts on."""
    channels = roles.channels
    channel, ranks = channels.all[place], ranks_of(channels.network)
    among = channels.column[channel.members]
    if channel.rule.together or not channel.members:
        yield (), place, channel.transitions[0], among, among
        return
    firsts = channel.transitions[:: len(channel.rule.outcomes)]
    for state, transition in zip(channel.members, firsts, strict=True):
        yield (ranks[state], state), place, transition, state, among


def _outcomes_in_order(roles: ChannelRoles) -> Iterator[list[int]]:
    """Order each channel's outcomes by who is born, and who results, with their stages last."""
    network = roles.channels.network
    ranks = ranks_of(network)
    for channel in roles.channels.all:
        outcomes = [network.transitions[each] for each in channel.transitions]
        keys = [
            (
                [ranks[child] for child, _ in each.births],
                () if each.target is None else ranks[each.target],
            )
            for each in outcomes[: len(channel.rule.outcomes)]
        ]
        yield sorted(range(len(keys)), key=keys.__getitem__)


@functools.lru_cache(maxsize=32)
def ranks_of(network: Network) -> list[Rank]:
    """Rank the states by all their traits but the stage of infection.

    Someone who is cured in one arm then keeps a place among the household, and still ages, bears
    and dies in both.
    """
    states = network.model.states
    stages = {
        (states[ill].kind, trait)
        for ill, well in np.argwhere(network.healthy_counterparts).tolist()
        for trait, _ in states[ill].traits.items() - states[well].traits.items()
    }
    values = dict.fromkeys((each.kind, *item) for each in states for item in each.traits.items())
    rank = {value: place for place, value in enumerate(values)}
    return [
        (
            each.kind,
            *(
                rank[each.kind, t, v]
                for t, v in each.traits.items()
                if (each.kind, t) not in stages
            ),
        )
        for each in states
    ]
