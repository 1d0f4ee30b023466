"""The agents by house and state, kept equal to the kernel's counts."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence

from abm.engine import Replicate, kernel
from abm.population.member import Member

_as_set = functools.lru_cache(maxsize=1024)(frozenset[int])


class Census:
    """`pools[house][state]` lists the agents there. Each change is also made to the counts."""

    def __init__(self, run: Replicate) -> None:
        self._run = run
        self.pools = [defaultdict[int, list[Member]](list) for _ in run.plan.scenario.houses.id]
        self.kernel_knows = False  # of the changes now being made, as it ran ahead of the agents

    def members(self, house: int, states: Iterable[int]) -> list[Member]:
        pools = self.pools[house]
        return [agent for state in states for agent in pools.get(state, ())]

    def anyone(self, house: int, states: Sequence[int]) -> Member | None:
        """Draw one of the agents in those states, if there is any."""
        by_state = self.pools[house]
        if len(states) > len(by_state):  # a house has few of a person's hundred states
            states = sorted(_as_set(states).intersection(by_state))
        pools = list(filter(None, map(by_state.get, states)))
        place = int(self._run.rng.random() * sum(map(len, pools)))
        for pool in pools:
            if place < len(pool):
                return pool[place]
            place -= len(pool)
        return None

    def enter(self, agent: Member) -> None:
        pool = self.pools[agent.house][agent.state.index]
        agent.slot = len(pool)
        pool.append(agent)
        if not self.kernel_knows:
            kernel.shift(self._run.handle, agent.house, agent.state.index, 1.0)

    def leave(self, agent: Member) -> None:
        pool = self.pools[agent.house][agent.state.index]
        last = pool.pop()
        if last is not agent:  # the last takes its place, so nothing else shifts
            pool[agent.slot], last.slot = last, agent.slot
        if not self.kernel_knows:
            kernel.shift(self._run.handle, agent.house, agent.state.index, -1.0)

    def count(self, house: int, column: int, number: float) -> None:
        """Change a count that has no agents: a counter, or bugs that are only counted."""
        if not self.kernel_knows:
            kernel.shift(self._run.handle, house, column, float(number))
