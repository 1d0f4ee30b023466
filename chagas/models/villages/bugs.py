"""Bugs are born, crowd one another, fly to nearby houses, and arrive from the palms."""

from types import SimpleNamespace

from chagas.language import Model, bears, becomes, dies, habitat, moves
from chagas.models.villages.inhabitants import YEAR, Inhabitants


def add_bug_lives(model: Model, who: Inhabitants, han: SimpleNamespace) -> None:
    Sr, Er, Ir = who.Sr, who.Er, who.Ir
    add, bugs = model.parameter, Sr | Er | Ir
    arrival = add(
        "arrival", 0.2 / YEAR, "per day", "bugs from the palms, per person's worth of capacity"
    )
    dispersal = add("dispersal", 0.001, "per day", "a bug's attempts to reach a nearby house")
    crowding = (han.beta - han.mu) * bugs / (han.Ks * habitat)
    model.rule("birth of a bug", bugs, han.beta, bears(Sr))
    model.rule("death of a bug", bugs, han.mu + crowding, dies())
    model.rule("incubation in a bug", Er, han.sigma, becomes(Ir))
    model.rule("dispersal", bugs, dispersal, moves())
    model.flow("arrival from the palms", arrival * habitat, bears(Sr))
