"""Have a programme begin where the baseline does, so that its parameters act only from time 0."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import sympy

from chagas import Model, Scenario, round_off
from chagas.language import Expr, network_of, parameter_symbol
from chagas.notices import Notice, warning
from chagas.scenarios import defining_text, key_of
from chagas.wording import listed, significant
from compare.programmes.differences import is_alike
from deterministic.equilibria import clusters_of, first_places, start_state

_MOST_NAMED = 3


def begun_as(baseline: Scenario, arm: Scenario) -> Scenario:
    """Give an arm its `origin`: the baseline, but for any start that the arm itself gives."""
    if arm.start is None:
        has_own = _declared(arm.model) != _declared(baseline.model)
    else:
        has_own = arm.start != baseline.start
    if arm.model is baseline.model or (not has_own and _can_hold(arm.model, baseline.model)):
        giver = arm if has_own else baseline
        start: dict[str, Any] = {"start": giver.start, "start_adds_cases": giver.start_adds_cases}
        arm = dataclasses.replace(arm, **start)
        is_counted = arm.houses.counted_bugs is not None and arm.start != "endemic"
        table = arm.house_table if is_counted else baseline.house_table
        origin = dataclasses.replace(baseline, **start, house_table=table)
        origin = _with_values_of(arm, list(_idle_in_a_run(baseline, arm)), origin)
    else:  # its own model has to make its start, at the baseline's values of the rates they share
        is_in_one_unit = arm.model.time_unit == baseline.model.time_unit
        shared = [name for name in baseline.parameters if is_in_one_unit and arm.model.heeds(name)]
        origin = _with_values_of(baseline, shared, arm)
    is_needless = _start_key(origin) == _start_key(arm)
    return dataclasses.replace(arm, origin=None if is_needless else origin)


def _declared(model: Model) -> dict[str, Expr]:
    return {name: count for name, count in model.start.items() if count != 0}


def _can_hold(model: Model, other: Model) -> bool:
    return other.compartments.keys() - set(other.totals) <= model.compartments.keys()


def _idle_in_a_run(baseline: Scenario, arm: Scenario) -> Iterator[str]:
    """Yield what the arm sets otherwise that cannot act in a run, and so may describe its start."""
    model = arm.model
    given = model.parameters if model.definition else {*arm.written, *arm.uncertain.names}
    for name, parameter in model.parameters.items():
        is_idle = not model.heeds(name)
        if parameter.shapes_layout:  # houses act from time 0, unless the start is written in this
            is_idle = sympy.Tuple(*model.start.values()).has(parameter_symbol(name))
        is_shared = name in given and name in baseline.parameters
        if is_idle and is_shared and not is_alike(name, baseline, arm):
            yield name
    for name, choice in baseline.options.items():
        if name in given and arm.options[name] != choice:
            networks = (network_of(model, arm.options | each) for each in ({}, {name: choice}))
            ours, theirs = ([(r.formulas, r.fixed) for r in each.rules] for each in networks)
            if ours == theirs:
                yield name


def _with_values_of(source: Scenario, names: list[str], target: Scenario) -> Scenario:
    """Return the target with the source's values, or draws, of some parameters and options."""
    values = source.parameters | source.options
    draws = source.uncertain.without(set(source.uncertain.names).difference(names))
    return dataclasses.replace(
        target,
        overrides={**target.overrides, **{name: values[name] for name in names}},
        uncertain=target.uncertain.without(names) | draws,
    )


def _start_key(scenario: Scenario) -> str:
    """Leave out what has no bearing on the start."""
    return defining_text(
        dataclasses.replace(
            scenario, events=(), every=1, engine="counts", leap=None, steady="off", origin=None
        )
    )


def of_own_start(name: str, baseline: Scenario, arm: Scenario) -> Iterator[Notice]:
    """Say so if a programme does not begin where the baseline does."""
    ours, theirs = _first_counts(baseline), _first_counts(arm)
    gaps = [
        f"{each} = {significant(count)} against {significant(usual)}"
        for each in ours | theirs
        if round_off.cleared((count := theirs.get(each, 0)) - (usual := ours.get(each, 0)), usual)
    ]
    if gaps or _placing(arm) != _placing(baseline):
        how = listed(gaps, _MOST_NAMED) or "the same counts, placed otherwise"
        yield warning(
            "own-start",
            f"{name} has a start of its own, which is a part of what it averts: {how}.",
        )


def _first_counts(scenario: Scenario) -> dict[str, float]:
    model = scenario.model
    counts = zip(model.compartments, scenario.network.readout @ start_state(scenario), strict=False)
    return {name: float(count) for name, count in counts if name not in model.totals}


def _placing(scenario: Scenario) -> str:
    weights = [each / each.sum() for _, each in first_places(scenario)[:2] if len(each) > 1]
    return key_of(weights, scenario.houses.focus, clusters_of(scenario))
