"""The houses: generated about a grid, or read from a table."""

from collections.abc import Mapping

from chagas.language import Houses, HouseTable, Layout, Model, generated_table, settlement


def add_houses(model: Model) -> None:
    def add(name: str, value: float, unit: str, meaning: str, low: float, high: float) -> None:
        model.parameter(name, value, unit, meaning, low=low, high=high, shapes_layout=True)

    add("house_size", 5, "people", "mean residents of a generated house", 1, 1e13)
    add("spacing", 50, "m", "distance between generated houses", 0, 1e6)
    add("infested", 0.5, "", "share of houses that suit bugs, without a survey", 0, 1)
    add("sound_room", 0.002, "", "room for bugs in other houses, relative to those", 1e-6, 1)
    add("reach", 100, "m", "distance at which a move succeeds with chance 1/e", 1e-6, 1e9)
    add("layout_seed", 0, "", "seed of the houses, which all replicates share", 0, 1e15)
    model.layout = Layout(_settlement)


def _settlement(values: Mapping[str, float], people: int, table: HouseTable | None) -> Houses:
    seed = int(values["layout_seed"])
    table = table or generated_table(
        people, house_size=values["house_size"], spacing=values["spacing"], seed=seed
    )
    return settlement(
        table,
        infested=values["infested"],
        sound_room=values["sound_room"],
        reach=values["reach"],
        seed=seed,
    )
