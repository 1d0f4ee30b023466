"""Until when a flow can bring infection into a population that has none."""

import functools
import math
from collections.abc import Callable

import numpy as np

from chagas.scenarios import Event, Scenario
from deterministic import dynamics, numerics
from deterministic.equilibria import Reach, start_state
from deterministic.invasion.backgrounds import disease_free_path
from deterministic.numerics import Array, MeanField

_TIMES = 200  # at which rates that change with time are tried, besides the edges of their windows
_HALVINGS = 60


@functools.lru_cache(maxsize=8)
def imports_end(scenario: Scenario) -> float:
    """Return the last time at which a flow can import infection.

    It is 0 if none ever can, and inf if one still can as the run ends. The runs stray from the
    ODE, so a flow counts if it goes on with few or many in each state that they can come to fill.
    """
    network = scenario.network
    if not dynamics.importing(network).size:
        return 0.0
    held, mean_phases = start_state(scenario)[: network.n_states] > 0, disease_free_path(scenario)
    reach_under = functools.cache(lambda values: Reach(scenario, [dict(values)]))
    last = 0.0
    for number, (parameters, start, end, event) in enumerate(scenario.phase_spans()):
        if end > start:
            held = reach_under(tuple(parameters.items())).filled_from(held)
            mean = next(iter(mean_phases.phases[number:]), None)
            flows = _flowing(scenario, MeanField(scenario, parameters), held, mean)
            edges = numerics.window_edges(scenario, start_state(scenario), start, end, parameters)
            times = np.union1d(edges, np.linspace(start, end, _TIMES))
            last = _last_time(flows, times) or last
            if last == scenario.duration and not _is_stopped_at_the_end(scenario, held):
                return math.inf
        held = _held_after(scenario, event, held) if event else held
    return last


def _flowing(
    scenario: Scenario, field: MeanField, held: np.ndarray, mean: dynamics.Phase | None
) -> Callable[[Array], np.ndarray]:
    """Return the test of whether any import can come, at each of some times."""
    network = scenario.network
    healthy = np.pad(held & ~network.infected, (0, network.n_columns - network.n_states))

    def flows(times: Array) -> np.ndarray:
        counts = (2.0, max(scenario.size, 100) / 2)
        trials = [np.outer(healthy, np.full(len(times), count)) for count in counts]
        if mean is not None:
            trials.append(mean.at_each(times.clip(max=mean.steps[-1])).T * healthy[:, None])
        with np.errstate(all="ignore"):
            fluxes = [field.flux(times, each)[dynamics.importing(network)] for each in trials]
        return np.asarray((np.vstack(fluxes) > 0).any(axis=0))

    return flows


def _last_time(flows: Callable[[Array], np.ndarray], times: Array) -> float | None:
    if not (found := np.flatnonzero(flows(times))).size:
        return None
    low, high = times[found[-1]], times[min(found[-1] + 1, len(times) - 1)]
    for _ in range(_HALVINGS if low < high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if flows(np.array([middle]))[0] else (low, middle)
    return float(high)


def _is_stopped_at_the_end(scenario: Scenario, held: np.ndarray) -> bool:
    """An event at `duration`, or a rate that falls to 0 just then, may be what stops them."""
    field = MeanField(scenario, scenario.phases()[-1])
    last = disease_free_path(scenario).phases[-1]
    return not _flowing(scenario, field, held, last)(np.array([scenario.duration]))[0]


def _held_after(scenario: Scenario, event: Event, held: np.ndarray) -> np.ndarray:
    left, added = dynamics.survival(scenario, event), dynamics.arrivals(scenario, event)
    return np.asarray(held & (left[: len(held)] > 0) | (added[: len(held)] > 0))
