"""A Mesa agent is the face of a row, and is made only once some code could meet it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abm.engine import Replicate, living
from abm.engine.kernel import Flags, Records, rows
from chagas.language import State


class Face:
    """The part of an agent that knows its row. The dead keep a copy of theirs."""

    model: Any
    _row: int
    _number: int  # its id
    _grave: Any = None

    def _read(self, field: str) -> Any:
        if self._grave is None:
            return self.model.population.machine.rows.table[self._row][field].item()
        return self._grave[field].item()


class Faces:
    def __init__(self, run: Replicate, make: Callable[[State, int], Any]) -> None:
        self._run, self._make = run, make
        self._by_id = dict[int, Any]()
        self._children = dict[int, set[int]]()  # those who have faces, by their mothers' ids
        self.awaited: tuple[State, int] | None = None  # of the agent that `of` is about to make
        self._awaited_row = rows.NONE
        self._being_made = 0
        self._are_missing = False

    def of(self, row: int, number: int) -> Any:
        """Return the agent of this id, which was in this row. Return None if it has gone."""
        if (face := self._by_id.get(number)) is not None or not number:
            return face
        record, plan = self._run.machine.rows.table[row], self._run.plan
        if record["id"] != number or not plan.roles.is_agent[record["state"]]:
            return None
        self.awaited = plan.network.model.states[record["state"]], int(record["house"])
        self._awaited_row = row
        self._being_made += 1
        try:
            return self._make(*self.awaited)
        finally:
            self._being_made -= 1

    def among(self, states: Flags, house: int | None = None) -> list[Any]:
        """Return the agents in some states, in one house or in all, in the order of their ids."""
        r = self._run.machine.rows
        if house is None:
            found = living(r)
            found = found[states[r.table["state"][found]]]
        else:
            pools = r.pools[house][states & (r.pools["number"][house] > 0)].tolist()
            found = np.concatenate([r.arena[:0], *(r.arena[at : at + n] for at, n, *_ in pools)])
        if self._being_made:  # an `__init__` that looks at others must not set off theirs
            found = found[r.table["has_face"][found]]
        in_turn = sorted(zip(r.table["id"][found].tolist(), found.tolist(), strict=True))
        return [face for number, row in in_turn if (face := self.of(row, number)) is not None]

    def children_of(self, mother: int) -> list[Any]:
        self.show(self._run.plan.network.human)
        return [self._by_id[each] for each in sorted(self._children.get(mother, ()))]

    def show(self, states: Flags) -> None:
        """Give all in some states their agents, from now on."""
        listed = self._run.machine.rows.listed
        if not (listed[states] & rows.ARRIVED).all():
            listed[states] |= rows.ARRIVED
            self._are_missing = True
        self._make_the_missing()

    def _make_the_missing(self) -> None:
        if self._are_missing and not self._being_made:
            self._are_missing = False
            self.among(self._run.machine.rows.listed & rows.ARRIVED > 0)

    def catch_up(self, news: Records) -> list[Any]:
        """Make the agents of those who have arrived. Return those who died, to be removed."""
        dead, told = [], news[["news", "place", "id"]].tolist()
        for entry, (what, _, number) in enumerate(told):
            if what == rows.DIED and (face := self._by_id.get(number)) is not None:
                face._grave = news[entry].copy()
                dead.append(face)
        ids = self._run.machine.rows.table["id"]
        for what, row, number in told:
            if what == rows.ARRIVED and ids.item(row) == number:
                self.of(row, number)
        self._make_the_missing()
        return dead

    def enrol(self, face: Face, state: State, house: int, luck: Callable[[], float]) -> None:
        """Give an agent that is being made its row: a new one, if none awaits it."""
        run, row = self._run, self._awaited_row
        is_awaited, self.awaited, self._awaited_row = (
            (state, house) == self.awaited,
            None,
            rows.NONE,
        )
        if not is_awaited:
            run.make_room(1)
            row = run.calls.edit(row, state.index, house, luck())
        face._row, record = row, run.machine.rows.table[row]
        record["has_face"], face._number = True, int(record["id"])
        self._by_id[face._number] = face
        if mother := int(record["mother"]):
            self._children.setdefault(mother, set()).add(face._number)

    def move(self, face: Face, state: int, house: int, luck: float) -> None:
        if face._grave is not None:
            raise ValueError(f"Agent {face._number} is dead, and cannot change.")
        self._run.calls.edit(face._row, state, house, luck)

    def perform(self, face: Face, channel: int, transition: int, luck: float) -> None:
        if face._grave is None:
            self._run.calls.perform(face._read("house"), channel, transition, face._row, luck)

    def forget(self, face: Face) -> None:
        """Part an agent from its row, and free that unless the kernel has."""
        if face._grave is None:
            face._grave = self._run.machine.rows.table[face._row].copy()
            self._run.calls.edit(face._row, rows.NONE, 0, 0.0)
        number, mother = face._number, face._read("mother")
        del self._by_id[number]
        if mother:
            self._children[mother].remove(number)
            if not self._children[mother]:
                del self._children[mother]

    def new_id(self) -> int:
        """Return one for an agent that has no row."""
        tally = self._run.machine.rows.tally
        tally[rows.LAST_ID] += 1
        return int(tally[rows.LAST_ID])
