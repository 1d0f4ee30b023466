"""Settings that can be read, but may not be read as they were meant."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from chagas import files, units
from chagas.errors import quoted
from chagas.language import Model, parameter_symbol
from chagas.notices import Notice, warning
from chagas.scenarios.evidence import ReadTargets
from chagas.scenarios.scenario import Scenario
from chagas.wording import listed

_LENGTH, _DRAWS = "length-or-rate", "draws-table"


def after(
    before: Scenario, settings: Mapping[str, Any], result: Scenario, adding: bool
) -> dict[str, Notice]:
    """Return the doubts, by setting, that stand once checked `settings` have been applied."""
    model, doubts = result.model, dict(before.doubts)
    for name, value in settings.get("parameters", {}).items():
        doubts[f"parameters.{name}"] = warning(_LENGTH, _length_for_a_rate(model, name, value))
    if "events" in settings:
        events = [event for event in settings["events"] if isinstance(event, Mapping)]
        values = [pair for event in events for pair in event.get("set", {}).items()]
        found = (_length_for_a_rate(model, name, value) for name, value in values)
        doubts["events"] = _joined(_LENGTH, found)
    if "uncertain" in settings:
        draws = settings["uncertain"]
        doubts["draws"] = warning(_DRAWS, draws.notice if isinstance(draws, files.Draws) else "")
        doubts["values and draws"] = warning("value-or-draws", _whose_value(settings, result))
    if isinstance(targets := settings.get("targets"), ReadTargets):
        doubts["surveys"] = _joined("survey-table", targets.notes)
    if adding:  # the base's are still there
        for key, code in (("events", _LENGTH), ("draws", _DRAWS)):
            doubts[key] = _joined(code, [before.doubts.get(key), doubts.get(key)])
        doubts["empty tables"] = _joined("base-entries-stay", _empty_tables(before, settings))
    doubts["waits"] = _joined("rival-waits", _rival_waits(model))
    doubts["refusing"] = warning("idle-refusing", _idle_refusing(result))
    # Events that come together with a size were written for it, unless a population stands by.
    resized = result.size != before.size and ("events" not in settings or model.definition)
    if resized and any(event.add for event in result.events):
        doubts["size"] = warning(
            "events-not-scaled",
            f"Going from {before.size:,} to {result.size:,} people scales the flows, but not what "
            "an event adds: change add too, if that should grow with the population.",
        )
    return {setting: doubt for setting, doubt in doubts.items() if doubt}


def _joined(code: str, texts: Iterable[str | None]) -> Notice:
    return warning(code, " ".join(dict.fromkeys(filter(None, texts))))


def _empty_tables(base: Scenario, settings: Mapping[str, Any]) -> Iterator[str]:
    """An empty list takes the base's away, but an empty table may be just a heading."""
    has = {"parameters": base.written, "start": base.start, "uncertain": base.uncertain}
    for key in (key for key, entries in (has | {"valuation": base.valuation}).items() if entries):
        inner = settings.get(key, {}).items() if key == "valuation" else ()
        for name, value in ((key, settings.get(key)), *((f"{key}.{n}", x) for n, x in inner)):
            if value == {}:
                yield f"[{name}] is empty, so the base's entries stay. To drop them, use no base."


def _rival_waits(model: Model) -> Iterator[str]:
    """Rates share out a compartment's leavers, and the ODE does so, but exact waits do not."""
    for name, who in model.compartments.items() if model.definition else ():
        exact = (rule for rule in model.rules if rule.fixed and rule.who == who)
        exits = [r for r in exact if r.outcomes[0].effect.traits.get("stage") != name]
        if exits[1:]:
            yield (
                f"Of the flows {listed([quoted(rule.name) for rule in exits])}, only the one with "
                f"the shortest wait ever takes anyone out of {name}. To share people out, send "
                "them to separate compartments first."
            )


def _idle_refusing(scenario: Scenario) -> str:
    table = scenario.house_table
    if scenario.refusing and table and table.refuses and not any(map(math.isnan, table.refuses)):
        return "refusing has no effect, since the table of houses says of every home if it refuses."
    return ""


def _whose_value(settings: Mapping[str, Any], result: Scenario) -> str:
    """Say which holds, where a parameter has both a value and draws from elsewhere."""
    draws, model = settings["uncertain"], result.model
    if draws is model.posterior and (held := [name for name in draws if name in result.written]):
        return f"Held at your values, and not drawn from the posterior: {', '.join(held)}."
    is_from_a_file = isinstance(draws, files.Draws) and model.definition is None
    if is_from_a_file and (both := [n for n in draws if n in settings.get("parameters", ())]):
        return (
            f"The table of draws holds {', '.join(both)}, so the value under [parameters] is only "
            "the centre. To hold one at a value, use --set, or delete its column."
        )
    return ""


def _length_for_a_rate(model: Model, name: str, value: object) -> str:
    """Where a parameter has no declared unit, "1/7 days" and "7 days" may both mean a rate."""
    rate, parameter = units.as_rate(value), model.parameters.get(name)
    if rate is None or parameter is None or parameter.unit is not None:
        return ""
    symbol = parameter_symbol(name)
    is_factor = any(not each.diff(symbol).has(symbol) for each in model.formulas_with(name))
    if not (is_factor or units.is_fraction(value)):
        return ""
    power = -1 if is_factor and units.is_fraction(value) else 1  # -1 refuses it
    length = units.quantity(value, name=name, unit=model.time_unit, power=power)
    return (
        f"{name} = {quoted(value)} is read as a length of time, "
        f'{units.describe(length, model.time_unit)}. For a rate, write "{rate}".'
    )
