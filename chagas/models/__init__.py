"""The built-in models. Each is a module with a `declare` function."""

from __future__ import annotations

import functools
import importlib
from typing import TYPE_CHECKING

from chagas.errors import check_known
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from chagas.language import Model
    from chagas.models.ages import GROUPS, INFECTED_BUGS, PAPER_SIZE
    from chagas.models.venezuela import CENSUS, PERCENT_POSITIVE
defer_imports(__name__)


# Each model's own title, repeated so that listing them need not declare them.
TITLES = {
    "bednets": "Insecticide-treated nets, in a settlement beside a palm plantation",
    "newborn-therapy": "Treating the newborns of infected mothers",
    "congenital": "Congenital transmission where there are no bugs",
    "ages": "Six age groups, with Venezuela's census and serosurvey of 1961",
    "wave": "A front of infection that bugs carry along a line of patches",
    "bednet-choice": "Nets as a lasting habit, chosen at random or by cost",
    "village": "A village of households, with mothers, newborns, treatment and nets",
    "chaco": "A village of the Argentine Chaco, with dogs, yards, heart disease and costs",
}
NAMES = tuple(TITLES)
# The latest, of each model that has several. A stored scenario keeps the one that it was made with.
EDITIONS = {"village": 2, "chaco": 3}


def built_in(name: str, edition: int | None = None) -> Model:
    check_known("model", [name], NAMES)
    return _declared(name, edition or EDITIONS.get(name, 1))


@functools.cache
def _declared(name: str, edition: int) -> Model:
    declare = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").declare
    model: Model = declare(edition) if name in EDITIONS else declare()
    return model


def is_built_in(model: Model) -> bool:
    """Say whether its name alone identifies a model, in files. No result may differ."""
    return model.name in NAMES and model.citation == built_in(model.name).citation
