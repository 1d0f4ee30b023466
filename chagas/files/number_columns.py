"""For `where`: 1.0 is the number 1, but the house 1.10 is not the house 1.1."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Sequence

from chagas.errors import InputError, quoted
from chagas.files import numerals
from chagas.files.cells import Cell, as_text
from chagas.files.tables import Table

_EXACT_DIGITS = 15  # longer codes may differ, and still be the same double


class NumberColumn:
    """The ways in which a column spells each number."""

    def __init__(self, table: Table, position: int) -> None:
        self._table, self._heading = table, quoted(table.header[position])
        self._decimal = table.decimal_mark_at(position)
        self._spellings = defaultdict[float | None, list[str]](list)
        for cell in dict.fromkeys(table.cells_at(position)):
            number = _number(cell, self._decimal)
            if as_text(cell) not in self._spellings[number]:
                self._spellings[number].append(as_text(cell))
        others = self._spellings.pop(None, [])
        self._unclear = [text for text in others if _number(text, ".") is not None]
        self._holds_codes = position == table.fields.get("id") or any(
            re.fullmatch(r"\d+(\.\d+){2,}", text) for text in others
        )

    def spellings_of(self, value: Cell, values: Sequence[Cell]) -> list[str]:
        """Return the texts that one of the `values` asked for stands for, and note any doubt."""
        text = as_text(value)
        mark = "." if "." in text and not self._is_spelt(text) else self._decimal
        if (number := _number(value, mark)) is None:
            return [text]
        self._note_unclear(number, values)
        equal = self._spellings.get(number, [])
        same = [each for each in equal if _digits(each) == _digits(text)]
        if len(same) == len(equal):
            return [text, *same]
        others = ", ".join(quoted(each) for each in equal if each not in same)
        is_code = self._holds_codes or _may_be_a_code(number, text)
        if is_code and same and isinstance(value, str):
            if {*equal} - {*same, *map(as_text, values)}:
                self._table.notes.append(
                    f"{quoted(text)} under {self._heading} was taken for a code, so rows with "
                    f"{others} were left out. To keep them, add that to where."
                )
            return same
        if is_code and (self._holds_codes or len(set(map(_digits, equal))) > 1):
            self._table.refuse(
                f"{self._heading} holds {' and '.join(map(quoted, equal))}, which may be codes and "
                f"not the number {text}. In where, spell each one that you want, in quotes."
            )
        elif not 0 < abs(number) < 1:
            self._table.notes.append(
                f"{text} under {self._heading} was taken for a number, and so matches {others}."
            )
        return equal

    def _is_spelt(self, text: str) -> bool:
        return any(text in texts for texts in self._spellings.values())

    def _note_unclear(self, number: float, values: Sequence[Cell]) -> None:
        for text in self._unclear:
            if number in (_number(text, "."), _number(text, ",")) and text not in values:
                self._table.notes.append(
                    f"rows with {quoted(text)} under {self._heading} were left out, as that could "
                    "be two numbers. To keep them, add it to where, in quotes."
                )


def _number(cell: Cell, decimal: str | None) -> float | None:
    if not isinstance(cell, str):
        return float(as_text(cell))  # as shown, without the round-off of a formula
    if "%" not in cell and sum(map(str.isdigit, cell.rstrip("0"))) <= _EXACT_DIGITS:
        with contextlib.suppress(InputError):
            return numerals.read(cell, decimal, whole=False)
    return None


def _digits(text: str) -> str:
    """Drop what no code is told apart by: the kind of decimal mark, and a fraction of zeros."""
    return re.sub(r"\.0{0,2}$|\.0{4,}$", "", text.strip().lstrip("+").replace(",", "."))


def _may_be_a_code(number: float, text: str) -> bool:
    """Codes look like 1.10 or 007, but not like 7 or 0.5."""
    return text.isdigit() and text != f"{number:.0f}" if number.is_integer() else number > 1
