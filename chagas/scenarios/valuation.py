"""What a run's variables are worth, in money and in health."""

import math
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from chagas import units
from chagas.errors import InputError, prefixed, quoted, unknown
from chagas.language import Model
from chagas.scenarios.amounts import Formula
from chagas.scenarios.rate_text import names_in
from chagas.scenarios.values import known_keys, table
from chagas.units import Dimension

Amount = float | str  # a number, or a formula in the model's parameters

HEALTH = ("weights", "mortality", "years_lost")
TABLES = ("costs", *HEALTH)
_KEYS = ("discount", "currency", "removal", *TABLES)
_RANGES = {"weights": (0.0, 1.0), "mortality": (0.0, math.inf), "years_lost": (0.0, 150.0)}
_FORMS = {  # by the power of time
    -1: 'a plain number, which is for a year, or a rate such as "200 per year"',
    0: "a plain number, with no unit of time",
    1: 'a plain number of years, or a length of time such as "18 months"',
}
_MOST_DISCOUNT = 0.5  # more is surely a percentage without its sign


@dataclass(frozen=True)
class Valuation:
    """Each table is by variable. A running total is valued by the count, and others by the year."""

    discount: float | None = None  # a year
    currency: str | None = None
    removal: Amount | None = None  # the cost for each house that an event's `remove` reaches
    costs: Mapping[str, Amount] = field(default_factory=dict)
    weights: Mapping[str, Amount] = field(default_factory=dict)  # of disability
    mortality: Mapping[str, Amount] = field(default_factory=dict)  # per the model's time unit
    years_lost: Mapping[str, Amount] = field(default_factory=dict)  # at each death
    model: Model | None = field(default=None, compare=False, repr=False)  # whose formulas they are

    def __bool__(self) -> bool:
        return bool(self.stated)

    def __or__(self, other: "Valuation") -> "Valuation":
        tables: dict[str, Any] = {
            key: {**getattr(self, key), **getattr(other, key)} for key in TABLES
        }
        return Valuation(**self.stated | other.stated | tables, model=other.model or self.model)

    @property
    def stated(self) -> dict[str, Any]:
        return {key: value for key in _KEYS if (value := getattr(self, key)) not in (None, {})}

    @property
    def parameters(self) -> set[str]:
        """The names in its formulas."""
        formulas = (amount for *_, amount in self.entries() if isinstance(amount, str))
        return set[str]().union(*map(names_in, formulas))

    def entries(self) -> Iterator[tuple[str, str, Amount]]:
        """Yield each amount with its key and its variable. That of `removal` is blank."""
        if self.removal is not None:
            yield "removal", "", self.removal
        for key in TABLES:
            yield from ((key, name, amount) for name, amount in getattr(self, key).items())

    def at(self, parameters: Mapping[str, float]) -> dict[tuple[str, str], float]:
        """Return the number of each entry, or raise `InputError` if one is out of range."""
        numbers = {}
        for key, name, amount in self.entries():
            number = amount
            if isinstance(number, str):
                number = self.formula(key, name, number).at(parameters)
            low, high = _RANGES.get(key, (-math.inf, math.inf))
            numbers[key, name] = number
            if not (low <= number <= high and math.isfinite(number)):
                raise InputError(
                    f"{_place(key, name)} = {quoted(amount)} is out of range: give a finite "
                    f"number from {low:g} to {high:g}."
                )
        return numbers

    def formula(self, key: str, variable: str, text: str) -> Formula:
        assert self.model is not None
        return Formula(
            text, _place(key, variable), _dimension(key, variable, self.model), self.model
        )


def read_valuation(value: object, model: Model) -> Valuation:
    if isinstance(value, Valuation):
        value = value.stated
    given = known_keys(value, "valuation", _KEYS)
    read: dict[str, Any] = {}
    for key, entry in given.items():
        if key == "discount":
            read[key] = _discount(entry)
        elif key == "currency":
            read[key] = _currency(entry)
        elif key == "removal":
            read[key] = _amount(entry, key, "", model)
        else:
            amounts = table(entry, f"valuation.{key}").items()
            read[key] = {name: _amount(amount, key, name, model) for name, amount in amounts}
    return Valuation(**read, model=model)


def _discount(value: object) -> float:
    rate = units.quantity(value, name="valuation.discount", unit="year", power=0)
    if not 0 <= rate <= _MOST_DISCOUNT:
        raise InputError(
            f"valuation.discount = {quoted(value)} is out of range: give a share a year, such as "
            '0.03 or "3%".'
        )
    return rate


def _currency(value: object) -> str:
    name = " ".join(value.split()) if isinstance(value, str) else ""
    if not 0 < len(name) <= 30 or any(unicodedata.category(each) in ("Cc", "Cs") for each in name):
        raise InputError(
            f'valuation.currency = {quoted(value)} is no short name: give one such as "2020 USD".'
        )
    return name


def _amount(value: object, key: str, variable: str, model: Model) -> Amount:
    place = _place(key, variable)
    if key != "removal" and variable not in model.variables:
        raise unknown(f"variable in valuation.{key},", variable, model.variables)
    if key in ("weights", "mortality") and variable in model.totals:
        raise InputError(
            f"{place} is of a running total, in which nobody lives: name a group of people. For "
            "a total of deaths, years_lost is enough."
        )
    wanted = _dimension(key, variable, model)
    # A parameter that is named y or per is not meant in "200 per y".
    named = names_in(value) & model.parameters.keys() if isinstance(value, str) else set()
    if isinstance(value, str) and named and ("/" in value or not units.is_quantity(value)):
        with prefixed(f"In {place},"):
            _ = Formula(value, place, wanted, model).expression
        return value
    try:
        return units.quantity(value, name=place, unit=wanted.unit, power=wanted.power)
    except InputError as error:
        cause = f"{place} = {quoted(value)} cannot be read: give {_FORMS[wanted.power]}."
        cause = str(error) if key == "mortality" else cause
        raise InputError(f"{cause} A formula in the model's parameters will do too.") from None


def _dimension(key: str, variable: str, model: Model) -> Dimension:
    if key == "mortality":
        return Dimension(-1, model.time_unit)
    is_yearly = key == "costs" and variable not in model.totals
    return Dimension(-1 if is_yearly else 1 if key == "years_lost" else 0, "year")


def _place(key: str, variable: str) -> str:
    return ".".join(filter(None, ("valuation", key, variable)))
