"""Check what a scenario says of its uncertain parameters and its targets, and read their files."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from chagas import files, limits, units
from chagas.errors import InputError, check_known, quoted
from chagas.language import Model
from chagas.scenarios.amounts import read_parameter
from chagas.scenarios.targets import HOUSES, PEOPLE, Target, age_spans
from chagas.scenarios.uncertain import Range, Uncertain
from chagas.scenarios.values import known_keys, length_of_time, table, whole

_TARGET_KEYS = [each.name for each in dataclasses.fields(Target)]
_SURVEY_KEYS = ("survey", "at", "fit", "where", "columns", "sheet", "encoding")


class ReadTargets(list[Any]):
    """Targets whose surveys have been read, and the `notes` on how."""

    notes: tuple[str, ...] = ()


def with_files_read(
    given: dict[str, Any], folder: Path, model: Model, opening: Mapping[str, Any]
) -> dict[str, Any]:
    """Replace the names of a file of draws, and of surveys, by what they hold.

    `opening` has the sheet and the encoding of the file of draws.
    """
    if isinstance(draws := given.get("uncertain"), str | os.PathLike):
        is_own = draws == "posterior" and model.posterior
        given["uncertain"] = (
            model.posterior
            if is_own
            else files.read_draws(folder / draws, model.parameters, **opening)
        )
    if isinstance(listed := given.get("targets"), list | tuple):
        given["targets"] = read = ReadTargets()
        for each in listed:
            is_survey = isinstance(each, Mapping) and "survey" in each
            bands, notes = _bands(each, folder) if is_survey else ([each], [])
            read += bands
            read.notes += tuple(notes)
    return given


def uncertain(value: object, model: Model) -> Uncertain:
    if isinstance(value, Uncertain):
        return value
    fitted_to = frozenset(getattr(value, "attrs", {}).get("fitted_to", ()))
    if hasattr(value, "columns") and hasattr(value, "to_dict"):  # a DataFrame, such as a posterior
        value = value.to_dict("list")
    ranges, draws, tables = {}, {}, {}
    for name, given in table(value, "uncertain").items():
        if name in model.options:
            raise InputError(f"{name} is an option, and cannot be uncertain: run each choice.")
        if name == "refusing" and name not in model.parameters:
            raise InputError(
                "refusing is a setting of the whole scenario, and cannot be uncertain: run each "
                "value, with --refusing. To give it one in a file, put it above the first [table]."
            )
        check_known("uncertain parameter", [name], model.parameters)
        if isinstance(given, Mapping) and isinstance(given.get("draws"), list | tuple):
            number = known_keys(given, f"uncertain.{name}", ["draws", "table"]).get("table", 0)
            tables[name], given = whole(number, f"uncertain.{name}.table", 0, 2**32), given["draws"]
        if isinstance(given, list | tuple | np.ndarray):
            draws[name] = _draws(given, name, model)
        else:
            ranges[name] = _range(given, name, model)
    read = Uncertain(ranges, draws, tables, fitted_to)
    for names in read.by_table.values():
        if len(lengths := {len(draws[name]) for name in names}) > 1:
            raise InputError(
                f"The uncertain parameters have from {min(lengths)} to {max(lengths)} draws: give "
                "each as many, since they are taken together."
            )
    if sum(map(len, draws.values())) > limits.DRAWN_VALUES:
        raise InputError(f"The draws hold over {limits.DRAWN_VALUES:,} values: keep fewer rows.")
    return read


def fitted(uncertain: Uncertain, value: object) -> Uncertain:
    """Mark the draws as a posterior of the targets with these digests."""
    if not (isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)):
        raise InputError(f"fitted_to = {quoted(value)} is not as calibrate wrote it: take it out.")
    return dataclasses.replace(uncertain, fitted_to=frozenset(value if uncertain.draws else ()))


def _draws(given: Any, name: str, model: Model) -> tuple[float, ...]:
    if len(given) < 3:  # two would far more likely be meant as a range
        raise InputError(
            f"uncertain.{name} has under 3 draws. For a range, write {{ low = …, high = … }}."
        )
    return tuple(read_parameter(model, name, each) for each in given)


def _range(value: object, name: str, model: Model) -> Range:
    place = f"uncertain.{name}"
    if not isinstance(value, Mapping):
        raise InputError(f"{place} = {quoted(value)} is no range: write {{ low = …, high = … }}.")
    given = known_keys(value, place, ["low", "high", "scale"])
    if missing := [key for key in ("low", "high") if key not in given]:
        raise InputError(f"{place} has no {missing[0]}: give both low and high.")
    low, high = (read_parameter(model, name, given[k]) for k in ("low", "high"))
    scale = given.get("scale", "linear")
    check_known(f"scale of {place},", [scale], ["linear", "log"])
    if not low < high:
        raise InputError(f"{place} runs from {low:g} to {high:g}: give a low below its high.")
    if scale == "log" and low <= 0:
        raise InputError(f"{place} has a log scale and a low of {low:g}: give one above 0.")
    return Range(low, high, scale == "log")


def read_target(value: object, model: Model) -> Target:
    given = known_keys(value, "a target", [*_TARGET_KEYS, "survey"])
    if "at" not in given:
        raise InputError('it has no time: add one, such as at = "50y".')
    if not isinstance(fit := given.get("fit", True), bool):
        raise InputError(f"fit = {quoted(fit)} is not allowed: give true or false.")
    target = Target(
        at=length_of_time(given["at"], "at", model, zero=True),
        variable=_variables(given.get("variable", []), model),
        of=_variables(given.get("of", []), model),
        ages=_ages(given["ages"], model) if "ages" in given else None,
        fit=fit,
        name=str(given.get("name", "")),
        **_observation(given),
    )
    if bool(target.variable) == bool(target.ages) or (target.ages and target.of):
        raise InputError("it must say what was seen, in one way: give variable, ages or survey.")
    if target.tested and target.variable and not target.of:
        raise InputError(f'a sample is of some whole: name it, as in of = "{PEOPLE}".')
    return target


def _observation(given: Mapping[str, Any]) -> dict[str, Any]:
    keys = given.keys() & {"positive", "tested", "value", "sd"}
    if keys == {"positive", "tested"}:
        tested = whole(given["tested"], "tested", 1, limits.INDIVIDUALS)
        return {"tested": tested, "positive": whole(given["positive"], "positive", 0, tested)}
    if keys != {"value", "sd"}:
        raise InputError("give either positive and tested, or value and sd.")
    numbers = {key: units.quantity(given[key], name=key, unit="day", power=0) for key in keys}
    if numbers["sd"] <= 0:
        raise InputError("sd must be above 0: give the error with which the value was seen.")
    return numbers


def _variables(value: object, model: Model) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    check_known("variable", names, [*model.variables, PEOPLE, HOUSES])
    return tuple(dict.fromkeys(map(str, names)))


def _ages(value: Any, model: Model) -> tuple[float, float]:
    if not (spans := age_spans(model)):
        raise InputError(
            f"the model {quoted(model.name)} has no ages: give each band a target of its own, "
            "with variable and of."
        )
    is_pair = isinstance(value, Sequence) and len(value) == 2
    if not (
        is_pair and all(type(each) in (int, float) for each in value) and 0 <= value[0] < value[1]
    ):
        raise InputError(f"ages = {quoted(value)} is no band: write [5, 10] for the ages 5 to 9.")
    if value[1] <= (youngest := min(spans.values())[0]):
        raise InputError(f"the model has nobody under {youngest:g}: leave that band out.")
    return float(value[0]), float(value[1])


def _bands(value: Mapping[str, Any], folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """Return a target for each age band of a serosurvey, and the notes on its reading."""
    given = dict(known_keys(value, "a target with a survey", _SURVEY_KEYS))
    if not isinstance(name := given.pop("survey"), str | os.PathLike):
        raise InputError(f"survey = {quoted(name)} is not a file: name one.")
    where, columns = (table(given.pop(key, {}), key) for key in ("where", "columns"))
    opening = {key: given.pop(key, None) for key in ("sheet", "encoding")}
    survey = files.read_survey(folder / name, where=where, columns=columns, **opening)
    if "tested" not in survey:
        raise InputError(f"{name} gives no numbers tested, which a target needs: add them.")
    if "year" in survey and survey["year"].nunique() > 1:
        raise InputError(
            f"{name} holds two years: give each its own target, as in where = {{ year = "
            f"{survey['year'].min():g} }}."
        )
    bands = survey.groupby(["age_from", "age_to"])[["positive", "tested"]].sum()
    return [
        given | {"ages": [float(first), float(end)], "positive": int(positive), "tested": int(n)}
        for (first, end), positive, n in bands.itertuples()
    ], survey.attrs["notes"]
