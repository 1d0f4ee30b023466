"""Mesa's lists of agents, which take in every individual once some code has looked at them."""

from typing import Any

import mesa
from mesa.agent import AgentSet

from abm.population import Face, Population


class Registry(mesa.Model):  # type: ignore[misc]
    """A model whose agents are those of a `population`. `classes` pairs each kind with its own."""

    def __init__(self, population: Population, classes: list[tuple[str, type]]) -> None:
        self.population, self._classes, self._shows_all = population, classes, False
        super().__init__(rng=population.own_rng)
        own = type(self).register_agent, type(self).deregister_agent
        if own != (Registry.register_agent, Registry.deregister_agent):
            self._follow_each()

    def register_agent(self, agent: Any) -> None:
        """Give an agent its row's id, or else the next in the same series."""
        number = agent._number if isinstance(agent, Face) else self.population.faces.new_id()
        agent.unique_id = self.agent_id_counter = number  # Mesa 3.5 reads the second
        super().register_agent(agent)

    @property
    def agents(self) -> Any:
        """All the living agents, as a Mesa AgentSet."""
        self._show_all()
        return super().agents

    agents = agents.setter(mesa.Model.agents.fset)  # type: ignore[attr-defined]

    @property
    def agents_by_type(self) -> Any:
        """An AgentSet for each class of agent."""
        self._show_all()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        return list(self.agents_by_type)

    @property
    def observe(self) -> Any:
        """From Mesa 3.5, subscribe to the model's signals, such as that of each new agent."""
        subscribe = super().observe
        self._follow_each()
        return subscribe

    def remove_all_agents(self) -> None:
        """Have every agent die."""
        self._show_all()
        super().remove_all_agents()

    @property
    def _made(self) -> Any:
        """The living agents that have been made so far."""
        return super().agents

    def _follow_each(self) -> None:
        """Make and remove every agent at its own moment, however short its life."""
        self._show_all()
        for kind, _ in self._classes:
            self.population.hooks.listen(kind, {"remove"})

    def _show_all(self) -> None:
        if self._shows_all:
            return
        self._shows_all, by_type = True, super().agents_by_type
        self.population.faces.show(self.population.plan.roles.is_agent)
        for _, own in self._classes:
            by_type.setdefault(own, AgentSet([], random=self.random))
        for agents in (self._made, *by_type.values()):  # some were made out of turn
            agents.sort("unique_id", ascending=True, inplace=True)
