"""Find when each visit to a house was made: by date, by its number, or else by its row."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from chagas.errors import quoted
from chagas.files import numerals
from chagas.files.cells import Cell, as_text, is_missing, plain
from chagas.files.tables import Table
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import chagas.files.dates as dates
defer_imports(__name__)

When = tuple[float, ...]

_DATES = ["date", "fecha", "data"]
_VISITS = ["visit", "inspection", "survey", "visita", "inspeccion", "inspecao", "encuesta", "insp"]
_VISITS += ["evaluation", "evaluacion", "collection", "colecta", "coleta", "muestreo", "sampling"]
ALIASES = {
    "date": [
        *_DATES,
        *("datetime", "date_time", "fecha_hora"),
        *(f"{visit}_date" for visit in _VISITS),
        *map("".join, itertools.product(_DATES, ["_", "_of_", "_de_", "_da_"], _VISITS)),
    ],
    "year": ["ano", "anio", "survey_year"],
    "month": ["mes"],
    "day": ["dia"],
    "visit": ["visita", "round", "ronda", "visit_number", "visit_no", "num_visita", "n_visita"],
}


@dataclass
class Order:
    """When each row's visit was, by each way of reading the dates. None is not known."""

    fields: list[str]
    ways: list[dict[int, When | None]]
    words: str  # to follow "the first" or "the last"


def order_of(table: Table, rows: Sequence[int]) -> Order:
    """Only the `rows` whose order matters are read, so that a slip elsewhere stops nothing."""
    calendar = ["date"] if table.has("date") else []
    calendar = calendar or list(itertools.takewhile(table.has, ("year", "month", "day")))
    is_numbered = table.has("visit") and ("visit" in table.named or _are_numbers(table, "visit"))
    fields = calendar + ["visit"] * is_numbered
    if "visit" in table.named and table.named.isdisjoint(calendar) and is_numbered:
        fields = ["visit"]
    columns = {field: table.cells(field) for field in fields}
    numbers = {
        row: [_number(table, row, f, columns[f][row]) for f in fields if f != "date"]
        for row in rows
    }
    if not fields:
        return Order([], [dict.fromkeys(rows, ())], "in the order of the file")
    words = f"by {', '.join(quoted(table.heading(field)) for field in fields)}"
    if "date" not in fields:
        return Order(fields, [{row: _known(numbers[row]) for row in rows}], words)
    ways, remark = _days(table, {row: columns["date"][row] for row in rows})
    whens = [{row: _known([days[row], *numbers[row]]) for row in rows} for days in ways]
    return Order(fields, whens, words + remark)


def unread_dates(table: Table) -> str | None:
    """Return a heading over dates that were not taken for those of the visits."""
    columns = table.unclaimed()
    if table.has("visit"):
        columns[table.heading("visit")] = table.peek("visit")
    for heading, cells in columns.items():
        texts = [as_text(cell) for cell in cells[:200] if not is_missing(cell)]
        is_long = all(len(text) >= 6 and not text.isdigit() for text in texts)
        if texts and is_long and all(map(dates.readings, texts)):
            return heading
    return None


def _known(parts: list[float | None]) -> When | None:
    """A gap in the finer parts, as in the day, still leaves the coarser ones."""
    known = itertools.takewhile(lambda part: part is not None, parts)
    return tuple(part for part in known if part is not None) or None


def _are_numbers(table: Table, field: str) -> bool:
    return all(is_missing(c) or numerals.least_size(c) >= 0 for c in table.peek(field))


def _number(table: Table, row: int, field: str, cell: Cell) -> float | None:
    if is_missing(cell):
        return None
    month = dates.month_named(plain(cell)) if field == "month" else None
    return month or table.number(row, field, None, whole=True)


def _days(table: Table, cells: dict[int, Cell]) -> tuple[list[dict[int, float | None]], str]:
    """Return each row's day by each way of reading that the column allows, and name a sole way."""
    column = {cell: each for cell in set(table.all_cells("date")) if (each := dates.readings(cell))}
    found = {row: column.get(cell, {}) for row, cell in cells.items()}
    orders, usual = dates.possible_orders(column.values()), (dates.DAY_FIRST, dates.MONTH_FIRST)
    for row, cell in cells.items():
        if not found[row] and not is_missing(cell):
            problem = "is not a date: write it as in 2018-04-23, or leave it blank."
            table.fault(row, "date", problem)
        elif not orders and len({found[row].get(o) for o in usual} - {None}) > 1:
            problem = (
                "could have its day or its month first, as the column has dates of both kinds: "
                "write it as in 2018-04-23."
            )
            table.fault(row, "date", problem)
    ways = [{row: _day(each, order) for row, each in found.items()} for order in orders or [""]]
    if dates.may_be_swapped(column):
        ways.append({row: _day(dates.swapped(each), "") for row, each in found.items()})
    return ways, f" ({orders[0]})" if len(orders) == 1 else ""


def _day(readings: "dates.Readings", order: str) -> float | None:
    date = readings.get(order) or next(iter(readings.values()), None)
    return None if date is None else (date - date.min).total_seconds()
