"""How an engine treats each channel: by each individual's clock, in bulk, or event by event."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engine.channels import Channel, Channels
from abm.engine.kernel import (
    MAY_CHANGE,
    MAY_READ,
    SIMPLE_CHANGES,
    BulkChoice,
    BulkRules,
    Flags,
    Indices,
)
from chagas import language
from chagas.language import Transition


class ChannelRoles:
    """`is_agent` marks the states whose individuals are agents. Nothing that touches those leaps.

    The kernel has a row for each individual with a clock and, if it `traces`, for each agent.
    """

    def __init__(
        self,
        channels: Channels,
        is_agent: Sequence[bool],
        leaping: bool,
        near_moves: bool = True,
        traces: bool = False,
    ) -> None:
        self.channels, self.traces = channels, traces
        network, every = channels.network, channels.all
        self.has_row = _flags(is_agent) & traces
        self.has_row[[state for each in every if each.rule.has_wait for state in each.members]] = 1
        # When a whole house acts, only those who have rows are followed into their new states.
        at_once = [each for each in network.transitions if network.rules[each.rule].together]
        while more := [
            each.source
            for each in at_once
            if each.source is not None and each.target is not None
            if self.has_row[each.target] > self.has_row[each.source]
        ]:
            self.has_row[more] = True
        self.is_agent = _flags(is_agent) | self.has_row & ~network.counted_only & traces

        def touching(states: Flags) -> Flags:
            by_transition = _flags(states[_touched(each)].any() for each in network.transitions)
            return _flags(by_transition[each.transitions].any() for each in every)

        self.follows, one_by_one = touching(self.has_row), touching(self.has_row | self.is_agent)
        self.on_rows = np.repeat(self.follows, [len(each.transitions) for each in every])
        # A rule that changes no count needs no events, unless an agent may decide otherwise.
        changes = _flags(any(channels.changes[i] for i in each.transitions) for each in every)
        self.runs = (self.follows & traces | changes) & ~_flags(
            each.rule.has_wait for each in every
        )
        self.leapable = [
            place
            for place, each in enumerate(every)
            if leaping and self.runs[place] and not one_by_one[place] and _is_plain(each)
            # A leap shares its moves among a few neighbours.
            if near_moves or not each.moves
        ]

    @functools.cached_property
    def arrays(self) -> dict[str, Any]:
        """The fields of the kernel's `Tables` that follow from the model and the engine."""
        channels, every = self.channels, self.channels.all
        timed = _flags(each.timed for each in every)
        moves = _flags(each.moves for each in every)
        together = _flags(each.rule.together for each in every)
        firsts = [channels.changes[each.transitions[0]] for each in every]
        single = _flags(len(each.transitions) == 1 for each in every)
        single &= _flags(len(change) <= SIMPLE_CHANGES for change in firsts)
        padded = np.array(list(map(self._padded, firsts))).reshape(-1, SIMPLE_CHANGES, 2)

        def notable(transition: int) -> bool:
            watched = {channels.infected_column, channels.cases_column}
            return bool(watched & channels.changes[transition].keys())

        return {
            "infected_column": channels.infected_column,
            "cases_column": channels.cases_column,
            "seasonal": bool(timed.any()),
            "simple": single & ~(timed | moves | together | self.follows),
            "simple_column": padded[..., 0].astype(np.uint32),
            "simple_change": padded[..., 1].astype(float),
            "needs_no_check": ~_flags(any(map(notable, each.transitions)) for each in every),
            "timed": timed,
            "moves": moves,
            "together": together,
            "outcomes": indices(len(each.rule.outcomes) for each in every),
            "first_transition": indices(each.transitions[0] for each in every),
            "wakes": np.array(channels.wakes, dtype=np.int64),
            "bulk_rules": self.bulk_rules,
            **ragged("member_start", "members", [each.members for each in every]),
            **ragged("sum_start", "sum_column", channels.sums),
            **ragged("change_start", "change_column", channels.changes, "change"),
        }

    @functools.cached_property
    def bulk_rules(self) -> BulkRules:
        leapable = [self.channels.all[place] for place in self.leapable]
        needs = list(map(self._needs, leapable))
        return BulkRules(
            leapable=indices(self.leapable),
            moves=_flags(each.moves for each in leapable),
            source=indices(max(each.members, default=0) for each in leapable),
            watched=indices(sorted(set[int]().union(*needs))),
            **ragged("need_start", "need_column", needs, "need"),
            **ragged("drain_start", "drain_channel", self._drains()),
            **ragged("traffic_start", "traffic_channel", self._traffic(), "traffic"),
        )

    def empty_choice(self) -> BulkChoice:
        return BulkChoice(np.zeros(len(self.channels.column)), np.zeros(len(self.runs), dtype=bool))

    def _padded(self, change: dict[int, int]) -> list[tuple[int, int]]:
        """Pad with zeros for other columns: adding to one twice would make the processor wait."""
        spare = [
            (self.channels.infected_column - k) % len(self.channels.column)
            for k in range(SIMPLE_CHANGES)
        ]
        padding = [(column, 0) for column in spare if column not in change]
        return [*change.items(), *padding, *[(0, 0)] * SIMPLE_CHANGES][:SIMPLE_CHANGES]

    def _needs(self, channel: Channel) -> dict[int, float]:
        """What a flow reads must be steady through a step, and what it changes abundant too."""
        needs = dict.fromkeys(self.channels.columns_read(*channel.rule.formulas), MAY_READ)
        needs |= dict.fromkeys(channel.members, MAY_CHANGE)
        for position in channel.transitions:
            changed = self.channels.changes[position]
            needs |= {state: MAY_CHANGE for state in changed if state < len(self.is_agent)}
        return dict(sorted(needs.items(), key=lambda need: (-need[1], need[0])))

    def _drains(self) -> list[list[int]]:
        """For each column, the channels of single states that lower it."""
        drains = [dict[int, None]() for _ in self.channels.column]
        for place, column, number in self._changes():
            if number < 0 and len(self.channels.all[place].members) == 1:
                drains[column][place] = None
        return [list(each) for each in drains]

    def _traffic(self) -> list[dict[int, float]]:
        """For each state, the most by which each channel changes it."""
        traffic = [dict[int, float]() for _ in self.channels.column]
        for place, column, number in self._changes():
            if column < len(self.is_agent) and self.runs[place]:
                traffic[column][place] = max(traffic[column].get(place, 0), abs(number))
        return traffic

    def _changes(self) -> Iterator[tuple[int, int, int]]:
        for place, channel in enumerate(self.channels.all):
            for position in channel.transitions:
                for column, number in self.channels.changes[position].items():
                    yield place, column, number


roles_of = functools.lru_cache(maxsize=32)(ChannelRoles)  # once for all values of the parameters


def _touched(transition: Transition) -> list[int]:
    states = [transition.source, transition.target, *(state for state, _ in transition.births)]
    return [state for state in states if state is not None]


def _is_plain(channel: Channel) -> bool:
    timed = any(formula.has(language.t) for formula in channel.rule.formulas)
    return len(channel.members) <= 1 and not (timed or channel.rule.together)


def _flags(values: Iterable[object]) -> Flags:
    return np.fromiter(map(bool, values), dtype=bool)


def indices(values: Iterable[int]) -> Indices:
    return np.fromiter(values, dtype=np.uint32)


def ragged(
    start: str, items: str, lists: Sequence[Any], values: str = ""
) -> dict[str, NDArray[Any]]:
    """Flatten lists, or with `values` dictionaries, into arrays under the given names."""
    arrays: dict[str, NDArray[Any]] = {
        start: indices(np.cumsum([0, *map(len, lists)])),
        items: indices(item for each in lists for item in each),
    }
    if values:
        arrays[values] = np.array([value for each in lists for value in each.values()], dtype=float)
    return arrays
