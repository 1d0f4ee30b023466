"""The units of parameters, and the formulas of a valuation in the unit that their place has.

Parameters are held in the model's unit, and prices and life years are in years. So each parameter
that is a rate or a length of time is converted, and any other number is taken as it stands.
"""

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import filterfalse

import sympy

from chagas import language, units
from chagas.errors import InputError, quoted
from chagas.language import Expr, Model
from chagas.scenarios.rate_text import names_in, parse_rate
from chagas.units import Dimension

_KINDS = {1: "a length of time", 0: "a number without a unit of time", -1: "a rate"}
_LENGTHS = {unit + plural: Dimension(1, unit) for unit in units.DAYS for plural in ("", "s")}


@dataclass(frozen=True)
class Formula:
    """`place` is its key, and `wanted` what it must come to."""

    text: str
    place: str
    wanted: Dimension
    model: Model

    def at(self, parameters: Mapping[str, float]) -> float:
        """Return its value, or raise `InputError` if its unit does not fit or is not known."""
        dimensions = self.dimensions(parameters)
        factors = self._factors(dimensions)
        if dimensions:
            self._check(dimensions, is_converted=bool(factors))
        if unsure := self.unsure(parameters):
            sign = "/" if self.wanted.power < 0 else "*"
            raise InputError(
                f"In {self.place} = {quoted(self.text)}, the unit of {unsure[0]} is not known. If "
                f'it is a rate or a length of time, write its value with one, as in "0.1 per '
                f'{self.model.time_unit}". If it is a plain number, add "{sign} year" to its term.'
            )
        values = {
            language.parameter_symbol(name): parameters.get(name, 1) * factors.get(name, 1)
            for name in (*self._names, *dimensions)
        }
        return float(language.evaluate([self.expression], values)[0])

    def unsure(self, parameters: Mapping[str, float]) -> list[str]:
        """Return the parameters of the rules that may, or may not, give a term its unit of time."""
        names = [
            name
            for name in self._names
            if dimension_of(self.model, name, parameters[name]) is None
            and self.model.formulas_with(name)
        ]
        if not (names and self.wanted.power) or self.wanted.unit == self.model.time_unit:
            return []
        powers = _powers(self.dimensions(parameters))
        sums = (each for each in self.expression.atoms(sympy.Add) if _power_of(each, powers))
        terms = [self.expression, *(term for each in sums for term in each.args)]
        bare = {x for term in terms if not _power_of(term, powers) for x in term.free_symbols}
        return [name for name in names if language.parameter_symbol(name) in bare]

    def dimensions(self, parameters: Mapping[str, float]) -> dict[str, Dimension]:
        """Return those of its rates and lengths of time, among which are units such as `year`."""
        found = {name: dimension_of(self.model, name, parameters[name]) for name in self._names}
        lengths = {name: _LENGTHS[name] for name in sorted(names_in(self.text) & _LENGTHS.keys())}
        return {name: each for name, each in (lengths | found).items() if each and each.power}

    @property
    def expression(self) -> Expr:
        return _parsed(self.text, (*self.model.parameters, *_LENGTHS))

    @property
    def _names(self) -> list[str]:
        return sorted(names_in(self.text) & self.model.parameters.keys())

    def _factors(self, dimensions: Mapping[str, Dimension]) -> dict[str, float]:
        return {
            name: (units.DAYS[each.unit] / units.DAYS[self.wanted.unit]) ** each.power
            for name, each in dimensions.items()
            if each.unit != self.wanted.unit
        }

    def _check(self, dimensions: Mapping[str, Dimension], *, is_converted: bool) -> None:
        powers = _powers(dimensions)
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


def read_parameter(model: Model, name: str, value: object, shares: Collection[str] = ()) -> float:
    """Read a user's value. Where no unit is declared, one that the rules rule out is refused.

    `shares` are the parameters that are given as percentages beside it.
    """
    parameter = model.parameters[name]
    if isinstance(value, str) and (power := power_in_rules(model, name, shares)):
        units.quantity(value, name=name, unit=model.time_unit, power=power)
    return parameter.read(value, model.time_unit)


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
    power = _lone_factors(model, model.revision, None).get(language.parameter_symbol(name))
    return None if power is None else Dimension(-power, model.time_unit)


def power_in_rules(model: Model, name: str, shares: Collection[str] = ()) -> int:
    """Return the power of time that one with no declared unit must have, as in (mu + d) * I."""
    if model.parameters[name].unit is not None:
        return 0
    others = frozenset(map(language.parameter_symbol, set(shares) - {name}))
    lone = _lone_factors(model, model.revision, others)
    return -lone.get(language.parameter_symbol(name), 0)


def power_as_written(model: Model, formula: Expr) -> float:
    """Return the power of time that a formula has from the units of its parameters' values."""
    defaults = ((name, each.default) for name, each in model.parameters.items())
    timed = {name: Dimension(x.power) for name, x in defaults if isinstance(x, units.Timed)}
    return _power_of(formula, _powers(timed))


@functools.lru_cache(maxsize=32)
def _lone_factors(model: Model, revision: int, shares: frozenset[Expr] | None) -> dict[Expr, int]:
    """Given `shares`, it looks within sums too, and past those and factors such as 1 - cover."""
    symbols = list(map(language.parameter_symbol, model.parameters))

    def is_share(factor: Expr) -> bool:
        return shares is not None and (factor in shares or (1 - factor) in symbols)

    def lone(rate: Expr, per_capita: bool) -> Iterator[tuple[Expr, int]]:
        rest, of_parameters = rate.as_independent(*symbols, as_Add=False)
        of_parameters = sympy.Mul(*filterfalse(is_share, sympy.Mul.make_args(of_parameters)))
        base, power = of_parameters.as_base_exp()
        # A number beside it may be the rate. A flow's whole numbers come of scaling it by size.
        if rest.has(sympy.Float) or (per_capita and rest.as_coeff_Mul()[0] != 1):
            return
        if base in symbols and power in (1, -1):
            yield base, int(power)
        elif (
            shares is not None and of_parameters.is_Add and all(t.has(*symbols) for t in base.args)
        ):
            for term in base.args:
                yield from lone(term, per_capita)

    return dict(pair for rule in model.rules for pair in lone(rule.rate, rule.per_capita))


def _powers(dimensions: Mapping[str, Dimension]) -> dict[Expr, int]:
    return {language.parameter_symbol(name): each.power for name, each in dimensions.items()}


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
