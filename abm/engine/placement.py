"""Turn expected counts into whole individuals in houses, without bias."""

import numpy as np
from numpy.typing import NDArray

from abm.engine.kernel import Flags, Floats
from abm.engine.plan import SimulationPlan
from deterministic.equilibria import Cluster, placing_weights

Counts = NDArray[np.int64]
AMONG = _ALL, _FOCUS, _OTHERS = "all houses", "the focus", "the other houses"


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


class Dealer:
    """Deals individuals to the free places in houses, at random and without replacement."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def lay_out(self, expected: Floats) -> Counts:
        """Return the number of places in each house, for the next group of states."""
        return rounded(expected, self.rng)

    def in_order(self, states: list[int], confined: Flags, is_focal: bool) -> list[int]:
        """The infected go first, since they may be `confined` to a focus."""
        return sorted(states, key=lambda each: not confined[each])

    def deal(self, places: Counts, number: int, among: str) -> Counts:
        """`places` has all of a house's free ones, or none. `among` is one of `AMONG`."""
        if places.sum() >= 10**9:  # beyond NumPy's sampler, and too many for the difference to show
            return rounded(places * (number / places.sum()), self.rng)
        return self.rng.multivariate_hypergeometric(places, number)


def first_counts(plan: SimulationPlan, dealer: Dealer) -> Counts:
    """Return the count of each state (columns) in each house (rows) at time 0."""
    network, houses = plan.network, plan.scenario.houses
    if plan.only_start is not None:
        return plan.only_start.copy()
    totals = _rounded_by_compartment(plan, plan.start, dealer.rng)
    if len(houses) == 1:
        return totals[None, :]
    counts = np.zeros((len(houses), network.n_states), dtype=np.int64)
    for group, weights in plan.places:
        states = np.flatnonzero(group & (totals > 0)).tolist()
        is_hosts = houses.infested is not None and network.host[group].any()
        focus = np.asarray(houses.infested if is_hosts else plan.focus, dtype=np.int64)
        places = dealer.lay_out(weights * (totals[states].sum() / weights.sum()))
        for state in dealer.in_order(states, network.infected, not focus.all()):
            number, in_focus = totals[state], places * focus
            is_confined = network.infected[state] and not focus.all()
            if is_confined and in_focus.sum() >= number:
                counts[:, state] = dealer.deal(in_focus, number, _FOCUS)
            elif is_confined and is_hosts:
                beyond = dealer.deal(places - in_focus, number - in_focus.sum(), _OTHERS)
                counts[:, state] = dealer.deal(in_focus, in_focus.sum(), _FOCUS) + beyond
            else:
                counts[:, state] = dealer.deal(places, number, _ALL)
            places = places - counts[:, state]
    for cluster in plan.clusters:
        _gather(counts, cluster, dealer.rng)
    return counts


def _gather(counts: Counts, cluster: Cluster, rng: np.random.Generator) -> None:
    """Choose anew who is infected among those who are otherwise alike. Nobody changes house."""
    ill, well, infested = cluster.infected, cluster.healthy, cluster.houses
    alike, number = counts[:, ill] + counts[:, well], int(counts[:, ill].sum())
    if number:
        inside = cluster.share_inside(alike[infested].sum(), alike[~infested].sum(), number)
        parts = rounded(number * np.array([inside, 1 - inside]), rng)
        for houses, part in zip((infested, ~infested), parts, strict=True):
            counts[houses, ill] = rng.multivariate_hypergeometric(alike[houses], part)
        counts[:, well] = alike - counts[:, ill]


def refusing(chance: Floats, rng: np.random.Generator) -> Flags:
    """Draw the homes that refuse. Each chance is 0, 1, or that of all the others."""
    in_turn, refuses = rng.permutation(np.flatnonzero(chance % 1)), chance == 1
    refuses[in_turn[: rounded(chance[in_turn].sum(keepdims=True), rng)[0]]] = True
    flags: Flags = refuses
    return flags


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
