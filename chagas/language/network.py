"""A model's rules, written out as transitions between states. Theory and engines start here."""

from __future__ import annotations

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from chagas.errors import InputError, quoted
from chagas.language import expressions
from chagas.language.model import Model
from chagas.language.rules import Effect, Rule
from chagas.language.selections import Selection, State


@dataclass(frozen=True)
class Transition:
    """One outcome of one rule, for an individual in one state."""

    rule: int
    outcome: int
    source: int | None
    target: int | None  # None if the individual dies, or if there is none
    births: tuple[tuple[int, int], ...]  # (state, number)
    tallies: tuple[int, ...]  # columns of counters
    moves: bool

    @functools.cached_property
    def change(self) -> dict[int, int]:
        """The net change in each state and counter, over all houses."""
        change = Counter(self.tallies)
        for state, number in (*self.births, (self.source, -1), (self.target, 1)):
            if state is not None:
                change[state] += number
        return {column: number for column, number in change.items() if number}

    @property
    def change_in_house(self) -> dict[int, int]:
        """The same in the house where it happens. For a move, that is the house left behind."""
        return {self.source or 0: -1} if self.moves else self.change


class Network:
    """A model with its options chosen. Its columns are the states, and then the counters."""

    def __init__(
        self, model: Model, options: Mapping[str, str], without: tuple[Rule, ...] = ()
    ) -> None:
        self.model = model
        self.n_states = len(model.states)
        self.n_columns = self.n_states + len(model.counters)
        self.human = np.array([state.human for state in model.states], dtype=bool)
        self.infected = np.isin(np.arange(self.n_states), model.infected.indices)
        self.running_total = np.isin(np.arange(self.n_states), model.running_totals.indices)
        self.host = np.isin(np.arange(self.n_states), model.hosts.indices)
        self.counted_only = np.isin(np.arange(self.n_states), model.counted_only.indices)
        self.counted_only |= self.running_total
        self.bug = ~(self.human | self.host | self.counted_only)
        self._index = {_key(state.kind, state.traits): state.index for state in model.states}
        self.rules = list(_chosen_rules(model, options, without))
        self._check()
        self.transitions = [
            self._transition(position, number, state, outcome.effect)
            for position, rule in enumerate(self.rules)
            for state in (rule.who.states if rule.who else [None])
            for number, outcome in enumerate(rule.outcomes)
        ]
        self.depends_on_time = any(
            formula.has(expressions.t) for rule in self.rules for formula in rule.formulas
        )

    @property
    def waits(self) -> list[Rule]:
        """The rules whose waits are not exponential."""
        return [rule for rule in self.rules if rule.has_wait]

    def state_with(self, kind: str, traits: Mapping[str, str]) -> int:
        """Return the index of the state that has exactly these traits."""
        try:
            return self._index[_key(kind, traits)]
        except KeyError:
            raise InputError(f"No {kind} can have the traits {dict(traits)}.") from None

    def born_state(self, child: Selection, parent: State | None) -> int:
        """Return the state of a child, which takes after its parent where `child` is silent."""
        kind = child.states[0].kind
        inherited = parent.traits if parent and parent.kind == kind else {}
        return self.state_with(kind, {**inherited, **child.shared_traits})

    def brought_by(self, measure: str | None) -> NDArray[np.float64]:
        """Return what a measure adds to each column of one house."""
        added = np.zeros(self.n_columns)
        if measure is not None:
            change = self._transition(0, 0, None, self.model.measures[measure]).change
            added[list(change)] = list(change.values())
        return added

    @functools.cached_property
    def stoichiometry(self) -> sparse.csr_array:
        """The change in each column (rows) that each transition (columns) makes."""
        matrix = sparse.dok_array((self.n_columns, len(self.transitions)))
        for position, transition in enumerate(self.transitions):
            for column, number in transition.change.items():
                matrix[column, position] = number
        return matrix.tocsr()

    @functools.cached_property
    def dense_stoichiometry(self) -> NDArray[np.float64]:
        """The same, for work that picks rows of it often."""
        matrix: NDArray[np.float64] = self.stoichiometry.toarray()
        return matrix

    @functools.cached_property
    def readout(self) -> NDArray[np.float64]:
        """The matrix from columns to compartments, outputs and counters, in that order."""
        model = self.model
        rows = [who.indices for who in (*model.compartments.values(), *model.outputs.values())]
        rows += [(column,) for column in range(self.n_states, self.n_columns)]
        return np.array([np.isin(np.arange(self.n_columns), row) for row in rows], dtype=float)

    @functools.cached_property
    def active(self) -> NDArray[np.bool_]:
        """The states on which some rate depends. The others, such as the dead, only collect."""
        read = expressions.states_read(*(each for rule in self.rules for each in rule.formulas))
        read |= {each.source for each in self.transitions if each.source is not None}
        return np.isin(np.arange(self.n_states), list(read))

    @functools.cached_property
    def distance(self) -> NDArray[np.float64]:
        """The fewest transitions that take an individual from one state (rows) to another."""
        steps = np.zeros((self.n_states, self.n_states))
        for transition in self.transitions:
            if transition.source is not None and transition.target is not None:
                steps[transition.source, transition.target] = 1
        distance: NDArray[np.float64] = shortest_path(steps, unweighted=True)
        return distance

    @functools.cached_property
    def healthy_counterparts(self) -> NDArray[np.bool_]:
        """For each state (rows), the uninfected states that its individuals would otherwise be in.

        Those are the most alike in traits and, among them, the fewest steps upstream.
        """
        counterparts = np.diag(~self.infected)
        for state in self.model.infected.states:
            ranks = {
                j: (
                    -len(state.traits.items() & other.traits.items()),
                    self.distance[j, state.index],
                )
                for j, other in enumerate(self.model.states)
                if other.kind == state.kind and not self.infected[j]
            }
            best = min(ranks.values(), default=None)
            counterparts[state.index, [j for j, rank in ranks.items() if rank == best]] = True
        return counterparts

    def counterpart_shares(self, state: NDArray[np.float64]) -> NDArray[np.float64]:
        """Share each state (rows) among its healthy counterparts, in proportion to their counts."""
        weights = self.healthy_counterparts * state[: self.n_states].clip(0)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, self.healthy_counterparts)
        shares: NDArray[np.float64] = weights / weights.sum(axis=1, keepdims=True).clip(1e-300)
        return shares

    def healed(self, state: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a state with the infected put back among their healthy counterparts."""
        healed = state.copy()
        healed[: self.n_states] = state[: self.n_states] @ self.counterpart_shares(state)
        return healed

    def _transition(
        self, rule: int, outcome: int, state: State | None, effect: Effect
    ) -> Transition:
        try:
            target = None
            if state is not None and not effect.dies:
                target = self.state_with(state.kind, {**state.traits, **effect.traits})
            births = tuple((self.born_state(child, state), n) for child, n in effect.births)
        except InputError as error:
            raise InputError(f"The rule {quoted(self.rules[rule].name)}: {error}") from None
        tallies = tuple(self.n_states + self.model.counters.index(name) for name in effect.tallies)
        source = state.index if state else None
        return Transition(rule, outcome, source, target, births, tallies, effect.moves)

    def _check(self) -> None:
        compartments = self.model.compartments.values()
        if sorted(i for who in compartments for i in who.indices) != list(range(self.n_states)):
            raise InputError("Every state must lie in exactly one compartment: mend the model.")
        for who in compartments:
            if len({(state.kind, self.infected[state.index]) for state in who.states}) > 1:
                raise InputError("A compartment mixes kinds, or infected with healthy: split it.")
        for rule in self.rules:
            if problem := _problem_with(rule, self.model):
                raise InputError(f"The rule {quoted(rule.name)} {problem}")


def _problem_with(rule: Rule, model: Model) -> str:
    effects = [outcome.effect for outcome in rule.outcomes]
    if any(map(expressions.is_everywhere, expressions.counts_in(rule.rate))):
        # Otherwise one event would change the rates of every house.
        return "has a rate that counts other houses: put that count in an outcome's chance."
    if any(effect.moves for effect in effects) and effects != [Effect(moves=True)]:
        return "both moves and does something else: make it two rules."
    if rule.fixed and rule.shape is not None:
        return "is fixed, and has a shape too: take one out."
    if rule.has_wait and expressions.varies(rule.rate * (rule.shape or 1)):
        return "has a fixed or gamma wait, which may depend on parameters alone: mend it."
    if rule.together and any(effect.births or effect.tallies for effect in effects):
        return "acts on a whole house: let it change traits, die or move, and not bear or count."
    if rule.exchanges and model.layout is not None and model.layout.is_line:
        return "moves all of a patch at once: on a line, let individuals move alone."
    return ""


def option_values(model: Model, options: Mapping[str, str]) -> dict[expressions.Expr, int]:
    return {
        expressions.option_symbol(name, choice): int(options[name] == choice)
        for name, option in model.options.items()
        for choice in option.choices
    }


def _chosen_rules(
    model: Model, options: Mapping[str, str], without: tuple[Rule, ...]
) -> Iterator[Rule]:
    """Fill in the options, and drop the rules that they switch off."""
    chosen = {key: sympy.Integer(value) for key, value in option_values(model, options).items()}
    for rule in model.rules:
        rate = sympy.sympify(rule.rate.xreplace(chosen))
        if not rate.is_zero and rule not in without:
            outcomes = tuple(
                dataclasses.replace(outcome, chance=outcome.chance.xreplace(chosen))
                for outcome in rule.outcomes
            )
            fixed = bool(sympy.sympify(rule.fixed).xreplace(chosen))
            shape = None if rule.shape is None else sympy.sympify(rule.shape.xreplace(chosen))
            yield dataclasses.replace(rule, rate=rate, outcomes=outcomes, fixed=fixed, shape=shape)


def _key(kind: str, traits: Mapping[str, str]) -> tuple[str, frozenset[tuple[str, str]]]:
    return kind, frozenset(traits.items())


def network_of(model: Model, options: Mapping[str, str], without: tuple[Rule, ...] = ()) -> Network:
    """Return the network `without` some rules, built once for each state of the declaration."""
    return _network(model, tuple(options.items()), without, model.revision)


@functools.lru_cache(maxsize=32)
def _network(
    model: Model, options: tuple[tuple[str, str], ...], without: tuple[Rule, ...], revision: int
) -> Network:
    return Network(model, dict(options), without)
