"""Dates as field teams write them, read only so far as to put visits in order."""

import contextlib
import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from chagas.files.cells import Cell, as_text, plain

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day first", "month first", "year first"
Readings = dict[str, datetime]  # by the order in which the parts may have been written

_MONTHS = (
    "january enero janeiro",
    "february febrero fevereiro",
    "march marzo marco",
    "april abril",
    "may mayo maio",
    "june junio junho",
    "july julio julho",
    "august agosto",
    "september septiembre setiembre setembro",
    "october octubre outubro",
    "november noviembre novembro",
    "december diciembre dezembro",
)
_TIME = re.compile(
    r"(?:[ T]|, )(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)
_YEARS = range(1900, 2101)


def month_named(word: str) -> int | None:
    """Return the number of a month that is named in full, or by three letters or more."""
    for number, names in enumerate(_MONTHS, start=1):
        if len(word) >= 3 and any(name.startswith(word) for name in names.split()):
            return number
    return None


def readings(cell: Cell) -> Readings:
    """Return what the cell means in each order of writing. It is empty if that is no date."""
    text, since_midnight = as_text(cell).lstrip("'"), timedelta()
    if re.fullmatch(r"\d{1,3}|\d{5}([.,]\d+)?", text):  # a count of days, as spreadsheets keep
        date = _SPREADSHEET_DAY_0 + timedelta(float(text.replace(",", ".")))
        return dict.fromkeys((DAY_FIRST, MONTH_FIRST, YEAR_FIRST), date)
    if time := _TIME.search(text):
        hour, minute, second = (int(part or 0) for part in time.groups()[:3])
        if time[4]:
            hour = hour % 12 + 12 * (time[4].lower() == "p")
        text = text[: time.start()]
        since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    found = {}
    for order, (year, month, day) in _parts(text).items():
        with contextlib.suppress(ValueError, OverflowError):
            date = datetime(_full_year(year), int(month), int(day)) + since_midnight
            if date.year in _YEARS:
                found[order] = date
    return found


def possible_orders(cells: Iterable[Cell]) -> list[str]:
    """Return the orders in which a whole column can be read. There is none if it mixes them."""
    dates = [found for cell in set(cells) if (found := readings(cell))]
    spans = {
        order: max(each[order] for each in dates) - min(each[order] for each in dates)
        for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
        if dates and all(order in each for each in dates)
    }
    # 18-04-03 may start with its year, but not if that spreads the survey over more time.
    if len(spans) > 1 and spans.get(YEAR_FIRST) == max(spans.values()):
        del spans[YEAR_FIRST]
    return list(spans)


def may_be_swapped(cells: Iterable[Cell]) -> bool:
    """A spreadsheet set to the other order misreads 3/4 as a date, but leaves 17/5 as text."""
    stored, typed = list[datetime](), list[datetime]()
    for cell in set(cells):
        if found := readings(cell):
            is_typed = re.match(r"\d\d?[-/.]\d\d?[-/.]", as_text(cell))
            (typed if is_typed else stored).append(next(iter(found.values())))
    return (
        bool(stored and typed)
        and all(date.day <= 12 for date in stored)
        and all(date.day > 12 for date in typed)
    )


def swapped(found: Readings) -> Readings:
    return {
        order: date.replace(month=date.day, day=date.month) if date.day <= 12 else date
        for order, date in found.items()
    }


def _parts(text: str) -> dict[str, tuple[str, str, str]]:
    """Return the year, month and day by each order of writing."""
    numbers = re.findall(r"\d+", text)
    months = [str(n) for word in re.findall(r"[a-z]+", plain(text)) if (n := month_named(word))]
    match numbers, months[-1:]:  # "mar" before another month is a Tuesday
        case [digits], [] if digits == text and len(digits) == 8:
            certain = digits[:4], digits[4:6], digits[6:]
        case [year], [] if year == text:
            certain = year, "1", "1"
        case [year], [month] if text.endswith(year):
            certain = year, month, "1"
        case [first, second], [] if 4 in (len(first), len(second)) and "." not in text:
            certain = (first, second, "1") if len(first) == 4 else (second, first, "1")
        case [first, second], [month]:
            certain = (first, month, second) if len(first) == 4 else (second, month, first)
        case [year, month, day], [] if len(year) == 4:
            certain = year, month, day
        case [first, second, third], []:
            parts = {DAY_FIRST: (third, second, first), MONTH_FIRST: (third, first, second)}
            return parts | ({YEAR_FIRST: (first, second, third)} if len(third) <= 2 else {})
        case _:
            return {}
    return dict.fromkeys((DAY_FIRST, MONTH_FIRST, YEAR_FIRST), certain)


def _full_year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (1900 if int(digits) >= 69 else 2000)  # as strptime has it
