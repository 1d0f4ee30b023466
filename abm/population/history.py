"""Who was born to whom, and who infected whom."""

from typing import NamedTuple

from abm.population.member import Member
from abm.population.timers import Timers
from chagas import Scenario, units


class Infection(NamedTuple):
    time: float
    person: int
    house: str
    route: str
    source: int | None
    source_stage: str


class History:
    def __init__(self, scenario: Scenario, timers: Timers) -> None:
        self._scenario, self._timers = scenario, timers
        self.infections: list[Infection] = []
        self._children: dict[int, list[Member]] = {}  # of living mothers, by their ids

    def children_of(self, mother: Member) -> list[Member]:
        return [child for child in self._children.get(mother.unique_id, ()) if child.alive]

    def note_birth(self, child: Member, mother: Member | None) -> None:
        child.born = self._timers.now
        if mother is not None:
            child.mother = mother.unique_id
            if mother.state.human:
                self._children.setdefault(mother.unique_id, []).append(child)

    def note_age(self, person: Member, through_age_group: float) -> None:
        """Date the birth of one who comes with a past."""
        model = self._scenario.model
        if span := model.ages.get(person.state.traits.get("age", "")):
            years = span[0] + through_age_group * (span[1] - span[0])
            person.born = self._timers.now - years / units.years_per(model.time_unit)

    def note_infection(self, agent: Member, route: str, source: Member | None) -> None:
        agent.infected_at = self._timers.now
        agent.infected_by = None if source is None else source.unique_id
        if agent.state.human:
            house = self._scenario.houses.id[agent.house]
            stage = "" if source is None else source.state.traits.get("stage", "")
            self.infections.append(
                Infection(
                    agent.infected_at, agent.unique_id, house, route, agent.infected_by, stage
                )
            )

    def note_death(self, agent: Member) -> None:
        self._children.pop(agent.unique_id, None)
