"""The linear noise approximation: the spread about the ODE in a large population."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm

from chagas.lazy import defer_imports
from chagas.scenarios import Scenario
from deterministic.dynamics import ode
from deterministic.numerics import Array, single_threaded

if TYPE_CHECKING:
    import xarray as xr
defer_imports(__name__)

_MOST_COLUMNS = 200


def why_no_linear_noise(scenario: Scenario) -> str | None:
    """Return the reason that the approximation does not describe the scenario, if any."""
    if len(scenario.houses) > 1 or scenario.is_line:
        return "it describes one well-mixed population, not many houses"
    if any(rule.together or rule.fixed for rule in scenario.network.rules):
        return "it assumes that individuals act alone and without memory"
    if any(event.houses < 1 for event in scenario.schedule):
        return "an event strikes whole houses"
    if scenario.network.n_columns > _MOST_COLUMNS:
        return f"it is computed for up to {_MOST_COLUMNS} states"
    return None


@single_threaded
def linear_noise(scenario: Scenario) -> xr.Dataset:
    """Return the approximate standard deviation of each variable at the recorded times.

    Args:
        scenario: The model and its settings, from `chagas.scenario`. It must be one well-mixed
            population, without houses.
    """
    if reason := why_no_linear_noise(scenario):
        raise ValueError(f"The linear noise approximation does not apply: {reason}.")
    network, times = scenario.network, scenario.times
    covariance = np.zeros((network.n_columns, network.n_columns))
    variances = dict[float, Array]()
    for phase in ode.whole_path(scenario).phases:
        start, end = phase.steps[0], phase.steps[-1]
        records = set(times[(start <= times) & (times <= end)].tolist())
        # Fast variables remember only the last step before a record, so that one is short.
        last_steps = [time - scenario.every / 64 for time in records]
        nodes = np.concatenate([phase.steps, np.linspace(start, end, 200), [*records, *last_steps]])
        nodes = np.unique(nodes.clip(start, end))
        for before, after in itertools.pairwise([start, *nodes]):
            if after > before:
                covariance = _propagated(covariance, phase, before, after)
            if after in records:
                variances[after] = ((network.readout @ covariance) * network.readout).sum(axis=1)
        if event := phase.ends_with:
            kept = ode.survival(scenario, event)
            thinning = np.diag(phase.at(end).ravel() * kept * (1 - kept))
            covariance = np.outer(kept, kept) * covariance + thinning
    spread = np.sqrt(np.array([variances[time] for time in times.tolist()]).clip(0))
    return ode.as_dataset(scenario, spread.T, "standard deviation")


def _propagated(covariance: Array, phase: ode.Phase, start: float, end: float) -> Array:
    """Advance dC/dt = J C + C Jᵀ + B with J and B held at the midpoint, stably however stiff."""
    middle, changes = (start + end) / 2, phase.field.network.dense_stoichiometry
    state = phase.at(middle).ravel()
    jacobian = phase.field.jacobian(middle, state)
    noise = phase.field.net_change(phase.field.flux(middle, state)[:, None] * changes.T)
    # The noise is added at the middle of a step so short that little decays. Then it is doubled.
    decay = abs(jacobian).sum(axis=0).max() * (end - start)
    halvings = max(0, math.ceil(math.log2(50 * decay + 1e-9)))
    step = (end - start) / 2**halvings
    half = expm(jacobian * (step / 2))
    carried, added = half @ half, step * half @ noise @ half.T
    for _ in range(halvings):
        added = carried @ added @ carried.T + added
        carried = carried @ carried
    result: Array = carried @ covariance @ carried.T + added
    return result
