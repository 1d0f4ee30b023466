"""Houses as the cells of a Mesa space.

They are a view of the kernel's rows, made when first asked for, and so cost a run nothing.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from random import Random
from typing import Any

import numpy as np
from mesa.discrete_space import Cell, CellCollection, DiscreteSpace

from abm.mesa_internals import CellInternals
from abm.population import Population
from chagas import Scenario
from chagas.errors import InputError, quoted, uncounted


class House(CellInternals, Cell):  # type: ignore[misc]
    """A house, or the one place of a model without houses. `coordinate` is its number."""

    def __init__(self, number: int, houses: Houses, population: Population) -> None:
        self.coordinate, self.capacity, self.random = number, None, houses.random
        self.properties: dict[str, object] = {}
        self.id = population.plan.scenario.houses.id[number]
        self._houses, self._population = houses, population

    def __repr__(self) -> str:
        bugs = "steady" if self._population.plan.steady else self.bugs
        return f"<House {self.id!r}: {len(self.residents)} people, {bugs} bugs>"

    @property
    def position(self) -> tuple[float, float]:
        """East and north: in metres in a village, and in km on a line of patches."""
        layout = self._population.plan.scenario.houses
        return float(layout.x[self.coordinate]), float(layout.y[self.coordinate])

    @property
    def residents(self) -> list[Any]:
        """The people who live here now."""
        return self._population.faces.among(self._population.plan.network.human, self.coordinate)

    @property
    def bugs(self) -> int:
        """The number of bugs, whether they are agents or only counted."""
        network = self._population.plan.network
        if self._population.plan.steady:
            raise uncounted("the uninfected")
        states = np.flatnonzero(network.bug)
        return int(self._population.machine.counts[self.coordinate, states].sum())

    @property
    def refuses(self) -> bool:
        """Whether no removal, measure or surveillance reaches it in this run."""
        return bool(self._population.refuses[self.coordinate])

    @property
    def neighbours(self) -> list[House]:
        """The houses that one who leaves this one may reach."""
        houses = self._population.plan.scenario.houses
        reached = houses.neighbours[self.coordinate].tolist()
        numbers = range(len(houses)) if houses.anywhere else reached
        return [self._houses[each] for each in dict.fromkeys(numbers) if each != self.coordinate]

    # Mesa's side of a cell. It would store and cache these, which would leave them out of date.

    @property
    def agents(self) -> list[Any]:
        return self._population.faces.among(self._population.plan.roles.is_agent, self.coordinate)

    @property
    def empty(self) -> bool:
        return not self.agents

    is_empty = empty
    is_full = False

    @property
    def connections(self) -> dict[int, House]:
        return {house.coordinate: house for house in self.neighbours}

    @property
    def neighborhood(self) -> Any:
        return self.get_neighborhood()

    def get_neighborhood(self, radius: int = 1, include_center: bool = False) -> Any:
        reached = {self: None}
        for _ in range(radius):
            reached |= {other: None for house in list(reached) for other in house.neighbours}
        return _Selected(list(reached)[not include_center :], self.random)

    def add_agent(self, agent: object) -> None:
        raise InputError(
            "Only people and animals live in houses: move one with agent.move_to(house)."
        )

    remove_agent = add_agent

    def connect(self, *_: object) -> None:
        raise InputError("Neighbours follow from the houses' positions: change those instead.")

    disconnect = connect

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        slots = ("coordinate", "capacity", "random", "properties")
        return self.__dict__, {name: getattr(self, name) for name in slots}


class Houses(DiscreteSpace):  # type: ignore[misc]
    """All the houses. `houses[agent.house]` is an agent's home."""

    def __init__(self, population: Population, random: Random) -> None:
        super().__init__(cell_klass=House, random=random)
        numbers = range(len(population.plan.scenario.houses))
        self._houses = [House(number, self, population) for number in numbers]

    def __len__(self) -> int:
        return len(self._houses)

    def __iter__(self) -> Iterator[House]:
        return iter(self._houses)

    def __getitem__(self, number: int) -> House:
        return self._houses[number]

    @property
    def all_cells(self) -> Any:
        return _Selected(self, self.random)

    def find_nearest_cell(self, position: Iterable[float]) -> House:
        return min(self, key=lambda house: math.dist(house.position, position))

    def add_cell(self, cell: object) -> None:
        raise InputError("The houses are the scenario's: change its size or its table of houses.")

    remove_cell = add_cell

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state  # there are no stored connections to mend


def number_of(house: int | House, scenario: Scenario) -> int:
    """Return the number of a house that is given as itself, or by its number."""
    number, houses = house.coordinate if isinstance(house, House) else house, len(scenario.houses)
    if not (isinstance(number, int | np.integer) and -houses <= number < houses):
        raise InputError(
            f"There is no house {quoted(house)}: give one of model.houses, or a number from 0 to "
            f"{houses - 1}."
        )
    return int(number) % houses


class _Selected(CellCollection):  # type: ignore[misc]
    """Some houses, with the agents that are in them now."""

    def __init__(self, houses: Iterable[House], random: Random) -> None:
        super().__init__({house: house.agents for house in houses}, random=random)

    def select(
        self, filter_func: Callable[[House], bool] | None = None, at_most: float = math.inf
    ) -> _Selected:
        """As in Mesa, a float up to 1 is a share of the houses."""
        if isinstance(at_most, float) and at_most <= 1:
            at_most = int(len(self) * at_most)
        most = math.ceil(min(at_most, len(self)))
        return _Selected(itertools.islice(filter(filter_func, self), most), self.random)
