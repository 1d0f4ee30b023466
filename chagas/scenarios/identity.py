"""Tell whether two scenarios, or two pieces of work on them, are the same."""

import dataclasses
import functools
import hashlib
import json
import pickle
import tomllib
import types
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import sympy

from chagas import models
from chagas.errors import InputError
from chagas.language import Model, Selection
from chagas.scenarios.loading import from_document
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.writing import to_toml

_CHANGES_NO_RUN = ("format", "seed", "replicates", "targets", "valuation", "fixed", "fitted_to")


def key_of(*parts: object) -> str:
    """Return a digest of all that the parts hold, which is the same in every process."""
    return hashlib.sha256(repr(content_of(parts)).encode()).hexdigest()[:16]


def defining_text(scenario: Scenario) -> str:
    """Return text that scenarios share only if their runs differ in just their seed and number."""
    document = tomllib.loads(to_toml(scenario))
    for key in _CHANGES_NO_RUN:
        document.pop(key, None)
    document.get("houses", {}).pop("notes", None)
    if scenario.uncertain:  # their order decides which dimension of a sample each one takes
        document["uncertain"] = list(document["uncertain"].items())
    document["declared"] = _declaration_key(scenario.model, scenario.model.revision)
    if scenario.origin:
        document["origin"] = defining_text(scenario.origin)
    return json.dumps(document, sort_keys=True)


def differences(scenario: Scenario, text: str) -> list[str]:
    """Name the settings and parameters in which a stored scenario's runs differ from this one's."""
    model = scenario.model
    in_python = None if model.definition or models.is_built_in(model) else model
    try:
        stored = from_document(tomllib.loads(text), model=in_python)
    except InputError:
        return ["model"]
    ours, theirs = (json.loads(defining_text(each)) for each in (scenario, stored))
    for document in (ours, theirs):
        document.update(document.pop("parameters"))
    names = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    return list(dict.fromkeys("model" if name == "declared" else name for name in names))


@functools.lru_cache(maxsize=32)
def _declaration_key(model: Model, revision: int) -> str:
    """Cover every attribute, but for the default values that a scenario gives in full itself."""
    parameters = [
        each if hasattr(each.default, "free_symbols") else dataclasses.replace(each, default=None)
        for each in model.parameters.values()
    ]
    return key_of(model.declaration | {"parameters": parameters, "defaults": None})


@functools.singledispatch
def content_of(value: Any) -> object:
    """Return what a value holds, as plain data whose `repr` loses none of it.

    A dataclass gives all the fields that it is compared by, so a new field cannot be forgotten.
    """
    if isinstance(value, np.ndarray | np.generic):
        return content_of(value.tolist())
    if isinstance(value, str | int | float | types.NoneType):
        return value
    if isinstance(value, Mapping):
        return [(content_of(key), content_of(each)) for key, each in value.items()]
    if isinstance(value, list | tuple | range):
        return type(value).__name__, list(map(content_of, value))
    if isinstance(value, set | frozenset):
        return sorted(repr(content_of(each)) for each in value)
    if isinstance(value, sympy.Basic):
        return (str(value.func), *map(content_of, value.args)) if value.args else sympy.srepr(value)
    if isinstance(value, PurePath):
        return value.name  # the rest is where the package is installed
    if isinstance(value, functools.partial):
        return content_of((value.func, value.args, value.keywords))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        compared = (field.name for field in dataclasses.fields(value) if field.compare)
        return type(value).__name__, [content_of(getattr(value, name)) for name in compared]
    if callable(value):  # code is known by its name alone
        return getattr(value, "__qualname__", type(value).__name__)
    return pickle.dumps(value)


@content_of.register
def _(selection: Selection) -> object:
    return selection.indices


@content_of.register
def _(scenario: Scenario) -> object:
    return defining_text(scenario), scenario.seed
