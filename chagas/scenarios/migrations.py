"""Keep the meaning of scenario files that were stored in an earlier format."""

import math
import re
from collections.abc import Mapping
from typing import Any

from chagas import models, units
from chagas.errors import InputError, quoted
from chagas.language import Model
from chagas.scenarios import settings
from chagas.scenarios.amounts import Formula, power_in_rules, read_parameter
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.valuation import read_valuation
from chagas.scenarios.values import table
from chagas.scenarios.writing import FORMAT

_FEWEST_CALIBRATED = 10  # draws
_FACTOR = re.compile(r"(?<![\w.])(\d+\.?\d*)(?=\s*\*[^*])|(?<!\*)[*/]\s*(\d+\.?\d*)(?![\w.])")


def in_present_format(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the contents as they are in the present format, which a file without a number has."""
    contents = dict(document)
    version = contents.pop("format", FORMAT)
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"format = {quoted(version)} is not known: this release reads formats up to {FORMAT}. "
            "Upgrade chagas to open it."
        )
    if version == 1:  # it had no steady bugs
        contents.setdefault("steady", "off")
    if version < 4 and contents.get("events") == []:  # it kept those of a base
        del contents["events"]
    if "format" in document and contents.get("base", contents.get("model")) in (*models.EDITIONS,):
        # A stored file names any later edition, but for the second of chaco as a base.
        contents.setdefault("edition", 2 if contents.get("base") == "chaco" else 1)
    return contents


def in_present_units(
    given: dict[str, Any], document: Mapping[str, Any], model: Model
) -> dict[str, Any]:
    """Before format 4, some units were guessed, and a length of time could stand for a rate."""
    if document.get("format", FORMAT) >= 4:
        return given
    given = given | {
        key: _with_bare_numbers(given[key], "", model)
        for key in given.keys() & {"parameters", "events", "uncertain"}
    }
    values = {name: each.default for name, each in model.parameters.items()}
    written = table(given.get("parameters", {}), "parameters")
    values |= {n: read_parameter(model, n, written[n]) for n in written if n in values}
    valuation = read_valuation(given.get("valuation", {}), model)
    stated = valuation.stated
    for key, variable, amount in list(valuation.entries()):
        if isinstance(amount, str):
            text = _with_its_units(valuation.formula(key, variable, amount), values)
            stated[key] = {**stated[key], variable: text} if variable else text
    return given | {"valuation": stated} if stated else given


def _with_bare_numbers(value: Any, name: str, model: Model) -> Any:
    """Drop each unit that the rules rule out. `name` is of the parameter that `value` lies in."""
    if isinstance(value, dict):
        names = {key: key if key in model.parameters else name for key in value}
        return {key: _with_bare_numbers(each, names[key], model) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_bare_numbers(each, name, model) for each in value]
    if name and isinstance(value, str) and units.is_quantity(value):
        number = units.quantity(value, name=name, unit=model.time_unit, power=None)
        if isinstance(number, units.Timed) and number.power == -power_in_rules(model, name):
            return float(number)
    return value


def _with_its_units(formula: Formula, values: Mapping[str, float]) -> str:
    """A factor near a year's length stopped all conversion, and an unknown unit stood for none."""
    model, wanted, dimensions = formula.model, formula.wanted, formula.dimensions(values)
    year = 1 / units.years_per(model.time_unit)
    factors = (float(match[1] or match[2]) for match in _FACTOR.finditer(formula.text))
    has_a_year = year != 1 and any(math.isclose(each, year, rel_tol=0.005) for each in factors)
    is_unconverted = has_a_year and any(each.unit != wanted.unit for each in dimensions.values())
    if not (is_unconverted or formula.unsure(values)):
        return formula.text

    def scaled(text: str, power: int, unit: str) -> str:
        return f"{text} {'*' if power > 0 else '/'} {unit}{'s' * (unit in model.parameters)}"

    def plain(word: re.Match[str]) -> str:
        if not (its := dimensions.get(word[0])):
            return word[0]
        return f"({scaled(word[0], -its.power, its.unit if is_unconverted else wanted.unit)})"

    text = re.sub(r"\w+", plain, formula.text)
    return scaled(f"({text})", *wanted) if wanted.power else text


def with_its_first_counts(read: Scenario, document: Mapping[str, Any]) -> Scenario:
    """Before format 4, the cases in a start did not always take the place of the healthy.

    An endemic start also had cases of every sort, whatever the model's own start could reach.
    """
    model, is_own = read.model, not models.is_built_in(read.model)
    counts = read.start or (model.definition or {}).get("population")
    if document.get("format", FORMAT) >= 4 or not counts:
        return read
    if not isinstance(counts, Mapping):
        has_several = is_own and len(model.infected_compartments) > 1
        return settings.changed(read, {"start_adds_cases": True}) if has_several else read
    states = {name: model.compartments[name].states[0] for name in counts}
    with_healthy = {each.kind for each in states.values() if each not in model.infected.states}
    alone = [
        each for name, each in states.items() if counts[name] and each.kind not in with_healthy
    ]
    has_people = any(each.human and each.kind in with_healthy for each in states.values())
    adds_cases = (is_own and read.start is not None and not has_people) or any(
        is_own or each in model.hosts.states or (read.is_line and not each.human) for each in alone
    )
    return settings.changed(read, {"start_adds_cases": True}) if adds_cases else read


def with_what_was_fitted(read: Scenario, document: Mapping[str, Any]) -> Scenario:
    """Format 2 did not say which targets its draws were a posterior of."""
    is_unsaid = document.get("format") == 2 and "fitted_to" not in document
    if not (is_unsaid and _was_written_by_calibrate(read)):
        return read
    return settings.changed(read, {"fitted_to": [each.digest for each in read.targets if each.fit]})


def _was_written_by_calibrate(read: Scenario) -> bool:
    """The draws are then shuffled, and one of them is the centre."""
    draws = read.uncertain.draws
    rows, centre = list(zip(*draws.values(), strict=False)), tuple(map(read.parameters.get, draws))
    is_a_grid = rows in (sorted(rows), sorted(rows, reverse=True))
    return len(rows) >= _FEWEST_CALIBRATED and centre in rows and not is_a_grid
