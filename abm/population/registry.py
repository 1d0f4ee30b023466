"""Mesa's lists of agents, filled in when they are first asked for.

A village has some 20,000 infected bugs in the course of a run, and 50 at a time. To enter each in
Mesa's lists and strike it out again is wasted while nobody reads those lists.
"""

from typing import Any

import mesa


class LateRegistry(mesa.Model):  # type: ignore[misc]
    """New agents wait to be registered with Mesa, and one that dies meanwhile never is.

    The first look at Mesa's lists ends that for good, since whoever looked may keep them. The
    lists then hold what they would have held, in the same order.
    """

    def __init__(self, *, may_wait: bool, **options: Any) -> None:
        self._may_wait, self._agents_so_far = may_wait, 0
        self._waiting: dict[Any, None] = {}
        self._classes_seen: set[type] = set()
        super().__init__(**options)

    def register_agent(self, agent: Any) -> None:
        """Number all agents in one series, which a copy of the model carries on."""
        agent.unique_id = self._agents_so_far = self._agents_so_far + 1
        self._waiting[agent] = None
        # Mesa keeps the list of a class after its last agent has died, so the first cannot wait.
        if not (self._may_wait and type(agent) in self._classes_seen):
            self._classes_seen.add(type(agent))
            self._register_the_waiting()

    def deregister_agent(self, agent: Any) -> None:
        """Strike an agent from the model's lists. `agent.remove()` calls this."""
        if agent in self._waiting:
            del self._waiting[agent]
        else:
            super().deregister_agent(agent)

    @property
    def agents(self) -> Any:
        """All the living agents, as a Mesa AgentSet."""
        self._note_a_look()
        return super().agents

    agents = agents.setter(mesa.Model.agents.fset)  # type: ignore[attr-defined]

    @property
    def agents_by_type(self) -> Any:
        """An AgentSet for each class of agent."""
        self._note_a_look()
        return super().agents_by_type

    @property
    def observe(self) -> Any:
        """From Mesa 3.5, subscribe to the model's signals, such as that of each new agent."""
        self._note_a_look()
        return super().observe

    def remove_all_agents(self) -> None:
        """Have every agent die."""
        self._note_a_look()
        super().remove_all_agents()

    def _note_a_look(self) -> None:
        if self._may_wait:
            self._may_wait = False
            self._register_the_waiting()

    def _register_the_waiting(self) -> None:
        waiting, self._waiting = self._waiting, {}
        for agent in waiting:
            number = agent.unique_id
            super().register_agent(agent)
            agent.unique_id = number  # Mesa 3.5 has just given it the next of its own
