"""Names, units and a time in years for a Dataset, by the conventions that xarray's plots follow."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chagas import units
from chagas.language import Model, Selection
from chagas.lazy import defer_imports
from chagas.scenarios.scenario import Scenario

if TYPE_CHECKING:
    import xarray as xr
defer_imports(__name__)

CASES = "infected people"

_UNIT_NOT_GIVEN = "unit not given"
_PURE_NUMBER = "1"  # as the CF conventions write it
_INDICES = {
    "replicate": "Replicate",
    "house": "House",
    "house_id": "House's own id",
    "source": "Source",
}
_READ_AS_TIMEDELTA = {
    *("days", "hours", "minutes", "seconds"),
    *("milliseconds", "microseconds", "nanoseconds"),
}


class Label(NamedTuple):
    long_name: str
    units: str
    part_of: str = ""  # the total that it is one of the terms of

    @property
    def attributes(self) -> dict[str, str]:
        """xarray reads "days" in a file as a timedelta, and any unit with "since" as a date."""
        unit = self.units.replace("since", "after")
        if unit in _READ_AS_TIMEDELTA:
            unit = unit.removesuffix("s")
        total = {"part_of": self.part_of} if self.part_of else {}
        return {"long_name": self.long_name, "units": unit, **total}

    def qualified(self, words: str) -> Label:
        return Label(f"{self.long_name}, {words}", self.units)


BY_SOURCE = "infections_by_source"  # on agents

# What an ensemble also holds, where homes refuse.
REFUSES = "refuses_by_house"
INFESTATION = {
    "infested_at_end": Label("Infested houses at the end", "houses"),
    "refusing_infested_at_end": Label("Infested houses at the end that refuse", "houses"),
}


def labels_of(scenario: Scenario) -> dict[str, Label]:
    """Return the label of each variable that an ensemble or an ODE's solution may hold."""
    model = scenario.model
    own = {name: Label(model.labels[name] or name, _unit(model, name)) for name in model.variables}
    own |= {name: own[name]._replace(part_of=CASES) for name in model.case_compartments}
    endings = {
        "by_house": "in each patch" if scenario.is_line else "in each house",
        "ode": "by the pooled ODE" if model.layout and not scenario.is_line else "by the ODE",
        "household_ode": "by the household ODE",
        "twin": "at the end of a second run of the same parameters",
    }
    derived = {
        f"{name}_{ending}": label.qualified(words)
        for name, label in own.items()
        for ending, words in endings.items()
    }
    drawn = {f"{name}_drawn": _of_parameter(scenario, name) for name in scenario.uncertain.names}
    refusal = {REFUSES: Label("1 in a home that refuses, and else 0", _PURE_NUMBER), **INFESTATION}
    sources = {BY_SOURCE: Label("Infections of people, by their source", "events")}
    return sources | refusal | derived | drawn | own


def labelled(dataset: xr.Dataset, labels: Mapping[str, Label], time_unit: str) -> xr.Dataset:
    """Return a Dataset with its labels, and the coordinate `years`. No value is read from disk."""
    names = [str(name) for name in dataset.data_vars]
    years = spare_name("years", {*names, *labels})
    if "time" in dataset.coords:
        time = dataset.variables["time"]
        dataset = dataset.assign_coords({years: (time.dims, in_years(time.values, time_unit))})
    for name, attributes in attributes_by_name(names, labels, time_unit).items():
        if name in dataset.variables:
            dataset.variables[name].attrs.update(attributes)
    return dataset


def attributes_by_name(
    variables: Iterable[str], labels: Mapping[str, Label], time_unit: str
) -> dict[str, dict[str, str]]:
    """Return the attributes of some variables, and of the coordinates that they may have."""
    found = {name: labels.get(name, Label(name, _UNIT_NOT_GIVEN)) for name in variables}
    found[spare_name("years", {*found, *labels})] = Label("Time", "years")
    found["time"] = Label("Time", time_unit)
    indices = {name: {"long_name": long_name} for name, long_name in _INDICES.items()}
    return indices | {name: label.attributes for name, label in found.items()}


def spare_name(name: str, taken: Container[str]) -> str:
    """A user's own variable `years`, say, keeps its name, and the coordinate is then `years_`."""
    while name in taken:
        name += "_"
    return name


def in_years(times: NDArray[np.float64], time_unit: str) -> NDArray[np.float64]:
    """Divide, since a product with 1/365 would miss whole years by round-off."""
    return times / (units.DAYS["year"] / units.DAYS[time_unit])


def _unit(model: Model, variable: str) -> str:
    if variable in model.house_counts:
        return "houses"
    if variable in model.counters:
        return "events"
    return _what_is_counted(model, (model.compartments | model.outputs)[variable])


def _what_is_counted(model: Model, who: Selection) -> str:
    states = set(who.states)
    departed = {state for name in model.departed_cases for state in model.compartments[name].states}
    if all(state.human or state in departed for state in states):
        return "people"
    if all(state.kind == "dog" for state in states):
        return "dogs"
    marked = {
        "events": model.running_totals,
        "items": model.counted_only,
        "animals": model.hosts,
    }
    for word, selection in marked.items():
        if states.issubset(selection.states):
            return word
    # The rest need not be triatomines: a scenario file's own model does not say what they are.
    are_bugs = all("bug" in state.kind.split() for state in states)
    return "bugs" if are_bugs else "individuals"


def _of_parameter(scenario: Scenario, name: str) -> Label:
    parameter, value = scenario.model.parameters[name], scenario.parameters[name]
    long_name = f"{name}: {parameter.meaning}" if parameter.meaning else name
    time_unit = scenario.model.time_unit
    if parameter.unit is not None:
        return Label(long_name, parameter.unit or _PURE_NUMBER)
    if isinstance(value, units.Timed):
        return Label(long_name, f"per {time_unit}" if value.power < 0 else time_unit)
    return Label(long_name, _UNIT_NOT_GIVEN)
