"""The mean field of a model's rules: the right-hand side of its ODE, and the Jacobian."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy import sparse

from chagas import language
from chagas.errors import InputError, quoted
from chagas.language import Expr, Network, Rule
from chagas.scenarios import Scenario

Array = NDArray[np.float64]

_NEARLY_EMPTY = 1e-4  # individuals: the width over which a flow stops as its source empties
_IMAGINARY_STEP = 1e-30
_ENORMOUS = 1e100  # as good as infinite, and it would overflow in the solver


def stopping_rate(rule: Rule) -> Expr:
    """Return a rule's rate, made to fall to zero smoothly as the source of a flow empties."""
    if rule.per_capita or rule.who is None:
        return rule.rate
    present = sympy.tanh(rule.who.count / _NEARLY_EMPTY)
    when_empty = sympy.sympify(rule.rate.xreplace({rule.who.count: sympy.Integer(0)}))
    if when_empty.has(sympy.zoo, sympy.nan):
        return rule.rate * present
    return rule.rate - when_empty * (1 - present)  # leaves alone a rate that stops by itself


class _Terms:
    """A transition's flux is a weight (rate times chance) times, per capita, a count."""

    def __init__(self, network: Network, constants: tuple[Expr, ...]) -> None:
        rules, transitions = network.rules, network.transitions
        formulas = [stopping_rate(rule) * each.chance for rule in rules for each in rule.outcomes]
        counts = language.counts_in(*formulas)
        self.weights = language.numeric(formulas, [language.t, *counts, *constants])
        self.everywhere = np.array([language.is_everywhere(each) for each in counts], dtype=bool)
        self.selector = np.zeros((len(counts), network.n_columns))
        for row, symbol in zip(self.selector, counts, strict=True):
            row[list(language.counted_states(symbol))] = 1
        first = np.cumsum([0, *(len(rule.outcomes) for rule in rules)])
        self.weight_of = np.array([first[each.rule] + each.outcome for each in transitions], int)
        self.source = np.array([each.source or 0 for each in transitions], dtype=int)
        self.has_source = np.array([each.source is not None for each in transitions], dtype=bool)
        self.per_capita = np.array([rules[each.rule].per_capita for each in transitions], bool)
        self.moving = np.flatnonzero([each.moves for each in transitions])


_terms = functools.lru_cache(maxsize=32)(_Terms)


class MeanField:
    """The ODE at fixed parameter values.

    A state is a vector over the network's columns, with all houses pooled into one. With
    `by_house` it has a second axis over houses, between which individuals move. Without, a second
    axis runs over separate states.
    """

    def __init__(
        self,
        scenario: Scenario,
        parameters: Mapping[str, float] | None = None,
        *,
        by_house: bool = False,
    ) -> None:
        symbols = scenario.symbols(parameters, by_house=by_house)
        self.network = scenario.network
        self._constants = list(symbols.values())
        self._terms = _terms(self.network, tuple(symbols))
        self._mixing = _mixing(scenario) if by_house else None

    def flux(self, time: float | Array, state: Array) -> Array:
        """Return the rate of each transition in the whole population."""
        terms = self._terms
        weights = self._weights(time, self._counts(state))[terms.weight_of]
        if state.min() < 0 and not np.isfinite(weights).all():
            return self.flux(time, state.clip(0))  # a solver's step a hair below zero, under a root
        weights[terms.per_capita] *= state[terms.source[terms.per_capita]]
        return self._without_empty_sources(weights, state)

    def derivative(self, time: float, state: Array) -> Array:
        flux = self.flux(time, state)
        change: Array = self.network.stoichiometry @ flux
        if self._mixing is not None:
            moving = self._terms.moving
            np.add.at(change, self._terms.source[moving], flux[moving] @ self._mixing)
        return change

    def flux_gradient(self, time: float, state: Array) -> Array:
        """Return the derivative of each flux (rows) by each column of a pooled state."""
        terms, counts = self._terms, self._counts(state.clip(0))
        # A step along the imaginary axis gives derivatives that are exact to rounding.
        steps = np.eye(len(counts), len(counts) + 1) * (1j * _IMAGINARY_STEP)
        weights = self._weights(time, counts[:, None] + steps)[terms.weight_of]
        gradient = (weights.imag[:, :-1] / _IMAGINARY_STEP) @ terms.selector
        rows = np.flatnonzero(terms.per_capita)
        gradient[rows] *= state[terms.source[rows], None]
        gradient[rows, terms.source[rows]] += weights.real[rows, -1]
        return self._without_empty_sources(gradient, state)

    def jacobian(self, time: float, state: Array) -> Array:
        jacobian: Array = self.network.stoichiometry @ self.flux_gradient(time, state)
        return jacobian

    def check(self, time: float, state: Array) -> None:
        """Raise `InputError` naming a rule whose rate is negative or not a number."""
        flux = self.flux(time, state)
        if (flux < _ENORMOUS).all() and flux.min(initial=0) >= 0:
            return
        # X * (X - 1) is negative at fractions of an individual, which no run can reach.
        wrong = ~(flux < _ENORMOUS) | ((flux < 0) & (self.flux(time, state.round()) < -1e-12))
        for position in np.argwhere(wrong):
            rule = self.network.rules[self.network.transitions[position[0]].rule]
            raise bad_rate(rule, flux[tuple(position)], time)

    def _counts(self, state: Array) -> Array:
        counts = self._terms.selector @ state
        if self._mixing is not None:
            counts[self._terms.everywhere] = counts[self._terms.everywhere].sum(1, keepdims=True)
        return counts

    def _weights(self, time: float | Array, counts: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(all="ignore"):
            values = self._terms.weights([time, *counts, *self._constants])
        weights = np.empty((len(values), *counts.shape[1:]), dtype=counts.dtype)
        for position, value in enumerate(values):
            weights[position] = value
        return weights

    def _without_empty_sources(self, values: Array, state: Array) -> Array:
        """Nothing flows from an empty state, even where its rate reads 0 / 0."""
        if not np.isfinite(values).all():
            empty = (state[self._terms.source].T <= 0) & self._terms.has_source
            values[(~np.isfinite(values).T & empty).T] = 0
        return values


def bad_rate(rule: Rule, value: float, time: float) -> InputError:
    return InputError(
        f"The rule {quoted(rule.name)} has the rate {value:.4g} at time {time:.6g}. A rate must "
        "be finite and not negative: check its formula and its parameters."
    )


def _mixing(scenario: Scenario) -> sparse.csr_array:
    """The net change in each house (columns) when one individual leaves a house (rows)."""
    houses = scenario.houses
    origins = np.repeat(np.arange(len(houses)), houses.neighbours.shape[1])
    arrivals = (houses.shares.ravel(), (origins, houses.neighbours.ravel()))
    return sparse.csr_array(arrivals, shape=(len(houses),) * 2) - sparse.eye_array(len(houses))
