"""What the arrays of a batch hold, and the variables of a Dataset that they come to."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from abm.engine import SOURCES
from abm.ensembles.batches import Batch
from abm.ensembles.runners import BatchRunner, census_times
from chagas.scenarios import BY_SOURCE, INFESTATION, REFUSES, Label, labelled, labels_of, spare_name

Variable = tuple[str, tuple[str, ...], NDArray[Any]]  # a name, its dimensions and its values

TABLES = ("infections", "animal_infections", "individuals")  # as text, if they are kept
_OF_A_DRAW = ("ode", "household_ode", "twin")
_OF_AN_END = {"time": "end", "outcome": "outcome", "cases": "cases", "people": "people"}
_BY_TIME = ("replicate", "time")


class Contents(NamedTuple):
    """It is plain data and is saved with the batches, so that any release can read them."""

    variables: list[str]
    compartments: list[str]
    house_counts: list[str]
    left_out: list[str]
    reporters: list[str]
    uncertain: list[str]
    times: list[float]
    houses: int  # or 0, if no count is by house
    time_unit: str
    labels: dict[str, Label]  # none for runs that end at extinction
    house_ids: Sequence[str] = ()  # earlier releases saved none
    sources: Sequence[str] = ()  # likewise

    @classmethod
    def of(cls, runner: BatchRunner) -> Self:
        scenario, model, ends = runner.scenario, runner.scenario.model, runner.until_extinct
        house_ids = scenario.houses.id if model.layout and not ends else ()
        return cls(
            variables=model.variables,
            compartments=list(model.compartments),
            house_counts=list(model.house_counts),
            left_out=runner.plan.left_out,
            reporters=list(runner.reporters),
            uncertain=scenario.uncertain.names,
            times=list(census_times(scenario.duration) if ends else scenario.times.tolist()),
            houses=len(house_ids),
            time_unit=model.time_unit,
            labels={} if ends else labels_of(scenario),
            house_ids=house_ids,
            sources=SOURCES if scenario.engine == "agents" and not ends else (),
        )

    @property
    def coordinates(self) -> dict[str, tuple[str, NDArray[Any]]]:
        """Each one's dimension and values."""
        found = {
            "time": ("time", np.array(self.times)),
            "house": ("house", np.arange(self.houses)),
            self.spare("house_id"): ("house", np.array(self.house_ids)),
            self.spare("source"): (self.spare("source"), np.array(self.sources)),
        }
        return {name: each for name, each in found.items() if len(each[1])}

    def spare(self, name: str) -> str:
        return spare_name(name, {*self.variables, *self.reporters})

    def dataset(self, batch: Batch, attributes: dict[str, Any]) -> xr.Dataset:
        data = {name: (dimensions, values) for name, dimensions, values in self.named(batch)}
        runs = xr.Dataset(data, {"replicate": batch["replicate"], **self.coordinates}, attributes)
        return labelled(runs, self.labels, self.time_unit) if self.labels else runs

    def named(self, batch: Batch) -> Iterator[Variable]:
        return _of_ends(batch) if "outcome" in batch else self._of_trajectories(batch)

    def _of_trajectories(self, batch: Batch) -> Iterator[Variable]:
        given = [(i, name) for i, name in enumerate(self.variables) if name not in self.left_out]
        for place, name in given:
            yield name, _BY_TIME, batch["values"][..., place]
        for place, name in enumerate(self.reporters):
            yield name, _BY_TIME, batch["reported"][..., place]
        for place, name in enumerate(self.uncertain):
            yield f"{name}_drawn", ("replicate",), batch["drawn"][:, place]
        for kind in filter(batch.__contains__, _OF_A_DRAW):
            for place, name in given:
                if kind == "twin" or name not in self.house_counts:
                    values = batch[kind][..., place]
                    yield f"{name}_{kind}", _BY_TIME[: values.ndim], values
        if self.sources:
            yield self.spare(BY_SOURCE), ("replicate", self.spare("source")), batch["sources"]
        if "refuses" in batch:
            yield REFUSES, ("replicate", "house"), batch["refuses"]
        for place, name in enumerate(INFESTATION if "infestation" in batch else ()):
            yield name, ("replicate",), batch["infestation"][:, place]
        for place, name in enumerate(self.compartments if "by_house" in batch else ()):
            if name not in self.left_out:
                counts = batch["by_house"][..., place, :]  # on a line, they are kept at every time
                yield f"{name}_by_house", (*_BY_TIME[: counts.ndim - 1], "house"), counts


def _of_ends(batch: Batch) -> Iterator[Variable]:
    own = {name: name.removeprefix("own_") for name in batch if name.startswith("own_")}
    for array, name in (_OF_AN_END | own).items():
        yield name, _BY_TIME[: batch[array].ndim], batch[array]
