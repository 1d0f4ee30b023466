"""The agents by house and state, kept equal to the kernel's counts."""

from collections import defaultdict
from collections.abc import Iterable

from abm.engine import Replicate
from abm.population.draws import Draws
from abm.population.member import Member


class Census:
    """`pools[house][state]` lists the agents there. Each change is also made to the counts."""

    def __init__(self, run: Replicate, draws: Draws) -> None:
        self._run, self._draws = run, draws
        self.pools = [defaultdict[int, list[Member]](list) for _ in run.plan.scenario.houses.id]
        self._people = {state.index for state in run.plan.network.model.states if state.human}
        self._occupied = [dict[tuple[int, ...], list[list[Member]]]() for _ in self.pools]
        self.kernel_knows = False  # of the changes now being made, as it ran ahead of the agents

    def members(self, house: int, states: Iterable[int]) -> list[Member]:
        pools = self.pools[house]
        return [agent for state in states for agent in pools.get(state, ())]

    def anyone(self, house: int, states: tuple[int, ...]) -> Member | None:
        """Draw one of the agents in those states, if there is any."""
        pools = self._occupied[house].get(states) or self._occupied_pools(house, states)
        total = 0
        for pool in pools:
            total += len(pool)
        place = int(self._draws.uniform() * total)
        for pool in pools:
            if place < len(pool):
                return pool[place]
            place -= len(pool)
        return None

    def _occupied_pools(self, house: int, states: tuple[int, ...]) -> list[list[Member]]:
        """A house has few of a person's hundred states, so those are remembered."""
        pools = list(filter(None, map(self.pools[house].get, states)))
        if self._people.issuperset(states):
            self._occupied[house][states] = pools
        return pools

    def enter(self, agent: Member) -> None:
        pool = self.pools[agent.house][agent.state.index]
        if not pool and agent.state.human:
            self._occupied[agent.house].clear()
        agent.slot = len(pool)
        pool.append(agent)
        if not self.kernel_knows:
            self._run.calls.shift(agent.house, agent.state.index, 1.0)

    def leave(self, agent: Member) -> None:
        pool = self.pools[agent.house][agent.state.index]
        last = pool.pop()
        if last is not agent:  # the last takes its place, so nothing else shifts
            pool[agent.slot], last.slot = last, agent.slot
        if not self.kernel_knows:
            self._run.calls.shift(agent.house, agent.state.index, -1.0)

    def count(self, house: int, column: int, number: float) -> None:
        """Change a count that has no agents: a counter, or bugs that are only counted."""
        if not self.kernel_knows:
            self._run.calls.shift(house, column, float(number))
