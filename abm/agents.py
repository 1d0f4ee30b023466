"""People, bugs and other hosts as Mesa agents. Subclass them to change how they behave."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import mesa

from abm.attributes import ReadOnly, derived
from abm.houses import House, number_of
from abm.mesa_internals import AgentInternals
from abm.population import Outcomes, state_for
from chagas import Model, Scenario, units
from chagas.errors import InputError, quoted, unknown
from chagas.language import NET, NO_NET, Rule, State
from chagas.notices import Notice, warning
from deterministic.analysis import ageing_notes

if TYPE_CHECKING:
    from abm.model import ChagasModel


class Individual(AgentInternals, mesa.Agent):  # type: ignore[misc]
    """An individual with traits, a house and a history. Rules act on it through `act`.

    Subclass it for an animal host, and give the class for its kind under `classes`. The model
    makes the agents that its start and its rules call for. Make one yourself only to add to those.

    Args:
        model: The `ChagasModel` that the individual joins, and is at once counted in.
        state: The name of a compartment, or traits such as `{"stage": "G"}`.
            They must fit just one of the states that it can have.
        house: Its house, as one of `model.houses` or by number. By default it is the first.
    """

    model: ChagasModel
    unique_id: int
    slot: int

    alive = True
    born = math.nan  # unknown for a bug that was there at the start, or was only a count
    mother: int | None = None  # an id, so that the dead can be forgotten
    infected_at = math.nan  # unknown for those infected at the start
    infected_by: int | None = None

    def __init__(
        self,
        model: ChagasModel,
        state: State | str | Mapping[str, str] | None = None,
        house: int | House = 0,
    ) -> None:
        """Join the model, and be counted."""
        lives = model.population.lives
        if not lives.is_making:
            model.population.let_the_kernel_decide(False)  # this one may decide in its own way
            is_own = type(self) is not Triatomine
            state = state_for(model.plan, state, self._possible_states(model), own_class=is_own)
            house = number_of(house, model.plan.scenario)
        super().__init__(model)
        self.state: State = state  # type: ignore[assignment]
        self.house: int = house
        lives.enrol(self)

    def _possible_states(self, model: ChagasModel) -> list[State]:
        """Those of the kinds that its class was given for, or else those of its stock class."""
        classes = model.agent_classes
        given = [each for each in model.states if isinstance(self, classes.get(each.kind, ()))]
        own_stock = next(each for each in STOCK_CLASSES if isinstance(self, each))
        stocks = zip(model.states, stock_classes(model.plan.network.model), strict=True)
        return given or [state for state, stock in stocks if stock is own_stock]

    @property
    def traits(self) -> Mapping[str, str]:
        return ReadOnly(self.state.traits, 'change a trait as in agent.become(net="yes")')

    @property
    def infected(self) -> bool:
        return self.model.population.is_infected[self.state.index]

    @derived
    def home(self) -> House:
        return self.model.houses[self.house]

    @property
    def housemates(self) -> list[Individual]:
        """The others of its kind in its house."""
        states = (each.index for each in self.model.states if each.kind == self.state.kind)
        found = self.model.population.census.members(self.house, states)
        return [cast(Individual, other) for other in found if other is not self]

    # Hooks, which do nothing unless overridden.

    def step(self) -> None:
        """Called once in each step of the model: at each recorded time, just before the record."""

    def on_arrival(self) -> None:
        """Called once the individual is born, has arrived or is placed at the start."""

    def on_infection(self, source: Individual | None) -> None:
        """Called once it is infected.

        Args:
            source: The bug, host or mother who infected it, or None if that is unknown.
        """

    def on_birth(self, child: Individual) -> None:
        """Called on a mother once she has borne a child.

        Args:
            child: The newborn, who is already in the model.
        """

    # What an individual can do.

    def become(self, **traits: str) -> None:
        """Change traits.

        Args:
            **traits: The new value of each trait that changes, as in `net="yes"`.
        """
        state = self.model.plan.network.state_with(self.state.kind, {**self.traits, **traits})
        self.model.population.lives.change(self, state, self.house)

    def move_to(self, house: int | House) -> None:
        """Move to another house.

        Args:
            house: One of `model.houses`, or its number.
        """
        number = number_of(house, self.model.plan.scenario)
        self.model.population.lives.change(self, self.state.index, number)

    def set_timer(self, delay: float, action: Callable[[], Any]) -> None:
        """Do something later, if the individual still lives.

        Args:
            delay: The time to wait, in the model's time unit.
            action: A function to call then, with no arguments.
        """
        self.model.population.timers.set(self, delay, action)

    def remove(self) -> None:
        """Die."""
        if self.alive:
            self.alive = False
            self.model.population.lives.forget(self)
            self.model.deregister_agent(self)

    # How rules reach it.

    def act(self, rule: Rule, chances: Mapping[str, float]) -> None:
        """Called when a rule fires on this individual. Override it to veto or add to a rule.

        Args:
            rule: The rule that has fired. Its `name` is the one that the model gave it.
            chances: The chance of each of the rule's outcomes, by name.
        """
        chosen = self.choose(rule, chances)
        if chosen not in chances:
            raise unknown(f"outcome of the rule {rule.name!r},", chosen, chances)
        if (outcome := self._with_consent(rule, chosen)) is not None:
            self.model.population.outcomes.carry_out(rule, chances, outcome, self)

    def choose(self, rule: Rule, chances: Mapping[str, float]) -> str:
        """Return the name of an outcome. Override it to change how the individual decides.

        Args:
            rule: The rule that has fired. Its `name` is the one that the model gave it.
            chances: The chance of each of the rule's outcomes, by name.
        """
        return self.model.population.outcomes.draw(chances)

    def take_first_net(self, chance: float) -> None:
        """Called on a newborn whose net habit a rule has just drawn.

        Args:
            chance: The chance of a net with which the rule drew it.
        """

    def _with_consent(self, rule: Rule, outcome: str) -> str | None:
        return outcome


class Human(Individual):
    """A person. Newborns and mothers are people at a stage of life.

    Subclass it to change how people decide, and give the class as `human`.

    Args:
        model: The `ChagasModel` that the person joins, and is at once counted in.
        state: The name of a compartment, or traits such as `{"stage": "exposed"}`.
            They must fit just one of the states that a person can have.
        house: The person's house, as one of `model.houses` or by number. By default, the first.
    """

    def chooses_net(self, chance: float) -> bool:
        """Decide on a net habit, and return True to use a net.

        Args:
            chance: The chance of a net that the scenario's way of choosing gives.
        """
        return self.model.population.outcomes.draw({True: chance, False: 1 - chance})

    def accepts_treatment(self) -> bool:
        """Decide on a treatment that is offered. How often one is offered is the scenario's."""
        return True

    @property
    def age(self) -> float:
        """The age in years. At the start it is drawn within the age group, to fit the traits.

        With random ageing, which is the default, it can come to contradict the trait `age`: a
        mother may be 5. Reading it then logs a warning. With `ageing = "real"`, the two agree.
        """
        _warn_of_random_ageing(self.model.plan.scenario)
        return (self.model.now - self.born) * units.years_per(self.model.time_unit)

    @derived
    def uses_net(self) -> bool:
        """Whether the person has a lasting net habit."""
        return self.state.traits.get("net") == "yes"

    @derived
    def is_pregnant(self) -> bool:
        return self.state.traits.get("pregnant") == "yes"

    @derived
    def is_newborn(self) -> bool:
        return self.state.index in self.model.plan.network.model.newborns.indices

    @derived
    def children(self) -> list[Human]:
        """The living children whom she has borne in this run, the eldest first."""
        return cast(list[Human], self.model.population.history.children_of(self))

    def choose(self, rule: Rule, chances: Mapping[str, float]) -> str:
        if rule.chooses_net:
            return NET if _yes_or_no(self.chooses_net, chances[NET]) else NO_NET
        return super().choose(rule, chances)

    def take_first_net(self, chance: float) -> None:
        if overrides(type(self), "chooses_net"):  # or else the rule's own draw stands
            self.become(net="yes" if _yes_or_no(self.chooses_net, chance) else "no")

    def _with_consent(self, rule: Rule, outcome: str) -> str | None:
        is_refused = outcome in rule.if_refused and not _yes_or_no(self.accepts_treatment)
        return rule.if_refused[outcome] if is_refused else outcome


class Triatomine(Individual):
    """A bug, or any other individual that is neither a person nor one of a model's hosts.

    Subclass it to change what bugs do, and give the class as `bug`. With leaping, only infected
    bugs are agents: set `leap="off"` to have them all.

    Args:
        model: The `ChagasModel` that the bug joins, and is at once counted in.
        state: The name of a compartment, or traits such as `{"stage": "Ir"}`.
            They must fit just one of the states that it can have.
        house: Its house, as one of `model.houses` or by number. By default it is the first.
    """


STOCK_CLASSES = (Human, Triatomine, Individual)


def _decisions() -> list[object]:
    """List the methods whose work the kernel does, when it passes over a decision."""
    names = ("act", "choose", "chooses_net", "accepts_treatment")
    return [Outcomes.draw, *(getattr(own, name, None) for own in STOCK_CLASSES for name in names)]


_STOCK_DECISIONS = _decisions()


def decisions_are_patched() -> bool:
    """Say whether a user has replaced how a stock class decides, as in `Human.act = ...`."""
    return _decisions() != _STOCK_DECISIONS


def stock_classes(model: Model) -> list[type]:
    """Return the class of the agents in each state, where the user gives none."""
    hosts: dict[State, type] = dict.fromkeys(model.hosts.states, Individual)
    return [Human if state.human else hosts.get(state, Triatomine) for state in model.states]


@functools.lru_cache(maxsize=16)
def _warn_of_random_ageing(scenario: Scenario) -> None:
    for note in ageing_notes(scenario):
        _warn_once(note)


@functools.cache
def _warn_once(note: str) -> None:
    logging.getLogger("abm").warning(note)


def _yes_or_no(decision: Callable[..., object], *arguments: float) -> bool:
    """A chance, or a forgotten `return`, would otherwise pass for an answer."""
    if (answer := decision(*arguments)) not in (True, False):
        raise InputError(
            f"{decision.__qualname__} returned {quoted(answer)}: have it return True or False."
        )
    return bool(answer)


def overrides(agent_class: type, method: str) -> bool:
    """Say whether a class has a method of its own in place of the stock one."""
    stock = (getattr(each, method, None) for each in (Human, mesa.Agent))
    return getattr(agent_class, method, None) not in stock


def idle_decisions(scenario: Scenario, classes: Iterable[type]) -> list[Notice]:
    """Name the decisions that a class overrides, but that no rule of the scenario asks for."""
    rules = scenario.network.rules
    asked = {
        "chooses_net": any(rule.chooses_net or rule.chooses_newborns_net for rule in rules),
        "accepts_treatment": any(rule.if_refused for rule in rules),
    }
    return [
        warning(
            "idle-decision",
            f"{human.__name__}.{method} is never called: no rule in force leaves that to people.",
        )
        for human in dict.fromkeys(classes)
        for method, is_asked in asked.items()
        if hasattr(human, method) and overrides(human, method) and not is_asked
    ]
