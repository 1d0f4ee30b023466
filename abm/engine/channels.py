"""Group a network's transitions into channels, and lay out the columns that their rates read."""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from abm.engine.kernel import ALL_BLOCKS
from chagas import language
from chagas.language import Network, Rule, Transition

_FEW_STATES = 16  # a kind with more has one channel for each rule, not for each rule and state
_FEW_RATES = 12  # so few are quicker to compute than to choose among
_MOST_BLOCKS = 16


@dataclass(frozen=True)
class Channel:
    """A rule, for some of its states. Its transitions run over members, then over outcomes."""

    rule: Rule
    members: tuple[int, ...]
    transitions: range
    slow: bool  # its rate reads nothing that bugs change, so most events leave it alone

    @property
    def timed(self) -> bool:
        return bool(self.rule.rate.has(language.t))

    @property
    def moves(self) -> bool:
        return self.rule.outcomes[0].effect.moves


class Channels:
    """The channels of a network, and its columns: states, counters, and then sums of states."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.all = list(_channels(network))
        self._places = {
            (each.rule, state): place
            for place, each in enumerate(self.all)
            for state in each.members
        }
        infected = tuple(np.flatnonzero(network.infected).tolist())
        cases = tuple(np.flatnonzero(network.infected & network.human).tolist())  # infected people
        groups: list[tuple[int, ...]] = [(column,) for column in range(network.n_columns)]
        groups += [infected, cases]
        for channel in sorted(self.all, key=lambda each: each.slow):
            groups += [channel.members, *_read(*channel.rule.formulas)]
        self.column = {group: place for place, group in enumerate(dict.fromkeys(groups))}
        self.infected_column, self.cases_column = self.column[infected], self.column[cases]
        self.sums: list[list[int]] = [[] for _ in range(network.n_columns)]
        for group, column in self.column.items():
            for state in group:
                self.sums[state].append(column)
        self.of_states = np.zeros((network.n_states, len(self.column)))  # from states to columns
        for row, columns in zip(self.of_states, self.sums, strict=False):
            row[columns] = 1
        self.changes = [self._change(transition) for transition in network.transitions]

    @functools.cached_property
    def blocks(self) -> list[list[int]]:
        """The channels that are not slow, in blocks of which no two read the same bugs.

        An event among the bugs of a yard then leaves alone the rates of those indoors.
        """
        fast = [place for place, each in enumerate(self.all) if not each.slow]
        if len(fast) <= _FEW_RATES:
            return [fast]
        states = self.of_states[self.network.bug]
        read = np.array([states[:, list(self.read_by([i]))].any(axis=1) for i in fast])
        labels = connected_components(read @ read.T)[1] % _MOST_BLOCKS
        return [np.compress(labels == label, fast).tolist() for label in np.unique(labels)]

    @functools.cached_property
    def wakes(self) -> list[int]:
        """For each transition, a bit for each block whose rates it changes, or `ALL_BLOCKS`.

        One that changes none gets the first, so that 0 can stand for a house that is as it was.
        """
        read = list(map(self.read_by, self.blocks))
        of_bugs = set(np.flatnonzero(self.of_states[self.network.bug].any(axis=0)).tolist())
        slowly = self.read_by(range(len(self.all))) - of_bugs
        return [
            ALL_BLOCKS
            if slowly & change.keys() or self.network.rules[transition.rule].together
            else sum(1 << bit for bit, columns in enumerate(read) if columns & change.keys()) or 1
            for change, transition in zip(self.changes, self.network.transitions, strict=True)
        ]

    def read_by(self, places: Iterable[int]) -> set[int]:
        """Return the columns on which the rates of some channels depend."""
        some = [self.all[place] for place in places]
        members = {self.column[each.members] for each in some}
        return members | self.columns_read(*(each.rule.rate for each in some))

    def place(self, rule: Rule, state: int) -> int | None:
        """Return the place of the channel through which a rule acts on a state, if it does."""
        return self._places.get((rule, state))

    def columns_read(self, *formulas: language.Expr) -> set[int]:
        return {self.column[group] for group in _read(*formulas)}

    def _change(self, transition: Transition) -> dict[int, int]:
        change = Counter[int]()
        for state, number in transition.change_in_house.items():
            change.update(dict.fromkeys(self.sums[state], number))
        return {column: number for column, number in change.items() if number}


channels_of = functools.lru_cache(maxsize=32)(Channels)


def _channels(network: Network) -> Iterator[Channel]:
    states_of_kind = Counter(state.kind for state in network.model.states)
    first = 0
    for rule in network.rules:
        groups: list[tuple[int, ...]] = [rule.who.indices if rule.who else ()]
        if (
            rule.who
            and not rule.together
            and states_of_kind[rule.who.states[0].kind] <= _FEW_STATES
        ):
            groups = [(state,) for state in rule.who.indices]
        for members in groups:
            last = first + max(1, len(members)) * len(rule.outcomes)
            read = [*members, *language.states_read(rule.rate)]
            yield Channel(rule, members, range(first, last), not network.bug[read].any())
            first = last


def _read(*formulas: language.Expr) -> Iterable[tuple[int, ...]]:
    return map(language.counted_states, language.counts_in(*formulas))
