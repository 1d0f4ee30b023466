"""The built-in models. Each is a module with a `declare` function."""

import functools
import importlib

from chagas.errors import unknown
from chagas.language import Model
from chagas.models.ages import GROUPS, INFECTED_BUGS, PAPER_SIZE
from chagas.models.venezuela import CENSUS, PERCENT_POSITIVE

__all__ = [
    "CENSUS",
    "GROUPS",
    "INFECTED_BUGS",
    "NAMES",
    "PAPER_SIZE",
    "PERCENT_POSITIVE",
    "built_in",
    "is_built_in",
]

NAMES = ("bednets", "newborn-therapy", "congenital", "ages", "wave", "bednet-choice", "village")


@functools.cache
def built_in(name: str) -> Model:
    if name not in NAMES:
        raise unknown("model", name, NAMES)
    model: Model = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").declare()
    return model


def is_built_in(model: Model) -> bool:
    return model.name in NAMES and model.citation == built_in(model.name).citation
