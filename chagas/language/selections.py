"""States, and selections of them: who a rule applies to, and what a rate counts."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from chagas.errors import unknown
from chagas.language.expressions import Expr, count_symbol


@dataclass(frozen=True, eq=False)
class State:
    """One combination of traits in one kind of individual."""

    index: int
    kind: str
    human: bool
    traits: Mapping[str, str]


@dataclass(frozen=True)
class Selection:
    """A set of states. In arithmetic it stands for the number of individuals in the house."""

    states: tuple[State, ...]

    def __call__(self, **traits: str | Iterable[str]) -> Selection:
        """Narrow to those with the given value, or one of the given values, of each trait."""
        states = self.states
        for trait, wanted in traits.items():
            values = {wanted} if isinstance(wanted, str) else set(wanted)
            known = [state.traits[trait] for state in self.states if trait in state.traits]
            if not known:
                raise unknown("trait", trait, self.states[0].traits)
            if missing := values.difference(known):
                raise unknown(f"value of {trait},", min(missing), known)
            states = tuple(state for state in states if state.traits.get(trait) in values)
        return Selection(states)

    def __or__(self, other: Selection) -> Selection:
        return Selection(tuple(sorted({*self.states, *other.states}, key=lambda each: each.index)))

    @functools.cached_property
    def indices(self) -> tuple[int, ...]:
        return tuple(state.index for state in self.states)

    @property
    def shared_traits(self) -> dict[str, str]:
        """The traits on which all the states agree."""
        return {
            trait: value
            for trait, value in self.states[0].traits.items()
            if all(state.traits.get(trait) == value for state in self.states)
        }

    @property
    def count(self) -> Expr:
        """The number in this house, or in the whole population where there are no houses."""
        return count_symbol(self.indices)

    @property
    def everywhere(self) -> Expr:
        """The number in all houses together."""
        return count_symbol(self.indices, everywhere=True)

    def _sympy_(self) -> Expr:
        return self.count

    def __add__(self, other: Expr) -> Expr:
        return self.count + other

    def __radd__(self, other: Expr) -> Expr:
        return other + self.count

    def __sub__(self, other: Expr) -> Expr:
        return self.count - other

    def __rsub__(self, other: Expr) -> Expr:
        return other - self.count

    def __mul__(self, other: Expr) -> Expr:
        return self.count * other

    def __rmul__(self, other: Expr) -> Expr:
        return other * self.count

    def __truediv__(self, other: Expr) -> Expr:
        return self.count / other

    def __rtruediv__(self, other: Expr) -> Expr:
        return other / self.count

    def __pow__(self, other: Expr) -> Expr:
        return self.count**other
