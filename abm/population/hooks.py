"""Have the kernel call for Python only where an agent's class has a method of its own."""

from collections import deque
from collections.abc import Set as AbstractSet
from typing import Any

import numpy as np

from abm.engine import Replicate
from abm.engine.kernel import Flags, Records, rows
from abm.population.faces import Faces
from chagas.language import Rule

METHODS = frozenset(
    {"__init__", "step", "remove", "on_arrival", "on_infection", "on_birth"}
    | {"act", "choose", "chooses_net", "accepts_treatment"}
)


class Hooks:
    def __init__(self, run: Replicate, faces: Faces) -> None:
        self._run, self._faces = run, faces
        self._heard = set[tuple[str, str]]()  # kinds and methods
        self._due = deque[tuple[Any, str, tuple[Any, ...]]]()

    def listen(self, kind: str, methods: AbstractSet[str]) -> None:
        """Have some methods called on the agents of a kind, from now on."""
        if not (new := {each for each in methods if (kind, each) not in self._heard}):
            return
        self._heard |= {(kind, each) for each in new}
        plan, r = self._run.plan, self._run.machine.rows
        states = plan.roles.is_agent & [each.kind == kind for each in plan.network.model.states]
        for place, channel in enumerate(plan.channels.all):
            if new & _deciding(channel.rule) and states[list(channel.members)].any():
                r.asks[place] = True
        if "on_infection" in new:
            r.listed[states] |= rows.INFECTED
            r.urgent[states] |= rows.INFECTED
        if "remove" in new:
            r.urgent[states] |= rows.DIED
        at_once = states & bool(new & {"__init__", "on_arrival", "remove"})
        for each in plan.network.transitions:
            is_told = "on_birth" in new and each.source is not None and states[each.source]
            chooses = "chooses_net" in new and plan.network.rules[each.rule].chooses_newborns_net
            for child, _ in each.births:
                at_once[child] |= is_told or (chooses and states[child])
        r.urgent[at_once] |= rows.ARRIVED
        self._faces.show(at_once | states & ("step" in new))

    def note(self, news: Records) -> None:
        """Queue the hooks for what has just happened. A mother hears last, of a complete birth."""
        urgent: Flags = self._run.machine.rows.urgent[news["state"]] & news["news"] > 0
        of, births = self._faces.of, []
        fields = [
            "news",
            "place",
            "id",
            "source_row",
            "infected_by",
            "mother_row",
            "mother",
            "step",
        ]
        for what, row, number, *source, mother_row, mother, step in news[urgent][fields].tolist():
            if what == rows.DIED or (agent := of(row, number)) is None:
                continue
            if what == rows.INFECTED:
                self._due.append((agent, "on_infection", (of(*source),)))
                continue
            self._due.append((agent, "on_arrival", ()))
            chooses = agent.state.human and (agent.state.kind, "chooses_net") in self._heard
            if chooses and step != rows.NONE:
                starts = self._run.plan.row_tables.step_start
                transition = int(np.searchsorted(starts, step, "right")) - 1
                self._due.append((agent, "_take_first_net", (transition,)))
            if (parent := of(mother_row, mother)) is not None:
                births.append((parent, "on_birth", (agent,)))
        self._due += births

    def call(self) -> None:
        while self._due:
            agent, hook, arguments = self._due.popleft()
            if agent.alive:
                getattr(agent, hook)(*arguments)


def _deciding(rule: Rule) -> set[str]:
    """Name the methods through which an agent has a say in a rule."""
    own = {"chooses_net": rule.chooses_net, "accepts_treatment": bool(rule.if_refused)}
    return {"act", "choose", *filter(own.get, own)}
