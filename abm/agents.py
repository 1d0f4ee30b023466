"""People, bugs and other hosts as Mesa agents. Subclass them to change how they behave."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import mesa

from abm.attributes import ReadOnly
from abm.houses import House, number_of
from abm.mesa_internals import AgentInternals
from abm.population import METHODS, Face, state_for
from chagas import Model, Scenario, units
from chagas.errors import InputError, quoted, unknown
from chagas.language import NET, NO_NET, Rule, State
from chagas.notices import Notice, warning
from deterministic.analysis import ageing_notes

if TYPE_CHECKING:
    from abm.model import ChagasModel


class Individual(Face, AgentInternals, mesa.Agent):  # type: ignore[misc]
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
    _is_removed = _is_dying = False

    def __init__(
        self,
        model: ChagasModel,
        state: State | str | Mapping[str, str] | None = None,
        house: int | House = 0,
    ) -> None:
        """Join the model, and be counted."""
        population = model.population
        is_by_hand = (state, house) != population.faces.awaited
        if is_by_hand:
            state = state_for(model.plan, state, self._possible_states(model))
            house = number_of(house, model.plan.scenario)
            population.hooks.listen(state.kind, own_methods(type(self)))
        assert isinstance(state, State) and isinstance(house, int)
        population.faces.enrol(self, state, house, population.own_rng.random)
        super().__init__(model)
        if is_by_hand:
            population.read_journal()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, value in vars(cls).items():
            is_derived = isinstance(getattr(super(cls, cls), name, None), property)
            if is_derived and not hasattr(value, "__get__"):
                raise TypeError(f"{cls.__name__}.{name} would hide the agent's own: rename it.")

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse what would read back as changed, and yet change nothing in the run."""
        if name[0] != "_" and "model" in vars(self):
            found = getattr(type(self), name, None)
            if found.fset is None if isinstance(found, property) else self._is_trait(name):
                raise AttributeError(
                    f"An agent's {name} cannot be set. Change an agent with become(trait=value), "
                    "move_to(house) or remove(), and keep your own data under another name."
                )
            if name in METHODS:
                self.model.population.hooks.listen(self.state.kind, {name})
        super().__setattr__(name, value)

    def _is_trait(self, name: str) -> bool:
        return name in self.model.trait_names and name in self.state.traits

    def _possible_states(self, model: ChagasModel) -> list[State]:
        """Those of the kinds that its class was given for, or else those of its stock class."""
        classes = model.agent_classes
        given = [each for each in model.states if isinstance(self, classes.get(each.kind, ()))]
        own_stock = next(each for each in STOCK_CLASSES if isinstance(self, each))
        stocks = zip(model.states, stock_classes(model.plan.network.model), strict=True)
        return given or [state for state, stock in stocks if stock is own_stock]

    # Its row in the kernel.

    @property
    def alive(self) -> bool:
        return not self._is_removed and (self._grave is None or self._is_dying)

    @property
    def state(self) -> State:
        state: State = self.model.states[self._read("state")]
        return state

    @property
    def traits(self) -> Mapping[str, str]:
        return ReadOnly(self.state.traits, 'change a trait as in agent.become(net="yes")')

    @property
    def infected(self) -> bool:
        return bool(self.model.plan.network.infected[self._read("state")])

    @property
    def house(self) -> int:
        """The number of its home, as in every table. To set it is to move."""
        return int(self._read("house"))

    @house.setter
    def house(self, house: int | House) -> None:
        self.move_to(house)

    @property
    def home(self) -> House:
        return self.model.houses[self.house]

    @home.setter
    def home(self, house: int | House) -> None:
        self.move_to(house)

    cell = home  # Mesa's name for it

    @property
    def housemates(self) -> list[Individual]:
        """The others of its kind in its house."""
        found = self.model.population.faces.among(self.model.kinds[self.state.kind], self.house)
        return [other for other in found if other is not self]

    @property
    def born(self) -> float:
        """NaN for a bug that was there at the start, or was only a count."""
        return float(self._read("born"))

    @property
    def mother(self) -> int | None:
        """An id, so that the dead can be forgotten."""
        return self._read("mother") or None

    @property
    def infected_at(self) -> float:
        """NaN for those infected at the start."""
        return float(self._read("infected_at"))

    @property
    def infected_by(self) -> int | None:
        return self._read("infected_by") or None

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
        self.model.population.change(self, state, self.house)

    def move_to(self, house: int | House) -> None:
        """Move to another house.

        Args:
            house: One of `model.houses`, or its number.
        """
        number = number_of(house, self.model.plan.scenario)
        self.model.population.change(self, self.state.index, number)

    def set_timer(self, delay: float, action: Callable[[], Any]) -> None:
        """Do something later, if the individual still lives.

        Args:
            delay: The time to wait, in the model's time unit.
            action: A function to call then, with no arguments.
        """
        self.model.population.timers.set(self, self.model.now, delay, action)

    def remove(self) -> None:
        """Die."""
        if not self._is_removed:
            self._is_removed = True
            self.model.population.faces.forget(self)
            super().remove()
            self.model.population.read_journal()

    def _die(self) -> None:
        """A rule has taken its row, so a subclass's `remove` is told, but cannot prevent it."""
        if not self._is_removed:
            self._is_dying = True
            self.remove()
            Individual.remove(self)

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
            self.model.population.carry_out(rule, outcome, self)

    def choose(self, rule: Rule, chances: Mapping[str, float]) -> str:
        """Return the name of an outcome. Override it to change how the individual decides.

        Args:
            rule: The rule that has fired. Its `name` is the one that the model gave it.
            chances: The chance of each of the rule's outcomes, by name.
        """
        return self.model.population.draw(chances)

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
        return self.model.population.draw({NET: chance, NO_NET: 1 - chance}) == NET

    def accepts_treatment(self) -> bool:
        """Decide on a treatment that is offered. How often one is offered is the scenario's."""
        return True

    @property
    def age(self) -> float:
        """The age in years. At the start it is drawn within the age group, to fit the traits.

        With `ageing = "exponential"` it can come to contradict the trait `age`, so that a mother
        may be 5. Reading it then logs a warning.
        """
        _warn_of_random_ageing(self.model.plan.scenario)
        return (self.model.now - self.born) * units.years_per(self.model.time_unit)

    @property
    def uses_net(self) -> bool:
        """Whether the person has a lasting net habit."""
        return self.state.traits.get("net") == "yes"

    @uses_net.setter
    def uses_net(self, uses: bool) -> None:
        self.become(net=_as_trait("uses_net", uses))

    @property
    def is_pregnant(self) -> bool:
        return self.state.traits.get("pregnant") == "yes"

    @is_pregnant.setter
    def is_pregnant(self, is_pregnant: bool) -> None:
        self.become(pregnant=_as_trait("is_pregnant", is_pregnant))

    @property
    def is_newborn(self) -> bool:
        return self.state.index in self.model.plan.network.model.newborns.indices

    @property
    def children(self) -> list[Human]:
        """The living children whom she has borne in this run, the eldest first."""
        return self.model.population.faces.children_of(self.unique_id)

    def choose(self, rule: Rule, chances: Mapping[str, float]) -> str:
        if rule.chooses_net:
            return NET if _yes_or_no(self.chooses_net, chances[NET]) else NO_NET
        return super().choose(rule, chances)

    def _take_first_net(self, birth: int) -> None:
        if (chance := self.model.population.first_net(self, birth)) is not None:
            self.uses_net = _yes_or_no(self.chooses_net, chance)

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
_STOCK_METHODS = {
    getattr(each, name, None) for each in (*STOCK_CLASSES, mesa.Agent) for name in METHODS
}


def own_methods(agent_class: type) -> set[str]:
    """Name the hooks and decisions for which a class has methods in place of the stock ones."""
    return {name for name in METHODS if getattr(agent_class, name, None) not in _STOCK_METHODS}


def has_own_step(agent: Any) -> bool:
    return getattr(agent.step, "__func__", agent.step) not in _STOCK_METHODS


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


def _as_trait(name: str, value: object) -> str:
    if value not in (True, False):
        raise InputError(f"{name} cannot be {quoted(value)}: set it to True or False.")
    return "yes" if value else "no"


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
        if issubclass(human, Human) and method in own_methods(human) and not is_asked
    ]
