"""Parameters and options, each with its meaning, unit, range and source."""

import math
from dataclasses import dataclass

from chagas import units
from chagas.errors import InputError, unknown
from chagas.language.expressions import Expr

ASSUMED = "assumed"


@dataclass(frozen=True)
class Parameter:
    """A number in a model. A `default` that is an expression follows the other parameters."""

    name: str
    default: Expr
    unit: str | None  # None where it is not known, as in a scenario file's own model
    meaning: str
    source: str
    low: float = 0.0
    high: float = math.inf
    shapes_layout: bool = False  # fixed once a run has begun

    @property
    def assumed(self) -> bool:
        return self.source.startswith(ASSUMED)

    @property
    def dimension(self) -> units.Dimension | None:
        return None if self.unit is None else units.dimension(self.unit)

    def read(self, value: object, time_unit: str) -> float:
        """Convert a user's value to the declared unit, or else the model's, and check its range."""
        power, unit = self.dimension or (None, time_unit)
        number = units.quantity(value, name=self.name, unit=unit, power=power)
        if not self.low <= number <= self.high:
            allowed = (
                f"of {self.low:g} or more"
                if math.isinf(self.high)
                else f"from {self.low:g} to {self.high:g}"
            )
            raise InputError(f"{self.name} = {number:g} is out of range: give a value {allowed}.")
        return number


@dataclass(frozen=True)
class Option:
    """A choice between forms of a model. The first is the default."""

    name: str
    choices: tuple[str, ...]
    meaning: str

    def read(self, value: object) -> str:
        if not isinstance(value, str) or value not in self.choices:
            raise unknown(f"value of {self.name},", value, self.choices)
        return value
