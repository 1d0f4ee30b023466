"""Read a survey of houses."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from chagas import limits
from chagas.errors import InputError, check_known, prefixed, quoted
from chagas.files import house_positions, inspections, visit_order
from chagas.files.cells import Row, as_text, plain
from chagas.files.file_keys import SheetName
from chagas.files.inspections import is_gap
from chagas.files.row_filters import Where, keep_where
from chagas.files.table_files import read_table
from chagas.files.tables import Table, row_list
from chagas.files.visits import CHOICES, MEND, SAME_HOUSE, keep_one_visit, repeated_houses
from chagas.language import ANIMALS, HouseTable
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import pydantic
defer_imports(__name__)

_ALIASES = {
    "id": ["idviv", "unicode", "house", "house_id", "vivienda", "casa", "codigo"],
    "x": ["x_m"],
    "y": ["y_m"],
    "easting": [],
    "northing": [],
    "longitude": ["long", "lon", "lng", "longitud"],
    "latitude": ["lat", "latitud"],
    "residents": ["num_humans", "residentes", "totalhabit", "hab_tot", "habitantes"],
    "refuses": [],
    **inspections.ALIASES,
}
_NUMBER_OF = ("n", "num", "nro", "numero", "number", "cant", "cantidad", "qtd", "total")
_ROWS_NAMED_BY_ID = 10
_IN_THE_TABLE = "In the table of houses, "  # starts each note on how the file was read


def read_houses(
    path: Path,
    columns: Mapping[str, str],
    where: Where | None = None,
    incomplete: str = "refuse",
    animals: Sequence[str] = (),
    visits: str | None = None,
    sheet: SheetName | None = None,
    encoding: str | None = None,
) -> HouseTable:
    """Read houses with an id, a position, residents and, optionally, bugs, refusal and `animals`.

    Of a house with several rows, `visits` keeps the first or the last.
    """
    check_known("value of incomplete,", [incomplete], ["refuse", "skip"])
    if visits is not None:
        check_known("value of visits,", [visits], CHOICES)
    aliases = _ALIASES | {name: ANIMALS[name] for name in animals}
    aliases |= {name: _counting(name, *aliases[name]) for name in ("residents", "bugs", *animals)}
    aliases |= {f: names for f, names in visit_order.ALIASES.items() if visits or f in columns}
    table = read_table(
        path, aliases, columns, sheet=sheet, encoding=encoding, words=inspections.WORDS
    )
    keep_where(table, {} if where is None else where)
    if not table.has("id"):
        table.lacks("id", "id", _likely_id(table))
    if not table.has("residents"):
        table.lacks("residents", "residents")
    pair, hints = house_positions.pair_of_fields(table), inspections.likely_bugs(table)
    if visits and pair and table.has("id"):
        _keep_one_visit(table, pair, visits)
    _leave_out_incomplete(table, pair, skip=incomplete == "skip", may_repeat=not visits)

    x, y = house_positions.in_metres(table, pair) if pair else ((), ())
    residents = table.numbers("residents", whole=True) if table.has("residents") else []
    ids, repeated = _ids(table, x, y) if table.has("id") and pair else ((), 0)
    bugs, presence_only = inspections.bugs_found(table)
    inspections.note_closed_but_free(table, bugs)
    if repeated and pair:
        _note_houses_kept_apart(table, pair, visits)
    kept = {
        name: tuple(table.numbers(name, is_gap, whole=True)) for name in animals if table.has(name)
    }
    refuses = inspections.refusals(table)
    table.check(*hints)

    notes = [
        _IN_THE_TABLE + note for note in (*table.all_notes(["residents", "bugs", *kept]), *hints)
    ]
    notes += _assumptions(repeated, bugs, presence_only)
    for name in animals:
        if name not in kept:
            notes.append(
                f"The table has no known column of {name}, so each house gets the model's usual "
                f'number. If it does have one, name it: columns = {{ {name} = "HEADING" }}.'
            )
        elif unknown_in := sum(map(math.isnan, kept[name])):
            notes.append(
                f"The table gives no {name} for {unknown_in} of {len(ids)} houses, which get the "
                "model's usual number."
            )
    if unsaid := sum(map(math.isnan, refuses)):
        notes.append(
            f"{_IN_THE_TABLE}it is not said of {unsaid} of {len(ids)} homes whether they refuse. "
            "They do so with the chance that refusing gives, which is 0 unless set."
        )
    people = tuple(map(int, residents))
    houses = HouseTable(
        ids, x, y, people, bugs, presence_only, tuple(notes), refuses=refuses, **kept
    )
    with prefixed(f"{path}:"):
        return _checked(houses)


def inline_houses(lists: Mapping[str, Any]) -> HouseTable:
    """Read the [houses] table of a scenario file, which holds a list for each field."""
    check_known("key in houses,", lists, HouseTable.__dataclass_fields__)
    try:
        return _checked(pydantic.TypeAdapter(HouseTable).validate_python(lists))
    except pydantic.ValidationError as invalid:
        error = invalid.errors()[0]
        raise InputError(f"houses.{error['loc'][0]} is not allowed: {error['msg']}.") from None


def _counting(*nouns: str) -> list[str]:
    """Add headings such as numperro and "Nº de gallinas". A bare singular may be a yes or no."""
    joined = (word + joint for word in _NUMBER_OF for joint in ("", "_", "_de_", "_of_"))
    forms = [*nouns, *(noun.removesuffix("s") for noun in nouns)]
    return [*nouns, *(start + noun for start in (*joined, "no_de_", "no_of_") for noun in forms)]


def _checked(houses: HouseTable) -> HouseTable:
    lists = (houses.id, houses.x, houses.y, houses.residents, houses.bugs)
    animals = [each for name in ANIMALS if (each := getattr(houses, name))]
    if any(
        len(each) != len(houses.id)
        or any(n < 0 or n % 1 > 0 or n > limits.INDIVIDUALS for n in each)
        for each in animals
    ):
        names = " and ".join(ANIMALS)
        raise InputError(f"each house needs a whole number of {names}, or nan: mend them.")
    said = {each for each in houses.refuses if not math.isnan(each)}
    if houses.refuses and (len(houses.refuses) != len(houses.id) or not said <= {0, 1}):
        raise InputError("each house needs 1, 0 or nan under refuses: mend them.")
    if len(set(map(len, lists))) != 1 or not np.isfinite([houses.x, houses.y]).all():
        raise InputError("each house needs an id, x, y, residents and bugs: fill in the lists.")
    if len(houses.id) > limits.HOUSES:
        raise InputError(
            f"there are over {limits.HOUSES:,} houses: keep one locality, as with where = "
            '{ COLUMN = "VALUE" }.'
        )
    if not any(houses.residents) or any(n < 0 for n in (*houses.residents, *houses.bugs)):
        raise InputError("nobody lives there, or a count is negative: check residents and bugs.")
    places = houses.x, houses.y
    doubts = house_positions.crowding(*places), house_positions.strays(houses.id, *places)
    notes = (*houses.notes, *(_IN_THE_TABLE + doubt for doubt in doubts if doubt))
    return dataclasses.replace(houses, notes=tuple(dict.fromkeys(notes)))


def _assumptions(repeated: int, bugs: tuple[float, ...], presence_only: bool) -> list[str]:
    notes = []
    if repeated:
        notes.append(f"{repeated} houses repeat an id at another position, and are kept apart.")
    if 0 < (uninspected := sum(map(math.isnan, bugs))) < len(bugs):
        notes.append(
            f"{uninspected} of {len(bugs)} houses were not inspected. They are assumed to be "
            "infested as often as the inspected ones."
        )
    if uninspected == len(bugs):
        notes.append(
            "The table of houses has no known column of bugs, so the share infested is assumed. "
            'If it does have one, name it: columns = { bugs = "HEADING" }.'
        )
    if presence_only:
        notes.append("The table says which houses have bugs, not how many: they start full.")
    return notes


def _keep_one_visit(table: Table, pair: tuple[str, str], which: str) -> None:
    complete = [not any(marks) for marks in zip(*_lacking(table, pair).values(), strict=True)]
    merit = list(zip(complete, inspections.inspected(table), strict=True))
    keep_one_visit(table, which, repeated_houses(table, pair), merit)


def _note_houses_kept_apart(table: Table, pair: tuple[str, str], visits: str | None) -> None:
    if visits:
        table.notes.append(
            f"rows of one id that lie over {SAME_HOUSE} m apart were not taken for repeat visits."
        )
    elif near := sorted(
        table.rows[row][0] for rows in repeated_houses(table, pair) for row in rows
    ):
        table.notes.append(
            f"rows of one id lie within {SAME_HOUSE} m of each other ({row_list(near, 10)}). If "
            f"they are visits to one house, {MEND}."
        )


def _lacking(table: Table, pair: tuple[str, str] | None) -> dict[str, list[bool]]:
    """Mark the rows without residents, and those without a position."""
    lacking: dict[str, list[bool]] = {}
    if table.has("residents"):
        lacking["residents"] = list(map(is_gap, table.cells("residents")))
    if pair:
        cells = zip(*map(table.cells, pair), house_positions.unset(table, pair), strict=True)
        lacking["a position"] = [is_gap(x) or is_gap(y) or unset for x, y, unset in cells]
    return lacking


def _leave_out_incomplete(
    table: Table, pair: tuple[str, str] | None, *, skip: bool, may_repeat: bool
) -> None:
    """Take out the rows without a position or residents. Unless skipped, they are a fault."""
    lacking = _lacking(table, pair)
    if not any(map(any, lacking.values())):
        return
    total = len(table.rows)
    by_cause = {
        what: [row for row, lacks in zip(table.rows, marks, strict=True) if lacks]
        for what, marks in lacking.items()
        if any(marks)
    }
    complete = [not any(marks) for marks in zip(*lacking.values(), strict=True)]
    houses = repeated_houses(table, pair) if may_repeat and pair and table.has("id") else []
    has_revisits = any(len({complete[row] for row in rows}) > 1 for rows in houses)
    left_out = len(table.keep(complete))
    if skip and table.rows:
        causes = ", and ".join(f"{len(rows):,} without {what}" for what, rows in by_cause.items())
        table.notes.append(
            f"{left_out:,} of {total:,} rows were left out as incomplete ({causes}). Their people "
            "and bugs are not in the model."
        )
        return
    causes = "; ".join(f"{_listed(table, rows)}, missing {what}" for what, rows in by_cause.items())
    mend = ', or leave them out with incomplete = "skip"' if table.rows else ", or check columns"
    if has_revisits:
        mend += f". Where a house has a complete row too, {MEND} to read that one"
    table.refuse(f"{left_out:,} of {total:,} rows are incomplete: {causes}. Fill them in{mend}.")
    if not table.rows:
        table.stop()


def _listed(table: Table, rows: list[Row]) -> str:
    listed = row_list([number for number, _ in rows])
    if not table.has("id") or len(rows) > _ROWS_NAMED_BY_ID:
        return listed
    ids = (quoted(as_text(cells[table.fields["id"]]), 30) for _, cells in rows)
    return f"{listed} ({', '.join(ids)})"


def _likely_id(table: Table) -> str:
    distinct = (h for h, cells in table.unclaimed().items() if len(set(cells)) == len(cells))
    words = {"id", "code", "cod", *_ALIASES["id"]}
    return next((h for h in distinct if words & {*plain(h).split("_")}), "HEADING")


def _ids(table: Table, x: tuple[float, ...], y: tuple[float, ...]) -> tuple[tuple[str, ...], int]:
    """Return the ids as text, with repeats numbered, and how many were repeats."""
    ids: list[str] = []
    repeats: dict[int, int] = {}
    times_seen = Counter[str]()
    first_row: dict[tuple[str, float, float], int] = {}
    for index, name in enumerate(map(as_text, table.cells("id"))):
        earlier = first_row.setdefault((name, x[index], y[index]), index)
        if not name:
            table.fault(index, "id", "is missing: give the house an id.")
        elif earlier != index:
            repeats[index] = table.rows[earlier][0]
        times_seen[name] += 1
        ids.append(name if times_seen[name] == 1 else f"{name} ({times_seen[name]})")
    first = next(iter(repeats.values()), None)
    for index in repeats:  # under one message, since a survey may have hundreds
        problem = f"repeats row {first} at the same position: to read one visit to a house, {MEND}."
        table.fault(index, "id", problem)
    return tuple(ids), len(ids) - len(times_seen)
