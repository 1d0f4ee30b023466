"""Turn expected counts into whole individuals in houses, without bias."""

import numpy as np
from numpy.typing import NDArray

from abm.engine.kernel import Floats
from abm.engine.plan import SimulationPlan
from deterministic.equilibria import placing_weights

Counts = NDArray[np.int64]


def rounded(expected: Floats, rng: np.random.Generator) -> Counts:
    """Round each count up or down at random, keeping its mean and every whole running total."""
    whole = np.floor(expected + 1e-9)
    fractions = np.maximum(expected - whole, 0).cumsum().round(7)
    if len(fractions) and fractions[-1]:
        extra = np.floor(fractions + rng.random())  # as a running total
        whole += extra
        whole[1:] -= extra[:-1]
    counts: Counts = whole.astype(np.int64)
    return counts


def first_counts(plan: SimulationPlan, rng: np.random.Generator) -> Counts:
    """Return the count of each state (columns) in each house (rows) at time 0."""
    network, houses = plan.network, plan.scenario.houses
    if plan.only_start is not None:
        return plan.only_start.copy()
    totals = _rounded_by_compartment(plan, plan.start, rng)
    if len(houses) == 1:
        return totals[None, :]
    counts = np.zeros((len(houses), network.n_states), dtype=np.int64)
    for group, weights in plan.places:
        states = np.flatnonzero(group & (totals > 0))
        is_hosts = houses.infested is not None and network.host[group].any()
        focus = np.asarray(houses.infested if is_hosts else plan.focus, dtype=np.int64)
        places = rounded(weights * (totals[states].sum() / weights.sum()), rng)
        # The infected go first, since they may be confined to a focus.
        for state in sorted(states, key=lambda each: not network.infected[each]):
            open_to = places * focus if network.infected[state] else places
            if is_hosts and open_to.sum() < totals[state]:
                open_to = open_to + _dealt(places - open_to, totals[state] - open_to.sum(), rng)
            open_to = open_to if open_to.sum() >= totals[state] else places
            whole = open_to.sum() == totals[state]
            counts[:, state] = open_to if whole else _dealt(open_to, totals[state], rng)
            places = places - counts[:, state]
    return counts


def arriving(plan: SimulationPlan, expected: Floats, rng: np.random.Generator) -> Counts:
    """Return the number that an event adds to each state (columns) in each house (rows)."""
    houses, totals = plan.scenario.houses, _rounded_by_compartment(plan, expected, rng)
    counts = np.zeros((len(houses), len(totals)), dtype=np.int64)
    for state in np.flatnonzero(totals).tolist():
        weights = placing_weights(state, plan.later_places)
        counts[:, state] = rng.multinomial(totals[state], weights / weights.sum())
    return counts


def _rounded_by_compartment(
    plan: SimulationPlan, expected: Floats, rng: np.random.Generator
) -> Counts:
    totals = np.zeros(plan.network.n_states, dtype=np.int64)
    for states in plan.states_by_kind:
        totals[states] = rounded(expected[states], rng)
    return totals


def _dealt(places: Counts, number: int, rng: np.random.Generator) -> Counts:
    """Deal individuals to places at random, without replacement."""
    if places.sum() >= 10**9:  # beyond NumPy's sampler, and too many for the difference to show
        return rounded(places * (number / places.sum()), rng)
    return rng.multivariate_hypergeometric(places, number)
