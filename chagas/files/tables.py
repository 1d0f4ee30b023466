"""A user's table: its fields, its numbers, and all that is wrong with them."""

import dataclasses
import itertools
import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, SupportsIndex

from chagas import limits
from chagas.errors import InputError, quoted, unknown
from chagas.files import numerals, text_files
from chagas.files.cells import UNSAVED, Cell, Row, Sheet, as_text, is_missing, plain
from chagas.wording import capitalised, listed

_CAUSES_SHOWN = 20
_UNSAVED = (
    "is a formula with no saved value: open the file in a spreadsheet, recalculate, and save it."
)


@dataclasses.dataclass
class Table:
    """The rows under a header, and the column in which each wanted field was found.

    Faults are gathered as the table is read, and `check` then reports them together.
    """

    path: Path
    sheet: Sheet
    header: list[str]
    rows: list[Row]
    usual_decimal: str | None  # the decimal mark to assume where the numbers do not show it
    notes: list[str]  # each starts in lower case, to follow the table's name
    code_page: str | None  # None for Unicode, and for a workbook

    def __post_init__(self) -> None:
        self.fields: dict[str, int] = {}
        self.named: set[str] = set()  # the fields whose headings the user gave
        self._all_rows, self._sheet_notes = self.rows, list(self.notes)
        self._rivals: dict[str, list[int]] = {}
        self._used: set[str] = set()
        self._causes: list[str] = []
        self._faults: dict[tuple[int, str], dict[int, Cell]] = {}  # by column and problem

    def find_fields(self, aliases: Mapping[str, Sequence[str]], columns: Mapping[str, str]) -> None:
        for field, heading in columns.items():
            if (position := self.column(str(heading))) is not None:
                self.fields[field] = position
        self.named = set(columns)
        free = {i: plain(h) for i, h in enumerate(self.header) if i not in self.fields.values()}
        for field in (field for field in aliases if field not in columns):
            found = [i for i, heading in free.items() if heading == field]
            if found := found or [i for i, heading in free.items() if heading in aliases[field]]:
                self.fields[field], self._rivals[field] = found[0], self._differing(found)

    def column(self, heading: str) -> int | None:
        """Return the position of the heading, or field, that the user named, or record a fault."""
        spellings: list[Callable[[str], str]] = [
            _composed,
            lambda h: _composed(h).casefold(),
            plain,
        ]
        for spelt in spellings:
            found = [i for i, each in enumerate(self.header) if spelt(each) == spelt(heading)]
            if len(self._differing(found)) > 1:
                alike = " and ".join(quoted(self.header[i]) for i in found[:2])
                self.refuse(
                    f"the headings {alike} both match {quoted(heading)}. Spell one exactly, or "
                    "rename it."
                )
                return None
            if found:
                return found[0]
        if heading not in self.fields:
            self.refuse(str(unknown("column", heading, filter(None, self.header))))
        return self.fields.get(heading)

    def has(self, *fields: str) -> bool:
        return all(field in self.fields for field in fields)

    def heading(self, field: str) -> str:
        return self.header[self.fields[field]]

    def unclaimed(self) -> dict[str, list[Cell]]:
        """Return the columns that hold no field, by heading."""
        return {
            heading: [cells[i] for _, cells in self.rows]
            for i, heading in enumerate(self.header)
            if heading and i not in self.fields.values()
        }

    def peek(self, field: str) -> list[Cell]:
        """Return a field's cells, to see what kind of table this is."""
        return [cells[self.fields[field]] for _, cells in self.rows]

    def all_cells(self, field: str) -> list[Cell]:
        """Return a field's cells with those of the rows left out, to see how it is written."""
        return [cells[self.fields[field]] for _, cells in self._all_rows]

    def cells(self, field: str) -> list[Cell]:
        """Return the cells of a field that the result rests on."""
        self._used.add(field)
        if len(rivals := self._rivals.get(field, [])) > 1:
            first, second = (quoted(self.header[i]) for i in rivals[:2])
            choose = f", or choose as in columns = {{ {field} = {first} }}" * (first != second)
            self.refuse(f"both {first} and {second} could be {field}. Rename one{choose}.")
        return self.cells_at(self.fields[field])

    def cells_at(self, position: int) -> list[Cell]:
        for number, cells in self.rows:
            if cells[position] == UNSAVED:
                self._faults.setdefault((position, _UNSAVED), {})[number] = UNSAVED
        return [cells[position] for _, cells in self.rows]

    def keep(self, wanted: Iterable[object]) -> list[Row]:
        """Keep the rows for which `wanted` is true, and return the others."""
        marked = list(zip(self.rows, wanted, strict=True))
        self.rows = [row for row, is_wanted in marked if is_wanted]
        return [row for row, is_wanted in marked if not is_wanted]

    def numbers(
        self, field: str, is_gap: Callable[[Cell], bool] | None = None, **checks: Any
    ) -> list[float]:
        """Read a column, with the `checks` of `number`. A faulty cell gives NaN, as does a gap."""
        decimal = self.decimal_mark(field)
        return [
            math.nan if is_gap and is_gap(cell) else self.number(index, field, decimal, **checks)
            for index, cell in enumerate(self.cells(field))
        ]

    def number(
        self,
        index: int,
        field: str,
        decimal: str | None,
        *,
        whole: bool = False,
        low: float | None = 0,
        percent: bool = False,
    ) -> float:
        cell = self.rows[index][1][self.fields[field]]
        if is_missing(cell):
            return self.fault(index, field, "is missing: fill it in, or delete the row.")
        try:
            value = numerals.read(cell, decimal, whole=whole) if isinstance(cell, str) else cell
        except InputError as error:
            return self.fault(index, field, str(error))
        if not percent and as_text(cell).endswith("%"):
            return self.fault(index, field, "is a percentage: give a plain number.")
        if whole and not value.is_integer():
            return self.fault(index, field, "is not a whole number: give a count.")
        if low is not None and value < low:
            return self.fault(index, field, f"is below {low:g}: correct it, or delete the row.")
        if abs(value) > limits.INDIVIDUALS:
            return self.fault(index, field, "is too large: correct it, or delete the row.")
        return float(value)

    def decimal_mark(self, field: str) -> str | None:
        return self.decimal_mark_at(self.fields[field])

    def decimal_mark_at(self, position: int) -> str | None:
        """Tell the decimal mark from this column, the other numeric ones, or the rows left out."""
        numeric = [i for other, i in self.fields.items() if other not in ("id", "survey", "date")]
        for rows, positions in itertools.product(
            (self.rows, self._all_rows), ([position], numeric)
        ):
            texts = {cell for _, row in rows for i in positions if isinstance(cell := row[i], str)}
            if marks := set(map(numerals.decimal_mark, texts)) - {None}:
                return marks.pop() if len(marks) == 1 else None
        return self.usual_decimal

    def origin(self, index: int, field: str) -> tuple[int, int]:
        """Return where a cell's value stands, which is elsewhere if it is merged."""
        place = self.rows[index][0], self.fields[field]
        return self.sheet.merged.get(place, place)

    def fault(self, index: SupportsIndex, field: str, problem: str) -> float:
        """Record what is wrong with a cell, and return NaN to stand in for it."""
        (number, cells), position = self.rows[index], self.fields[field]
        problem = _UNSAVED if cells[position] == UNSAVED else problem
        self._faults.setdefault((position, problem), {})[number] = cells[position]
        return math.nan

    def refuse(self, cause: str) -> None:
        """Record a fault of the table as a whole."""
        if cause not in self._causes:
            self._causes.append(cause)

    def lacks(self, what: str, field: str, likely: str = "HEADING") -> None:
        if field in self.named and field not in self.fields:
            return  # the heading that the user gave is already refused
        self.refuse(
            f"there is no column for {what}; the headings are "
            f"{quoted(', '.join(self.header), 200)}. Rename one, or name it as in "
            f'columns = {{ {field} = "{likely}" }}.'
        )

    def check(self, *hints: str) -> None:
        """Raise one `InputError` for all the faults so far, if there are any."""
        if self._causes or self._faults:
            self.stop(*hints)

    def stop(self, *hints: str) -> NoReturn:
        causes = [*self._causes, *itertools.starmap(self._described, self._faults.items())]
        if len(causes) == 1:
            message = f"{self.path}{':' if self._causes else ','} {causes[0]}"
        else:
            numbered = (f"({n}) {capitalised(each)}" for n, each in enumerate(causes, start=1))
            message = f"{self.path} has {len(causes)} things to mend. "
            message += " ".join(itertools.islice(numbered, _CAUSES_SHOWN))
        hints = (*hints, *self._units_under_header(), *self._sheet_notes)
        if self.code_page and not self._sheet_notes and not "".join(causes).isascii():
            hints += (f"if its accents or signs look garbled, add {text_files.EXAMPLES}.",)
        raise InputError(" ".join([message, *map(capitalised, hints)]))

    def all_notes(self, counts: Iterable[str] = ()) -> list[str]:
        """Return the notes, and name what a glance at the file would not show of the reading."""
        notes = list(self.notes)
        if hidden := [number for number, _ in self.rows if number in self.sheet.hidden_rows]:
            notes.append(f"hidden rows were read with the others: {row_list(hidden, 10)}.")
        for field, position in self.fields.items():
            heading = quoted(self.header[position])
            if field not in self._used:
                if field in self.named:
                    notes.append(f"{heading} was named as {field}, but other columns were read.")
                continue
            if position in self.sheet.hidden_columns:
                notes.append(f"the hidden column {heading} was read as {field}.")
            if field in counts and (
                copies := [
                    number
                    for number, cells in self.rows
                    if (number, position) in self.sheet.merged and plain(cells[position]).isdigit()
                ]
            ):
                notes.append(
                    f"a merged count under {heading} was taken whole, not shared out, in "
                    f"{row_list(copies, 10)}."
                )
        return notes

    def _units_under_header(self) -> list[str]:
        """Such a row is not passed over, since its units may not be those that are read."""
        (number, cells), *below = self._all_rows[:2]
        is_wordy = not any(character.isdigit() for cell in cells for character in as_text(cell))
        if not (is_wordy and below and any(as_text(c)[-1:].isdigit() for c in below[0][1])):
            return []
        return [f"row {number} seems to hold units or more headings: if so, delete it."]

    def _differing(self, positions: list[int]) -> list[int]:
        """Leave out the columns that only repeat the first."""
        return positions[:1] + [
            i for i in positions[1:] if any(row[i] != row[positions[0]] for _, row in self.rows)
        ]

    def _described(self, kind: tuple[int, str], cells: dict[int, Cell]) -> str:
        (position, problem), (first, *others) = kind, sorted(cells)
        shown = "the cell" if cells[first] == UNSAVED else quoted(as_text(cells[first]))
        text = f"row {first}, column {quoted(self.header[position])}: {shown} {problem}"
        if not others:
            return text
        values = [
            quoted(as_text(c), 30) for c in dict.fromkeys(cells.values()) if c != cells[first]
        ]
        held = f" ({listed(values, 8)})" if values else ""
        return f"{text} Likewise {row_list(others)}{held}."


def row_list(numbers: Sequence[int], most: int = 500) -> str:
    """Write ascending row numbers as in "rows 2, 5-9", with at most so many ranges."""
    runs = [
        [number for _, number in run]
        for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    shown = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs[:most])
    more = sum(map(len, runs[most:]))
    return f"row{'s' * (len(numbers) > 1)} {shown}{f' and {more:,} more' * (more > 0)}"


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())
