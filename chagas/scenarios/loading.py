"""Make a scenario from a built-in name, a TOML file, a model or another scenario."""

import dataclasses
import os
import re
import secrets
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from chagas import files, limits, models
from chagas.errors import InputError, quoted, unknown
from chagas.files import Sheets, Where, inline_houses, read_houses
from chagas.language import Model
from chagas.lazy import defer_imports
from chagas.scenarios import evidence, settings, values
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.uncertain import Uncertain
from chagas.scenarios.writing import FORMAT

if TYPE_CHECKING:
    import chagas.scenarios.flow_model as flows
defer_imports(__name__)

Time = float | str
_READING = ("columns", "where", "incomplete", "visits")  # how to read a file of houses


def scenario(
    source: str | os.PathLike[str] | Model | Scenario,
    /,
    *,
    parameters: Mapping[str, float | str] | None = None,
    size: int | None = None,
    duration: Time | None = None,
    every: Time | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    leap: Time | None = None,
    steady: str | None = None,
    start: Mapping[str, int] | str | None = None,
    events: Sequence[Mapping[str, Any]] | None = None,
    houses: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    incomplete: str | None = None,
    visits: str | None = None,
    sheet: Sheets | None = None,
    uncertain: Any = None,
    targets: Sequence[Mapping[str, Any]] | None = None,
    valuation: Mapping[str, Any] | None = None,
    model: Model | None = None,
) -> Scenario:
    """Return the scenario that `source` names, with the given settings in place of its own.

    The settings are those of a scenario file. `model` is for a file whose model was declared
    in Python. Bad input raises `InputError`.
    """
    given: dict[str, Any] = {
        "parameters": parameters,
        "size": size,
        "duration": duration,
        "every": every,
        "replicates": replicates,
        "seed": seed,
        "engine": engine,
        "leap": leap,
        "steady": steady,
        "start": start,
        "events": events,
        "houses": houses,
        "columns": columns,
        "where": where,
        "incomplete": incomplete,
        "visits": visits,
        "sheet": sheet,
        "uncertain": uncertain,
        "targets": targets,
        "valuation": valuation,
    }
    given = {key: value for key, value in given.items() if value is not None}
    if isinstance(source, str) and source in models.NAMES:
        source = models.built_in(source)
    if isinstance(source, Model):
        return _first(source, _with_files(given, Path(), source))
    if isinstance(source, Scenario):
        base = source
    else:  # without another file of houses, these keys are for the one that the scenario names
        reading = {key: given.pop(key) for key in _READING if key in given and houses is None}
        given["sheet"], for_its_files = files.sheets_by_file(sheet, given, Path())
        if for_its_files is not None:
            reading["sheet"] = for_its_files
        base = _read(Path(source), model, reading)
    given = _with_files(given, Path(), base.model)
    if base.size == 0 and given.get("size"):
        raise InputError("This model starts with no people, so size cannot scale it: use start.")
    return settings.changed(base, given)


def seeded(unseeded: Scenario) -> Scenario:
    """Return the scenario with a seed: its own, or else a fresh one."""
    return unseeded if unseeded.seed is not None else scenario(unseeded, seed=secrets.randbits(31))


def own_seed(study: Scenario, part: int) -> int:
    """Return a seed for one part of a study, independent of the other parts'."""
    return int(np.random.SeedSequence([study.seed or 0, part]).generate_state(1)[0])


def with_set(study: Scenario, parameter_set: Mapping[str, float]) -> Scenario:
    """Return the scenario, checked, at one set of values. They may include its `size`."""
    parameters: dict[str, Any] = dict(parameter_set)
    size = None if "size" in study.model.parameters else parameters.pop("size", None)
    return scenario(study, parameters=parameters, size=size)


def drawn(study: Scenario, replicate: int) -> Scenario:
    """Return a seeded scenario with the values that one replicate draws for what is uncertain."""
    if not study.uncertain:
        return study
    assert study.seed is not None
    return with_set(study, study.uncertain.draw(study.seed, replicate))


def with_posterior(study: Scenario) -> Scenario:
    """Make uncertain each calibrated parameter that is left as it is, unless there are draws."""
    own, usual = study.uncertain, study.default_parameters
    draws = {
        name: tuple(column)
        for name, column in study.model.posterior.items()
        if study.parameters[name] == usual[name] and name not in own.ranges
    }
    return dataclasses.replace(study, uncertain=Uncertain(own.ranges, own.draws or draws))


def held_fixed(study: Scenario) -> Scenario:
    """Return the scenario without uncertainty, for work that does not carry it, with a notice."""
    if not study.uncertain:
        return study
    notice = (
        f"The uncertainty in {', '.join(study.uncertain.names)} plays no part here: the values "
        "under [parameters] are used."
    )
    doubts = {**study.doubts, "uncertain": notice}
    return dataclasses.replace(study, uncertain=Uncertain(), doubts=doubts)


def _first(model: Model, given: Mapping[str, Any]) -> Scenario:
    defaults = dict(model.defaults)
    if "houses" in given:
        defaults.pop("size", None)  # the table sets it
    return settings.first_scenario(model, {**defaults, **given})


def _read(path: Path, model: Model | None, reading: Mapping[str, Any]) -> Scenario:
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise unknown("scenario", str(path), models.NAMES)
    text = files.decode(files.read_bytes(path, limits.SCENARIO_BYTES), path)
    try:
        return from_document({**_parse(text), **reading}, path.parent, model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    def forward_slashes(line: re.Match[str]) -> str:
        return re.sub(r"\\+", "/", line[0])

    # A Windows path such as "data\new.csv" would be read as holding escapes.
    text = re.sub(
        r"""(?m)^[ \t]*(houses|survey|uncertain)[ \t]*=[ \t]*["'].*""", forward_slashes, text
    )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "nested too deeply" if isinstance(error, RecursionError) else str(error)[:200]
        raise InputError(
            f'not valid TOML ({cause}). Put text in straight quotes, as in duration = "50y", '
            "and write decimals as in 0.5."
        ) from None


def from_document(
    document: Mapping[str, Any], folder: Path = Path(), model: Model | None = None
) -> Scenario:
    """Make a scenario from the contents of a scenario file. Paths are relative to `folder`."""
    document = _migrated(document)
    for key in document:
        if key not in (keys := ("format", "model", "sheet", *_READING, *settings.SETTINGS)):
            raise unknown("key", key, keys)
    _refuse_misplaced_settings(document)
    definition = document.pop("model", None)
    if model is None and isinstance(definition, dict):
        model = _own_model(definition, document)
    elif model is None and isinstance(definition, str):
        model = models.built_in(definition)
    elif model is None:
        raise InputError('there is no model: add model = "bednets", or a [model] table.')
    return _first(model, _with_files(document, folder, model))


def _migrated(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the contents as they are in the present format, which a file without a number has."""
    contents = dict(document)
    version = contents.pop("format", FORMAT)
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"format = {quoted(version)} is not known: this release reads formats up to {FORMAT}. "
            "Upgrade chagas to open it."
        )
    if version == 1:  # it had no steady bugs, and its seed must give the same numbers
        contents.setdefault("steady", "off")
    return contents


def _refuse_misplaced_settings(document: Mapping[str, Any]) -> None:
    """In TOML, a setting added at the foot of a file lands in the last table."""
    parameters = document.get("parameters")
    for key, value in parameters.items() if isinstance(parameters, dict) else ():
        is_choice = isinstance(value, dict) or value in ("skip", "refuse", "first", "last")
        is_reading = (key in _READING and is_choice) or (key == "sheet" and "houses" in document)
        is_steady = key == "steady" and value in ("auto", "on", "off")  # else a model's own name
        if (
            is_reading
            or is_steady
            or (key == "uncertain" and str(value).lower().endswith((".csv", ".xlsx", "posterior")))
            or key in ("duration", "every", "replicates", "seed", "engine", "leap")
        ):
            raise InputError(f"{key} stands under [parameters]: move it above the first [table].")


def _own_model(definition: dict[str, Any], document: dict[str, Any]) -> Model:
    holds_population = "population" in definition
    start = {} if holds_population else document.pop("start", {})
    if isinstance(start, str):
        raise InputError(
            "a model of your own needs counts under [start]: give them, and pass --start endemic."
        )
    model = flows.flow_model(definition, document.get("parameters", {}), start)
    people = model.defaults["size"]
    if not holds_population and document.get("size", people) != people:
        population = model.definition["population"] if model.definition else {}
        if "humans" not in definition and document["size"] == sum(population.values()):
            # The size takes in the running totals, as a stored one may.
            stored = definition | {"population": population}
            return flows.flow_model(stored, document.get("parameters", {}), {})
        raise InputError(
            f"size = {quoted(document['size'])} differs from the {people} people under [start]: "
            "leave it out, and scale the model with --size."
        )
    return model


def _with_files(given: dict[str, Any], folder: Path, model: Model) -> dict[str, Any]:
    sheets, idle = files.sheets_by_file(given.pop("sheet", None), given, folder)
    if idle is not None:
        raise InputError(
            "sheet has no workbook to apply to: name an xlsx file as houses or uncertain, or take "
            "it out. The sheet of a survey goes in its target."
        )
    given = _with_houses(given, folder, model, sheets.get("houses"))
    return evidence.with_files_read(given, folder, model, sheets.get("uncertain"))


def _with_houses(
    given: dict[str, Any], folder: Path, model: Model, sheet: files.SheetName | None
) -> dict[str, Any]:
    """Replace the name of a houses file by its table."""
    reading = {key: given.pop(key) for key in _READING if key in given}
    columns = values.table(reading.pop("columns", {}), "columns")
    houses = given.get("houses")
    if isinstance(houses, str | os.PathLike):
        animals = model.layout.animals if model.layout else ()
        given["houses"] = read_houses(
            folder / houses, columns, animals=animals, sheet=sheet, **reading
        )
    elif idle := [key for key, value in {"columns": columns, **reading}.items() if value]:
        raise InputError(f'{idle[0]} has no file to apply to: add houses = "FILE", or take it out.')
    elif isinstance(houses, dict):
        given["houses"] = inline_houses(houses)
    return given
