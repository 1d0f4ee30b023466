"""The chance that an introduction dies out, by the branching process of houses."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import splu

from chagas.errors import InputError, TheoryError
from chagas.scenarios import Scenario
from deterministic.equilibria import open_to_all, refuse_unlisted_carriers, start_state
from deterministic.households.branching import HouseLines
from deterministic.households.house_rules import house_rules
from deterministic.households.threshold import r_star, why_no_branching
from deterministic.invasion import lasting_for_ever, none_lasts
from deterministic.numerics import Array, single_threaded

lines_of = functools.lru_cache(maxsize=2)(HouseLines)


def extinction_probability(scenario: Scenario, within: float | None = None) -> dict[str, float]:
    """Return, by compartment, the chance that infection from one individual there dies out.

    It is that of a branching process of infected houses. The individual is placed at random, as
    those of the start are. Timed events are left aside.

    Args:
        scenario: The model and its settings, from `chagas.scenario`. Its model must have houses.
        within: The time by which infection is to have died out, in the model's time unit. By
            default there is no limit.
    """
    refuse_unlisted_carriers(scenario)
    scenario = open_to_all(scenario)
    if reason := why_no_branching(scenario):
        raise InputError(f"There is no branching process of houses: {reason}.")
    chances = _ever(scenario) if within is None else _by(scenario, within)(within)
    return dict(zip(scenario.model.infected_compartments, chances.tolist(), strict=True))


def extinct_from_start(scenario: Scenario, times: ArrayLike) -> Array:
    """Return the chance that all infection from the start is gone by each time, or ever (inf).

    The first cases are taken to be so few that no two share a house. Timed events are left aside.
    """
    one = np.array(
        [
            _ever(scenario) if math.isinf(time) else _by(scenario, scenario.duration)(time)
            for time in np.asarray(times, dtype=float).tolist()
        ]
    )
    return all_end(scenario, start_state(scenario), one)


def extinct_from(scenario: Scenario, state: Array, times: Array) -> Array:
    """The same from any pooled state, at rising times that need not lie within `duration`."""
    return all_end(scenario, state, _by(scenario, float(times[-1]))(times).T)


def all_end(scenario: Scenario, start: Array, one: Array) -> Array:
    """Return the chance for all of a start, from that for one of each compartment (last axis)."""
    model = scenario.model
    counts = [start[list(model.compartments[n].indices)].sum() for n in model.infected_compartments]
    return none_lasts(one, counts)


@functools.lru_cache(maxsize=32)
def _ever(scenario: Scenario) -> Array:
    if (r_star(scenario) or 0) <= 1:
        return np.ones(len(scenario.model.infected_compartments))
    extinct: Array = 1 - lines_of(scenario).first_cases @ lasting(scenario)
    return extinct


@functools.lru_cache(maxsize=2)
@single_threaded
def lasting(scenario: Scenario) -> Array:
    """Return the chance that the line of one of each type never ends."""
    lines = lines_of(scenario)
    regular = 1e-14 * sparse.eye_array(lines.types)
    return lasting_for_ever(
        lines, lambda matrix, drift: splu(sparse.csc_array(matrix - regular)).solve(drift), 1e-10
    )


@functools.lru_cache(maxsize=32)
@single_threaded
def _by(scenario: Scenario, horizon: float) -> Callable[[float | Array], Array]:
    lines = lines_of(scenario)
    times, alive = traced_back(scenario, lines, np.ones(lines.types), horizon)
    extinct = (1 - lines.first_cases @ alive).clip(0, 1)
    between = PchipInterpolator(times, extinct, axis=1)  # exact at the horizon
    return lambda time: np.asarray(between(time)).clip(0, 1)


def traced_back(
    scenario: Scenario, lines: HouseLines, last: Array, span: float
) -> tuple[Array, Array]:
    """Return times before the end of a span, and the chances that lines live on from those."""
    tolerance = 1e-10 if house_rules(scenario.network).is_exact else 1e-4
    solution = solve_ivp(
        lambda _, alive: lines.drift(alive),
        (0, max(span, 1e-300)),
        last,
        method="BDF",
        jac=lambda _, alive: lines.jacobian(alive),
        rtol=tolerance,
        atol=tolerance / 10,
    )
    if not solution.success:
        raise TheoryError(f"The houses' branching equations cannot be solved: {solution.message}")
    return solution.t, solution.y
