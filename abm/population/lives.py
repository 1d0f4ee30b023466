"""The three things that happen to any agent: it comes, it changes, and it goes."""

from collections.abc import Callable

from abm.engine import Replicate
from abm.population.census import Census
from abm.population.clocks import Clocks
from abm.population.history import History
from abm.population.member import Member
from abm.population.pasts import pasts_of
from chagas.language import State

MakeAgent = Callable[[State, int], Member]


class Lives:
    """Each step keeps the census, the clocks and the history right."""

    def __init__(
        self, run: Replicate, make: MakeAgent, census: Census, clocks: Clocks, history: History
    ) -> None:
        self._run, self._make, self._states = run, make, run.plan.network.model.states
        self._census, self._clocks, self._history = census, clocks, history
        self._is_agent: list[bool] = run.plan.roles.is_agent.tolist()
        self._made_by_hand: list[Member] = []
        self.is_making = False  # so the next agent to enrol is not made by hand

    def create(
        self, state: int, house: int, mother: Member | None = None, newborn: bool = False
    ) -> Member | None:
        """Add an individual, and return its agent if it has one."""
        if not self._is_agent[state]:
            self._census.count(house, state, 1)
            return None
        self.is_making = True
        agent = self._make(self._states[state], house)
        if newborn:
            self._history.note_birth(agent, mother)
            if self._clocks.in_use:
                self._clocks.update(agent)
        elif agent.state.human or self._clocks.in_use:
            self._give_a_past(agent)
        agent.on_arrival()
        return agent

    def enrol(self, agent: Member) -> None:
        """Count an agent that is being made. Every agent's `__init__` calls this."""
        self._census.enter(agent)
        if self.is_making:
            self.is_making = False
        else:
            self._give_a_past(agent)
            self._made_by_hand.append(agent)

    def welcome(self) -> None:
        """Tell the agents made by hand that they have arrived, now that they are whole."""
        while self._made_by_hand:
            if (agent := self._made_by_hand.pop(0)).alive:
                agent.on_arrival()

    def change(self, agent: Member, state: int, house: int) -> None:
        """Put an agent in another state or house."""
        if not agent.alive:
            raise ValueError(f"Agent {agent.unique_id} is dead, and cannot change.")
        if not self._is_agent[state]:  # it rejoins the bugs that are only counted
            agent.remove()
            self._census.count(house, state, 1)
            return
        self._census.leave(agent)
        agent.state, agent.house = self._states[state], house
        self._census.enter(agent)
        if self._clocks.in_use:
            self._clocks.update(agent)

    def forget(self, agent: Member) -> None:
        self._census.leave(agent)
        if agent.state.human:
            self._history.note_death(agent)
        if self._clocks.in_use:
            self._clocks.update(agent)

    def _give_a_past(self, agent: Member) -> None:
        through_age_group = 0.0
        if agent.state.human:
            pasts = pasts_of(self._run.plan.scenario, self._run.parameters)
            through_age_group = pasts.through_age_group(agent.state, self._run.rng.random())
            self._history.note_age(agent, through_age_group)
        self._clocks.update(agent, through_age_group)
