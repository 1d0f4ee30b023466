"""The state from which a scenario's ODE and its replicates set out."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from chagas.errors import InputError
from chagas.scenarios import Scenario
from deterministic.equilibria.places import first_places
from deterministic.equilibria.searches import endemic
from deterministic.equilibria.starting_counts import (
    as_a_start,
    population,
    shares_within,
    usual_guess,
)
from deterministic.numerics import Array, MeanField


@functools.lru_cache(maxsize=64)
def start_state(scenario: Scenario) -> Array:
    """Return the expected count in each column at time 0, with all houses pooled."""
    if scenario.origin:
        return _taken_over(scenario, scenario.origin)
    if scenario.start == "endemic":
        equilibrium = endemic(scenario)
        if equilibrium is None:
            raise InputError(
                "The searches found no endemic equilibrium to start from, as is usual when R0 is "
                "at most 1: give counts, such as --start NAME=COUNT, or change the parameters."
            )
        return as_a_start(scenario, equilibrium.state)

    network, state = scenario.network, population(scenario)
    people = state[: network.n_states][network.human].sum()
    fills_the_houses = not scenario.model.layout or abs(people - scenario.size) <= 1e-3
    for name, who in scenario.model.compartments.items():
        if state[who.indices[0]] < -1e-6 and not who.states[0].human:
            raise InputError(
                f"The start infects more animals than there are in {name}: name fewer, or give "
                f"{name} a count too."
            )
    if state.min(initial=0) < -1e-6 or not fills_the_houses:
        raise InputError(
            f"The people under start do not fit a population of {scenario.size:,}: name only the "
            "infected, and no more than that, or change size."
        )
    whole = state.round()
    return np.where(abs(state - whole) < 1e-9 * np.maximum(whole, 1), whole, state).clip(0)


def _taken_over(scenario: Scenario, origin: Scenario) -> Array:
    """Return the origin's start in the states of a scenario, whose model may have more of them."""
    model, network, theirs = scenario.model, scenario.network, start_state(origin)
    state = usual_guess(scenario).copy()
    state[np.flatnonzero(network.human)] = 0
    for name in model.compartments.keys() & origin.model.compartments.keys():
        who, before = model.compartments[name], origin.model.compartments[name]
        counts = theirs[list(before.indices)]
        if [each.traits for each in who.states] != [each.traits for each in before.states]:
            counts = counts.sum() * shares_within(scenario, name)
        state[list(who.indices)] = counts
    for kind, kept in scenario.houses.amounts.items():  # the houses fix the number of some hosts
        hosts = [each.index for each in model.hosts.states if each.kind == kind]
        now, earlier = kept.sum(), origin.houses.amounts.get(kind, kept).sum()
        if hosts and earlier != now:
            state[hosts] = state[hosts] * now / earlier if earlier else usual_guess(scenario)[hosts]
    return state


def without_events(scenario: Scenario, parameters: dict[str, float]) -> Scenario:
    """Return the scenario in which the parameters of one of its phases hold from the start."""
    changed = {name: x for name, x in parameters.items() if x != scenario.parameters[name]}
    start = None if scenario.start == "endemic" else scenario.start  # there may be none any more
    return dataclasses.replace(scenario.with_values(changed), events=(), start=start, origin=None)


def check_first_rates(
    scenario: Scenario, state: Array, parameters: Mapping[str, float] | None = None
) -> None:
    """Refuse a rate that is bad in the state, pooled or by house, that the runs start from."""
    try:
        MeanField(scenario, parameters, by_house=state.ndim == 2).check(0, state)
    except InputError:
        if state.ndim == 2 or len(scenario.houses) == 1:
            raise
        # No run meets the pooled counts, so try those of houses.
        MeanField(scenario, parameters, by_house=True).check(0, _dealt_once(scenario, state))


def _dealt_once(scenario: Scenario, state: Array) -> Array:
    """Return one way in which a pooled state can fall, in whole counts, into houses (columns)."""
    rng, counts = np.random.default_rng(0), np.zeros((len(state), len(scenario.houses)))
    for group, weights in first_places(scenario):
        states = np.flatnonzero(group)
        numbers = np.diff(state[states].cumsum().round(), prepend=0).astype(int)
        edges = (weights.cumsum() * (numbers.sum() / weights.sum())).round()
        places = np.diff(edges, prepend=0).astype(int)
        for index, number in zip(states, numbers, strict=True):
            if places.sum() < 10**9:  # the most that NumPy's sampler takes
                dealt = rng.multivariate_hypergeometric(places, number)
            else:
                dealt = (places * (number / places.sum())).astype(int)
            counts[index], places = dealt, places - dealt
    return counts


def focus_of(scenario: Scenario, state: Array) -> Array:
    """Return 1 for the houses in which infection starts, and 0 for the others."""
    houses, network = scenario.houses, scenario.network
    if houses.focus is None or scenario.start == "endemic":
        return np.ones(len(houses))
    for of_kind, weights in ((network.human, houses.residents), (~network.human, houses.bugs)):
        counts = state[: network.n_states] * of_kind
        capacity = counts.sum() * weights[houses.focus].sum() / weights.sum()
        if counts[network.infected].sum() > capacity + 1e-9:
            return np.ones(len(houses))
    return houses.focus.astype(float)


def spread_over_line(scenario: Scenario, state: Array) -> Array:
    """Spread a pooled state over equal patches, with the infected in the focus."""
    network, focus = scenario.network, focus_of(scenario, state)
    spread = np.outer(state, np.full(len(focus), 1 / len(focus)))
    counterparts = network.counterpart_shares(state)
    for index in np.flatnonzero(network.infected):
        gathered = state[index] * focus / focus.sum()
        spread[: network.n_states] += np.outer(counterparts[index], spread[index] - gathered)
        spread[index] = gathered
    return spread


def prevalence_in(scenario: Scenario, state: Array) -> float:
    """Return the share of people who are infected."""
    network = scenario.network
    people = state[: network.n_states] * network.human
    return float(people[network.infected].sum() / max(people.sum(), 1e-300))
