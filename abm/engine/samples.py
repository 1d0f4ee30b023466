"""Times along the ODE's path, at which a plan looks to foresee its replicates."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from chagas.scenarios import Scenario
from deterministic import dynamics
from deterministic.numerics import Array

_EVEN_SAMPLES = 40
_STEPS_TO_A_NODE = 3
_MOST_ENTRIES = 100_000

_Part = tuple[dynamics.Phase, Array, Array]  # times in a phase, and the span that each stands for


class Samples:
    """A row for each time, with its phase, the span that it stands for, and the state."""

    def __init__(self, parts: list[_Part], states: Array) -> None:
        """Take as many of the times as there are states."""
        self.states = states
        self.phases = [phase for phase, times, _ in parts for _ in times][: len(states)]
        self.times = np.concatenate([times for _, times, _ in parts])[: len(states)]
        self.spans = np.concatenate([spans for _, _, spans in parts])[: len(states)]
        cuts = np.cumsum([0, *(len(times) for _, times, _ in parts)]).clip(max=len(states))
        self._rows = [
            (phase, slice(first, last))
            for (phase, _, _), (first, last) in zip(parts, itertools.pairwise(cuts), strict=True)
            if first < last
        ]

    def fluxes(self, states: Array) -> Array:
        """Return each transition's flux (columns) in some states, one for each sample."""
        return np.vstack(
            [phase.field.flux(self.times[rows], states[rows].T).T for phase, rows in self._rows]
        )

    def jacobians(self, times: Array, states: Array) -> Iterator[Array]:
        """Yield the Jacobians at such states, stacked, and only so many at once as are small."""
        most = max(1, _MOST_ENTRIES // states.shape[1] ** 2)
        for phase, rows in self._rows:
            for first in range(rows.start, rows.stop, most):
                some = slice(first, min(first + most, rows.stop))
                yield phase.field.jacobians(times[some], states[some])

    def states_at(self, times: Array) -> Array:
        """Return the states at other times, one in the phase of each sample."""
        return np.vstack([phase.at_each(times[rows]) for phase, rows in self._rows])


def spread_evenly(scenario: Scenario, path: dynamics.Path, most_cases: float) -> Samples:
    """Sample the whole path, or the part with up to `most_cases` infected people."""
    parts = []
    for phase in path.phases:
        start, end = phase.steps[0], phase.steps[-1]
        number = math.ceil(_EVEN_SAMPLES * (end - start) / path.phases[-1].steps[-1]) if end else 0
        part, span = np.arange(number), (end - start) / max(number, 1)
        # Uneven places, so as not to fall in step with the seasons.
        times = start + (part + (0.5 + 0.618 * part) % 1) * span
        parts.append((phase, np.append(start, times), np.append(0.0, np.full(number, span))))
    whole = Samples(parts, _states(parts))
    too_many = (_cases(scenario, whole.states) > most_cases) & (whole.spans > 0)
    return Samples(parts, whole.states[: too_many.argmax()]) if too_many.any() else whole


def along_the_bends(
    scenario: Scenario, path: dynamics.Path, most_cases: float, step: float
) -> Samples:
    """Sample closely wherever the path bends. Each span reaches back to the time before."""
    parts = []
    for phase in path.phases:
        # The solver sets out with steps far shorter than a leap's, which show nothing.
        inner = phase.steps[phase.steps > phase.steps[0] + step / 4][::_STEPS_TO_A_NODE]
        times = np.union1d(inner, phase.steps[[0, -1]])
        parts.append((phase, times, np.diff(times, prepend=times[0])))
    states = _states(parts)
    too_many = _cases(scenario, states) > most_cases
    return Samples(parts, states[: too_many.argmax() + 1] if too_many.any() else states)


def _states(parts: list[_Part]) -> Array:
    return np.vstack([phase.at_each(times) for phase, times, _ in parts])


def _cases(scenario: Scenario, states: Array) -> Array:
    network = scenario.network
    cases: Array = states[:, : network.n_states] @ (network.infected & network.human)
    return cases
