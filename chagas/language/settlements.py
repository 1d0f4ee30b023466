"""Give a model households: generated about a grid, or read from a table."""

import functools
from collections.abc import Mapping
from typing import Any

from chagas.language.houses import Houses, HouseTable, Layout, generated_table, settlement
from chagas.language.model import Model

_SHAPING = ("house_size", "spacing", "infested", "sound_room", "reach", "layout_seed", "moves")


def add_houses(model: Model, *, house_size: float = 5, equal: bool = False) -> None:
    """Put a model's individuals in houses, and declare the parameters that shape those.

    Rates then count one house, in which `size` is the first residents and `habitat` the carrying
    capacity for bugs.

    Args:
        model: The model to change.
        house_size: The mean number of residents of a generated house.
        equal: Whether all houses have that number, as nearly as can be.
    """

    def add(name: str, value: float, unit: str, meaning: str, low: float, high: float) -> None:
        model.parameter(name, value, unit, meaning, low=low, high=high, shapes_layout=True)

    add("house_size", house_size, "people", "mean residents of a generated house", 1, 1e13)
    add("spacing", 50, "m", "distance between generated houses", 0, 1e6)
    add("infested", 0.5, "", "share of houses that suit bugs, without a survey", 0, 1)
    add("sound_room", 0.002, "", "carrying capacity of other houses, relative to those", 1e-6, 1)
    add("reach", 100, "m", "distance at which a move succeeds with chance 1/e", 1e-6, 1e9)
    add("layout_seed", 0, "", "seed of the houses, which all replicates share", 0, 1e15)
    model.option("moves", ["near", "anywhere"], "where one who leaves a house may arrive")
    model.layout = Layout(functools.partial(_settlement, equal=equal))


def _settlement(
    values: Mapping[str, Any], people: int, table: HouseTable | None, *, equal: bool
) -> Houses:
    return _houses(people, table, equal, **{name: values[name] for name in _SHAPING})


@functools.lru_cache(maxsize=4)  # a sweep of any other parameter builds them once
def _houses(people: int, table: HouseTable | None, equal: bool, **values: Any) -> Houses:
    seed = int(values["layout_seed"])
    table = table or generated_table(
        people, house_size=values["house_size"], spacing=values["spacing"], seed=seed, equal=equal
    )
    houses = settlement(
        table,
        infested=values["infested"],
        sound_room=values["sound_room"],
        reach=values["reach"],
        seed=seed,
    )
    return houses.with_moves_to_anywhere() if values["moves"] == "anywhere" else houses
