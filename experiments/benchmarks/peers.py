"""Our models in other simulators, written as their users would write it."""

import math
from collections.abc import Mapping
from typing import Any

import mesa

Values = Mapping[str, float]


def starsim_sir(v: Values, people: int, days: float) -> None:
    import starsim as ss

    sir = ss.SIR(beta=ss.perday(v["beta"]), dur_inf=ss.days(1 / v["gamma"]), init_prev=0.01)
    ss.Sim(sir, n_agents=people, solver="abm", dur=ss.days(days), dt=ss.days(1), verbose=0).run()


def rebop_model(v: Values, people: int) -> Any:
    """Mass-action reactions, rebop's fastest form, with the busiest first."""
    import rebop

    model = rebop.Gillespie()
    add, growth, bitten = model.add_reaction, v["beta"] - v["mu"], (1 - v["p"]) / people
    crowding = growth / (v["Ks"] * people)
    add(v["beta"], ["Mr"], ["Mr", "Mr"])
    add(crowding, ["Sr", "Sr"], ["Sr"])
    add(v["omega"], ["Mr"], ["Sr"])
    add(v["beta"], ["Sr"], ["Sr", "Sr"])
    add(v["mu"], ["Mr"], [])
    add(growth / (v["Kp"] * people), ["Mr", "Mr"], ["Mr"])
    for bug in ("Sr", "Er", "Ir"):
        add(v["mu"], [bug], [])
        if bug != "Sr":
            add(v["beta"], [bug], [bug, "Sr"])
        for other in ("Sr", "Er", "Ir"):
            if (bug, other) != ("Sr", "Sr"):
                add(crowding, [bug, other], [other])
    add(bitten * v["b0"], ["Sr", "Ih"], ["Er", "Ih"])
    add(v["sigma"], ["Er"], ["Ir"])
    add(bitten * v["a0"], ["Sh", "Ir"], ["Eh", "Ir"])
    add(v["delta"], ["Eh"], ["Ih"])
    add(v["alpha"], ["Eh"], ["Sh"])
    add(v["alpha"], ["Ih"], ["Sh"])
    return model


class _Person(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: "DailyMesa", stage: str) -> None:
        super().__init__(model)
        self.stage = stage

    def step(self) -> None:
        chance = self.model.chance
        if self.random.random() < chance["person dies"]:
            self.stage = "Sh"
        elif self.stage == "Sh" and self.random.random() < chance["bite"]:
            self.stage = "Eh"
        elif self.stage == "Eh" and self.random.random() < chance["Eh"]:
            self.stage = "Ih"


class _Bug(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: "DailyMesa", stage: str) -> None:
        super().__init__(model)
        self.stage = stage

    def step(self) -> None:
        chance, in_palms = self.model.chance, self.stage == "Mr"
        if self.random.random() < chance["birth"]:
            _Bug(self.model, "Mr" if in_palms else "Sr")
        if self.random.random() < chance["dies in palms" if in_palms else "dies indoors"]:
            self.remove()
        elif self.stage != "Ir" and self.random.random() < chance[self.stage]:
            self.stage = {"Mr": "Sr", "Sr": "Er", "Er": "Ir"}[self.stage]


class DailyMesa(mesa.Model):  # type: ignore[misc]
    """A plain Mesa model, in which every agent takes a step each day."""

    def __init__(self, values: Values, people: int, start: Mapping[str, int]) -> None:
        super().__init__(rng=1)
        self.values, self.people = values, people
        self.chance: dict[str, float] = {}
        for stage, count in start.items():
            (_Person if stage.endswith("h") else _Bug).create_agents(self, count, stage)

    def step(self) -> None:
        v, n = self.values, dict.fromkeys(["Sh", "Eh", "Ih", "Mr", "Sr", "Er", "Ir"], 0)
        for agent in self.agents:
            n[agent.stage] += 1
        growth, bitten = (v["beta"] - v["mu"]) / self.people, (1 - v["p"]) / self.people
        rates = {
            "person dies": v["alpha"],
            "bite": bitten * v["a0"] * n["Ir"],
            "Eh": v["delta"],
            "birth": v["beta"],
            "dies in palms": v["mu"] + growth * n["Mr"] / v["Kp"],
            "dies indoors": v["mu"] + growth * (n["Sr"] + n["Er"] + n["Ir"]) / v["Ks"],
            "Mr": v["omega"],
            "Sr": bitten * v["b0"] * n["Ih"],
            "Er": v["sigma"],
        }
        self.chance = {name: -math.expm1(-rate) for name, rate in rates.items()}
        self.agents.shuffle_do("step")
