"""Rules, and the effects that they have on an individual."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

from chagas.language.expressions import Expr, count_symbol
from chagas.language.selections import Selection

NET, NO_NET = "net", "no net"  # the outcomes of a choice of net habit


@dataclass(frozen=True)
class Effect:
    """What happens to one individual. Join effects with `+`; `Effect()` changes nothing.

    Args:
        traits: The traits that the individual takes, as from `becomes`.
        dies: Whether it dies or leaves for good, as from `dies`.
        moves: Whether it tries to move to another house, as from `moves`.
        births: Who is born, and how many of each, as from `bears`.
        tallies: The counters that rise by one, as from `Model.counter`.
    """

    traits: Mapping[str, str] = field(default_factory=dict)
    dies: bool = False
    moves: bool = False
    births: tuple[tuple[Selection, int], ...] = ()
    tallies: tuple[str, ...] = ()

    def __add__(self, other: Effect) -> Effect:
        return Effect(
            {**self.traits, **other.traits},
            self.dies or other.dies,
            self.moves or other.moves,
            self.births + other.births,
            self.tallies + other.tallies,
        )


def becomes(selection: Selection | None = None, /, **traits: str) -> Effect:
    """The individual takes the given traits, or those that define a selection.

    Args:
        selection: A selection, such as a compartment, whose shared traits the individual takes.
        **traits: New values by trait, as in `stage="acute"`. Other traits stay as they are.
    """
    return Effect(traits=(selection.shared_traits if selection else {}) | traits)


def dies() -> Effect:
    """The individual dies, or leaves for good."""
    return Effect(dies=True)


def moves() -> Effect:
    """The individual tries to move to another house."""
    return Effect(moves=True)


def bears(child: Selection, number: int = 1) -> Effect:
    """New individuals appear in the house.

    Args:
        child: Who is born. The traits that this selection leaves open are the parent's.
        number: How many are born at once.
    """
    return Effect(births=((child, number),))


@dataclass(frozen=True)
class Outcome:
    name: str
    chance: Expr
    effect: Effect


@dataclass(frozen=True, eq=False)
class Rule:
    """Something that happens at a rate. `Model.rule` and `Model.flow` explain the fields."""

    name: str
    who: Selection | None
    rate: Expr
    outcomes: tuple[Outcome, ...]
    per_capita: bool
    by: Selection | None = None
    together: bool = False
    fixed: Expr = False
    if_refused: Mapping[str, str | None] = field(default_factory=dict)
    shape: Expr = None
    from_entry: bool = False

    @property
    def has_wait(self) -> bool:
        """Whether its wait is fixed or gamma-distributed, so that each individual needs a clock."""
        return bool(self.fixed) or self.shape is not None

    @property
    def is_ageing(self) -> bool:
        """Whether its wait is the stay in an age group: it ends in the next, or in death."""
        if self.who is None or "age" not in self.who.shared_traits:
            return False
        return all(each.effect.dies or "age" in each.effect.traits for each in self.outcomes)

    @functools.cached_property
    def chooses_net(self) -> bool:
        """Whether the outcomes are the individual's own choice of a net habit."""
        effects = {outcome.name: outcome.effect for outcome in self.outcomes}
        return effects.keys() == {NET, NO_NET} and not effects[NET].births

    @functools.cached_property
    def chooses_newborns_net(self) -> bool:
        """Whether two of the outcomes bear a child with a net habit, and one without."""
        births = {outcome.name: outcome.effect.births for outcome in self.outcomes}
        children = [child for name in (NET, NO_NET) for child, _ in births.get(name, ())]
        return [child.shared_traits.get("net") for child in children] == ["yes", "no"]

    @property
    def exchanges(self) -> bool:
        """Whether all whom it acts on in a house change places with those of another."""
        return self.together and self.outcomes[0].effect.moves

    @property
    def clears(self) -> bool:
        """Whether it can remove at once all whom it acts on in a house."""
        return self.together and any(outcome.effect.dies for outcome in self.outcomes)

    @property
    def formulas(self) -> list[Expr]:
        """The rate, the chance of each outcome, and any shape."""
        shapes = [] if self.shape is None else [self.shape]
        return [self.rate, *(outcome.chance for outcome in self.outcomes), *shapes]

    def rate_of(self, outcome: int) -> Expr:
        """Return the rate at which it ends in one of its outcomes."""
        return self.rate * self.outcomes[outcome].chance

    def flux(self, outcome: int, source: int | None) -> Expr:
        """Return that rate for all of a house who are in one state, while there are any."""
        return self.rate_of(outcome) * (count_symbol([source or 0]) if self.per_capita else 1)
