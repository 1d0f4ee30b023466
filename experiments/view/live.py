"""A scenario under the sliders' settings, and the picture of its present state."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import abm
import chagas
import deterministic
from chagas import Scenario
from chagas.results import drawing

_ROUNDS = {"at": "5y", "every": "2y"}
_REMOVAL = {"remove": dict.fromkeys(["Sr", "Er", "Ir"], 0.99)}


def sliders(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Return Mesa's description of each slider that this model has a use for."""

    def slider(label: str, value: float, most: float, step: float) -> dict[str, Any]:
        return {
            "type": "SliderFloat",
            "label": label,
            "value": value,
            "min": 0.0,
            "max": max(most, value),
            "step": step,
        }

    values, found = scenario.parameters, {}
    if "choice" in scenario.options and scenario.options.get("habit") != "nightly":
        found["price"] = slider("Net price (USD a year)", values["C_ITN"], 400, 2.5)
    elif "nets_given" in scenario.model.counters:
        found["nets"] = slider("People who take a net", values["p"], 1, 0.05)
    if "screening" in values and scenario.model.layout:
        found["screening"] = slider("Newborns screened", values["screening"], 1, 0.05)
        found["spraying"] = slider("Houses sprayed", 0.0, 1, 0.05)
    return found


def adjusted(
    scenario: Scenario,
    price: float | None,
    screening: float | None,
    spraying: float | None,
    nets: float | None = None,
) -> Scenario:
    parameters: dict[str, float | str] = {} if price is None else {"choice": "cost", "C_ITN": price}
    parameters |= {} if screening is None else {"screening": screening}
    parameters |= {} if nets is None else {"p": nets}
    action = {"measure": "spraying"} if "spraying" in scenario.model.measures else _REMOVAL
    rounds = [{**_ROUNDS, **action, "houses": spraying}] if spraying else []
    events: list[Any] = [*scenario.events, *rounds]
    return chagas.scenario(scenario, parameters=parameters, events=events)


def explanation(scenario: Scenario) -> str:
    controls = sliders(scenario)
    kill = (
        "goes on killing for months" if scenario.model.measures else "kills 99% of a house's bugs"
    )
    parts = [
        ("price", "People choose nets by cost here."),
        ("spraying", f"Spraying {kill}, every two years from year 5."),
    ]
    ending = ["After moving a slider, press Reset."] if controls else []
    return " ".join([*(text for name, text in parts if name in controls), *ending])


def has_map(scenario: Scenario) -> bool:
    return scenario.model.layout is not None and not scenario.is_line


def curves(model: abm.ChagasModel) -> Figure:
    """Draw the run so far over the ODE."""
    scenario = model.plan.scenario
    declared, history = scenario.model, model.datacollector.get_model_vars_dataframe()
    usual = declared.infected_compartments or list(declared.compartments)
    names = declared.live_variables or usual[:4]
    figure, panels = drawing.panels(len(names), columns=2)
    figure.set_size_inches(6, 5)
    ode = deterministic.solve(scenario)
    for axes, name in zip(panels, names, strict=True):
        axes.plot(
            drawing.in_years(scenario, ode["time"]),
            ode[name],
            "--",
            color=drawing.BLACK,
            label="Pooled ODE" if scenario.has_households else "ODE",
        )
        axes.plot(
            drawing.in_years(scenario, history["time"]),
            history[name],
            "-",
            marker=".",
            color=drawing.BLUE,
            label="Agents",
        )
        drawing.label(axes, drawing.YEARS, "Number", declared.labels[name] or name)
    drawing.shared_legend(figure)
    return figure


def house_map(model: abm.ChagasModel) -> Figure:
    """Draw the houses as they are now."""
    houses = model.plan.scenario.houses
    people, cases, nets = np.zeros((3, len(houses)))
    for person in model.agents_by_type.get(abm.Human, ()):
        people[person.house] += 1
        cases[person.house] += person.infected
        nets[person.house] += person.uses_net
    figure, [axes] = drawing.panels()
    figure.set_size_inches(6, 5)
    dots = drawing.draw_houses(axes, houses, 100 * cases / np.maximum(people, 1), "", most=100)
    figure.colorbar(dots, label="Residents infected (%)")
    x, y = np.asarray(dots.get_offsets())[nets > people / 2].T
    axes.scatter(
        x,
        y,
        s=min(320, 13_000 / len(houses)),
        marker="s",
        facecolors="none",
        edgecolors=drawing.VERMILION,
        label="Most residents use a net",
    )
    drawing.shared_legend(figure)
    return figure
