"""The linear noise approximation: the spread about the ODE in a large population."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm

from chagas.lazy import defer_imports
from chagas.scenarios import Event, Scenario
from deterministic import waits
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
    if any(rule.together for rule in scenario.network.rules):
        return "it assumes that individuals act alone"
    if any(event.houses < 1 for event in scenario.schedule):
        return "an event strikes whole houses"
    if scenario.network.n_columns > _MOST_COLUMNS:
        return f"it is computed for up to {_MOST_COLUMNS} states"
    return waits.why_withheld(scenario)


def linear_noise(scenario: Scenario) -> xr.Dataset:
    """Return the approximate standard deviation of each variable at the recorded times.

    Args:
        scenario: The model and its settings, from `chagas.scenario`. It must be one well-mixed
            population, without houses.
    """
    if reason := why_no_linear_noise(scenario):
        raise ValueError(f"The linear noise approximation does not apply: {reason}.")
    spread = np.sqrt(variances(scenario, scenario.network.readout))
    return ode.as_dataset(scenario, spread, "standard deviation")


def is_linear(scenario: Scenario) -> bool:
    """Say whether the ODE is linear. It is then the exact mean, and `variances` are exact too."""
    if scenario.is_line or scenario.network.waits or scenario.network.n_columns > _MOST_COLUMNS:
        return False
    states = np.random.default_rng(0).uniform(1, 2, (2, scenario.network.n_columns))
    return all(
        np.allclose(
            phase.field.jacobian(phase.steps[0], states[0]),
            phase.field.jacobian(phase.steps[0], 10 * scenario.size * states[1]),
            rtol=1e-9,
            atol=0,
        )
        for phase in ode.whole_path(scenario).phases
    )


@single_threaded
@np.errstate(over="raise", invalid="raise")
def variances(scenario: Scenario, rows: Array) -> Array:
    """Return the variance of each sum of columns (rows) at the recorded times, as in one house."""
    network, times = scenario.network, scenario.times
    covariance = np.zeros((network.n_columns, network.n_columns))
    found = dict[float, Array]()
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
                found[after] = ((rows @ covariance) * rows).sum(axis=1)
        if event := phase.ends_with:
            covariance = _struck(covariance, phase.at(end).ravel(), scenario, event)
    return np.array([found[time] for time in times.tolist()]).clip(0).T


def _struck(covariance: Array, state: Array, scenario: Scenario, event: Event) -> Array:
    """An event thins the counts if it reaches the house. One of many, it acts as on average."""
    is_one_house = len(scenario.houses) == 1
    kept = ode.survival(scenario, event, if_reached=is_one_house)
    chance = scenario.reach(event) if is_one_house else 1.0
    thinned = np.outer(kept, kept) * covariance + np.diag(state * kept * (1 - kept))
    shift = (kept - 1) * state + scenario.network.brought_by(event.measure)
    missed: Array = covariance + chance * np.outer(shift, shift)
    return chance * thinned + (1 - chance) * missed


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
