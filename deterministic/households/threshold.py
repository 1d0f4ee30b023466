"""R*, the number of houses that one infected house goes on to infect."""

import contextlib
import functools
import math

import numpy as np
from scipy.optimize import brentq

from chagas.errors import InputError, TheoryError, quoted
from chagas.notices import Notice, finding, method, warning
from chagas.scenarios import Scenario
from chagas.wording import beside
from deterministic import invasion, waits
from deterministic.equilibria import refuse_unlisted_carriers
from deterministic.households import outbreaks
from deterministic.households.house_rules import house_rules
from deterministic.households.resting import LARGE_R_STAR, disease_free_houses
from deterministic.households.scope import (
    approximations,
    households_move,
    making_a_house_alike,
    why_no_theory,
)

_SMALL_COLONY = 15
_MOST_STEPS = 12
_LONGEST_STEP = 1.5  # in the logarithm of a parameter, or in its range


@functools.lru_cache(maxsize=64)
def why_no_r_star(scenario: Scenario) -> str | None:
    """Return the reason that the scenario has no R*, or None if it has one."""
    if (
        reason := why_no_theory(scenario)
        or waits.why_withheld(scenario)
        or invasion.why_no_r0(scenario)
    ):
        return reason
    if alike := making_a_house_alike(scenario):
        return f"by the rule {quoted(alike)}, all of a house act as one"
    try:
        _r_star(scenario)
    except TheoryError as error:
        return error.as_reason()
    return None


def r_star(scenario: Scenario) -> float | None:
    """Return how many other houses get a first case from one infected house, by any route.

    Infection can invade if it is above 1. It is None where it has no meaning, as without
    households, and inf where a house's infection, or one among animals alone, never ends. Above
    1,000 it is only an order of magnitude. With fixed or gamma waits, it is refused.

    Args:
        scenario: The model and its settings, from `chagas.scenario`.
    """
    refuse_unlisted_carriers(scenario)
    waits.refuse(scenario, "R*")
    return None if why_no_r_star(scenario) else _r_star(scenario)


def r_star_in_words(value: float) -> str:
    return f"over {LARGE_R_STAR:,}" if LARGE_R_STAR < value < math.inf else beside(value, 1)


def growth_rate(scenario: Scenario) -> float | None:
    """Return the rate at which infected houses multiply while they are rare, per time unit."""
    return outbreaks.growth_rate(scenario) if has_branching(scenario) else None


def has_branching(scenario: Scenario) -> bool:
    return why_no_branching(scenario) is None


def why_no_branching(scenario: Scenario) -> str | None:
    if reason := why_no_r_star(scenario):
        return reason
    return "animals keep the infection going alone" if _strays_suffice(scenario) else None


def threshold_notes(scenario: Scenario) -> list[Notice]:
    """Set R* beside the pooled R0, or say why there is none."""
    if reason := why_no_r_star(scenario):
        return [finding("no-r-star", f"There is no household threshold R*: {reason}.")]
    pooled, by_houses = beside(invasion.r0(scenario) or 0.0, 1), _r_star(scenario)
    meaning = "that many other houses are infected from one infected house"
    if math.isinf(by_houses):
        meaning = "a house's infection, or one among animals alone, need never end"
    text = (
        f"At the scenario's own values the pooled R0 is {pooled}, and the household threshold R* "
        f"is {r_star_in_words(by_houses)}: {meaning}."
    )
    return [method("r-star", text), *threshold_limits(scenario)]


def threshold_limits(scenario: Scenario) -> list[Notice]:
    """Name what R* and the houses' branching process leave out."""
    notes, has_small_colonies = [], _has_small_colonies(scenario)
    if households_move(scenario):
        also = " and small colonies die out" if has_small_colonies else ""
        notes.append(
            warning(
                "households-move", f"Households move{also}, so household theory can be far off."
            )
        )
    elif has_small_colonies:
        text = (
            "Many bugs live in colonies small enough to die out, so household theory may overstate "
            "the spread."
        )
        notes.append(warning("small-colonies", text))
    return [*notes, *approximations(scenario)]


def _has_small_colonies(scenario: Scenario) -> bool:
    if not has_branching(scenario):
        return False
    houses = disease_free_houses(scenario)
    for states in house_rules(scenario.network).colonies:
        members = houses.mass[list(states)].sum(axis=0)
        if members[members < _SMALL_COLONY * houses.share].sum() > 0.1 * members.sum():
            return True
    return False


@functools.lru_cache(maxsize=64)
def _r_star(scenario: Scenario) -> float:
    return math.inf if _strays_suffice(scenario) else float(outbreaks.outbreaks(scenario).r_star)


def _strays_suffice(scenario: Scenario) -> bool:
    """Say whether the infected who are not kept whole keep the infection going among themselves."""
    network = scenario.network
    jacobian, states = invasion.infected_jacobian(scenario)
    strays = ~house_rules(network).whole[states] & network.active[states]
    among = jacobian[np.ix_(strays, strays)]
    return bool(among.size and np.linalg.eigvals(among).real.max() >= -1e-12 * abs(among).max())


def value_for_r_star(scenario: Scenario, name: str, target: float) -> float:
    """Return the value of a parameter that gives an R*, searching from its present one.

    Args:
        scenario: The model and its settings, from `chagas.scenario`. Its model must have houses.
        name: The name of the parameter to vary.
        target: The household reproduction number R* to reach.
    """
    low, high = scenario.range_of(name)
    refuse_unlisted_carriers(scenario)
    if reason := why_no_r_star(scenario):
        raise InputError(f"There is no R* to aim at: {reason}.")
    present, seen = scenario.parameters[name], dict[float, float]()
    if _r_star(scenario) > LARGE_R_STAR:  # too far out for its slope to point the way
        with contextlib.suppress(InputError):
            present = invasion.value_for_r0(scenario, name, target, all_hosts=True)
    is_exact = house_rules(scenario.network).is_exact
    close = 1e-9 if is_exact else 2e-4
    # Each R* takes seconds, so the search takes secant steps, on a nearly linear scale.
    by_ratio = high - low > 1e3 and present > 0
    span = min(high - low, 1e3) if math.isfinite(high - low) else 1.0

    def value_at(place: float) -> float:
        value = present * math.exp(place) if by_ratio else present + span * place / 4
        # Few digits, so that the same study is found again on another machine.
        return min(max(value if is_exact or not place else float(f"{value:.6g}"), low), high)

    def excess(place: float) -> float:
        seen[value_at(place)] = found = _reached(scenario, name, value_at(place))
        if math.isnan(found):
            raise ValueError
        gap = math.log(min(found + 1e-9, 1e12) / (target + 1e-9))
        return gap if abs(gap) > close else 0.0

    before, place = 0.0, 0.3 if present < high else -0.3
    for _ in range(_MOST_STEPS):
        try:
            gaps = excess(before), excess(place)
            if gaps[0] * gaps[1] <= 0:
                root = brentq(excess, before, place, xtol=close / 100)
                if abs(excess(root)) < 25 * close:  # and not a jump
                    return value_at(root)
                break
        except ValueError:  # there is no R* so far out
            place = (before + place) / 2
            continue
        if gaps[0] == gaps[1]:
            break
        step = gaps[1] * (before - place) / (gaps[1] - gaps[0])
        before, place = place, place + min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
    least, most = np.nanmin(list(seen.values())), np.nanmax(list(seen.values()))
    raise InputError(
        f"No value of {name} was found that gives R* = {target:g}. Those tried give R* from "
        f"{least:.4g} to {most:.4g}: choose another R*, start from another value, or vary another "
        "parameter."
    )


_reached = functools.lru_cache(maxsize=256)(functools.partial(invasion.threshold_at, r_star))
