"""The branching process that a rare infection follows, derived from the rules."""

import numpy as np
from numpy.typing import ArrayLike

from chagas.errors import InputError, TheoryError, quoted
from chagas.scenarios import Scenario
from deterministic import numerics, waits
from deterministic.equilibria import refuse_unlisted_carriers, shares_within, start_state
from deterministic.invasion import threshold
from deterministic.invasion.backgrounds import healed_start
from deterministic.invasion.lines import Lines, lasting_for_ever, none_lasts
from deterministic.numerics import Array, Equations, MeanField, single_threaded


def why_lines_are_tied(scenario: Scenario) -> str | None:
    """Say why the infected do not fare independently, if one chance event can befall them all."""
    joint = [rule.name for rule in scenario.network.rules if rule.together and not rule.exchanges]
    if not joint or scenario.has_households:
        return None
    return f"by the rule {quoted(joint[0])}, many act as one"


@single_threaded
def extinct_ever(scenario: Scenario) -> Array:
    """Return, for each infected state, the chance that one individual's line ever ends."""
    lines = Lines(scenario.network, threshold.invasion_triggers(scenario))
    alive = lasting_for_ever(lines, lambda *system: np.linalg.lstsq(*system)[0], 1e-15)
    extinct: Array = 1 - np.where(alive < 1e-11, 0, alive)
    return extinct


@single_threaded
def extinct_by(scenario: Scenario, times: ArrayLike) -> Array:
    """Return the chance that one individual's line has ended, by infected state and time."""
    lines = Lines(scenario.network, threshold.invasion_triggers(scenario))
    times = np.atleast_1d(np.asarray(times, dtype=float))
    equations = Equations(
        lambda _, u: lines.drift(u), lambda _, u: lines.jacobian(u), only_falls=True
    )
    alive = numerics.follow(equations, np.ones(lines.types), 0, times.max(), rtol=1e-11, atol=1e-14)
    if alive.failure:
        raise TheoryError(f"The branching equations cannot be solved. {alive.failure}")
    extinct: Array = 1 - alive.at_each(times).T.clip(0, 1)
    return extinct


def extinction_probability(scenario: Scenario, within: float | None = None) -> dict[str, float]:
    """Return, by compartment, the chance that infection from one individual there dies out.

    It is that of a multitype branching process, with houses pooled. Timed events are left aside.

    Args:
        scenario: The model and its settings, from `chagas.scenario`.
        within: The time by which infection is to have died out, in the model's time unit. By
            default there is no limit.
    """
    refuse_unlisted_carriers(scenario)
    waits.refuse(scenario, "Branching theory")
    if reason := threshold.why_no_r0(scenario) or why_lines_are_tied(scenario):
        raise InputError(f"There is no branching process: {reason}.")
    extinct = extinct_ever(scenario) if within is None else extinct_by(scenario, within)[:, 0]
    return {
        name: float(_mean_over(scenario, name, extinct, shares_within(scenario, name)))
        for name in scenario.model.infected_compartments
    }


def from_start(scenario: Scenario, extinct: Array) -> float:
    """Return the chance that the lines of all who are infected at the start have ended."""
    return float(all_end(scenario, start_state(scenario), extinct))


def extinct_from(scenario: Scenario, state: Array, times: ArrayLike) -> Array:
    """Return the chance that all infection in a state is gone by each time, without events."""
    return all_end(scenario, state, extinct_by(scenario, times))


def extinct_from_start(scenario: Scenario, times: ArrayLike) -> Array:
    return extinct_from(scenario, start_state(scenario), times)


def is_steady(scenario: Scenario) -> bool:
    """Say whether the infection meets the disease-free equilibrium throughout, up to rounding."""
    if scenario.schedule or threshold.why_no_r0(scenario):
        return False
    rates = threshold.triggers(MeanField(scenario), 0, healed_start(scenario))
    alike = np.isclose(rates, threshold.invasion_triggers(scenario), rtol=1e-3, atol=0)
    return bool(alike[:, threshold.present(scenario)].all())


def all_end(scenario: Scenario, state: Array, extinct: Array) -> Array:
    """Return the chance that the lines of all the infected in a state end.

    `extinct` has that of one line by infected state, and may have a column for each of many times.
    """
    names = scenario.model.infected_compartments
    counts = [state[list(scenario.model.compartments[name].indices)] for name in names]
    ones = [
        _mean_over(scenario, name, extinct, each / (each.sum() or 1))
        for name, each in zip(names, counts, strict=True)
    ]
    return none_lasts(np.transpose(ones), [each.sum() for each in counts])


def _mean_over(scenario: Scenario, compartment: str, extinct: Array, shares: Array) -> Array:
    by_state = np.zeros((scenario.network.n_states, *extinct.shape[1:]))
    by_state[scenario.network.infected] = extinct
    mean = shares @ by_state[list(scenario.model.compartments[compartment].indices)]
    return np.asarray(np.minimum(mean, 1.0))
