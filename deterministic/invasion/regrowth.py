"""Whether a few cases would grow in a population other than that of the start."""

import math

import numpy as np

from chagas.scenarios import Scenario
from deterministic import dynamics, numerics
from deterministic.equilibria import Reach
from deterministic.invasion.imports import imports_end
from deterministic.numerics import Array, Indices, MeanField, single_threaded

NEARLY_GONE = 0.5  # infected individuals in an ODE


@single_threaded
def resists(field: MeanField, state: Array, infected: Indices) -> bool:
    """Say whether a few in the states `infected` decline, once a population has lost the infection.

    The population first settles, as when the immune die and susceptibles are born.
    """
    network = field.network
    free = np.flatnonzero(network.active & ~network.infected)
    settled = numerics.settle(field, network.healed(state), free)
    return _declines(field, network.healed(state) if settled is None else settled, infected)


@single_threaded
def has_ended(scenario: Scenario) -> bool:
    """Say whether the ODE's infection is gone for good as the run ends, and not just in a trough.

    It is false where that cannot be told, as when rates change with time.
    """
    network, path = scenario.network, dynamics.path_of(scenario)
    if path.failure or path.explodes_at is not None or math.isinf(imports_end(scenario)):
        return False
    phase = path.phases[-1]
    state = phase.solution.last.whole.reshape(-1, network.n_columns).sum(axis=0)
    if state[np.flatnonzero(network.infected)].sum() >= NEARLY_GONE:
        return False
    # In a deep trough, only the logarithm of a count shows that it is not 0.
    logs = phase.solution.last.whole_logs.reshape(-1, network.n_columns).max(axis=0)
    values = scenario.phases()[-1]
    held = Reach(scenario, [values]).filled_from(logs[: network.n_states] > -np.inf)
    left, field = (
        np.flatnonzero(held & network.infected & network.active),
        MeanField(scenario, values),
    )
    if not left.size or network.depends_on_time:
        return not left.size
    return _declines(field, network.healed(state), left) and resists(field, state, left)


def _declines(field: MeanField, healthy: Array, infected: Indices) -> bool:
    jacobian = field.jacobian(0, healthy)[np.ix_(infected, infected)]
    return bool(np.isfinite(jacobian).all() and (np.linalg.eigvals(jacobian).real < 0).all())
