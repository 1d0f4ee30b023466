"""The disease-free and endemic equilibria of a model's ODE, with the totals of its start."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator

import numpy as np

from chagas.scenarios import Scenario
from deterministic import numerics
from deterministic.equilibria.presence import from_the_start, reachable
from deterministic.equilibria.starting_counts import population, usual_guess, usual_state
from deterministic.numerics import Array, Equilibrium, MeanField, single_threaded

_PREVALENCES = (0.5, 0.99, 0.1, 0.001)  # from which the searches set out
_ON_THE_WAY = (0.002, 0.05, 0.3, 0.7)  # from one equilibrium to another, where saddles are sought


@functools.lru_cache(maxsize=64)
@single_threaded
def disease_free(scenario: Scenario) -> Equilibrium | None:
    """Return the state that the population settles in without infection, if there is one."""
    network, field, usual = scenario.network, MeanField(scenario), usual_state(scenario)
    if usual is None:
        return None
    start, guess = network.healed(population(scenario)), usual_guess(scenario)
    if field.derivative(0, start)[np.flatnonzero(network.infected)].any():
        return None  # infection comes from outside, and ends only when nobody is left to catch it
    free = np.flatnonzero(~network.infected)
    kept = numerics.kept_near(field, usual.state, free)
    if numerics.are_equal(kept, guess[free], start[free]):
        return _within_reach(usual)
    root = numerics.settle(field, start, free[network.active[free]])
    found = None if root is None else numerics.checked(scenario, root, start, free)
    return found and _within_reach(found)


def _within_reach(found: Equilibrium) -> Equilibrium:
    absent = found.scenario.network.infected & ~reachable(found.scenario)
    return dataclasses.replace(found, absent=tuple(np.flatnonzero(absent)))


@functools.lru_cache(maxsize=64)
def endemic(scenario: Scenario) -> Equilibrium | None:
    """Return an equilibrium with infection: by choice a stable one, from a high prevalence."""
    found = None
    for each in filter(None, _downstream(scenario)):
        if each.stable:
            return each
        found = found or each
    return found


@functools.lru_cache(maxsize=8)
def endemic_states(scenario: Scenario) -> list[Equilibrium]:
    """Return all the endemic equilibria that the searches find, the most infected first.

    Following the flow finds those that attract. Newton's method then looks for the others, between
    the known ones. No search can prove that there are no more.
    """
    network, field = scenario.network, MeanField(scenario)
    found = _distinct([endemic(scenario), *_downstream(scenario)])
    guesses, active = list(_guesses(scenario)), np.flatnonzero(network.active)
    known = [each for each in (disease_free(scenario), *found) if each and each.isolated]
    for first, second in itertools.combinations(known, 2):
        if first.stable == second.stable:
            guesses += _between(field, first.state, second.state)
            guesses += numerics.near_roots_between(field, second.state, first.state, active)
    roots = (numerics.newton(field, guess, active) for guess in guesses)
    # Leave out the mere echoes of a state, in which some uninfected population is missing.
    needed = np.flatnonzero(~network.infected & network.active)
    needed = needed[np.all([each.state[needed] > 0 for each in known], axis=0)] if known else needed
    whole = (
        root for root in roots if root is not None and (root[needed] > 1e-9 * root.max()).all()
    )
    found = _distinct([*found, *(_if_endemic(scenario, root) for root in whole)])
    return sorted(found, key=lambda each: -each.state[: network.n_states] @ network.infected)


def _between(field: MeanField, first: Array, second: Array) -> list[Array]:
    """Return states on the line between two equilibria: a few, and those where the flow turns."""
    ways = np.geomspace(1e-5, 0.999, 200)
    states = first[:, None] + np.outer(second - first, ways)
    infected = np.flatnonzero(field.network.infected)
    growing = field.derivative(0, states)[infected].sum(axis=0) > 0
    picked = [*ways[np.flatnonzero(np.diff(growing))[:10]], *_ON_THE_WAY]
    return [first + way * (second - first) for way in picked]


def _downstream(scenario: Scenario) -> Iterator[Equilibrium | None]:
    """Yield the endemic equilibrium, if any, that each guess leads to."""
    return (_settled(scenario, number) for number in range(len(_guesses(scenario))))


@functools.lru_cache(maxsize=64)
def _settled(scenario: Scenario, number: int) -> Equilibrium | None:
    guess, free = _guesses(scenario)[number], np.flatnonzero(scenario.network.active)
    return _if_endemic(scenario, numerics.settle(MeanField(scenario), guess, free))


def _if_endemic(scenario: Scenario, root: Array | None) -> Equilibrium | None:
    network, healthy = scenario.network, disease_free(scenario)
    infected = np.flatnonzero(network.infected & network.active)
    # At the threshold itself a search only creeps toward the disease-free state.
    share = 1e-6 if healthy is not None and healthy.stable else 1e-12
    negligible = share * _guesses(scenario)[0][infected].sum()
    if root is None or root[infected].sum() <= negligible:
        return None
    found = numerics.checked(scenario, root, population(scenario), np.arange(network.n_states))
    return _within_reach(found) if found and found.state[infected].sum() > negligible else None


@functools.lru_cache(maxsize=64)
@single_threaded
def _guesses(scenario: Scenario) -> list[Array]:
    """Return states with much and with little infection, and with the totals of the start."""
    network, start, healthy = scenario.network, population(scenario).clip(0), disease_free(scenario)
    if network.depends_on_time or not (network.infected & network.active).any():
        return []
    base = start if healthy is None or not healthy.state.any() else healthy.state
    # An endemic start comes before all events, and so holds nothing that only they bring.
    held = from_the_start(scenario) if scenario.start == "endemic" else reachable(scenario)
    possible = held & network.active
    infected = possible & network.infected
    # Each healthy state gives to the infected states that its individuals can reach.
    gives = np.isfinite(network.distance) & np.outer(~network.infected, infected)
    counts = base[: network.n_states] + 1e-6 * possible  # so that any of them can be scaled up
    gained = (
        counts / gives.sum(axis=1).clip(1) @ gives + infected * ~gives.any(axis=0) * base.mean()
    )
    active = np.flatnonzero(network.active)
    kept = numerics.kept_throughout(MeanField(scenario), [start], active)

    guesses = []
    for prevalence in _PREVALENCES:
        guess = counts + prevalence * (gained - counts * gives.any(axis=1))
        if (scaled := numerics.scaled_to(kept, start[active], guess[active])) is not None:
            guesses.append(start.copy())
            guesses[-1][active] = scaled
    return [*guesses, start] if start[: network.n_states][infected].any() else guesses


def _distinct(equilibria: list[Equilibrium | None]) -> list[Equilibrium]:
    distinct: list[Equilibrium] = []
    for each in filter(None, equilibria):
        least = 1e-9 * each.state.max()
        if not any(np.allclose(each.state, other.state, 1e-4, least) for other in distinct):
            distinct.append(each)
    return distinct
