"""Read the ages of a serosurvey as bands, whose upper end is not included."""

import math
import re

from chagas.errors import quoted
from chagas.files.cells import Cell, as_text, is_missing, plain
from chagas.files.tables import Table

Band = tuple[float, float]

_YEARS = r"(?:y|yrs?|years?|a[ñn]os?)"
_AGE = r"\d+(?:[.,]\d+)?(?:e[-+]\d+)?"
_BAND = re.compile(
    rf"(?:(?P<low>{_AGE})(?:\s*(?:-|–|—|to|a)\s*(?P<high>{_AGE})|\s*(?P<up>\+|y m[aá]s|ou mais))?"
    rf"|(?:>=|≥)\s*(?P<least>\d+)|<\s*(?P<below>\d+))\s*{_YEARS}?"
)
_IN_A_YEAR = {"months?|mos?|m[eê]s|meses": 12, "weeks?|semanas?": 365 / 7, "days?|d[ií]as?": 365}
_OLDEST = 130
_NO_BAND = math.nan, math.nan


def age_field(table: Table) -> str | None:
    """Return the field that holds the ages: age_max stands for itself and age_min."""
    if table.has("age_min", "age_max"):
        return "age_max"
    field = next(filter(table.has, ("age", "age_years")), None)
    if field is None:
        table.lacks("ages (age_min and age_max, or bands such as 0-9)", "age")
    return field


def is_range(cell: Cell) -> bool:
    match = _match(cell)
    return match is not None and match.lastgroup != "low"


def of_groups(table: Table, field: str) -> list[Band]:
    """Read a table that has a row for each band."""
    cells = table.cells(field)
    if field == "age_max":
        written = _from_two_columns(table)
    else:
        written = [_written(table, index, field) for index in range(len(cells))]
    if (unit := _per_year(table.heading(field))) != 1:
        heading = quoted(table.heading(field))
        table.refuse(f"{heading} is not in years: divide the ages by {unit:g}, and rename it.")
    lows = {low for low, _ in written if not math.isnan(low)}
    oldest = max(lows, default=0)
    for index, (low, high) in enumerate(written):
        if math.isinf(high) and low < oldest:
            table.fault(index, field, "leaves a band open below the oldest: close it.")
    # In 0-9, 10-19 the upper age is in the band; in 0-10, 10-20 it starts the next.
    ranges = [band for band, cell in zip(written, cells, strict=True) if not _is_under(cell)]
    inner = {high for _, high in ranges if high <= oldest}
    shares_ends = bool(inner) and inner <= lows and all(low < high for low, high in written)
    return _closed(table, field, written, shares_ends)


def of_people(table: Table, field: str) -> list[Band]:
    """Read a table that has a row for each person. An exact age falls in its year of life."""
    if field == "age_max":
        written = _from_two_columns(table)
    else:
        decimal, unit = table.decimal_mark(field), _per_year(table.heading(field))
        written = [
            _written(table, index, field)
            if unit == 1 and is_range(cell)
            else _completed_years(table, index, field, decimal, unit)
            for index, cell in enumerate(table.cells(field))
        ]
        if unit != 1:
            table.notes.append(f"{quoted(table.heading(field))} was divided by {unit:g} for years.")
    cells = table.cells(field)
    ranges = {b for b, c in zip(written, cells, strict=True) if b[0] < b[1] and not _is_under(c)}
    # Some bands may have nobody in them, so one shared end is enough.
    shares_ends = bool({low for low, _ in ranges} & {high for _, high in ranges})
    return _closed(table, field, written, shares_ends)


def _closed(table: Table, field: str, written: list[Band], shares_ends: bool) -> list[Band]:
    # Beside 4.5, 15 is an exact age too, and no longer the year that follows a birthday.
    bands, are_exact = [], any(low == high and low % 1 for low, high in written)
    if are_exact:
        table.notes.append("single ages have fractions, so each row was placed at its given age.")
    for index, ((low, high), cell) in enumerate(zip(written, table.cells(field), strict=True)):
        if low > _OLDEST:
            table.fault(index, field, f"is over {_OLDEST} years: correct it, or leave it blank.")
        elif low > high or (_is_under(cell) and high == 0):
            table.fault(index, field, f"does not fit a band from age {low:g}: check both.")
        excluded = _is_under(cell) or (shares_ends and low < high) or high % 1
        if are_exact and low == high > 0:
            bands.append((low - min(low, 0.5), low + min(low, 0.5)))
        else:
            bands.append((low, high if excluded else high + 1))
    return bands


def _from_two_columns(table: Table) -> list[Band]:
    decimal = table.decimal_mark("age_max")
    highs = [
        math.inf
        if is_missing(cell) or plain(cell) == "inf"
        else table.number(index, "age_max", decimal)
        for index, cell in enumerate(table.cells("age_max"))
    ]
    return list(zip(table.numbers("age_min"), highs, strict=True))


def _match(cell: Cell) -> re.Match[str] | None:
    return _BAND.fullmatch(as_text(cell).lower())


def _is_under(cell: Cell) -> bool:
    return as_text(cell).startswith("<")


def _written(table: Table, index: int, field: str) -> Band:
    match = _match(table.rows[index][1][table.fields[field]])
    if not match:
        problem = "is not an age band: write 7, 4.5, 0-9 or 50+, in a cell formatted as text."
        table.fault(index, field, problem)
        return _NO_BAND
    if match["below"]:
        return 0.0, float(match["below"])
    low = (match["low"] or match["least"]).replace(",", ".")
    high = "inf" if match["up"] or match["least"] else (match["high"] or low).replace(",", ".")
    return float(low), float(high)


def _per_year(text: str) -> float:
    """Return how many of the unit that the text ends in make a year."""
    word = plain(text).rpartition("_")[2]
    if re.search(r"year|ano", plain(text)):  # as in "age in years and months"
        return 1
    return next((n for unit, n in _IN_A_YEAR.items() if re.fullmatch(unit, word)), 1)


def _completed_years(
    table: Table, index: int, field: str, decimal: str | None, unit: float
) -> Band:
    text = as_text(table.rows[index][1][table.fields[field]]).lower()
    units = "|".join([_YEARS, *_IN_A_YEAR])
    if with_unit := re.fullmatch(rf"(\d+(?:[.,]\d\d?)?)\s*({units})", text):
        age = float(with_unit[1].replace(",", ".")) / _per_year(with_unit[2])
    elif re.fullmatch(r"\d+[.,]\d{3}", text):  # an age has no thousands
        age = float(text.replace(",", ".")) / unit
    else:
        age = table.number(index, field, decimal) / unit
    return age // 1, age // 1
