"""How an engine treats each channel: by an agent's decision, in bulk, or one event at a time."""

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
from chagas.language import NET, Transition


class ChannelRoles:
    """`is_agent` marks the states whose individuals are agents, and `decides` those that are asked.

    What happens to other agents is drawn by the kernel, logged, and then done to them in order.
    """

    def __init__(
        self,
        channels: Channels,
        is_agent: Sequence[bool],
        decides: Sequence[bool],
        leaping: bool,
        near_moves: bool = True,
    ) -> None:
        self.channels, self.is_agent, self.decides = channels, _flags(is_agent), _flags(decides)
        transitions = channels.network.transitions
        self.logged = _flags(self.is_agent[_touched(each)].any() for each in transitions)
        asked = _flags(self.decides[_touched(each)].any() for each in transitions)
        every = channels.all
        on_agents = _flags(self.logged[each.transitions].any() for each in every)
        self.agent_decides = _flags(asked[each.transitions].any() for each in every)
        self.agent_decides |= on_agents & _flags(each.rule.together for each in every)
        # A fixed wait is an agent's own timer, and a rule that changes no count needs no events.
        changes = _flags(any(channels.changes[i] for i in each.transitions) for each in every)
        self.runs = (on_agents | changes) & ~_flags(each.rule.fixed for each in every)
        self.leapable = [
            place
            for place, each in enumerate(every)
            if leaping and self.runs[place] and not on_agents[place] and _is_plain(each)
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
            return bool(self.logged[transition] or watched & channels.changes[transition].keys())

        return {
            "infected_column": channels.infected_column,
            "cases_column": channels.cases_column,
            "seasonal": bool(timed.any()),
            "simple": single & ~(timed | moves | together | self.agent_decides),
            "simple_column": padded[..., 0].astype(np.uint32),
            "simple_change": padded[..., 1].astype(float),
            "needs_no_check": ~_flags(any(map(notable, each.transitions)) for each in every),
            "timed": timed,
            "agent_decides": self.agent_decides,
            "foreseeable": self._foreseeable(),
            "moves": moves,
            "together": together,
            "outcomes": indices(len(each.rule.outcomes) for each in every),
            "first_transition": indices(each.transitions[0] for each in every),
            "wakes": np.array(channels.wakes, dtype=np.int64),
            "logged": self.logged,
            "sources": indices(map(self._sources, channels.network.transitions)),
            "is_idle": _flags(map(_is_idle, channels.network.transitions)),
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

    def _foreseeable(self) -> Flags:
        """Mark the channels in which one agent draws among outcomes, of which some are idle."""
        network, every = self.channels.network, self.channels.all
        waiting = [state for each in every if each.rule.fixed for state in each.members]
        if not self.decides[waiting].all():  # the replay sets timers, so it cannot be put off
            return np.zeros(len(every), dtype=bool)

        def is_foreseeable(channel: Channel) -> bool:
            rule = channel.rule
            if rule.together or not self.is_agent[list(channel.members)].all():
                return False
            if rule.chooses_net and rule.outcomes[0].name != NET:  # a person draws for a net first
                return False
            return any(_is_idle(network.transitions[each]) for each in channel.transitions)

        return self.agent_decides & _flags(map(is_foreseeable, every))

    def _sources(self, transition: Transition) -> int:
        """Count the agents that a transition infects, if each has its source drawn."""
        network, source, target = self.channels.network, transition.source, transition.target
        if not network.rules[transition.rule].by:
            return 0
        comers = list(transition.births)
        if source is not None and target is not None and not network.infected[source]:
            comers.append((target, 1))
        return sum(n for state, n in comers if self.is_agent[state] and network.infected[state])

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


def _is_idle(transition: Transition) -> bool:
    """Say whether it leaves all as it was, as when a person decides to keep a net."""
    has_effects = transition.births or transition.tallies or transition.moves
    return transition.target == transition.source and not has_effects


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
