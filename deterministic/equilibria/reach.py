"""Which states a population can come to fill, and which of them carry infection unannounced."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic import numerics
from deterministic.equilibria.starting_counts import population, usual_root
from deterministic.numerics import MeanField

Flags = NDArray[np.bool_]

_MIXES = 30


class Reach:
    """The transitions that can happen, at any time and under any of the given parameters."""

    def __init__(self, scenario: Scenario, phases: Sequence[Mapping[str, float]]) -> None:
        network = self._network = scenario.network
        self._fields = [MeanField(scenario, parameters) for parameters in phases]
        times = numerics.telling_times(scenario, population(scenario))
        # Each time is tried with few in every state, and with many. Uneven mixes are for rates
        # that begin only above some count, or where one count exceeds another.
        most = max(scenario.size, 100)
        mixes = np.random.default_rng(0).choice([2, most / 10, most], (network.n_states, _MIXES))
        even = np.tile([2.0, most / 2], (network.n_states, len(times)))
        self._times = np.append(np.repeat(times, 2), np.resize(times, _MIXES))
        self._counts = np.hstack([even, mixes])
        self._sources = np.array(
            [-1 if t.source is None else t.source for t in network.transitions]
        )
        self._fills = network.dense_stoichiometry[: network.n_states] > 0
        self.arrivals: Flags = self._sources < 0

    def flowing(self, present: Flags) -> Flags:
        """Mark the transitions that happen while just those states hold anyone."""
        states = np.zeros((self._network.n_columns, len(self._times)))
        states[np.flatnonzero(present)] = self._counts[present]
        with np.errstate(all="ignore"):
            fluxes = np.hstack([field.flux(self._times, states) for field in self._fields])
        return np.asarray((fluxes > 0).any(axis=1))

    def filled_by(self, transitions: Flags) -> Flags:
        return np.asarray(self._fills[:, transitions].any(axis=1))

    def filled_from(self, held: Flags, by: Flags | None = None) -> Flags:
        """Mark the states that come to be held: unaided, or by the transitions marked in `by`."""
        while not held.all():
            possible = self.flowing(held) if by is None else by
            reached = held | self.filled_by(possible & np.append(held, True)[self._sources])
            if (reached == held).all():
                break
            held = reached
        return held


@functools.lru_cache(maxsize=64)
def unlisted_carriers(scenario: Scenario) -> list[str]:
    """Name the compartments that only infection fills, and that can start it anew."""
    model, network = scenario.model, scenario.network
    infected = network.infected
    if not infected.any() or not network.transitions:
        return []
    # The start may hold carriers, and the disease-free state may not exist: try both.
    states = [each for each in (population(scenario), usual_root(scenario)) if each is not None]
    held = [(state[: network.n_states] > 1e-9 * state.max()) & ~infected for state in states]
    if all((each | infected).all() for each in held):  # no state is left for infection to fill
        return []
    reach = Reach(scenario, scenario.distinct_phases())
    # Births that go on without infection are no way into a carrier's state.
    routes = reach.flowing(np.ones_like(infected)) & ~(reach.arrivals & reach.flowing(~infected))
    carriers = np.zeros_like(infected)
    for healthy in map(reach.filled_from, held):
        if (healthy & infected).any():  # infection comes from outside
            continue
        for suspect in np.flatnonzero(reach.filled_from(healthy, routes) & ~healthy & ~infected):
            with_it = healthy | (np.arange(len(healthy)) == suspect)
            carriers[suspect] |= (reach.filled_from(with_it) & infected).any()
    return [name for name, who in model.compartments.items() if carriers[list(who.indices)].any()]


def refuse_unlisted_carriers(scenario: Scenario) -> None:
    if names := sorted(unlisted_carriers(scenario)):
        raise TheoryError(
            f"Infection can come back from {' and '.join(names)}, which infected does not list, so "
            f"R0 and extinction would be wrong: add {', '.join(names)} to infected."
        )
