"""The sliders that a scenario has a use for, and what they make of it once they are moved."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import chagas
from chagas import Scenario, units

_SPRAYING = "spraying"
_FIRST_ROUND, _ROUNDS_EVERY = 5, 2  # years
_REMOVAL = {"remove": dict.fromkeys(["Sr", "Er", "Ir"], 0.99)}
_CHOICE_BY = {"p": "random", "C_ITN": "cost"}  # the choice of nets under which each one acts


class Slider(NamedTuple):
    name: str  # of the parameter that it sets at the start, unless it adds spraying
    label: str
    value: float
    most: float = 1.0
    step: float = 0.05
    hint: str = ""


def sliders(scenario: Scenario, moved: Mapping[str, float]) -> list[Slider]:
    """Return those of a scenario to which the values `moved` have been applied."""
    model, values, options = scenario.model, scenario.parameters, scenario.options

    def of_nets(name: str, label: str, most: float = 1.0, step: float = 0.05) -> Slider:
        is_idle = options.get("choice", _CHOICE_BY[name]) != _CHOICE_BY[name]
        hint = f"Not in force. Moving it sets choice = {_CHOICE_BY[name]}." if is_idle else ""
        return Slider(name, label, values[name], most, step, hint)

    found = []
    if model.game or any("net" in state.traits for state in model.states):
        found.append(of_nets("p", "Net use (p)"))
    if "choice" in options and options.get("habit") != "nightly":
        dearest = max(400, values["C_ITN"])
        found.append(of_nets("C_ITN", "Net price (C_ITN, USD a year)", dearest, 2.5))
    if "screening" in values and model.layout:
        found.append(Slider("screening", "Newborns screened (screening)", values["screening"]))
        if scenario.duration * units.years_per(model.time_unit) >= _FIRST_ROUND:
            hint = (
                f"Adds a round every {_ROUNDS_EVERY} years from year {_FIRST_ROUND} to any events "
                "that the scenario has."
            )
            share = moved.get(_SPRAYING, 0.0)
            found.append(Slider(_SPRAYING, "Extra spraying (share of houses)", share, hint=hint))
    return found


def adjusted(scenario: Scenario, moved: Mapping[str, float]) -> Scenario:
    """Apply the values of the sliders that were moved, in the order in which they were."""
    if not moved:
        return scenario
    parameters: dict[str, float | str] = {}
    events: list[Any] = list(scenario.events)
    for name, value in moved.items():
        if name in _CHOICE_BY and "choice" in scenario.options:
            parameters["choice"] = _CHOICE_BY[name]
        if name != _SPRAYING:
            parameters[name] = value
        elif value:
            action = {"measure": name} if name in scenario.model.measures else _REMOVAL
            times = {"at": f"{_FIRST_ROUND}y", "every": f"{_ROUNDS_EVERY}y"}
            events.append({**times, **action, "houses": value})
    return chagas.scenario(scenario, parameters=parameters, events=events)
