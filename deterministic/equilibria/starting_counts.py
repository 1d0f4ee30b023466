"""The population that a scenario's counts describe, with what they leave out filled in."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from chagas import language
from chagas.language import Expr
from chagas.scenarios import Scenario
from deterministic import numerics
from deterministic.numerics import Array, Equilibrium, MeanField

_Key = TypeVar("_Key")
_Marks = NDArray[np.bool_]
NOBODY = 1e-6  # what a search leaves of a population that dies out


@functools.lru_cache(maxsize=64)
def population(scenario: Scenario) -> Array:
    """Return the count in each column. For an endemic start, it is the model's own start."""
    model, network, named = scenario.model, scenario.network, _named_counts(scenario)
    state = np.zeros(network.n_columns)
    given = _states_of(scenario, named)
    rest_matters = network.infected.any() and not (given | network.infected).all()
    if rest_matters and (healthy := _weighted_healthy(scenario)) is not None:
        state = as_a_start(scenario, healthy)
    if scenario.houses.counted_bugs is not None:
        first_bug = np.flatnonzero(network.bug & ~network.infected)[:1]  # there may be none
        state[first_bug] = house_weights(scenario).sum()
    cases, own = _in_first_states(scenario, named)[: network.n_states], usual_guess(scenario)
    cases *= network.infected
    adds = scenario.start_adds_cases
    hosts = [network.human, *([] if adds else _animals_infected(scenario, cases > 0, given))]
    for group in hosts if rest_matters and not (model.partial_start or adds) else ():
        rest = np.flatnonzero(group & ~given & ~network.infected)
        if not state[rest] @ network.active[rest] > NOBODY and own[rest].sum() >= cases @ group:
            state[rest] = own[rest]  # none would be left in the end, so take those there are now
    are_there = [group for group in hosts if state[: network.n_states] @ group > NOBODY]
    replacing = np.any(are_there, axis=0) & network.infected
    replaced = network.counterpart_shares(state) * np.outer(replacing, ~given)

    for name, count in named.items():
        indices, shares = list(model.compartments[name].indices), shares_within(scenario, name)
        if model.start_weights and network.infected[indices[0]]:
            even = _even_shares(scenario, name)
            left = (
                state[: network.n_states] - count * each @ replaced[indices]
                for each in (shares, even)
            )
            shares += _part_needed(*left) * (even - shares)
        state[indices] = count * shares
    state[: network.n_states] -= state[: network.n_states] @ replaced
    for group in are_there:
        _make_room(scenario, state[: network.n_states], group & ~given & ~network.infected)
    return state


def _animals_infected(scenario: Scenario, named: _Marks, given: _Marks) -> list[_Marks]:
    """Return the populations in which the `named` cases take the place of the healthy.

    They are each kind of host, and any animals whose total is constant. Other infected animals are
    added, and their number finds its own level.
    """
    network = scenario.network
    left_out = network.healthy_counterparts @ ~given
    animals = np.flatnonzero(named & left_out & ~network.human)
    kinds = np.array([state.kind for state in scenario.model.states])
    related = (kinds[:, None] == kinds) & np.outer(network.host, network.host)
    if network.bug[animals].any():
        related |= _of_one_total(scenario, usual_guess(scenario), np.flatnonzero(network.bug))
    return list(np.unique(related[animals], axis=0))


def _of_one_total(scenario: Scenario, state: Array, among: np.ndarray) -> _Marks:
    """Mark the pairs of states, of those `among`, that are parts of one constant total."""
    kept = numerics.kept_throughout(MeanField(scenario), [state], among)
    related = np.zeros((scenario.network.n_states,) * 2, dtype=bool)
    related[np.ix_(among, among)] = abs(kept.T @ kept) > 1e-6
    return related


def _make_room(scenario: Scenario, counts: Array, healthy: _Marks) -> None:
    """Where cases outnumber the susceptible, take the rest from any other healthy of their age."""
    ages = np.array([state.traits.get("age") for state in scenario.model.states])
    for short in np.flatnonzero(healthy & (counts < 0)):
        others = healthy & (ages == ages[short]) & (counts > 0)
        if others.any():
            counts[others] *= 1 + counts[short] / counts[others].sum()
            counts[short] = 0


def _part_needed(left: Array, left_if_even: Array) -> float:
    """Return how far toward even shares the cases must go, to fit among the people."""
    short = (left < 0) & (left_if_even > left)
    return min(float(np.max(left[short] / (left - left_if_even)[short], initial=0)), 1)


@functools.lru_cache(maxsize=64)
def _named_counts(scenario: Scenario) -> dict[str, float]:
    """Return the counts under `start`, and the zeros that they imply."""
    start = scenario.start
    named = dict(start) if isinstance(start, Mapping) else evaluated(scenario, scenario.model.start)
    return dict.fromkeys(_implied_empty(scenario, named), 0.0) | named


def _implied_empty(scenario: Scenario, named: Mapping[str, float]) -> list[str]:
    """To name some of a population's healthy members is to name them all, but for `partial_start`.

    People are one population. Animals are one where their total is constant; others are left to
    find their own level.
    """
    model, network = scenario.model, scenario.network
    given = _states_of(scenario, named) & ~network.infected
    if model.partial_start or not given.any() or (given | network.infected).all():
        return []
    related = np.outer(network.human, network.human)
    animals = np.flatnonzero(~network.human & ~network.infected)
    if given[animals].any() and not given[animals].all():
        state = network.healed(_in_first_states(scenario, named))
        related |= _of_one_total(scenario, state, animals)
    empty = related[given].any(axis=0) & ~given & ~network.infected
    return [name for name, who in model.compartments.items() if empty[list(who.indices)].all()]


@functools.lru_cache(maxsize=64)
def usual_state(scenario: Scenario) -> Equilibrium | None:
    """Return the disease-free equilibrium from which the rest of a start is filled in."""
    found = _healthy_search(scenario).equilibrium
    return found and dataclasses.replace(found, scenario=scenario)


def usual_root(scenario: Scenario) -> Array | None:
    """Return where the healthy settle while infection is held at zero, by force if need be."""
    return _healthy_search(scenario).root


class _HealthySearch:
    """It reads nothing of the infection's own parameters, so a sweep of those makes it once."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._guess = scenario, usual_guess(scenario)
        self._field = MeanField(scenario, healthy=True)
        seasons = scenario if scenario.network.depends_on_time else None  # they need all of it
        self._key = self._field.key, self._guess.tobytes(), seasons

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _HealthySearch) and self._key == other._key

    @functools.cached_property
    def root(self) -> Array | None:
        network = self._field.network
        free = np.flatnonzero(~network.infected & network.active)
        return numerics.settle(self._field, self._guess, free)

    @functools.cached_property
    def equilibrium(self) -> Equilibrium | None:
        if self.root is None:
            return None
        free = np.flatnonzero(~self._field.network.infected)
        return numerics.checked(self._scenario, self.root, self._guess, free, self._field)


@functools.lru_cache(maxsize=64)
def _healthy_search(scenario: Scenario) -> _HealthySearch:
    return _first_like(_HealthySearch(scenario))


@functools.lru_cache(maxsize=64)
def _first_like(search: _HealthySearch) -> _HealthySearch:
    return search


@functools.lru_cache(maxsize=64)
def usual_guess(scenario: Scenario) -> Array:
    """Return the model's own healthy population, but for the compartments that the start names."""
    model, network = scenario.model, scenario.network
    own = evaluated(scenario, model.healthy or model.start)
    guess = network.healed(_in_first_states(scenario, own))
    if isinstance(scenario.start, Mapping):
        named = _named_counts(scenario)
        given = np.flatnonzero(_states_of(scenario, named))
        guess[given] = network.healed(_in_first_states(scenario, named))[given]
    return guess


def shares_within(scenario: Scenario, compartment: str) -> Array:
    """Share a compartment among its states, by the model's `start_weights` if it has them."""
    scenario = _first_values(scenario)
    network, indices = scenario.network, list(scenario.model.compartments[compartment].indices)
    weights = (_start_weights(scenario) * network.infected)[indices]
    if weights.any() and (healthy := _weighted_healthy(scenario)) is not None:
        shares = weights * (network.healthy_counterparts[indices] @ healthy[: network.n_states])
        if shares.any():
            return np.asarray(shares / shares.sum())
    return _even_shares(scenario, compartment)


@functools.lru_cache(maxsize=64)
def _start_weights(scenario: Scenario) -> Array:
    weights = np.zeros(scenario.network.n_states)
    for who, weight in evaluated(scenario, scenario.model.start_weights).items():
        weights[list(who.indices)] = weight
    return weights


def _weighted_healthy(scenario: Scenario) -> Array | None:
    """Return the disease-free state, with each compartment shared out by any `start_weights`."""
    if (healthy := usual_state(scenario)) is None:
        return None
    state, weights = healthy.state.copy(), _start_weights(scenario)
    for indices in (list(who.indices) for who in scenario.model.compartments.values()):
        if (weighted := weights[indices] * state[indices]).sum() > 0:
            state[indices] = state[indices].sum() * weighted / weighted.sum()
    return state


def _even_shares(scenario: Scenario, compartment: str) -> Array:
    """Share a compartment among its states as the disease-free population is, by age and so on."""
    network, indices = scenario.network, list(scenario.model.compartments[compartment].indices)
    shares = np.zeros(len(indices))
    if len(indices) > 1 and (healthy := _weighted_healthy(scenario)) is not None:
        counterparts, first = np.unique(
            network.healthy_counterparts[indices], axis=0, return_index=True
        )
        shares[first] = counterparts @ healthy[: network.n_states]
    if not shares.any():
        shares[0] = 1
    normalised: Array = shares / shares.sum()
    return normalised


def house_weights(scenario: Scenario) -> Array:
    """Return the relative number of bugs in each house at the start."""
    houses, origin = scenario.houses, scenario.origin
    if origin and np.array_equal([houses.x, houses.y], [origin.houses.x, origin.houses.y]):
        return house_weights(origin)
    if houses.counted_bugs is None or scenario.start == "endemic":
        return houses.bugs
    healthy, network = usual_state(scenario), scenario.network
    bugs = healthy.state[: network.n_states][network.bug].sum() if healthy else 0.0
    full = houses.bugs * bugs / houses.habitat.sum()
    return np.where(np.isnan(houses.counted_bugs), full, houses.counted_bugs)


def as_a_start(scenario: Scenario, equilibrium: Array) -> Array:
    """Return an equilibrium without what its running totals gathered on the way there.

    They are 0, unless they are given a count. So is all else that only collects, but for people.
    """
    network, state = scenario.network, filling_the_houses(scenario, equilibrium.copy())
    totals = np.flatnonzero(~(network.active | network.human | network.infected))
    state[totals] = usual_guess(scenario)[totals]
    return state


def filling_the_houses(scenario: Scenario, state: Array) -> Array:
    """Houses start with their residents, even if the equilibrium has a few more or fewer."""
    people = np.flatnonzero(scenario.network.human)
    if scenario.model.layout is not None and state[people].any():
        state[people] *= scenario.size / state[people].sum()
    return state


def evaluated(scenario: Scenario, counts: Mapping[_Key, Expr]) -> dict[_Key, float]:
    """Return the values at time 0 of formulas that describe the start."""
    first = _first_values(scenario)
    options = language.option_values(first.model, first.options)
    symbols = scenario.symbols(first.parameters) | options
    values = language.evaluate(counts.values(), symbols)
    return {name: float(value) for name, value in zip(counts, values, strict=True)}


def _first_values(scenario: Scenario) -> Scenario:
    """Return the scenario whose parameters the model's formulas for the start are to read."""
    origin = scenario.origin
    return origin if origin and origin.model is scenario.model else scenario


def _in_first_states(scenario: Scenario, counts: Mapping[str, float]) -> Array:
    state = np.zeros(scenario.network.n_columns)
    for name, count in counts.items():
        state[scenario.model.compartments[name].indices[0]] = count
    return state


def _states_of(scenario: Scenario, counts: Mapping[str, float]) -> _Marks:
    indices = [index for name in counts for index in scenario.model.compartments[name].indices]
    marked = np.zeros(scenario.network.n_states, dtype=bool)
    marked[indices] = True
    return marked
