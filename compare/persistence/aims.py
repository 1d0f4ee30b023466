"""Where an extinction study is aimed: the values of a parameter that give each threshold."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import chagas
import deterministic
from chagas import InputError, Scenario
from chagas.notices import Notice, finding
from chagas.scenarios import Event, held_fixed
from chagas.wording import listed, significant
from deterministic import households, invasion
from deterministic.analysis import in_force

SYMBOLS = {"r0": "R0", "r_star": "R*", "r0_all_hosts": "R0 of all hosts"}

_FAR_FROM_A_RANGE, _FAR_FROM_A_VALUE = 2, 10  # factors


class Aim(NamedTuple):
    scenario: Scenario
    value: float
    r0: float
    r_star: float
    r0_all_hosts: float
    named: tuple[str, ...]


def chosen(targets: Mapping[str, Sequence[float] | None]) -> tuple[str, list[float]]:
    """Return the threshold that has been given values to aim at, and those. By default it is r0."""
    given = {key: list(map(float, each)) for key, each in targets.items() if each is not None}
    if len(given) > 1:
        both = "both" if len(given) == 2 else "all"
        raise InputError(f"{listed(list(given))} {both} say where to aim: give one of them.")
    return next(iter(given.items()), ("r0", []))


def named(study: Scenario, aim: str | None) -> tuple[str, ...]:
    """Return the thresholds by which a study speaks of its points, the leading one first."""
    if aim and study.uncertain:  # the others differ from draw to draw
        return (aim,)
    pooled = "r0_all_hosts" if invasion.has_animal_hosts(study) else "r0"
    if aim == "r_star":
        return aim, pooled
    return (aim or pooled, "r_star") if study.has_households else (aim or pooled,)


def aims_of(study: Scenario, vary: str | None, key: str, targets: list[float]) -> list[Aim]:
    scenario = held_fixed(study)
    if (vary is None) == bool(targets):
        flag = key.replace("_", "-")
        raise InputError(
            f"vary and {key} go together: give both, as in --vary p --{flag} 0.9,1,1.1."
        )
    if not all(0 <= each < math.inf for each in targets):
        raise InputError(f"An {SYMBOLS[key]} must be a number of 0 or more: correct {key}.")

    def aim(case: Scenario, value: float, **reached: float) -> Aim:
        own = {name: in_force.threshold_of(case, name) for name in SYMBOLS}
        return Aim(case, value, **own | reached, named=named(study, key if vary else None))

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


def far_from_published(scenario: Scenario, vary: str, values: list[float]) -> Iterator[Notice]:
    """Say if a study needed values that its model's sources do not support."""
    model, default = scenario.model, scenario.default_parameters[vary]
    low, high = model.ranges.get(vary, (default, default))
    if low == high and (model.definition or model.parameters[vary].assumed):
        return
    factors = {x: max(x / high, low / x) for x in values if x > 0 and high > 0}
    limit = _FAR_FROM_A_RANGE if low < high else _FAR_FROM_A_VALUE
    if far := [value for value, factor in factors.items() if factor > limit]:
        known = f"outside its published range of {low:.3g} to {high:.3g}"
        yield finding(
            "far-from-published",
            f"At {listed(map(significant, far))}, {vary} is far "
            f"{known if low < high else f'from its default of {low:.3g}'}, by a factor of "
            f"{'up to ' * (len(far) > 1)}{significant(max(factors.values()), 2)}.",
        )


def at_value(scenario: Scenario, vary: str, value: float, *, switches: bool) -> Scenario:
    """If it `switches`, it keeps the scenario's own start, and the parameter changes just after."""
    if not switches:
        return chagas.scenario(scenario, parameters={vary: value})
    return dataclasses.replace(scenario, events=(Event(0, set={vary: value}), *scenario.events))
