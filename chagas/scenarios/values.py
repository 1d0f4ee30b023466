"""Read one of a user's values: a whole number, a length of time, a table or a list of them."""

from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, TypeVar

from chagas import units
from chagas.errors import InputError, check_known, prefixed, quoted
from chagas.language import Model

_Entry = TypeVar("_Entry")


def whole(value: object, name: str, low: int, high: int) -> int:
    """Read a whole number from `low` to `high`."""
    number: Any = value
    if isinstance(value, str) and len(value) < 40:
        try:
            number = int(value) if value.strip().isdecimal() else float(value)
        except ValueError:
            number = None
    is_number = isinstance(number, Real) and not isinstance(number, bool)
    if not (is_number and low <= number <= high and number == int(number)):
        raise InputError(
            f"{name} = {quoted(value)} is not allowed: give a whole number from {low} to {high:,}."
        )
    return int(number)


def table(value: object, name: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} = {quoted(value)} is not a table: write {{ NAME = VALUE }}.")
    return value


def length_of_time(value: object, name: str, model: Model, *, zero: bool = False) -> float:
    length = units.quantity(value, name=name, unit=model.time_unit, power=1)
    if length < 0 or (length == 0 and not zero):
        mend = "of 0 or more" if zero else "above 0"
        raise InputError(f"{name} = {quoted(value)} is out of range: give a time {mend}.")
    return length


def known_keys(value: object, name: str, keys: Collection[str]) -> Mapping[str, Any]:
    check_known(f"key in {name},", table(value, name), keys)
    return table(value, name)


def entries(
    value: object, kind: type[_Entry], read: Callable[[object, Model], _Entry], model: Model
) -> tuple[_Entry, ...]:
    """Read a list such as [[events]], of which some may be read already. Errors give the number."""
    if not isinstance(value, list | tuple):
        name = f"{kind.__name__.lower()}s"
        raise InputError(f"{name} is not a list: head each one with [[{name}]].")
    found = []
    for number, given in enumerate(value, start=1):
        with prefixed(f"{kind.__name__} {number}:"):
            found.append(given if isinstance(given, kind) else read(given, model))
    return tuple(found)
