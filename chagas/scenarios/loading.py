"""Make a scenario from a built-in name, a TOML file, a model or another scenario."""

import contextlib
import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chagas import files, models
from chagas.errors import InputError, check_known, prefixed, quoted, unknown
from chagas.files import Sheets, Where, inline_houses, read_houses
from chagas.language import Model
from chagas.lazy import defer_imports
from chagas.scenarios import documents, evidence, migrations, settings, values
from chagas.scenarios.documents import OPENING, READING
from chagas.scenarios.scenario import Scenario

if TYPE_CHECKING:
    import chagas.scenarios.flow_model as flows
defer_imports(__name__)

Time = float | str
_EDITION_OF_WHAT = (
    'edition goes with the name of a built-in model, such as "chaco": move it, or take it out.'
)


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
    encoding: str | Mapping[str, str] | None = None,
    uncertain: Any = None,
    targets: Sequence[Mapping[str, Any]] | None = None,
    valuation: Mapping[str, Any] | None = None,
    model: Model | None = None,
    refusing: float | None = None,
    edition: int | None = None,
) -> Scenario:
    """Return the scenario that `source` names, with the given settings in place of its own.

    The settings are those of a scenario file. A time is a number in the model's time unit, or
    text with its own unit, such as "50y" or "56 days". Bad input raises `InputError`.

    Args:
        source: The name of a built-in scenario (see `BUILT_IN`), the path of a TOML file, a
            `Model`, or a `Scenario` to copy.
        parameters: Values of parameters and options by name, as in `{"beta": "0.158 per week"}`.
            Those not named keep their values.
        size: The number of people at the start.
        duration: The length of time to simulate.
        every: The time between records.
        replicates: The number of stochastic runs in an ensemble.
        seed: The random seed, which makes the runs repeatable.
        engine: "agents" to follow individuals as Mesa agents, or "counts" to follow only their
            numbers, which is faster.
        leap: The time step of tau-leaping, which approximates the events of abundant bugs, or "off"
            to simulate every event exactly.
        steady: "auto", "on" or "off": whether to hold uninfected bugs at their mean, which is a
            quasi-steady-state approximation.
        start: The counts at time 0 by compartment, or "endemic" for the endemic equilibrium.
            Compartments that are not named start disease-free.
        events: Timed interventions, in place of the source's. Each has a time `at`, and any of
            `set` (parameter values), `remove` (each individual's chance, by compartment), `add`
            (counts) and `measure` (one of the model's). `every` and `until` repeat it, and `houses`
            is the share of houses that `remove` and `measure` reach, among those that do not
            refuse.
        houses: A CSV or xlsx table of surveyed houses, in place of generated ones. Its residents
            set `size`.
        columns: The heading of each field of that table that is not recognised by itself, as in
            `{"id": "house.code"}`.
        where: The rows of that table to keep: for each column, a value or a list of values.
        incomplete: What to do with rows that lack residents or a position: "refuse", the default,
            or "skip".
        visits: "first" or "last": the row to use of a house that was visited more than once.
        sheet: The sheet to read, where `houses` or `uncertain` is a workbook.
        encoding: That of `houses` or `uncertain`, where it is a CSV file that is not in UTF-8,
            UTF-16 or Windows-1252: "mac_roman", say, or "cp850" for DOS.
        uncertain: The parameters that each replicate draws anew: their ranges or draws by name, a
            file of draws, or "posterior" for those of a calibrated model.
        targets: The observations to calibrate to, each as a scenario file's `[[targets]]`.
        valuation: Costs, disability weights and the discount rate, as a scenario file's
            `[valuation]`.
        model: The `Model` of a file whose model was declared in Python.
        refusing: The share of homes that no `remove`, `measure` or surveillance ever reaches. Each
            run draws its own, among those for which a table of houses does not say.
        edition: Which edition to use of the built-in model that `source` names, if it has several.
            By default it is the latest.
    """
    given = dict(locals())  # the arguments, since nothing else has a name yet
    del given["source"], given["model"], given["edition"]
    given = {key: value for key, value in given.items() if value is not None}
    if isinstance(source, str) and source in models.NAMES:
        source = _built_in(source, edition)
    elif edition is not None:
        raise InputError(_EDITION_OF_WHAT)
    if isinstance(source, Model):
        return settings.first_scenario(source, _with_files(given, Path(), source))
    if not isinstance(source, Scenario):
        source = _read(Path(source), model, _taken_for_its_files(given, Path()))
    return settings.changed(source, _with_files(given, Path(), source.model))


def _built_in(name: str, edition: object) -> Model:
    if edition is None or name not in models.NAMES:
        return models.built_in(name)
    return models.built_in(name, values.whole(edition, "edition", 1, models.EDITIONS.get(name, 1)))


def _read(
    path: Path, model: Model | None, reading: Mapping[str, Any], bases_of: tuple[Path, ...] = ()
) -> Scenario:
    """`bases_of` are the files that start from this one, directly or not."""
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise unknown("scenario", str(path), models.NAMES)
    document = documents.read_document(path)
    with prefixed(f"{path}:"):
        if path.resolve() in bases_of:
            raise InputError("it is its own base: name another, or take base out.")
        return from_document(
            {**document, **reading}, path.parent, model, (*bases_of, path.resolve())
        )


def from_document(
    document: Mapping[str, Any],
    folder: Path = Path(),
    model: Model | None = None,
    bases_of: tuple[Path, ...] = (),
) -> Scenario:
    """Make a scenario from the contents of a scenario file. Paths are relative to `folder`."""
    given = documents.checked(document)
    definition, fixed = given.pop("model", None), given.pop("fixed", [])
    edition = given.pop("edition", None)
    if edition is not None and given.get("base", definition) not in models.NAMES:
        raise InputError(_EDITION_OF_WHAT)
    if "base" in given:
        base = _base(given, edition, folder, model, bases_of)
        if definition not in (None, base.model.name):
            raise InputError("the model is that of its base: take model out, or base.")
        given = migrations.in_present_units(given, document, base.model)
        read = settings.changed(base, _with_files(given, folder, base.model), adding=True)
        return _with_listed(migrations.with_its_first_counts(read, document), read.listed, fixed)
    if model is None and isinstance(definition, dict):
        model = _own_model(definition, given)
    elif model is None and isinstance(definition, str):
        model = _built_in(definition, edition)
    elif model is None:
        raise InputError('there is no model: add model = "bednets", a [model] table, or a base.')
    given = migrations.in_present_units(given, document, model)
    wants_posterior = given.get("uncertain") == "posterior" and model.posterior
    later = {"uncertain": given.pop("uncertain")} if wants_posterior else {}
    read = settings.first_scenario(model, _with_files(given, folder, model))
    read = migrations.with_what_was_fitted(read, document)
    read = migrations.with_its_first_counts(read, document)
    # A file declares its own model's parameters, and one that chagas wrote lists them all.
    is_listing = "format" in document and 2 * len(read.overrides) > len(model.parameters)
    read = _with_listed(read, _at_defaults(read) if model.definition or is_listing else (), fixed)
    return scenario(read, **later) if later else read  # it must know which values are written


def _base(
    given: dict[str, Any],
    edition: int | None,
    folder: Path,
    model: Model | None,
    bases_of: tuple[Path, ...],
) -> Scenario:
    if not isinstance(name := given.pop("base"), str) or not name.strip():
        raise InputError(f'base = {quoted(name)} names no scenario: write base = "usual.toml".')
    if name in models.NAMES:
        return scenario(name, edition=edition)
    if name.replace("-", "_").isidentifier() and not (folder / name).exists():
        raise unknown("base", name, models.NAMES)
    return _read(folder / name, model, _taken_for_its_files(given, folder), bases_of)


def _taken_for_its_files(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Take out the keys on how to read files that are named by the scenario being changed."""
    reading = {key: given.pop(key) for key in READING if key in given and "houses" not in given}
    for key in OPENING:
        given[key], for_its_files = files.by_file(key, given, folder)
        if for_its_files is not None:
            reading[key] = for_its_files
    return reading


def _at_defaults(read: Scenario) -> list[str]:
    """A default that follows other parameters is an expression, and so is never among them."""
    defaults = {name: each.default for name, each in read.model.parameters.items()}
    defaults |= {name: option.choices[0] for name, option in read.model.options.items()}
    return [name for name, value in read.overrides.items() if value == defaults[name]]


def _with_listed(read: Scenario, listed: Iterable[str], fixed: object) -> Scenario:
    if not isinstance(fixed, list):
        raise InputError(f'fixed = {quoted(fixed)} is not a list: write fixed = ["NAME"].')
    check_known("parameter in fixed,", fixed, read.overrides)
    for name in fixed:
        if name in read.uncertain.names:
            raise InputError(f"{name} is both fixed and uncertain: take it out of one.")
    return dataclasses.replace(read, listed=frozenset(listed).difference(fixed))


def _fitted_to(path: Path, draws: object, model: Model) -> list[str]:
    """Return what a posterior.csv was fitted to, if the scenario written with it lies beside it."""
    with contextlib.suppress(InputError):
        beside = documents.read_document(path.with_name("scenario.toml"))
        if isinstance(beside.get("uncertain"), dict):  # and so does not name this file again
            theirs = from_document(beside, path.parent, model).uncertain
            ours = evidence.uncertain(draws, model).draws
            if any(theirs.draws.get(name) == column for name, column in ours.items()):
                return sorted(theirs.fitted_to)
    return []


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
    opening = defaultdict[str, dict[str, Any]](dict)  # by file
    for key, what in OPENING.items():
        for_each, idle = files.by_file(key, given, folder)
        if idle is not None:
            raise InputError(
                f"{key} has no {what} to apply to: name one as houses or uncertain, or take {key} "
                f"out. The {key} of a survey goes in its target."
            )
        for file, value in for_each.items():
            opening[file][key] = value
        given.pop(key, None)
    given = _with_houses(given, folder, model, opening["houses"])
    named = given.get("uncertain")
    given = evidence.with_files_read(given, folder, model, opening["uncertain"])
    if isinstance(named, str | os.PathLike) and Path(named).name == "posterior.csv":
        given.setdefault("fitted_to", _fitted_to(folder / named, given["uncertain"], model))
    return given


def _with_houses(
    given: dict[str, Any], folder: Path, model: Model, opening: Mapping[str, Any]
) -> dict[str, Any]:
    """Replace the name of a houses file by its table."""
    reading = {key: given.pop(key) for key in READING if key in given}
    columns = values.table(reading.pop("columns", {}), "columns")
    houses = given.get("houses")
    if isinstance(houses, str | os.PathLike):
        animals = model.layout.animals if model.layout else ()
        given["houses"] = read_houses(
            folder / houses, columns, animals=animals, **opening, **reading
        )
    elif idle := [key for key, value in {"columns": columns, **reading}.items() if value]:
        raise InputError(f'{idle[0]} has no file to apply to: add houses = "FILE", or take it out.')
    elif isinstance(houses, dict):
        given["houses"] = inline_houses(houses)
    return given
