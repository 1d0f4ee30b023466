"""The formulas of a valuation, worked out in the unit of time that their place has.

Parameters are held in the model's unit, and prices and life years are in years. So each parameter
that is a rate or a length of time is converted, and any other number is taken as it stands.
"""

import functools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy

from chagas import language, units
from chagas.errors import InputError, quoted
from chagas.language import Expr, Model
from chagas.notices import Notice, warning
from chagas.scenarios.rate_text import names_in, parse_rate
from chagas.units import Dimension

_KINDS = {1: "a length of time", 0: "a number without a unit of time", -1: "a rate"}
_FACTOR = re.compile(r"(?<![\w.])(\d+\.?\d*)(?=\s*\*[^*])|(?<!\*)[*/]\s*(\d+\.?\d*)(?![\w.])")


@dataclass(frozen=True)
class Formula:
    """`place` is its key, and `wanted` what it must come to."""

    text: str
    place: str
    wanted: Dimension
    model: Model

    def at(self, parameters: Mapping[str, float]) -> float:
        """Return its value, or raise `InputError` if its unit does not fit."""
        dimensions = self._dimensions(parameters)
        factors = self._factors(dimensions)
        if factors and self._converts_itself:
            factors = {}
        elif dimensions:
            self._check(dimensions, is_converted=bool(factors))
        values = {
            language.parameter_symbol(name): parameters[name] * factors.get(name, 1)
            for name in self._names
        }
        return float(language.evaluate([self.expression], values)[0])

    def doubts(self, parameters: Mapping[str, float]) -> Iterator[Notice]:
        """Say where it may have been meant in another unit."""
        unit, dimensions = self.model.time_unit, self._dimensions(parameters)
        if self._factors(dimensions) and self._converts_itself:
            yield warning(
                "factor-for-a-year",
                f"In {self.place} = {quoted(self.text)}, the factor is taken for the "
                f"{unit}s in a year. Units are converted without it, so take it out; if it is a "
                "price, make it a parameter.",
            )
        unsure = [
            name
            for name in self._names
            if self.model.formulas_with(name)
            and dimension_of(self.model, name, parameters[name]) is None
        ]
        if unsure and self.wanted.unit != unit and not self._converts_itself:
            yield warning(
                "amount-without-unit",
                f"In {self.place}, {', '.join(unsure)} is taken for a plain number. If it is a "
                f'rate or a length of time, write it with its unit, as in "0.1 per {unit}".',
            )

    @property
    def expression(self) -> Expr:
        return _parsed(self.text, tuple(self.model.parameters))

    @property
    def _names(self) -> list[str]:
        return sorted(names_in(self.text) & self.model.parameters.keys())

    @property
    def _converts_itself(self) -> bool:
        """Whether a factor is the length of a year, as in "365 * rate * price"."""
        year = 1 / units.years_per(self.model.time_unit)
        factors = (float(match[1] or match[2]) for match in _FACTOR.finditer(self.text))
        return year != 1 and any(math.isclose(each, year, rel_tol=0.005) for each in factors)

    def _dimensions(self, parameters: Mapping[str, float]) -> dict[str, Dimension]:
        found = {name: dimension_of(self.model, name, parameters[name]) for name in self._names}
        return {name: each for name, each in found.items() if each and each.power}

    def _factors(self, dimensions: Mapping[str, Dimension]) -> dict[str, float]:
        return {
            name: (units.DAYS[each.unit] / units.DAYS[self.wanted.unit]) ** each.power
            for name, each in dimensions.items()
            if each.unit != self.wanted.unit
        }

    def _check(self, dimensions: Mapping[str, Dimension], *, is_converted: bool) -> None:
        powers = {language.parameter_symbol(name): each.power for name, each in dimensions.items()}
        power = _power_of(self.expression, powers)
        # With all in one unit, a bare factor can carry what is lacking, as a wage does in
        # "years_lost * 2000".
        has_bare_factor = bool(self.expression.atoms(sympy.Symbol, sympy.Float) - powers.keys())
        if power in (0, self.wanted.power) or (has_bare_factor and not is_converted):
            return
        causes = ", and ".join(f"{n} is {_KINDS[each.power]}" for n, each in dimensions.items())
        raise InputError(
            f"{self.place} = {quoted(self.text)} must be {_KINDS[self.wanted.power]}, but "
            f"{causes}: mend the formula, or the unit of a parameter."
        )


def dimension_of(model: Model, name: str, value: float) -> Dimension | None:
    """Return that of a parameter: as it was declared, as it was written, or as the rules use it."""
    parameter = model.parameters[name]
    if parameter.unit is not None:
        return parameter.dimension
    if isinstance(value, units.Timed):
        return Dimension(value.power, model.time_unit)
    if isinstance(parameter.default, units.Timed) and model.formulas_with(name):
        return Dimension(parameter.default.power, model.time_unit)  # the rules read it so
    return implied_dimension(model, name)


def implied_dimension(model: Model, name: str) -> Dimension | None:
    """A parameter is a rate if it alone makes a rule's rate of the counts, as in gamma * I."""
    power = _lone_factors(model, model.revision).get(language.parameter_symbol(name))
    return None if power is None else Dimension(-power, model.time_unit)


@functools.lru_cache(maxsize=32)
def _lone_factors(model: Model, revision: int) -> dict[Expr, int]:
    symbols, powers = list(map(language.parameter_symbol, model.parameters)), {}
    for rule in model.rules:
        rest, of_parameters = rule.rate.as_independent(*symbols, as_Add=False)
        base, power = of_parameters.as_base_exp()
        # A number beside it may be the rate. A flow's whole numbers come of scaling it by size.
        number = rest.as_coeff_Mul()[0]
        is_alone = not rest.has(sympy.Float) and (number == 1 or not rule.per_capita)
        if base in symbols and power in (1, -1) and is_alone:
            powers[base] = int(power)
    return powers


def _power_of(expression: Expr, powers: Mapping[Expr, int]) -> float:
    """Return the power of time in it, or NaN if it has none. In a sum, a bare term takes any."""
    if expression.is_Atom:
        return powers.get(expression, 0)
    parts = [_power_of(each, powers) for each in expression.args]
    if expression.is_Mul:
        return sum(parts)
    if expression.is_Pow and expression.exp.is_Number:
        return parts[0] * float(expression.exp)
    timed = set(parts) - {0}
    is_sum = expression.is_Add or expression.func in (language.minimum, language.maximum)
    return 0 if not timed else timed.pop() if is_sum and len(timed) == 1 else math.nan


@functools.lru_cache(maxsize=1024)
def _parsed(text: str, parameters: tuple[str, ...]) -> Expr:
    return parse_rate(text, {name: language.parameter_symbol(name) for name in parameters})
