"""What a scenario specifies, and all that follows from that."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from chagas import language, units
from chagas.errors import InputError, unknown
from chagas.language import (
    Expr,
    Houses,
    HouseTable,
    Model,
    Network,
    Rule,
    network_of,
    one_house,
    option_values,
)
from chagas.notices import Notice
from chagas.scenarios import timeline
from chagas.scenarios.targets import Target
from chagas.scenarios.timeline import Event
from chagas.scenarios.uncertain import Uncertain
from chagas.scenarios.valuation import Valuation, read_valuation

Engine = Literal["agents", "counts"]
Steady = Literal["auto", "on", "off"]


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """A `Scenario`, whose docstring has the fields, as the words in which it is shown read it."""

    model: Model
    size: int
    duration: float
    every: float
    replicates: int = 200
    seed: int | None = None
    engine: Engine = "counts"
    leap: float | None = None
    overrides: Mapping[str, float | str] = field(default_factory=dict)
    start: Mapping[str, int] | Literal["endemic"] | None = None
    events: tuple[Event, ...] = ()
    house_table: HouseTable | None = None
    doubts: Mapping[str, Notice] = field(default_factory=dict)
    steady: Steady = "auto"
    uncertain: Uncertain = field(default_factory=Uncertain)
    targets: tuple[Target, ...] = ()
    valuation: Valuation = field(default_factory=Valuation)
    listed: frozenset[str] = frozenset()
    refusing: float = 0.0
    origin: Self | None = None
    start_adds_cases: bool = False

    def __hash__(self) -> int:
        """Caches know a scenario by its identity, and must forget it once its model is edited."""
        return hash((id(self), self.model.revision))

    @functools.cached_property
    def parameters(self) -> dict[str, float]:
        """The value of every numeric parameter at time 0, before any event."""
        values: dict[str, float] = {}
        for name, parameter in self.model.parameters.items():
            value = self.overrides.get(name, parameter.default)
            if hasattr(value, "free_symbols"):
                chosen = option_values(self.model, self.options)
                [value] = language.evaluate([value], _as_symbols(values) | chosen)
            values[name] = value if isinstance(value, units.Timed) else float(value)
        return values

    @property
    def default_parameters(self) -> dict[str, float]:
        """The values that the parameters have where nothing is set."""
        return dataclasses.replace(self, overrides={}).parameters

    @property
    def written(self) -> set[str]:
        """The parameters and options that the user has given a value, which no draw replaces."""
        return self.overrides.keys() - self.listed - set(self.uncertain.names)

    @property
    def is_drawn(self) -> bool:
        """Whether each replicate draws values of its own, for its run or for its start."""
        return bool(self.uncertain or (self.origin and self.origin.uncertain))

    def follows_others(self, name: str) -> bool:
        """Say whether a parameter is left at a default that is a formula in other parameters.

        Args:
            name: The name of the parameter.
        """
        default = self.model.parameters[name].default
        return name not in self.overrides and hasattr(default, "free_symbols")

    @functools.cached_property
    def whole_valuation(self) -> Valuation:
        """The model's own, with the scenario's over it."""
        return read_valuation(self.model.valuation, self.model) | self.valuation

    @property
    def options(self) -> dict[str, str]:
        return {
            name: str(self.overrides.get(name, option.choices[0]))
            for name, option in self.model.options.items()
        }

    @property
    def network(self) -> Network:
        return network_of(self.model, self.options, self._switched_off)

    @functools.cached_property
    def _switched_off(self) -> tuple[Rule, ...]:
        """The rules that would move or clear whole houses, but whose rates are always 0.

        Such rules narrow what theory can do, even if they never fire.
        """
        rules = [rule for rule in self.model.rules if rule.exchanges or rule.clears]
        changing = {*self.uncertain.names, *(name for event in self.events for name in event.set)}
        zeros = {
            language.parameter_symbol(name): 0
            for name, value in (self.parameters.items() if rules else ())
            if value == 0 and name not in changing and not self.follows_others(name)
        }
        return tuple(rule for rule in rules if rule.rate.xreplace(zeros) == 0)

    @functools.cached_property
    def houses(self) -> Houses:
        if self.model.layout is None:
            return one_house(self.size)
        table = self.house_table
        houses = self.model.layout.build(self.parameters | self.options, self.size, table)
        said = np.array(table.refuses if table and table.refuses else [np.nan] * len(houses))
        refusal = np.where(np.isnan(said), self.refusing, said)
        return dataclasses.replace(houses, refusal=refusal) if refusal.any() else houses

    def reach(self, event: Event) -> float:
        """Return the share of all houses that an event's removal and measure reach, on average.

        Args:
            event: One of `events` or of `schedule`, whose `houses` is a share of the homes that do
                not refuse.
        """
        return event.houses * float(self.houses.consent.mean())

    @property
    def is_line(self) -> bool:
        return self.model.layout is not None and self.model.layout.is_line

    @property
    def asks_for_steady_bugs(self) -> bool:
        """Whether every run is to have them. One without leaping stays exact."""
        return self.steady == "on" and self.leap is not None

    @property
    def has_households(self) -> bool:
        return self.model.layout is not None and not self.is_line and len(self.houses) > 1

    @functools.cached_property
    def times(self) -> NDArray[np.float64]:
        """The recorded times, from 0 to `duration`."""
        return timeline.record_times(self.duration, self.every)

    @functools.cached_property
    def schedule(self) -> list[Event]:
        """Each occurrence of each event, in the order in which they happen."""
        return timeline.schedule(self.events, self.duration, self.every)

    def with_values(self, values: Mapping[str, float]) -> Self:
        """Return a copy with other parameter values, unchecked: for searches and derivatives.

        Args:
            values: The new values by name, each in its parameter's unit.
        """
        overrides = {**self.overrides, **values}
        return dataclasses.replace(self, overrides=overrides, listed=self.listed.difference(values))

    def phases(self) -> list[dict[str, float]]:
        """Return the parameter values at the start, and after each event in `schedule`."""

        def after(current: Self, event: Event) -> Self:
            return current.with_values(event.set) if event.set else current

        return [
            each.parameters for each in itertools.accumulate(self.schedule, after, initial=self)
        ]

    def phase_spans(self) -> list[tuple[dict[str, float], float, float, Event | None]]:
        """Return each phase's parameter values, its start, its end, and the event that ends it."""
        times = [0.0, *(event.at for event in self.schedule), self.duration]
        return list(zip(self.phases(), times[:-1], times[1:], [*self.schedule, None], strict=True))

    def distinct_phases(self) -> list[dict[str, float]]:
        """Return each set of parameter values that is ever in force, once."""
        return list({tuple(phase.values()): phase for phase in self.phases()}.values())

    def symbols(
        self, parameters: Mapping[str, float] | None = None, *, by_house: bool = False
    ) -> dict[Expr, float | NDArray[np.float64]]:
        """Give the constants in rates their values: for each house, or for all pooled into one.

        Args:
            parameters: The value of every parameter. By default they are those at time 0.
            by_house: Whether to give each house's own amounts, and not those of all together.
        """
        of_houses = self.houses.symbols if by_house else self.houses.pooled_symbols
        return {**_as_symbols(parameters or self.parameters), **of_houses}

    def check_requirements(self) -> None:
        """Raise `InputError` if the parameters ever break one of the model's requirements."""
        for parameters in self.distinct_phases():
            symbols = self.symbols(parameters) | option_values(self.model, self.options)
            for positive, message in self.model.requirements:
                if not language.evaluate([positive], symbols)[0] > 0:
                    raise InputError(message)

    def range_of(self, name: str) -> tuple[float, float]:
        """Return the least and greatest value that a parameter may take.

        Args:
            name: The name of the parameter.
        """
        if name not in self.model.parameters:
            raise unknown("parameter", name, self.model.parameters)
        return self.model.parameters[name].low, self.model.parameters[name].high


def _as_symbols(values: Mapping[str, float]) -> dict[Expr, float]:
    return {language.parameter_symbol(name): value for name, value in values.items()}
