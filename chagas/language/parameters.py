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

    def read(self, value: object, time_unit: str) -> float:
        """Convert a user's value to the model's time unit, and check its range."""
        number = units.quantity(value, name=self.name, unit=time_unit, power=self._power(time_unit))
        if not self.low <= number <= self.high:
            allowed = (
                f"of {self.low:g} or more"
                if math.isinf(self.high)
                else f"from {self.low:g} to {self.high:g}"
            )
            raise InputError(f"{self.name} = {number:g} is out of range: give a value {allowed}.")
        return number

    def _power(self, time_unit: str) -> int | None:
        if self.unit is None:
            return None
        if self.unit.endswith(f"per {time_unit}"):
            return -1
        return int(self.unit == f"{time_unit}s")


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
