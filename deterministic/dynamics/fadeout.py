"""Find where the ODE's infection comes back from a level at which any real one has died out."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from chagas.scenarios import Scenario
from deterministic.dynamics import ode
from deterministic.equilibria import Reach
from deterministic.numerics import Array, Indices

_FADED = math.log(0.01)  # of an individual: about the chance that any is left
_TRIALS = 400


class Trough(NamedTuple):
    log10: float  # of the number infected
    time: float


@functools.lru_cache(maxsize=8)
def deepest_trough(scenario: Scenario) -> Trough | None:
    """Return the lowest level from which infection regrows to a whole case, with no import."""
    if scenario.is_line or not scenario.network.infected.any():
        return None
    phases = ode.path_of(scenario).phases
    moments = [(phase, time) for phase in phases for time in phase.steps]
    logs = np.array([phase.solution.split_at(time).whole_logs for phase, time in moments])
    troughs = []
    for cycle in _cycles(scenario):
        levels = special.logsumexp(logs[:, cycle], axis=1)
        whole = np.flatnonzero(levels >= -1e-9)
        for gap in np.flatnonzero(np.diff(whole) > 1):
            low = whole[gap] + int(levels[whole[gap] : whole[gap + 1]].argmin())
            regrowth = moments[low : whole[gap + 1] + 1]
            if -np.inf < levels[low] < _FADED and not _is_imported(scenario, cycle, regrowth):
                troughs.append((levels[low], low, cycle))
    if not troughs:
        return None
    _, low, cycle = min(troughs, key=lambda each: each[0])
    phase, time = moments[low]
    return _bottom(phase, time, cycle)


def _bottom(phase: ode.Phase, near: float, cycle: Indices) -> Trough:
    """Look between the steps on either side of the lowest, which in a trough are long."""
    step = int(phase.steps.searchsorted(near))
    before, after = phase.steps[max(step - 1, 0) : step + 2][[0, -1]]
    times = np.append(np.linspace(before, after, _TRIALS), near)
    logs = np.array([phase.solution.split_at(time).whole_logs[cycle] for time in times])
    levels = special.logsumexp(logs, axis=1)
    return Trough(levels.min() / math.log(10), times[levels.argmin()])


def _cycles(scenario: Scenario) -> list[Indices]:
    """Return the groups of infected states that pass infection round, such as each strain's."""
    network, reach = scenario.network, Reach(scenario, scenario.distinct_phases())
    infected, healthy = np.flatnonzero(network.infected), ~network.infected
    unaided, each = reach.flowing(healthy), np.eye(network.n_states, dtype=bool)
    feeds = np.array(
        [reach.filled_by(reach.flowing(healthy | each[state]) & ~unaided) for state in infected]
    )[:, infected]
    number, labels = connected_components(feeds, connection="strong")
    groups = (labels == label for label in range(number))
    return [infected[group] for group in groups if feeds[np.ix_(group, group)].any()]


def _is_imported(
    scenario: Scenario, cycle: Indices, moments: list[tuple[ode.Phase, float]]
) -> bool:
    """Say whether over a hundredth of a case arrives from outside a cycle, during those moments."""

    def inflow(phase: ode.Phase, time: float) -> float:
        state: Array = phase.at(time)
        state[cycle] = 0
        return float(phase.field.derivative(time, state)[cycle].sum())

    arrivals = np.trapezoid([inflow(*each) for each in moments], [time for _, time in moments])
    ended = list({id(phase): phase for phase, _ in moments}.values())[:-1]
    arrivals += sum(ode.arrivals(scenario, p.ends_with)[cycle].sum() for p in ended if p.ends_with)
    return bool(arrivals > math.exp(_FADED))
