"""Rewrite a network so that no rule reads or changes a held state."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from abm.engine.steady.colonies import Colonies, actors
from chagas import language
from chagas.language import Expr, Network, Rule, Selection, Transition

_Rewritten = tuple[Rule, list[int]]  # a rule, and the whole network's transitions that it has


class _Rewriting(NamedTuple):
    """How a rule is rewritten for one of its states. Those that are alike stay in one rule."""

    held: int | None  # the state itself, if it is held: what it does becomes a flow from nowhere
    colony: int | None
    needed: tuple[bool, ...]  # by outcome


_AS_IT_IS = _Rewriting(None, None, (True,))


def level_symbol(state: int, of: str) -> Expr:
    """Stand for a colony's `mean` or `crowd` in this house, or its `total` over all houses."""
    return sympy.Symbol(f"{of}:{state}")


class ReducedNetwork(Network):
    """It has the same columns, but those of held states stay empty.

    A rate counts as uninfected the colony's mean, less the infected. An infected bug is more often
    in a full house than in an empty one, so its own rates take the crowd that a bug meets instead.
    Outcomes that change nothing are dropped too, such as a death made good by a birth.

    `origins` gives each transition's place in the whole network. `meaningless` marks the columns
    that no longer count all that they should.
    """

    def __init__(self, colonies: Colonies, on_agents: bool) -> None:
        whole = colonies.network
        is_cached = vars(Network).__contains__
        vars(self).update({key: value for key, value in vars(whole).items() if not is_cached(key)})
        self._whole, self._colonies, self._held = whole, colonies, set(colonies.held)
        self._on_agents = on_agents
        # An event of held bugs is run only if it changes people, infection or what a rate reads.
        matters = (whole.active | whole.infected | whole.human) & ~whole.running_total
        self._matters = set(np.flatnonzero(matters).tolist()) - self._held

        self.rules, self.transitions, self.origins = [], [], list[int]()
        for number, (rule, origins) in enumerate(self._rewritten()):
            self.rules.append(rule)
            self.origins += origins
            self.transitions += [
                dataclasses.replace(
                    self._stripped(origin), rule=number, outcome=place % len(rule.outcomes)
                )
                for place, origin in enumerate(origins)
            ]
        dropped = set(range(len(whole.transitions))) - set(self.origins)
        changed = self._held.union(*(whole.transitions[each].change for each in dropped))
        self.meaningless = np.isin(np.arange(self.n_columns), list(changed))

    def _rewritten(self) -> Iterator[_Rewritten]:
        places = defaultdict[tuple[int, int | None], list[int]](list)
        for place, transition in enumerate(self._whole.transitions):
            places[transition.rule, transition.source].append(place)
        for number, rule in enumerate(self._whole.rules):
            alike = defaultdict[_Rewriting, list[int | None]](list)
            for source in rule.who.indices if rule.who else [None]:
                needed = tuple(map(self._is_needed, places[number, source]))
                rewriting = _Rewriting(
                    held=source if source in self._held else None,
                    colony=self._colonies.colony_of.get(-1 if source is None else source),
                    needed=needed,
                )
                if not (rule.clears and source in self._held):
                    alike[_AS_IT_IS if rule.together else rewriting].append(source)
            for (held, colony, needed), sources in alike.items():
                if not any(needed):
                    continue
                narrowed = _as_flow(rule, held) if held is not None else _narrowed(rule, sources)
                narrowed = self._at_level(narrowed, colony if held is None else None)
                origins = [place for source in sources for place in places[number, source]]
                if all(needed) or not _can_be_split(rule):
                    yield narrowed, origins
                    continue
                for outcome in np.flatnonzero(needed).tolist():
                    yield _only(narrowed, outcome), origins[outcome :: len(needed)]

    def _at_level(self, rule: Rule, colony: int | None) -> Rule:
        """Put levels in place of the held counts, for a rule that acts on bugs of that colony."""
        counts = {each: self._count(each, colony) for each in language.counts_in(*rule.formulas)}
        outcomes = tuple(
            dataclasses.replace(each, chance=each.chance.xreplace(counts)) for each in rule.outcomes
        )
        rate = rule.rate.xreplace(counts)
        if colony is not None:
            # The crowd takes in the other infected, so a rate that reads it alone is a constant.
            crowd = level_symbol(colony, "crowd")
            infected = language.count_symbol(self._colonies.infected[colony])
            plain = rate.xreplace({language.maximum(crowd, infected): crowd})
            rate = rate if language.varies(plain) else plain
        return dataclasses.replace(rule, rate=rate, outcomes=outcomes)

    def _count(self, symbol: Expr, colony: int | None) -> Expr:
        states, everywhere = set(language.counted_states(symbol)), language.is_everywhere(symbol)

        def count(some: set[int]) -> Expr:
            return language.count_symbol(some, everywhere=everywhere) if some else sympy.Integer(0)

        total = sympy.Integer(0)
        for state in sorted(states & self._held):
            of = "total" if everywhere else "crowd" if state == colony else "mean"
            level, infected = level_symbol(state, of), set(self._colonies.infected[state])
            if infected <= states:
                total, states = total + language.maximum(level, count(infected)), states - infected
            else:
                total += language.maximum(level - count(infected), 0)
        return total + count(states - self._held)

    def _is_needed(self, origin: int) -> bool:
        before, after = self._whole.transitions[origin], self._stripped(origin)
        if self._on_agents and after.source is not None and self.human[after.source]:
            return True  # the person may decide otherwise
        if before == after:
            return after.moves or bool(after.change)
        return not self._matters.isdisjoint(after.change)

    def _stripped(self, origin: int) -> Transition:
        """Return a transition in which held bugs come from nowhere, and go nowhere."""
        transition = self._whole.transitions[origin]
        births = tuple(each for each in transition.births if each[0] not in self._held)
        target = None if transition.target in self._held else transition.target
        if transition.source not in self._held:
            return dataclasses.replace(transition, target=target, births=births)
        births += () if target is None else ((target, 1),)
        return dataclasses.replace(transition, source=None, target=None, births=births, moves=False)


reduced_network = functools.lru_cache(maxsize=32)(ReducedNetwork)


def _as_flow(rule: Rule, held: int) -> Rule:
    rate = rule.rate * actors(language.count_symbol([held]), rule.per_capita)
    return dataclasses.replace(rule, who=None, per_capita=False, rate=rate)


def _narrowed(rule: Rule, sources: list[int | None]) -> Rule:
    if rule.who is None:
        return rule
    who = Selection(tuple(each for each in rule.who.states if each.index in sources))
    return dataclasses.replace(rule, who=who)


def _can_be_split(rule: Rule) -> bool:
    """Only a chance may count other houses, and only the kernel can check a doubtful sum."""
    if rule.has_wait or any(map(language.is_everywhere, language.counts_in(*rule.formulas))):
        return False
    return bool(sympy.expand(sum(each.chance for each in rule.outcomes) - 1).is_zero)


def _only(rule: Rule, outcome: int) -> Rule:
    """Return a rule that has one of the outcomes, as often as before."""
    certain = dataclasses.replace(rule.outcomes[outcome], chance=sympy.Integer(1))
    return dataclasses.replace(rule, rate=rule.rate_of(outcome), outcomes=(certain,))
