"""`visits`: choose one row for each house that a survey lists several times."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from chagas.errors import quoted
from chagas.files import visit_order
from chagas.files.cells import as_text, is_missing, plain
from chagas.files.house_positions import Position, roughly
from chagas.files.tables import Table, row_list
from chagas.files.visit_order import When
from chagas.language import ANIMALS
from chagas.wording import counted

CHOICES = ("first", "last")
MEND = 'add visits = "first" or "last"'
SAME_HOUSE = 25  # metres: two fixes of a handheld GPS on one spot seldom differ by more

_MEASURED = ("residents", "bugs", "infested", *ANIMALS)
_NO_NUMBER = "s_n"  # sin número, sem número


def repeated_houses(table: Table, pair: tuple[str, str]) -> list[list[int]]:
    """Return the rows of each house that has several: those of one id, at about one position."""
    positions = roughly(table, pair)
    by_id = defaultdict[tuple[str, object], list[int]](list)
    for row, name in enumerate(table.cells("id")):
        # Neighbours may both go by "no number", so those must stand on the very same spot.
        is_unnamed = is_missing(name) or plain(name) == _NO_NUMBER
        spot = (positions[row] or row) if is_unnamed else None
        if name != "":
            by_id[" ".join(as_text(name).casefold().split()), spot].append(row)
    houses = (house for rows in by_id.values() if rows[1:] for house in _by_place(rows, positions))
    return [sorted(house) for house in houses if house[1:]]


def _by_place(rows: list[int], positions: Sequence[Position | None]) -> list[list[int]]:
    """Villages may each number their houses from 1, so an id alone does not make a house."""
    houses: dict[Position, list[int]] = {}
    squares: dict[tuple[int, ...], list[Position]] = {}  # of a grid, so that few are compared
    for row in rows:
        if (here := positions[row]) is None:
            continue
        square = tuple(int(part // SAME_HOUSE) for part in here)
        around = itertools.product(*(range(part - 1, part + 2) for part in square))
        near = (at for each in around for at in squares.get(each, ()))
        place = next((at for at in near if math.dist(at, here) <= SAME_HOUSE), here)
        if place not in houses:
            squares.setdefault(square, []).append(place)
        houses.setdefault(place, []).append(row)
    unplaced = [row for row in rows if positions[row] is None]
    if len(houses) <= 1:
        return [rows]
    return [*houses.values(), *([row] for row in unplaced)]  # which they belong to is not known


def keep_one_visit(
    table: Table, which: str, houses: list[list[int]], merit: Sequence[tuple[bool, bool]]
) -> None:
    """Keep each house's first or last row, among those that are most complete and inspected.

    `merit` says of each row whether it is complete, and whether the house was inspected.
    """
    if not houses:
        table.notes.append("no house has repeat visits, so visits changes nothing.")
        return
    highest = [max(merit[row] for row in rows) for rows in houses]
    best = [[r for r in rows if merit[r] == top] for rows, top in zip(houses, highest, strict=True)]
    contested = [rows for rows in best if not _are_alike(table, rows)]
    order = visit_order.order_of(table, [row for rows in best if rows[1:] for row in rows])
    kept = {_chosen(table, rows, order, which) for rows in best}
    left_out = {row for rows in houses for row in rows} - kept

    numbers = [table.rows[row][0] for row in sorted(left_out)]
    table.notes.append(
        f"{_houses(len(houses))} more than one row. Of each, the {which} visit {order.words} was "
        f"kept, with complete, inspected rows before others. That leaves out "
        f"{row_list(numbers, 10)}."
    )
    if lost := [table.rows[row][0] for row in sorted(left_out) if merit[row] == (False, True)]:
        table.notes.append(
            "inspections that lack residents or a position gave way to other visits "
            f"({row_list(lost, 10)}). To have them count, fill those in."
        )
    if order.fields:
        _note_ties(table, [rows for rows in contested if _is_tied(table, rows, order, which)])
    if contested and "date" not in order.fields and (heading := visit_order.unread_dates(table)):
        table.notes.append(
            f"{quoted(heading)} holds dates. If they are those of the visits, name it as in "
            f'columns = {{ date = "{heading}" }}.'
        )
    table.keep(row not in left_out for row in range(len(table.rows)))


def _chosen(table: Table, rows: list[int], order: visit_order.Order, which: str) -> int:
    if len(rows) == 1:
        return rows[0]
    end = 0 if which == "first" else -1
    picks = sorted({_foremost(rows, way, which)[end] for way in order.ways})
    if not _are_alike(table, picks):
        for row in picks:
            problem = (
                "could be two dates, as with its day or its month first, and that decides which "
                f"visit is the {which}: write the dates as in 2018-04-23."
            )
            table.fault(row, "date", problem)
    return picks[end]


def _foremost(rows: list[int], whens: dict[int, When | None], which: str) -> list[int]:
    """Return the rows that may be the first, or the last, so far as their dates tell."""
    depth = min(len(whens[row] or ()) for row in rows)
    keys = {row: (whens[row] or ())[:depth] for row in rows}
    if depth == 0:  # an undated row may fall anywhere, but the dated ones still have their order
        dated = [row for row in rows if whens[row]]
        ahead = set(_foremost(dated, whens, which) if dated else ())
        return [row for row in rows if row in ahead or not whens[row]]
    extreme = min(keys.values()) if which == "first" else max(keys.values())
    return [row for row in rows if keys[row] == extreme]


def _is_tied(table: Table, rows: list[int], order: visit_order.Order, which: str) -> bool:
    return not _are_alike(table, _foremost(rows, order.ways[0], which))


def _are_alike(table: Table, rows: list[int]) -> bool:
    """Say whether the rows give a house the same people, bugs and animals."""
    positions = [table.fields[field] for field in _MEASURED if table.has(field)]
    return len({tuple(table.rows[row][1][i] for i in positions) for row in rows}) == 1


def _note_ties(table: Table, tied: list[list[int]]) -> None:
    if tied:
        numbers = sorted(table.rows[row][0] for rows in tied for row in rows)
        table.notes.append(
            f"{_houses(len(tied))} rows that differ, but have one date or none "
            f"({row_list(numbers, 10)}). The order of the file decided, and bugs were not added up."
        )


def _houses(number: int) -> str:
    return counted(number, "house has", "houses have")
