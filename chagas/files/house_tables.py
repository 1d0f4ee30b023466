"""Read a survey of houses."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from chagas import limits
from chagas.errors import InputError, quoted, unknown
from chagas.files import house_positions
from chagas.files.cells import Cell, Row, answers, as_text, is_missing, plain
from chagas.files.row_filters import Where, keep_where
from chagas.files.sheet_names import SheetName
from chagas.files.table_files import read_table
from chagas.files.tables import Table, row_list
from chagas.files.visits import keep_one_visit
from chagas.language import READING_NOTE, HouseTable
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
    "bugs": ["triatomines", "triatominos", "vinchucas", "chinches", "barbeiros"],
    "infested": ["infestation", "infestada", "infestado", "infestacion", "infestacao"],
}
_ANIMALS = {
    "dogs": ["num_dogs", "perros", "canes", "caes", "cachorros"],
    "chickens": ["num_chickens", "gallinas", "pollos", "galinhas"],
}
_INFESTED = {"infested", "bug", "bugs", "triatomineos", *_ALIASES["bugs"], *_ALIASES["infested"]}
_FOUND = _INFESTED | {"present", "presente", "found", "detected"}
_NOT_FOUND = {"absent", "ausente", "ninguno", "ninguna", "nenhum", "nenhuma"}
_NOT_INSPECTED = {"cerrada", "negada", "renuente", "fechada", "recusa", "closed", "refused"}
_NOT_INSPECTED |= {"not_inspected", "no_inspeccionada", "nao_inspecionada", "uninspected"}
_NOT_INSPECTED |= {"non_inspected", "no_inspeccionado", "nao_inspecionado", "sin_inspeccionar"}
_NOT_INSPECTED |= {"not_visited", "no_visitada", "nao_visitada", "not_evaluated", "no_evaluada"}
_ROWS_NAMED_BY_ID = 10


def read_houses(
    path: Path,
    columns: Mapping[str, str],
    where: Where | None = None,
    incomplete: str = "refuse",
    animals: Sequence[str] = (),
    visits: str | None = None,
    sheet: SheetName | None = None,
) -> HouseTable:
    """Read houses with an id, a position, residents and, optionally, bugs and those `animals`."""
    if incomplete not in ("refuse", "skip"):
        raise unknown("value of incomplete,", incomplete, ["refuse", "skip"])
    if visits not in (None, "first", "last"):
        raise unknown("value of visits,", visits, ["first", "last"])
    aliases = _ALIASES | {name: _ANIMALS[name] for name in animals}
    table = read_table(path, aliases, columns, sheet=sheet)
    keep_where(table, {} if where is None else where)
    if not table.has("id"):
        table.lacks("id", "id", _likely_id(table))
    if not table.has("residents"):
        table.lacks("residents", "residents")
    pair, hints = house_positions.pair_of_fields(table), _likely_bugs(table)
    if visits and pair and table.has("id", "residents"):
        needed = zip(*map(table.cells, (*pair, "residents")), strict=True)
        found = table.cells(next(filter(table.has, ("bugs", "infested", "residents"))))
        merit = [
            (not any(map(_is_gap, row)), not _is_gap(bugs))
            for row, bugs in zip(needed, found, strict=True)
        ]
        keep_one_visit(
            table, visits, list(zip(*map(table.cells, ("id", *pair)), strict=True)), merit
        )
    _leave_out_incomplete(table, pair, skip=incomplete == "skip")

    x, y = house_positions.in_metres(table, pair) if pair else ((), ())
    residents = table.numbers("residents", whole=True) if table.has("residents") else []
    ids, repeated = _ids(table, x, y) if table.has("id") and pair else ((), 0)
    bugs, presence_only = _bugs(table)
    kept = {name: _animals(table, name) for name in animals if table.has(name)}
    table.check(*hints)

    notes = [
        READING_NOTE + note for note in (*table.all_notes(["residents", "bugs", *kept]), *hints)
    ]
    notes += _assumptions(repeated, bugs, presence_only)
    for name in animals:
        if unknown_in := sum(map(math.isnan, kept[name])) if name in kept else len(ids):
            notes.append(
                f"The table gives no {name} for {unknown_in} of {len(ids)} houses, which get the "
                "model's usual number."
            )
    houses = HouseTable(
        ids, x, y, tuple(map(int, residents)), bugs, presence_only, tuple(notes), **kept
    )
    try:
        return _checked(houses)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def inline_houses(lists: Mapping[str, Any]) -> HouseTable:
    """Read the [houses] table of a scenario file, which holds a list for each field."""
    for key in lists:
        if key not in HouseTable.__dataclass_fields__:
            raise unknown("key in houses,", key, HouseTable.__dataclass_fields__)
    try:
        return _checked(pydantic.TypeAdapter(HouseTable).validate_python(lists))
    except pydantic.ValidationError as invalid:
        error = invalid.errors()[0]
        raise InputError(f"houses.{error['loc'][0]} is not allowed: {error['msg']}.") from None


def _checked(houses: HouseTable) -> HouseTable:
    lists = (houses.id, houses.x, houses.y, houses.residents, houses.bugs)
    animals = [each for each in (houses.dogs, houses.chickens) if each]
    if any(
        len(each) != len(houses.id)
        or any(n < 0 or n % 1 > 0 or n > limits.INDIVIDUALS for n in each)
        for each in animals
    ):
        raise InputError("each house needs a whole number of dogs and chickens, or nan: mend them.")
    if len(set(map(len, lists))) != 1 or not np.isfinite([houses.x, houses.y]).all():
        raise InputError("each house needs an id, x, y, residents and bugs: fill in the lists.")
    if len(houses.id) > limits.HOUSES:
        raise InputError(
            f"there are over {limits.HOUSES:,} houses: keep one locality, as with where = "
            '{ COLUMN = "VALUE" }.'
        )
    if not any(houses.residents) or any(n < 0 for n in (*houses.residents, *houses.bugs)):
        raise InputError("nobody lives there, or a count is negative: check residents and bugs.")
    crowding = house_positions.crowding(houses.x, houses.y)
    if crowding and READING_NOTE + crowding not in houses.notes:
        return dataclasses.replace(houses, notes=(*houses.notes, READING_NOTE + crowding))
    return houses


def _assumptions(repeated: int, bugs: tuple[float, ...], presence_only: bool) -> list[str]:
    """Stored runs are known by a digest that includes these notes, so their wording must stay."""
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


def _is_gap(cell: Cell) -> bool:
    return is_missing(cell) or plain(cell) in _NOT_INSPECTED


def _leave_out_incomplete(table: Table, pair: tuple[str, str] | None, *, skip: bool) -> None:
    """Take out the rows without a position or residents. Unless skipped, they are a fault."""
    lacking: dict[str, list[bool]] = {}
    if table.has("residents"):
        lacking["residents"] = list(map(_is_gap, table.cells("residents")))
    if pair:
        cells = zip(*map(table.cells, pair), house_positions.unset(table, pair), strict=True)
        lacking["a position"] = [_is_gap(x) or _is_gap(y) or unset for x, y, unset in cells]
    if not any(map(any, lacking.values())):
        return
    total = len(table.rows)
    by_cause = {
        what: [row for row, lacks in zip(table.rows, marks, strict=True) if lacks]
        for what, marks in lacking.items()
        if any(marks)
    }
    left_out = len(table.keep(not any(marks) for marks in zip(*lacking.values(), strict=True)))
    if skip and table.rows:
        causes = ", and ".join(f"{len(rows):,} without {what}" for what, rows in by_cause.items())
        table.notes.append(
            f"{left_out:,} of {total:,} rows were left out as incomplete ({causes}). Their people "
            "and bugs are not in the model."
        )
        return
    causes = "; ".join(f"{_listed(table, rows)}, missing {what}" for what, rows in by_cause.items())
    mend = ', or leave them out with incomplete = "skip"' if table.rows else ", or check columns"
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


def _likely_bugs(table: Table) -> list[str]:
    """Point to a column that says "infested" under a heading that is not known."""
    if table.has("bugs") or table.has("infested"):
        return []
    return [
        f"{quoted(heading)} seems to say which houses have bugs. To read it, name it as in "
        f'columns = {{ infested = "{heading}" }}.'
        for heading, cells in table.unclaimed().items()
        if _INFESTED & set(map(plain, cells))
    ][:1]


def _ids(table: Table, x: tuple[float, ...], y: tuple[float, ...]) -> tuple[tuple[str, ...], int]:
    """Return the ids as text, with repeats numbered, and how many were repeats."""
    ids: list[str] = []
    times_seen = Counter[str]()
    first_row: dict[tuple[str, float, float], int] = {}
    for index, name in enumerate(map(as_text, table.cells("id"))):
        earlier = first_row.setdefault((name, x[index], y[index]), index)
        if not name:
            table.fault(index, "id", "is missing: give the house an id.")
        elif earlier != index:
            row = table.rows[earlier][0]
            table.fault(index, "id", f"repeats row {row} at the same position: keep one.")
        times_seen[name] += 1
        ids.append(name if times_seen[name] == 1 else f"{name} ({times_seen[name]})")
    return tuple(ids), len(ids) - len(times_seen)


def _animals(table: Table, field: str) -> tuple[float, ...]:
    decimal = table.decimal_mark(field)
    return tuple(
        math.nan if _is_gap(cell) else table.number(index, field, decimal, whole=True)
        for index, cell in enumerate(table.cells(field))
    )


def _bugs(table: Table) -> tuple[tuple[float, ...], bool]:
    """Return the bugs found, NaN where nobody looked, and whether they only show presence."""
    field = next(filter(table.has, ("bugs", "infested")), None)
    if field is None:
        return (math.nan,) * len(table.rows), False
    cells, decimal, bugs = table.cells(field), table.decimal_mark(field), list[float]()
    said = answers(cells, _FOUND, _NOT_FOUND)
    for index, cell in enumerate(cells):
        if cell in said:
            bugs.append(float(said[cell]))
        elif _is_gap(cell):
            bugs.append(math.nan)
        elif plain(cell)[0].isdigit():
            bugs.append(table.number(index, field, decimal, whole=True))
        else:
            mend = "give a count, yes or no, or 'NA' for a house that was not inspected."
            bugs.append(table.fault(index, field, f"is not known: {mend}"))
    if 0 not in bugs:  # then "none" may be how this table says so
        for index in (i for i, cell in enumerate(cells) if plain(cell) == "none"):
            table.fault(index, field, "could mean no bugs, or not inspected: write 0 or NA.")
    return tuple(bugs), any(said.values()) or {count for count in bugs if count > 0} == {1}
