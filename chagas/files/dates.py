"""Dates as field teams write them, read only so far as to put visits in order.

dateutil reads the spelling. It would also guess whether the day or the month comes first, so that
is kept from it, and decided here for a whole column.
"""

import re
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta

from dateutil import parser

from chagas.files.cells import Cell, as_text, plain

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = _ORDERS = "day first", "month first", "year first"
Readings = dict[str, datetime]  # by the order in which the parts may have been written

_MONTHS = (
    *("january enero janeiro", "february febrero fevereiro", "march marzo marco", "april abril"),
    *("may mayo maio", "june junio junho", "july julio julho", "august agosto"),
    *("september septiembre setiembre setembro", "october octubre outubro"),
    *("november noviembre novembro", "december diciembre dezembro"),
)
_YEAR_IS_PLAIN = re.compile(r"\d{4}(\d{4}|[-/ ]\d\d?)?|\d\d?[-/ ]\d{4}")  # 20180423, 2018, 4/2018
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)
_YEARS = range(1900, 2101)


def month_named(word: str) -> int | None:
    """Return the number of a month that is named in full, or by three letters or more."""
    for number, names in enumerate(_MONTHS, start=1):
        if len(word) >= 3 and any(name.startswith(word) for name in names.split()):
            return number
    return None


class _FieldWords(parser.parserinfo):  # type: ignore[misc]
    def month(self, name: str) -> int | None:
        return month_named(plain(name)) if name.isalpha() else None

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """As strptime has it, since dateutil's own rule moves with today's date."""
        return year if year > 99 or century_specified else year + (1900 if year >= 69 else 2000)


_WORDS = _FieldWords()


def readings(cell: Cell) -> Readings:
    """Return what the cell means in each order of writing. It is empty if that is no date."""
    text = as_text(cell).lstrip("'")
    if re.fullmatch(r"\d{1,3}|\d{5}([.,]\d+)?", text):  # a count of days, as spreadsheets keep
        return dict.fromkeys(_ORDERS, _SPREADSHEET_DAY_0 + timedelta(float(text.replace(",", "."))))
    day, *clock = re.split(r"[ ,T]+(?=\d\d?:\d\d)", text, maxsplit=1)
    spellings = _without_doubt(day)
    dates = {each: _parsed(" ".join([each, *clock])) for each in set(spellings.values())}
    return {order: date for order, each in spellings.items() if (date := dates[each])}


def _without_doubt(day: str) -> dict[str, str]:
    """Write a day so that it has one meaning, for each order in which it may have been written."""
    months = [word for word in re.findall(r"[^\W\d_]+", day) if _WORDS.month(word)]
    match re.findall(r"\d+", day), months:
        case _, [tuesday, _] if plain(tuesday) == "mar":
            return _without_doubt(day.replace(tuesday, "", 1))
        case [year], [month] if day.endswith(year):  # Jan-19 is a month of 2019
            return dict.fromkeys(_ORDERS, f"1 {month} {year}")
        case [first, second], [month]:
            return dict.fromkeys(_ORDERS, f"{first} {month} {second}")
        case [first, _, _] as numbers, [] if len(first) == 4:
            return dict.fromkeys(_ORDERS, "-".join(numbers))
        case [first, second, third], []:
            ways = (third, second, first), (third, first, second), (first, second, third)
            return {
                order: f"{_WORDS.convertyear(int(year))}-{month}-{of_month}"
                for order, (year, month, of_month) in zip(_ORDERS, ways, strict=True)
                if len(year) in (2, 4) and len(of_month) <= 2
            }
    return dict.fromkeys(_ORDERS, day) if _YEAR_IS_PLAIN.fullmatch(day) else {}


def _parsed(text: str) -> datetime | None:
    try:
        date: datetime = parser.parse(text, _WORDS, default=datetime.min, ignoretz=True)
    except (ValueError, ArithmeticError):
        return None
    return date if date.year in _YEARS else None


def possible_orders(dates: Collection[Readings]) -> list[str]:
    """Return the orders in which a whole column can be read. There is none if it mixes them."""
    spans = {
        order: max(each[order] for each in dates) - min(each[order] for each in dates)
        for order in _ORDERS
        if dates and all(order in each for each in dates)
    }
    # 18-04-03 may start with its year, but not if that spreads the survey over more time.
    if len(spans) > 1 and spans.get(YEAR_FIRST) == max(spans.values()):
        del spans[YEAR_FIRST]
    return list(spans)


def may_be_swapped(dates: Mapping[Cell, Readings]) -> bool:
    """A spreadsheet set to the other order misreads 3/4 as a date, but leaves 17/5 as text."""
    stored, typed = list[datetime](), list[datetime]()
    for cell, found in dates.items():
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
