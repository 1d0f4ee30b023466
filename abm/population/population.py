"""A replicate whose individuals are Mesa agents, and may decide the outcomes of their events."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from abm.engine import Counts, Replicate, SimulationPlan, kernel
from abm.population.faces import Faces
from abm.population.hooks import Hooks
from abm.population.timers import Timers
from chagas import round_off
from chagas.language import NET, NO_NET, Rule, State
from chagas.scenarios import Event


class Population(Replicate):
    """The kernel draws every outcome, even one that it then asks an agent about.

    An agent that draws by the same chances is handed that outcome, and all else that agents draw
    comes from `own_rng`. So a seed gives one run, however much of it is watched.
    """

    def __init__(
        self, plan: SimulationPlan, rng: np.random.Generator, make: Callable[[State, int], Any]
    ) -> None:
        super().__init__(plan, rng)
        self.keep_history()
        self.own_rng = self.aside("agents")
        self.faces, self.timers = Faces(self, make), Timers()
        self.hooks = Hooks(self, self.faces)
        self._drawn: tuple[Mapping[str, float], str] = {}, ""
        self._luck: list[float] = []  # that of the event being decided, until it is used

    def _run(self, end: float) -> int:
        self.hooks.call()
        pause = self.timers.next_time
        status = self.calls.advance(end, pause)
        self.catch_up()
        if status == kernel.AGENT_DECIDES:
            self._let_decide(*self.machine.tally[: kernel.ACTOR + 1].tolist())
            return kernel.PAUSED
        if status == kernel.REACHED and round_off.at_most(pause, end):
            self.timers.ring_next()
            return kernel.PAUSED
        return status

    def _add(self, counts: Counts, event: Event | None, whom: str) -> None:
        super()._add(counts, event, whom)
        self.hooks.call()

    def read_journal(self) -> kernel.Records:
        """Bring the agents up to date, too. Their hooks wait, since one may be half made."""
        if len(news := super().read_journal()):
            dead = self.faces.catch_up(news)
            self.hooks.note(news)
            for agent in dead:
                agent._die()
        return news

    def catch_up(self) -> None:
        self.read_journal()
        self.hooks.call()

    def _let_decide(self, house: int, place: int, transition: int, row: int) -> None:
        channel, luck = self.plan.channels.all[place], self.machine.clock.item(kernel.LUCK)
        if channel.rule.together:  # where people act with their animals, one of the people decides
            members = np.isin(np.arange(self.plan.network.n_states), channel.members)
            among = functools.partial(self.faces.among, house=house)
            some = among(members & self.plan.network.human) or among(members)
            agent = some[int(luck * len(some))] if some else None
        else:
            is_counted = row == kernel.rows.NONE
            number = 0 if is_counted else self.machine.rows.table["id"].item(row)
            agent = self.faces.of(row, number)
        if agent is None:
            self.calls.perform(house, place, transition, row, luck)
            self.catch_up()
            return
        chances, outcome = (
            self._chances(house, place),
            self.plan.network.transitions[transition].outcome,
        )
        self._drawn, self._luck = (chances.copy(), channel.rule.outcomes[outcome].name), [luck]
        agent.act(channel.rule, chances)
        self._drawn, self._luck = ({}, ""), []

    def first_net(self, child: Any, transition: int) -> float | None:
        """If a rule has just drawn a newborn's net habit, return its chance of a net."""
        birth = self.plan.network.transitions[transition]
        if not self.plan.network.rules[birth.rule].chooses_newborns_net:
            return None
        place = next(n for n, c in enumerate(self.plan.channels.all) if transition in c.transitions)
        chances = self._chances(child.house, place)
        chance = chances[NET] / ((chances[NET] + chances[NO_NET]) or 1)
        self._drawn = {NET: chance, NO_NET: 1 - chance}, NET if child.uses_net else NO_NET
        return chance

    def draw(self, chances: Mapping[str, float]) -> str:
        """Draw an outcome in proportion to its chance."""
        (used, outcome), self._drawn = self._drawn, ({}, "")
        if used.keys() == chances.keys() and all(
            math.isclose(chances[name], used[name], abs_tol=1e-9) for name in used
        ):
            return outcome
        names, weights = list(chances), np.cumsum(list(chances.values()))
        return names[int(np.searchsorted(weights, self.own_rng.random() * weights[-1], "right"))]

    def carry_out(self, rule: Rule, outcome: str, agent: Any) -> None:
        """Make it happen, unless a hook has since taken the agent from under the rule."""
        if (place := self.plan.channels.place(rule, agent.state.index)) is None:
            return
        channel, names = self.plan.channels.all[place], [each.name for each in rule.outcomes]
        offset = channel.members.index(agent.state.index) * len(names) + names.index(outcome)
        luck = self._luck.pop() if self._luck else self.own_rng.random()
        self.faces.perform(agent, place, channel.transitions[offset], luck)
        self.catch_up()

    def change(self, agent: Any, state: int, house: int) -> None:
        """Put an agent in another state or house."""
        if (state, house) != (agent.state.index, agent.house) or not agent.alive:
            self.faces.move(agent, state, house, self.own_rng.random())
            self.read_journal()

    def _chances(self, house: int, place: int) -> dict[str, float]:
        names = [each.name for each in self.plan.channels.all[place].rule.outcomes]
        if len(names) == 1:
            return {names[0]: 1.0}
        if not self.calls.inspect(house, place):
            raise self.rate_error(kernel.BAD_CHANCE)
        return dict(zip(names, self.machine.scratch[: len(names)].tolist(), strict=True))
