"""Numbers that carry a unit of time: "50y", "56 days", "0.158 per week"."""

import math
import re
from typing import ClassVar, NamedTuple

import numpy as np

from chagas.errors import InputError, quoted, unknown

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}

_SPELLINGS = (
    {name: name for name in DAYS}
    | {f"{name}s": name for name in DAYS}
    | {"h": "hour", "d": "day", "w": "week", "wk": "week", "mo": "month", "y": "year", "yr": "year"}
)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_QUANTITY = re.compile(
    rf"(?P<number>{_NUMBER})(?: ?/ ?(?P<divisor>{_NUMBER}))? ?"
    r"(?:(?P<percent>%)|(?P<per>per |/ ?)?(?P<unit>[a-z]+))?"
)
_EXAMPLES = {
    1: 'a length of time, such as 56 or "56 days"',
    0: "a plain number, such as 0.5",
    -1: 'a rate, such as 0.02 or "0.158 per week"',
    None: 'a number, such as 0.5, "56 days" or "0.158 per week"',
}


class Dimension(NamedTuple):
    power: int  # of time: 1 for a length, -1 for a rate, and 0 for neither
    unit: str = "year"


class Timed(float):
    """A number in a model's unit of time, whose dimension is known only from how it was written."""

    power: ClassVar[int]


class Rate(Timed):
    power = -1


class Length(Timed):
    power = 1


def dimension(unit: str) -> Dimension:
    """Read that of a declared unit, such as "per day", "USD a year" or "years of life"."""
    for name in DAYS:
        if f" {unit}".endswith((f" per {name}", f" a {name}")):
            return Dimension(-1, name)
        if unit == f"{name}s" or unit.startswith(f"{name}s of "):
            return Dimension(1, name)
    return Dimension(0)


def time_unit(text: str) -> str:
    """Return the standard name of a unit of time."""
    try:
        return _SPELLINGS[text.strip().lower()]
    except KeyError:
        raise unknown("unit of time", text, DAYS) from None


def years_per(unit: str) -> float:
    """Return the length of a unit of time in years."""
    return DAYS[unit] / DAYS["year"]


def quantity(value: object, *, name: str, unit: str, power: int | None) -> float:
    """Convert a number or a text to the time `unit`.

    `power` is 1 for a length of time, -1 for a rate, 0 for neither, and None to allow any. Then
    a text with a unit gives a number that is `Timed`.
    """
    if power is None and isinstance(value, Timed):
        return value
    refusal = InputError(f"{name} = {quoted(value)} cannot be read: give {_EXAMPLES[power]}.")
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        value = repr(float(value)) if -1e300 < value < 1e300 else "too large"
    if not isinstance(value, str) or len(value) > 100:
        raise refusal
    if not (match := _parsed(value)):
        raise refusal
    if power == -1 and (rate := as_rate(value)):
        raise InputError(
            f"{name} = {quoted(value)} reads as a length of time, and {name} is used as a rate: "
            f'give a rate, such as "{rate}".'
        )
    divisor = float(match["divisor"] or 1) * (100 if match["percent"] else 1)
    number = float(match["number"]) / divisor if divisor else math.inf
    if power and match["percent"]:
        what, per = ("rate", "per ") if power < 0 else ("length of time", "")
        raise InputError(
            f"{name} = {quoted(value)} is a percentage, and {name} is a {what}, which needs a unit "
            f'of time: give one, as in "{number:g} {per}year".'
        )
    if match["unit"]:
        given_power = -1 if match["per"] else 1
        if power not in (None, given_power) or match["unit"] not in _SPELLINGS:
            raise refusal
        days, target = DAYS[_SPELLINGS[match["unit"]]], DAYS[unit]
        if days != target:
            number = number * days / target if given_power == 1 else number * target / days
    if not math.isfinite(number):
        raise refusal
    if power is None and match["unit"]:
        return Rate(number) if match["per"] else Length(number)
    return number


def with_unit(number: float, power: int, unit: str) -> str:
    """Write a rate or a length of time as text that reads back to the very same number."""
    return f"{float(number)!r} {f'per {unit}' if power < 0 else f'{unit}s'}"


def as_rate(value: object) -> str | None:
    """Write the rate that a length of time, such as "7 days" or "1/7 days", may stand for."""
    match = _parsed(value)
    if not match or match["per"] or match["unit"] not in _SPELLINGS:
        return None
    top, bottom = (match["number"], match["divisor"]) if match["divisor"] else (1, match["number"])
    return f"{top}/{bottom} per {_SPELLINGS[match['unit']]}"


def is_quantity(value: object) -> bool:
    return _parsed(value) is not None


def is_fraction(value: object) -> bool:
    return bool((match := _parsed(value)) and match["divisor"])


def _parsed(value: object) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(" ".join(str(value).lower().replace("−", "-").split()))


def describe(time: float, unit: str, digits: int = 4) -> str:
    """Write a length of time in years if it is long, and in days otherwise."""
    days = time * DAYS[unit]
    number, word = (days / 365, "year") if days >= 365 else (days, "day")
    number = float(f"{number:.{digits}g}")
    return f"{number:g} {word}{'' if number == 1 else 's'}"
