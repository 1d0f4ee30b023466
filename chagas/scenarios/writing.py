"""Write a scenario as TOML that reads back to the same scenario."""

import dataclasses
import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from chagas import models
from chagas.language import READING_NOTE
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.targets import Target
from chagas.scenarios.timeline import Event
from chagas.scenarios.uncertain import Range, Uncertain

FORMAT = 2


def to_toml(scenario: Scenario) -> str:
    """Write the whole scenario, with meanings, units and sources as comments."""
    model = scenario.model
    unit = f"{model.time_unit}s"
    lines = [_comment(text) for text in (model.title, model.citation, *model.notes) if text]
    lines.append(_line("format", FORMAT))
    if model.definition is None:
        remark = "declared in Python: open with chagas.scenario(FILE, model=MODEL)"
        lines.append(_line("model", model.name, "" if models.is_built_in(model) else remark))
    lines += [
        _line("size", scenario.size, "people at the start"),
        _line("duration", scenario.duration, unit),
        _line("every", scenario.every, f"{unit} between records"),
        _line("replicates", scenario.replicates),
        "# seed = 1" if scenario.seed is None else _line("seed", scenario.seed),
        _line("engine", scenario.engine, "agents or counts"),
        _line("leap", scenario.leap or "off", f'{unit} in an approximate step; "off" is exact'),
        _line("steady", scenario.steady, "hold uninfected bugs at their mean: auto, on or off"),
    ]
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
        lines += ["", "[[events]]", *_event_lines(event)]
    lines += _uncertain_lines(scenario)
    for target in scenario.targets:
        lines += ["", "[[targets]]", *(_line(*pair) for pair in _changed_fields(target).items())]
    if scenario.valuation:
        lines += ["", "[valuation]", *(_line(*pair) for pair in scenario.valuation.stated.items())]
    if scenario.house_table is not None:
        table = dataclasses.asdict(scenario.house_table)
        kept = {key: each for key, each in table.items() if each or key not in ("dogs", "chickens")}
        lines += ["", "[houses]", *(_line(key, value) for key, value in kept.items())]
    return "\n".join(lines) + "\n"


def essence(scenario: Scenario) -> str:
    """Return text that scenarios share just when their runs differ only in seed and number.

    It leaves out comments and the release, so that stored work is recognised after an upgrade.
    It also takes steady = "auto" for "off", since only a study can tell whether those differ.
    """
    document, model = tomllib.loads(to_toml(scenario)), scenario.model
    for key in ("format", "seed", "replicates", "targets", "valuation"):
        document.pop(key, None)
    if scenario.uncertain:  # their order decides which side of a sample each one takes
        document["uncertain"] = list(document["uncertain"].items())
    if not scenario.asks_for_steady_bugs:
        del document["steady"]
    if houses := document.get("houses"):
        houses["notes"] = [note for note in houses["notes"] if not note.startswith(READING_NOTE)]
    if scenario.options.get("moves") == "near" and models.is_built_in(model):
        del document["parameters"]["moves"]  # work stored without the option had such moves
    if model.definition is None and not models.is_built_in(model):
        formulas = [
            [rule.formulas, rule.per_capita, rule.together, rule.fixed]
            for rule in scenario.network.rules
        ]
        declared = (
            formulas,
            scenario.network.transitions,
            model.start,
            model.healthy,
            model.variables,
        )
        document["declared"] = repr((declared, model.infected.indices))
        if model.measures or model.start_weights or model.detection or model.dogs.states:
            brought = {name: scenario.network.brought_by(name).tolist() for name in model.measures}
            weights = {who.indices: weight for who, weight in model.start_weights.items()}
            document["more"] = repr((brought, weights, model.detection, model.dogs.indices))
        if model.layout is not None:
            document["residents"] = scenario.houses.residents.tolist()
    return json.dumps(document, sort_keys=True)


def _parameter_lines(scenario: Scenario) -> Iterator[str]:
    for name, option in scenario.model.options.items():
        yield _line(name, scenario.options[name], f"{option.meaning}: {', '.join(option.choices)}")
    for name, parameter in scenario.model.parameters.items():
        remarks = (parameter.meaning, parameter.unit, parameter.source)
        line = _line(name, scenario.parameters[name], "; ".join(filter(None, remarks)))
        follows_others = name not in scenario.overrides and hasattr(parameter.default, "args")
        yield f"# {line}" if follows_others else line


def _uncertain_lines(scenario: Scenario) -> list[str]:
    def lines(uncertain: Uncertain) -> Iterator[str]:
        yield "[uncertain]"
        for name, each in uncertain.ranges.items():
            scale = {"scale": "log"} if each.log else {}
            yield _line(name, {"low": each.low, "high": each.high} | scale)
        yield from (_line(name, column) for name, column in uncertain.draws.items())

    if scenario.uncertain:
        return ["", *lines(scenario.uncertain)]
    published = {name: Range(*ends) for name, ends in scenario.model.ranges.items()}
    offer = ["The published ranges:", *lines(Uncertain(published))]
    return ["", *map(_comment, offer)] if published else []


def _changed_fields(record: Event | Target) -> dict[str, Any]:
    blank = dataclasses.asdict(type(record)(at=math.nan))
    return {key: value for key, value in dataclasses.asdict(record).items() if value != blank[key]}


def _event_lines(event: Event) -> Iterator[str]:
    changes = _changed_fields(event)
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
