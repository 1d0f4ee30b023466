"""A scenario as a Mesa model."""

from __future__ import annotations

import copy
import functools
import logging
import numbers
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd
from mesa.agent import AgentSet

import chagas
from abm.agents import Human, Individual, Triatomine, has_own_step, idle_decisions, own_methods
from abm.attributes import ReadOnly
from abm.classes import Classes, check_classes, classes_by_state, own_classes, plan_for
from abm.engine import SimulationPlan, generator, histories, kernel
from abm.houses import House, Houses, number_of
from abm.population import Population
from abm.registry import Registry
from abm.reporters import Reporters, checked_reporters
from chagas import round_off
from chagas.errors import check_known, uncounted
from chagas.language import State
from chagas.scenarios import drawn, seeded


class ChagasModel(Registry):
    """One replicate on the `agents` engine. `step()` advances to the next recorded time.

    `now` is the time in the model's unit; Mesa's own `time` only counts steps.

    Args:
        scenario: What to simulate: a `chagas.Scenario`, the name of a built-in one, or the path of
            a scenario file. It runs on agents, whichever engine it names.
        replicate: Which replicate this is, from 0. The run gives the numbers of that replicate in
            an ensemble of the same scenario and seed.
        human: The class of people: `Human`, or a subclass.
        bug: The class of bugs: `Triatomine`, or a subclass. With leaping, only infected bugs are
            agents.
        classes: The agents' class by the name of their kind, as in `{"person": Careful}`. For the
            kinds that it names, it takes the place of `human` and `bug`.
        reporters: More variables to record in `datacollector` at each step, by name. Each is a
            function of the model that gives one number, or the name of an attribute of the model.
        rng: A whole number to take the place of the scenario's seed, or a NumPy generator to draw
            from. By default the scenario's seed is used, or a fresh one if it has none.
        with_a_case: Whether to draw the start again until at least one person is infected.
        **older: Only `seed`, which is Mesa's older name for `rng`.
    """

    running: bool

    def __init__(
        self,
        scenario: chagas.Scenario | SimulationPlan | str,
        *,
        replicate: int = 0,
        human: type[Human] = Human,
        bug: type[Triatomine] = Triatomine,
        classes: Classes | None = None,
        reporters: Reporters | None = None,
        rng: Any = None,
        with_a_case: bool = False,
        **older: Any,
    ) -> None:
        rng = older.pop("seed") if rng is None and "seed" in older else rng
        if older:
            raise TypeError(
                f"ChagasModel takes no {min(older)!r} here. Settings and parameters belong in its "
                "scenario, as in chagas.scenario('village', parameters={'p': 0.3})."
            )
        seed = int(rng) if isinstance(rng, numbers.Integral) else None
        self.agent_classes = own_classes({"human": human, "bug": bug, "classes": classes})
        if not isinstance(scenario, SimulationPlan):
            on_agents = _on_agents(scenario, seed)
            check_classes(on_agents.model, self.agent_classes)
            scenario = _plan(drawn(on_agents, replicate), tuple(self.agent_classes.items()))
            for note in idle_decisions(on_agents, self.agent_classes.values()):
                logging.getLogger("abm").warning(note)
        self.plan = scenario
        if seed is not None or rng is None:
            rng = generator((self.plan.scenario.seed or 0) if seed is None else seed, replicate)
        declared = self.plan.network.model
        self.states, self.time_unit = declared.states, declared.time_unit
        self.trait_names = {trait for state in self.states for trait in state.traits}
        kinds = np.array([state.kind for state in self.states])
        self.kinds = {kind: kinds == kind for kind in kinds.tolist()}
        self._class_of = classes_by_state(declared, self.agent_classes)
        agents = np.flatnonzero(self.plan.roles.is_agent).tolist()
        super().__init__(
            Population(self.plan, np.random.default_rng(rng), self._make_agent),
            list(dict.fromkeys((self.states[n].kind, self._class_of[n]) for n in agents)),
        )
        self._stops = deque[tuple[float, Callable[[], object]]]()
        self._listen()
        self.population.begin(with_a_case=with_a_case)
        self._run_until(0.0)
        self._reporters = checked_reporters(declared, reporters)
        columns = {
            name: functools.partial(_latest, name)
            for name in (*declared.variables, *self._reporters)
            if name not in self.plan.left_out
        }
        self.datacollector = mesa.DataCollector({"time": "now", **columns})
        self._collect()

    def step(self) -> None:
        while self.running and self._stops and self._is_within_the_step(self._stops[0][0]):
            self._stop()
        if self.running:
            self._run_until(self._next_record)
        if self.running:
            self._step_agents()
            self._collect()
            self.running = self.now < self.plan.scenario.duration

    def advance_to(self, time: float) -> int:
        """Run until `time`, or until the run ends early, and return which it was.

        It takes the steps on the way. What is left over is no step, so Mesa's clock stays where it
        is, and the next step has only the rest of its way to go.

        Args:
            time: The time to run to, in the model's time unit.
        """
        while self.running and not self._is_within_the_step(time):
            self.step()
        if self._status == kernel.REACHED:  # or else no event of Mesa's may revive the run
            self._run_until(time)
        return self._status

    def stop_at(self, times: Iterable[float], look: Callable[[], object]) -> int:
        """Run as `advance_to` does to each time, but in whole steps, which keep Mesa's clock right.

        Args:
            times: Rising times, in the model's time unit.
            look: A function to call at each of them.
        """
        self._stops += ((time, look) for time in times)
        while self._stops and self._status == kernel.REACHED:
            if self.running and self.now < self._stops[0][0]:
                self.step()
            else:
                self._stop()
        return self._status

    def _stop(self) -> None:
        time, look = self._stops.popleft()
        self._run_until(time)
        if self._status == kernel.REACHED:
            look()

    def _run_until(self, time: float) -> None:
        self._listen()  # anew, since a class may have been given a method
        self._status: int = self.population.run_until(time)
        self.running = self.running and self._status == kernel.REACHED

    def _listen(self) -> None:
        for kind, own in self._classes:
            is_stock = own in (Human, Triatomine, Individual)  # or Mesa may list each of the class
            self.population.hooks.listen(kind, own_methods(own) | (set() if is_stock else {"step"}))

    # The present state.

    @property
    def now(self) -> float:
        return self.population.now

    @property
    def parameters(self) -> Mapping[str, float]:
        """The parameter values now in force."""
        return ReadOnly(self.population.parameters, "change a parameter by a timed event")

    @property
    def humans(self) -> AgentSet:
        return self._those(self.plan.network.human)

    @property
    def mothers(self) -> AgentSet:
        """Those who are pregnant, or have a living child."""
        return self.humans.select(lambda each: each.is_pregnant or each.children)

    @property
    def newborns(self) -> AgentSet:
        newborn = self.plan.network.model.newborns.indices
        return self._those(np.isin(np.arange(len(self.states)), newborn) & self.plan.network.human)

    @property
    def bugs(self) -> AgentSet:
        """The bugs that are agents: with leaping, the infected ones alone."""
        return self._those(~self.plan.network.human).select(agent_type=Triatomine)

    @property
    def hosts(self) -> AgentSet:
        """The animal hosts, such as dogs."""
        return self._those(self.plan.network.host)

    @functools.cached_property
    def houses(self) -> Houses:
        """The houses, as a Mesa space that is indexed by their numbers."""
        return Houses(self.population, self.random)

    def count(self, compartment: str, house: int | House | None = None) -> int:
        """Return the number in a compartment, in one house or in all. Counted bugs are included.

        Args:
            compartment: Its name, such as "Ch".
            house: One of `model.houses`, or its number. By default all are counted.
        """
        compartments, state = self.plan.network.model.compartments, self.population.machine
        check_known("compartment", [compartment], compartments)
        if compartment in self.plan.left_out:
            raise uncounted(compartment)
        row = state.totals if house is None else state.counts[number_of(house, self.plan.scenario)]
        return int(row[list(compartments[compartment].indices)].sum())

    def infections(self) -> pd.DataFrame:
        """Return each infection of a person: when, who, where, by what route and from whom."""
        return histories.infections(self.population)

    def animal_infections(self) -> pd.DataFrame:
        """Return each infection of an animal host, with the same columns."""
        return histories.infections(self.population, of_people=False)

    def individuals(self) -> pd.DataFrame:
        """Return the living agents, with their houses, traits and histories."""
        return histories.individuals(self.population)

    # Mesa's habits.

    @property
    def rng(self) -> np.random.Generator:
        """What agents draw from. Replacing it, as `reset_rng` does, reseeds the kernel too."""
        return self.population.own_rng

    @rng.setter
    def rng(self, rng: np.random.Generator) -> None:
        if rng is not self.population.own_rng:
            self.population.own_rng = rng
            self.population.draw_from(np.random.default_rng(rng.integers(2**63, size=2)))

    def reset_rng(self, rng: Any = None) -> None:
        """Also reseed `random`, from which AgentSets and the space draw.

        Args:
            rng: A whole number or a NumPy generator, as Mesa takes it.
        """
        super().reset_rng(rng)
        self.random.seed(repr(self.rng.bit_generator.state))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Fork the run. The fork shares only the plan, which never changes."""
        memo |= {id(part): part for part in self.plan.parts()}
        memo[id(self)] = fork = type(self).__new__(type(self))
        fork.__dict__ = copy.deepcopy(self.__dict__, memo)
        return fork

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # two models cannot share agents

    @property
    def _next_record(self) -> float:
        times = self.plan.scenario.times
        return float(times[np.searchsorted(times, self.now, "right")])

    def _is_within_the_step(self, time: float) -> bool:
        return not round_off.at_most(self._next_record, time)

    def _make_agent(self, state: State, house: int) -> Individual:
        agent: Individual = self._class_of[state.index](self, state, house)
        return agent

    def _step_agents(self) -> None:
        """Step, in random order, those who are there as the step begins."""
        agents = sorted(filter(has_own_step, self._made), key=lambda each: each.unique_id)
        for place in self.rng.permutation(len(agents)) if agents else ():
            if agents[place] in self._made:
                agents[place].step()
        self.population.hooks.call()

    def _those(self, states: kernel.Flags) -> AgentSet:
        return AgentSet(self.population.faces.among(states), random=self.random)

    def _collect(self) -> None:
        totals = map(int, self.population.values())
        self.latest: dict[str, float] = dict(
            zip(self.plan.network.model.variables, totals, strict=True)
        )
        for name in self.plan.left_out:
            del self.latest[name]
        for name, reporter in self._reporters.items():
            self.latest[name] = reporter(self)
        self.datacollector.collect(self)


def _on_agents(source: chagas.Scenario | str, seed: int | None) -> chagas.Scenario:
    """Copy a scenario only to change it, since the caches know one by its identity."""
    if isinstance(source, chagas.Scenario) and source.engine == "agents" and seed is None:
        return seeded(source)
    return seeded(chagas.scenario(source, seed=seed, engine="agents"))


@functools.lru_cache(maxsize=2)
def _plan(scenario: chagas.Scenario, classes: tuple[tuple[Any, type], ...]) -> SimulationPlan:
    """Plan once for the replicates of a scenario that a user runs in a loop."""
    return plan_for(scenario, dict(classes))


def _latest(name: str, model: ChagasModel) -> float:
    return model.latest[name]
