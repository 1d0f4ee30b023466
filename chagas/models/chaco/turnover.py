"""Households move, and houses are rebuilt."""

from chagas.language import Model, dies, moves
from chagas.models.chaco import sources
from chagas.models.villages import YEAR, Inhabitants

_YEARLY = 0.063


def add_turnover(model: Model, who: Inhabitants) -> None:
    add, source = model.parameter, f"midway in the 4.6–8.0% a year of {sources.GASPE}"
    relocation = add("relocation", _YEARLY / YEAR, "per day", "moves of a household", source)
    rebuilding = add("rebuilding", _YEARLY / YEAR, "per day", "replacements of a house", source)
    # Two households move in each exchange.
    model.rule("relocation", who.people | model.hosts, relocation / 2, moves(), together=True)
    in_the_walls = who.Sr | who.Er | who.Ir | model.compartments["Doses"]
    in_the_walls |= model.compartments["Plaster"]
    model.rule("rebuilding", in_the_walls, rebuilding, dies(), together=True)
