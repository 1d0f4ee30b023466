"""`where`: keep the rows of a table that have given values."""

import difflib
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real

from chagas.errors import InputError, quoted, unknown
from chagas.files.cells import UNSAVED, Cell, as_text, is_missing, plain
from chagas.files.number_columns import NumberColumn
from chagas.files.tables import Table, row_list
from chagas.wording import listed

Where = Mapping[str, str | float | Sequence[str | float]]


def keep_where(table: Table, where: Where) -> None:
    """Keep the rows that have one of the given values in each of the given columns."""
    if not isinstance(where, Mapping):
        raise InputError(f'where = {quoted(where)} is not a table: write {{ COLUMN = "VALUE" }}.')
    conditions = dict(_conditions(where))
    if not conditions:
        return
    positions = {heading: table.column(heading) for heading in conditions}
    columns = {h: table.cells_at(i) for h, i in positions.items() if i is not None}
    matches = {
        h: _matches(table, h, conditions[h], i) for h, i in positions.items() if i is not None
    }
    if len(matches) < len(conditions) or not all(map(any, matches.values())):
        table.stop()  # the other faults may lie in rows that are not wanted

    kept = list(map(all, zip(*matches.values(), strict=True)))
    chosen = " and ".join(
        f"{quoted(heading)} is {' or '.join(quoted(as_text(value)) for value in values)}"
        for heading, values in conditions.items()
    )
    if not any(kept):
        table.refuse(f"there is no row where {chosen}: ask for less.")
        table.stop()
    table.notes.append(f"{sum(kept):,} of {len(kept):,} rows were chosen, where {chosen}.")
    for heading, cells in columns.items():
        others = [each for other, each in matches.items() if other != heading]
        lost = [i for i, ok in enumerate(matches[heading]) if not ok and all(m[i] for m in others)]
        _name_doubtful_rows(table, heading, conditions[heading], {i: cells[i] for i in lost})
    table.keep(kept)


def _conditions(where: Mapping[str, object], start: str = "") -> Iterator[tuple[str, list[Cell]]]:
    for key, given in where.items():
        if isinstance(given, Mapping) and given:  # TOML reads house.code as a table in a table
            yield from _conditions(given, f"{start}{key}.")
            continue
        values = [*given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if not values or not all(isinstance(each, str | Real) for each in values):
            raise InputError(
                f"where.{start}{key} = {quoted(given)} is not allowed: give text, a number, or a "
                "list of them."
            )
        yield f"{start}{key}", [float(v) if isinstance(v, float) else str(v) for v in values]


def _matches(table: Table, heading: str, values: list[Cell], position: int) -> list[bool]:
    cells = table.cells_at(position)
    keys = {cell: _key(cell) for cell in dict.fromkeys(cells)}
    known = [as_text(cell) for cell in keys if cell != ""]
    column, wanted = NumberColumn(table, position), set[str]()
    for value in values:
        wanted |= (spellings := set(map(_key, column.spellings_of(value, values))))
        if spellings.isdisjoint(keys.values()) and UNSAVED not in keys:
            table.refuse(str(unknown(f"value of {heading},", as_text(value), known)))
    matches = [keys[cell] in wanted for cell in cells]
    cuts_a_block = any(ok and cell == "" for ok, cell in zip(matches, cells[1:], strict=False))
    if cuts_a_block and "" not in wanted and _labels_only_first_rows(cells):
        blank = [number for (number, _), cell in zip(table.rows, cells, strict=True) if cell == ""]
        table.refuse(
            f"{quoted(heading)} is blank in {row_list(blank, 20)}, as when merged cells are saved "
            "as CSV. Give each row its value, or use the xlsx file."
        )
    return matches


def _key(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFC", as_text(cell).casefold()).split())


def _labels_only_first_rows(cells: list[Cell]) -> bool:
    labels = [cell for cell in cells if cell != ""]
    return all(cell == "" or cell != below for cell, below in itertools.pairwise(cells)) and all(
        label != later for label, later in itertools.pairwise(labels)
    )


def _name_doubtful_rows(
    table: Table, heading: str, values: list[Cell], lost: dict[int, Cell]
) -> None:
    """Name the rows that were left out, though they may belong."""
    blank = [
        table.rows[index][0]
        for index, cell in lost.items()
        if is_missing(cell) or re.fullmatch(r"#.+[!?]", as_text(cell))  # such as #REF!
    ]
    if blank:
        table.notes.append(
            f"rows with no value under {quoted(heading)} were left out: {len(blank):,} "
            f"({row_list(blank, 10)})."
        )
    times = Counter(map(as_text, lost.values()))
    if alike := [text for text in times if any(_is_like(text, as_text(value)) for value in values)]:
        spellings = listed(map(quoted, alike), 5)
        table.notes.append(
            f"rows with a like value under {quoted(heading)} were left out: "
            f"{sum(times[text] for text in alike):,} ({spellings}). To keep one, add it to where."
        )


def _is_like(text: str, value: str) -> bool:
    """Say whether the text could be the value, with other accents, a slip or a remark."""
    word, wanted = plain(text), plain(value)
    if len(wanted) < 4 or re.search(r"\d", wanted):  # codes differ from each other by little
        return word == wanted != ""
    return wanted in word or bool(difflib.get_close_matches(wanted, [word], cutoff=0.8))
