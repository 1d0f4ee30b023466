"""The speed of a front on a line of patches: from the linearisation, and as measured."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic.equilibria import endemic
from deterministic.invasion import threshold
from deterministic.numerics import Array


def wave_speed(scenario: Scenario) -> float | None:
    """Return the least speed of the PDE's travelling waves, or None if none can invade.

    A leading edge exp(-kx) grows at the top eigenvalue of J + k² D, and so moves at that over k.
    """
    growth = threshold.growth_rate(scenario)
    if growth is None or growth <= 0:
        return None
    moving = [each.moves for each in scenario.network.transitions]
    spacing = 2 * scenario.houses.x[0]
    moves = threshold.invasion_triggers(scenario)[moving].sum(axis=0)
    diffusion = moves[threshold.present(scenario)] * spacing**2 / 2
    if not diffusion.any():
        return 0.0
    jacobian, _ = threshold.infected_jacobian(scenario)

    def speed(log_steepness: float) -> float:
        k = math.exp(log_steepness)
        return float(np.linalg.eigvals(jacobian + np.diag(k * k * diffusion)).real.max()) / k

    scale = math.log(growth / diffusion.max()) / 2
    bounds = (scale - 8, scale + 12)
    search = minimize_scalar(speed, bounds=bounds, options={"xatol": 1e-9})
    if not search.success:
        raise TheoryError(f"The search for the least speed of a wave failed: {search.message}")
    return float(search.fun)


def front_position(scenario: Scenario, infected_people: ArrayLike) -> Array:
    """Return how far infection has come: the length that it would fill at its endemic level.

    `infected_people` is the total over all patches. Unlike a level crossing, that is smooth
    even where each patch holds few people.
    """
    equilibrium, network = endemic(scenario), scenario.network
    if equilibrium is None:
        return np.full(np.shape(infected_people), np.nan)
    full = equilibrium.state[: network.n_states][network.infected & network.human].sum()
    length = scenario.houses.x[0] + scenario.houses.x[-1]
    position: Array = np.asarray(infected_people) / full * length
    return position


def front_speed(scenario: Scenario, infected_people: ArrayLike) -> Array:
    """Return the front's mean speed over the last quarter of the run. Time is the last axis."""
    position, times = front_position(scenario, infected_people), scenario.times
    first = min(int(np.searchsorted(times, 0.75 * times[-1])), len(times) - 2)
    speed: Array = (position[..., -1] - position[..., first]) / (times[-1] - times[first])
    return speed
