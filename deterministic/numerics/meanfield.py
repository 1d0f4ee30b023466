"""The mean field of a model's rules: the right-hand side of its ODE, and the Jacobian."""

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chagas.scenarios import Scenario
from deterministic.numerics.bad_rates import bad_rate, in_a_house
from deterministic.numerics.terms import terms_of
from deterministic.numerics.unrolled import DECLINING, unrolled

Array = NDArray[np.float64]

_IMAGINARY_STEP = 1e-30
_ENORMOUS = 1e100  # as good as infinite, and it would overflow in the solver


class MeanField:
    """The ODE at fixed parameter values.

    A state is a vector over the network's columns, with all houses pooled into one. With
    `by_house` it has a second axis over houses, between which individuals move. Without, a second
    axis runs over separate states. A `healthy` field holds only where nobody is infected.
    """

    def __init__(
        self,
        scenario: Scenario,
        parameters: Mapping[str, float] | None = None,
        *,
        by_house: bool = False,
        healthy: bool = False,
    ) -> None:
        symbols = scenario.symbols(parameters, by_house=by_house)
        self.network = scenario.network
        self._terms = terms_of(self.network, tuple(symbols), healthy)
        self._constants = list(itertools.compress(symbols.values(), self._terms.uses))
        self.net_change = self._terms.net_change
        self._mixing = _mixing(scenario) if by_house else None
        self._pooling = ", on the counts of all houses together" if len(scenario.houses) > 1 else ""
        self._code = unrolled(self._terms)
        # From a list to a list, which is quicker for solvers. Each may decline, and give None.
        self.on_floats = DECLINING if by_house else self._code.at(self._constants)

    @property
    def key(self) -> Hashable:
        """All that a pooled field depends on: two with the same key give the very same numbers."""
        return self._terms, np.array(self._constants).tobytes()

    def flux(self, time: float | Array, state: Array) -> Array:
        """Return the rate of each transition in the whole population."""
        terms = self._terms
        if state.ndim == 1 and (plain := self.on_floats.weights(float(time), state.tolist())):
            flux: Array = np.array(plain)[terms.weight_of] * terms.factors(state)
            return flux
        state = np.ascontiguousarray(state)
        weights = self._weights(time, self._counts(state))
        if not np.isfinite(weights).all() and state.min() < 0:
            return self.flux(time, state.clip(0))  # a solver's step a hair below zero, under a root
        return self._without_empty_sources(weights[terms.weight_of] * terms.factors(state), state)

    def derivative(self, time: float, state: Array) -> Array:
        if state.ndim == 1 and (plain := self.on_floats.derivative(float(time), state.tolist())):
            return np.array(plain)
        with np.errstate(invalid="ignore"):
            flux = self.flux(time, state)
            change: Array = self.network.stoichiometry @ flux
            if self._mixing is not None:
                change += (self._mixing @ (self._terms.departures @ flux).T).T
        return change

    def flux_gradient(self, time: float, state: Array) -> Array:
        """Return the derivative of each flux (rows) by each column of a pooled state."""
        terms = self._terms
        weights, partials = self._weights_and_partials(time, np.maximum(state, 0))
        gradient = (partials @ terms.selector)[terms.weight_of]
        gradient *= terms.factors(state)[:, None]
        gradient.reshape(-1)[terms.own_places] += weights[terms.own_weights]
        return self._without_empty_sources(gradient, state)

    def jacobian(self, time: float, state: Array) -> Array:
        if self._terms.is_small:
            return self.net_change(self.flux_gradient(time, state))
        jacobian: Array = self.jacobians(np.array([time]), state[None])[0]
        return jacobian

    def jacobians(self, times: Array, states: Array) -> Array:
        """Return the Jacobian at each of many times and pooled states (rows)."""
        terms, partials_at = self._terms, self.on_floats.partials
        rows, columns, size = len(terms.formulas), len(terms.counts), states.shape[1]
        plain = list(map(partials_at, times.tolist(), np.maximum(states, 0).tolist()))
        declined = [0.0] * (rows + len(self._code.places))
        values = np.array([each or declined for each in plain]).T
        partials = np.zeros((rows * columns, len(times)))
        partials[self._code.places] = values[rows:]
        by_count = partials.reshape(rows, columns, len(times))[terms.weight_of]
        by_count *= terms.factors(states.T)[:, None]
        by_count = self.net_change(by_count.reshape(len(by_count), columns * len(times)))
        jacobians: Array = (
            by_count.reshape(size, columns, len(times)).transpose(2, 0, 1) @ terms.selector
        )
        jacobians.reshape(len(times), -1)[:, terms.own_entries] += (
            terms.own_shares @ values[:rows]
        ).T
        for row in (row for row, each in enumerate(plain) if not each):
            jacobians[row] = self.net_change(self.flux_gradient(times[row], states[row]))
        return jacobians

    def check(self, time: float | Array, state: Array) -> None:
        """Raise `InputError` naming a rule whose rate is negative or not a number."""
        flux = self.flux(time, state)
        if flux.min(initial=0) >= 0 and flux.max(initial=0) < _ENORMOUS:
            return
        # X * (X - 1) is negative at fractions of an individual, which no run can reach.
        wrong = ~(flux < _ENORMOUS) | ((flux < 0) & (self.flux(time, state.round()) < -1e-12))
        for position in np.argwhere(wrong):
            rule = self.network.rules[self.network.transitions[position[0]].rule]
            when = np.broadcast_to(time, flux.shape)[tuple(position)]
            where = self._pooling
            if self._mixing is not None:
                where = in_a_house(self.network, state[:, position[1]])
            raise bad_rate(rule, flux[tuple(position)], when, where)

    def _counts(self, state: Array) -> Array:
        counts = self._terms.selector @ state
        if self._mixing is not None and self._terms.everywhere.any():
            counts[self._terms.everywhere] = counts[self._terms.everywhere].sum(1, keepdims=True)
        return counts

    def _weights_and_partials(self, time: float, state: Array) -> tuple[Array, Array]:
        """Return the weights, and their partials (rows) by each count."""
        rows, columns = len(self._terms.formulas), len(self._terms.counts)
        if plain := self.on_floats.partials(float(time), state.tolist()):
            values, partials = np.array(plain), np.zeros(rows * columns)
            partials[self._code.places] = values[rows:]
            return values[:rows], partials.reshape(rows, columns)
        # A step along the imaginary axis is exact to rounding too, and finite even under a root.
        steps = np.eye(columns, columns + 1) * (1j * _IMAGINARY_STEP)
        weights = self._weights(time, self._counts(state)[:, None] + steps)
        return weights.real[:, -1], weights.imag[:, :-1] / _IMAGINARY_STEP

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


def _mixing(scenario: Scenario) -> sparse.csr_array:
    """The net change in each house (rows) when one individual leaves a house (columns)."""
    houses = scenario.houses
    origins = np.repeat(np.arange(len(houses)), houses.neighbours.shape[1])
    arrivals = (houses.shares.ravel(), (houses.neighbours.ravel(), origins))
    return sparse.csr_array(arrivals, shape=(len(houses),) * 2) - sparse.eye_array(len(houses))
