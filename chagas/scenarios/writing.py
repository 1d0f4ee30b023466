"""Write a scenario as TOML that reads back to the same scenario."""

import dataclasses
import functools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from chagas import models, units
from chagas.language import ANIMALS, Model
from chagas.scenarios.amounts import dimension_of, implied_dimension, power_in_rules
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.targets import Target
from chagas.scenarios.timeline import Event
from chagas.scenarios.uncertain import Range, Uncertain

FORMAT = 4  # migrations.py has what each earlier one meant


def to_toml(scenario: Scenario) -> str:
    """Write the whole scenario, with meanings, units and sources as comments.

    Args:
        scenario: The scenario to write, from `chagas.scenario`.
    """
    model, origins = scenario.model, _origin_lines(scenario)
    unit = f"{model.time_unit}s"
    lines = [_comment(text) for text in (model.title, model.citation, *model.notes) if text]
    table, edition = scenario.house_table, models.is_built_in(model) and model.edition
    lines.append(_line("format", FORMAT))
    if model.definition is None:
        remark = "declared in Python: open with chagas.scenario(FILE, model=MODEL)"
        lines.append(_line("model", model.name, "" if models.is_built_in(model) else remark))
    if edition:
        lines.append(_line("edition", edition, "of the model's rules, values and posterior"))
    lines += [
        _line("size", scenario.size, "people at the start"),
        _line("duration", scenario.duration, unit),
        _line("every", scenario.every, f"{unit} between records"),
        _line("replicates", scenario.replicates),
        "# seed = 1" if scenario.seed is None else _line("seed", scenario.seed),
        _line("engine", scenario.engine, "agents or counts"),
        _line("leap", scenario.leap or "off", f'{unit} in an approximate step; "off" is exact'),
        _line("steady", scenario.steady, "hold uninfected bugs at their mean: auto, on or off"),
        *origins,
    ]
    if scenario.refusing:
        lines.append(_line("refusing", scenario.refusing, "share of homes that let no visitor in"))
    if scenario.start_adds_cases:
        lines.append(_line("start_adds_cases", True, "as the start was read before format 4"))
    if scenario.start == "endemic":
        lines.append(_line("start", "endemic"))
    if model.definition is not None:
        lines += ["", "[model]", *(_line(key, value) for key, value in model.definition.items())]
    lines += ["", "[parameters]", *_parameter_lines(scenario)]
    if isinstance(scenario.start, Mapping):
        lines += ["", "[start]", *(_line(name, count) for name, count in scenario.start.items())]
    elif scenario.start is None:
        lines += [
            "",
            _comment(f"A [start] table may give counts of {', '.join(model.compartments)}."),
        ]
    for event in scenario.events:
        lines += ["", "[[events]]", *_event_lines(event, model)]
    lines += _uncertain_lines(scenario)
    for target in scenario.targets:
        lines += ["", "[[targets]]", *(_line(*pair) for pair in _changed_fields(target).items())]
    if scenario.valuation:
        lines += ["", "[valuation]", *(_line(*pair) for pair in scenario.valuation.stated.items())]
    if table is not None:
        fields, optional = dataclasses.asdict(table), (*ANIMALS, "refuses")
        kept = {key: each for key, each in fields.items() if each or key not in optional}
        lines += ["", "[houses]", *(_line(key, value) for key, value in kept.items())]
    return "\n".join(lines) + "\n"


def _keeping_its_unit(model: Model, name: str, value: float) -> float | str:
    """Give text where the bare number would be another price, or another number of years."""
    if model.parameters[name].unit is not None or model.time_unit == "year":
        return value
    dimension = dimension_of(model, name, value)
    if dimension is None or dimension == implied_dimension(model, name):
        return value
    fits = power_in_rules(model, name) != -dimension.power  # in a stored scenario it may not
    return units.with_unit(value, *dimension) if fits else value


def _origin_lines(scenario: Scenario) -> list[str]:
    """Say what the values alone do not: which are the user's, and what data the draws hold."""
    model, uncertain, lines = scenario.model, scenario.uncertain, []
    fixed = [
        name
        for name, parameter in model.parameters.items()
        if name in scenario.written
        and (model.definition or scenario.overrides[name] == parameter.default)
    ]
    if fixed:
        lines.append(_line("fixed", fixed, "your values, which no draw replaces"))
    if uncertain.draws and (scenario.targets or uncertain.fitted_to):
        remark = "marks the targets that the draws hold already, so that none counts twice"
        lines.append(_line("fitted_to", sorted(uncertain.fitted_to), remark))
    return lines


def _parameter_lines(scenario: Scenario) -> Iterator[str]:
    for name, option in scenario.model.options.items():
        yield _line(name, scenario.options[name], f"{option.meaning}: {', '.join(option.choices)}")
    for name, parameter in scenario.model.parameters.items():
        remarks = (parameter.meaning, parameter.unit, parameter.source)
        value = _keeping_its_unit(scenario.model, name, scenario.parameters[name])
        line = _line(name, value, "; ".join(filter(None, remarks)))
        yield f"# {line}" if scenario.follows_others(name) else line


def _uncertain_lines(scenario: Scenario) -> list[str]:
    writer = functools.partial(_keeping_its_unit, scenario.model)

    def lines(uncertain: Uncertain) -> Iterator[str]:
        yield "[uncertain]"
        for name, each in uncertain.ranges.items():
            scale = {"scale": "log"} if each.log else {}
            yield _line(
                name, {"low": writer(name, each.low), "high": writer(name, each.high)} | scale
            )
        for name, column in uncertain.draws.items():
            draws, number = [writer(name, each) for each in column], uncertain.tables.get(name)
            yield _line(name, {"table": number, "draws": draws} if number else draws)

    if scenario.uncertain:
        return ["", *lines(scenario.uncertain)]
    published = {name: Range(*ends) for name, ends in scenario.model.ranges.items()}
    offer = ["The published ranges:", *lines(Uncertain(published))]
    return ["", *map(_comment, offer)] if published else []


def _changed_fields(record: Event | Target) -> dict[str, Any]:
    blank = dataclasses.asdict(type(record)(at=math.nan))
    return {key: value for key, value in dataclasses.asdict(record).items() if value != blank[key]}


def _event_lines(event: Event, model: Model) -> Iterator[str]:
    changes = _changed_fields(event)
    if event.set:
        changes["set"] = {name: _keeping_its_unit(model, name, x) for name, x in event.set.items()}
    if not event.measure and (not (event.set or event.add) or "houses" in changes):
        changes.setdefault("remove", {})
    return (_line(key, value) for key, value in changes.items())


def _line(key: str, value: Any, remark: str = "") -> str:
    line = f"{_key(key)} = {_value(value)}"
    return f"{line}  {_comment(remark)}" if remark else line


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_line(key, each) for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], Mapping):
            return "[\n" + "".join(f"  {_value(each)},\n" for each in value) + "]"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)


def _comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else " " for each in text)
