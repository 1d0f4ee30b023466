"""Where an extinction study is aimed: the values of a parameter that give each threshold."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import chagas
import deterministic
from chagas import InputError, Scenario
from chagas.scenarios import Event
from chagas.wording import listed
from deterministic import households

SYMBOLS = {"r0": "R0", "r_star": "R*", "r0_all_hosts": "R0 of all hosts"}


class Aim(NamedTuple):
    scenario: Scenario
    value: float
    r0: float
    r_star: float
    r0_all_hosts: float


def chosen(targets: Mapping[str, Sequence[float] | None]) -> tuple[str, list[float]]:
    """Return the threshold that has been given values to aim at, and those. By default it is r0."""
    given = {key: list(map(float, each)) for key, each in targets.items() if each is not None}
    if len(given) > 1:
        both = "both" if len(given) == 2 else "all"
        raise InputError(f"{listed(list(given))} {both} say where to aim: give one of them.")
    return next(iter(given.items()), ("r0", []))


def aims_of(scenario: Scenario, vary: str | None, key: str, targets: list[float]) -> list[Aim]:
    if (vary is None) == bool(targets):
        flag = key.replace("_", "-")
        raise InputError(
            f"vary and {key} go together: give both, as in --vary p --{flag} 0.9,1,1.1."
        )
    if not all(0 <= each < math.inf for each in targets):
        raise InputError(f"An {SYMBOLS[key]} must be a number of 0 or more: correct {key}.")

    def aim(case: Scenario, value: float, **reached: float) -> Aim:
        own = {"r0": deterministic.r0(case), "r0_all_hosts": deterministic.r0_all_hosts(case)}
        own["r_star"] = households.r_star(case) if case.has_households else None
        known = {name: math.nan if each is None else each for name, each in own.items()}
        return Aim(case, value, **known | reached)

    if vary is None:
        return [aim(scenario, math.nan)]
    values = [aimed(scenario, vary, key, target) for target in targets]
    return [
        aim(chagas.scenario(scenario, parameters={vary: value}), value, **{key: target})
        for value, target in zip(values, targets, strict=True)
    ]


def aimed(scenario: Scenario, vary: str, threshold: str, target: float) -> float:
    if threshold == "r_star":
        return households.value_for_r_star(scenario, vary, target)
    return deterministic.value_for_r0(scenario, vary, target, all_hosts=threshold != "r0")


def at_value(scenario: Scenario, vary: str, value: float, *, switches: bool) -> Scenario:
    """If it `switches`, it keeps the scenario's own start, and the parameter changes just after."""
    if not switches:
        return chagas.scenario(scenario, parameters={vary: value})
    return dataclasses.replace(scenario, events=(Event(0, set={vary: value}), *scenario.events))
