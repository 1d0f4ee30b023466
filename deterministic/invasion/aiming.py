"""Find the value of a parameter that gives a wanted R0."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import brentq

from chagas.errors import InputError
from chagas.scenarios import Scenario
from deterministic.equilibria import refuse_unlisted_carriers
from deterministic.invasion.hosts import r0_all_hosts
from deterministic.invasion.threshold import r0, why_no_r0


def value_for_r0(scenario: Scenario, name: str, target: float, *, all_hosts: bool = False) -> float:
    """Return the value of a parameter that gives an R0, searching outward from its present one.

    Args:
        scenario: The model and its settings, from `chagas.scenario`.
        name: The name of the parameter to vary.
        target: The basic reproduction number R0 to reach.
        all_hosts: Whether the target is that of `r0_all_hosts`, in which animal hosts count too.
    """
    threshold, symbol = (r0_all_hosts, "R0 of all hosts") if all_hosts else (r0, "R0")
    low, high = scenario.range_of(name)
    refuse_unlisted_carriers(scenario)
    if reason := why_no_r0(scenario):
        raise InputError(f"There is no R0 to aim at: {reason}.")

    def reached(value: float) -> float:
        return min(threshold_at(threshold, scenario, name, value), 1e12)

    present = scenario.parameters[name]
    seen = {present: reached(present)}
    for inner, outer in _outward(present, low, high):
        seen[outer] = reached(outer)
        if (seen[inner] - target) * (seen[outer] - target) <= 0:
            tolerance = 1e-15 * max(abs(inner), abs(outer))
            try:
                root = float(brentq(lambda v: reached(v) - target, inner, outer, xtol=tolerance))
            except ValueError:  # somewhere between, there is no R0
                continue
            if math.isclose(reached(root), target, rel_tol=1e-6, abs_tol=1e-9):  # not a jump
                return root
    least, most = np.nanmin(list(seen.values())), np.nanmax(list(seen.values()))
    raise InputError(
        f"No value of {name} gives {symbol} = {target:g}. Varying it gives R0 from about "
        f"{least:.6g} to {most:.6g}: choose within that, or vary another parameter."
    )


def threshold_at(
    threshold: Callable[[Scenario], float | None], scenario: Scenario, name: str, value: float
) -> float:
    """Return R0 or R* at one value of a parameter, or NaN if that is refused or has none."""
    trial = scenario if value == scenario.parameters[name] else scenario.with_values({name: value})
    try:
        trial.check_requirements()
        found = threshold(trial)
    except InputError:
        return math.nan
    return math.nan if found is None else found


def _outward(present: float, low: float, high: float) -> Iterator[tuple[float, float]]:
    """Yield adjoining intervals on both sides of `present`, the nearest first."""
    if math.isfinite(high - low) and high - low <= 1e3:
        grids = [np.linspace(present, end, 17) for end in (low, high) if end != present]
    else:
        factors = np.cumprod(np.repeat([1, 1.1, 1.5, 10], [1, 8, 6, 8]))
        up, down = present * factors, present / factors
        if present == 0:
            up = np.append(0, 10.0 ** np.arange(-12, 10))
        grids = [np.clip(up, low, high), np.clip(np.append(down[:-1], 0), low, high)]
    for step in range(len(grids[0]) - 1 if grids else 0):
        for grid in grids:
            if grid[step] != grid[step + 1]:
                yield float(grid[step]), float(grid[step + 1])
