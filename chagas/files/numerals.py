"""Numbers as tables spell them: 1.5 or 1,5, with or without marks between thousands."""

import functools
import math
import re

from chagas.errors import InputError
from chagas.files.cells import Cell, as_text

_OTHER = {".": ",", ",": "."}


@functools.cache
def _patterns(decimal: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """Return those of a number with this decimal mark, and of a mark between its thousands."""
    thousands = f"[{_OTHER[decimal]}'’ \u00a0\u202f]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{thousands}[0-9]{{3}})+)"
    fraction = rf"[{decimal}][0-9]"
    number = rf"[-+]?(?:{whole}(?:{fraction}*)?|{fraction}+)(?:[eE][-+]?[0-9]+)?"
    return re.compile(number), re.compile(thousands)


def _reading(text: str, decimal: str) -> float | None:
    """Return the number that `text` is with this decimal mark, if it is one."""
    number, thousands = _patterns(decimal)
    text = text.replace("−", "-").removesuffix("%").strip()
    return float(thousands.sub("", text).replace(decimal, ".")) if number.fullmatch(text) else None


def decimal_mark(text: str) -> str | None:
    """Return the decimal mark that this number proves, if it proves one."""
    possible = [mark for mark in _OTHER if _reading(text, mark) is not None]
    return possible[0] if len(possible) == 1 else None


def least_size(cell: Cell) -> float:
    """Return the least absolute value that this number could have, or NaN if it is not one."""
    readings = (_reading(as_text(cell), mark) for mark in _OTHER)
    return min((abs(value) for value in readings if value is not None), default=math.nan)


def read(text: str, decimal: str | None, *, whole: bool) -> float:
    """Read a number. Where it could be two, as 1.234 could, `decimal` or `whole` must decide."""
    readings = {mark: value for mark in _OTHER if (value := _reading(text, mark)) is not None}
    if not readings:
        raise InputError("is not a number: correct it, or delete the row.")
    if decimal in readings:
        return readings[decimal]
    values = set(readings.values())
    if whole and len(values) > 1:
        values = {value for value in values if value.is_integer()}
    if len(values) != 1:
        low, high = sorted(readings.values(), key=abs)
        raise InputError(
            f"could be {low:g} or {high:g}: write it without a mark between thousands, and with "
            "more or fewer than three decimals."
        )
    return values.pop()
