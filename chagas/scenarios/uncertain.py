"""Parameters that are not known: ranges, or a table of draws, and the values taken from them."""

import functools
import math
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from chagas.units import Timed

Floats = NDArray[np.float64]

_DRAW_STREAM = 1  # beside a replicate's own random numbers


@dataclass(frozen=True)
class Range:
    """All values between the ends are equally likely, or with `log` their logarithms are."""

    low: float
    high: float
    log: bool = False

    def at(self, quantiles: Floats) -> Floats:
        ends = (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)
        values = ends[0] + quantiles * (ends[1] - ends[0])
        return np.clip(np.exp(values) if self.log else values, self.low, self.high)


@dataclass(frozen=True)
class Uncertain:
    """The `draws` are the columns of tables, each taken a row at a time.

    The ranges and the tables are all independent. A column is in table 0 unless `tables` gives
    another number. `fitted_to` has the digests of the targets that the draws are a posterior of.
    """

    ranges: Mapping[str, Range] = field(default_factory=dict)
    draws: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    tables: Mapping[str, int] = field(default_factory=dict)
    fitted_to: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.ranges or self.draws)

    def __or__(self, other: "Uncertain") -> "Uncertain":
        """Put the other's parameters over these. Tables of one number become one."""
        rest = self.without(other.names)
        return Uncertain(
            {**rest.ranges, **other.ranges},
            {**rest.draws, **other.draws},
            {**rest.tables, **other.tables},
            rest.fitted_to | other.fitted_to,
        )

    @property
    def names(self) -> list[str]:
        return [*self.ranges, *self.draws]

    @property
    def by_table(self) -> dict[int, tuple[str, ...]]:
        found = dict[int, tuple[str, ...]]()
        for name in self.draws:
            number = self.tables.get(name, 0)
            found[number] = (*found.get(number, ()), name)
        return found

    @property
    def factors(self) -> list[tuple[str, ...]]:
        """The groups of parameters that vary independently: each range, and each table."""
        return [*((name,) for name in self.ranges), *self.by_table.values()]

    def at(self, points: Floats) -> dict[str, Floats]:
        """Return the values at points (rows) of the unit cube, with an axis for each factor."""
        quantiles = {
            name: axis for names, axis in zip(self.factors, points.T, strict=True) for name in names
        }
        values = {name: each.at(quantiles[name]) for name, each in self.ranges.items()}
        for name, column in self.draws.items():
            rows = (quantiles[name] * len(column)).astype(int).clip(max=len(column) - 1)
            values[name] = np.array([column[row] for row in rows])
        return values

    def draw(self, seed: int, replicate: int) -> dict[str, float]:
        """Return a replicate's values. None depends on which other parameters are uncertain."""
        keys = [*(zlib.crc32(name.encode()) for name in self.ranges), *self.by_table]
        streams = (
            np.random.SeedSequence(seed, spawn_key=(replicate, _DRAW_STREAM, k)) for k in keys
        )
        point = np.array([[np.random.default_rng(stream).random() for stream in streams]])
        return {name: self._kinds[name](values[0]) for name, values in self.at(point).items()}

    def described(self, name: str) -> str:
        """Say in a few words how a parameter is uncertain, if it is."""
        if each := self.ranges.get(name):
            return f"{each.low:.4g} to {each.high:.4g}{', on a log scale' if each.log else ''}"
        if draws := self.draws.get(name):
            return f"{len(draws):,} draws, from {min(draws):.4g} to {max(draws):.4g}"
        return ""

    def without(self, names: Collection[str]) -> "Uncertain":
        draws = {name: column for name, column in self.draws.items() if name not in names}
        return Uncertain(
            {name: each for name, each in self.ranges.items() if name not in names},
            draws,
            {name: number for name, number in self.tables.items() if name in draws},
            self.fitted_to if draws else frozenset(),
        )

    def beside(self, other: "Uncertain") -> "Uncertain":
        """Number these tables apart from the other's, except one that shares a column with it."""
        tables = dict[str, int]()
        for names in self.by_table.values():
            shared = [name for name in names if other.draws.get(name) == self.draws[name]]
            content = repr(sorted((name, self.draws[name]) for name in names)).encode()
            number = other.tables.get(shared[0], 0) if shared else 1 + zlib.crc32(content)
            tables |= dict.fromkeys(names, number) if number else {}
        return Uncertain(self.ranges, self.draws, tables, self.fitted_to)

    @functools.cached_property
    def _kinds(self) -> dict[str, type[float]]:
        """A draw has the unit that its range or its column was written with."""
        given = {name: (each.low, each.high) for name, each in self.ranges.items()}
        return {
            name: next((type(each) for each in values if isinstance(each, Timed)), float)
            for name, values in {**given, **self.draws}.items()
        }
