"""A model: kinds of individual with traits, parameters, and rules."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Container, Mapping, Sequence
from pathlib import Path
from typing import Any

import sympy

from chagas import units
from chagas.errors import InputError, check_known, quoted, unknown
from chagas.language.analyses import Game, Ladder, Panel
from chagas.language.expressions import Expr, option_symbol, parameter_symbol
from chagas.language.houses import Layout
from chagas.language.parameters import ASSUMED, Option, Parameter
from chagas.language.rules import Effect, Outcome, Rule
from chagas.language.selections import Selection, State

Result = Effect | Mapping[str, tuple[Expr, Effect]]

_RESERVED = {"time", "replicate", "house"}  # the dimensions of an ensemble


class _Edits:
    """Counts the times that attributes are found changed, within a list or a table too."""

    def __init__(self) -> None:
        self._last: dict[str, Any] = {}
        self._count = 0

    def seen_in(self, attributes: dict[str, Any]) -> int:
        if attributes != self._last:
            self._last = {
                name: value.copy() if isinstance(value, dict | list) else value
                for name, value in attributes.items()
            }
            self._count += 1
        return self._count


class Model:
    """A declaration from which the theory and both engines are derived.

    Declare it with the methods below, and set these attributes as needed:

    - `infected`: the selection that carries the infection.
    - `newborns`: the selection for which `Human.is_newborn` is true.
    - `hosts`: the animals that are not bugs, such as dogs. They are agents even under
      leaping, and start in houses in proportion to the residents.
    - `counted_only`: states that are neither bugs nor ever agents, such as a coat of insecticide.
    - `departed_cases`: compartments of cases who infect nobody, but whose years still count.
    - `kept_whole`: with houses, the selections whose numbers in a house the household theory
      follows as whole numbers. By default they are the compartments of people or, if there are
      over four, the healthy people and the infected people.
    - `start`: counts by compartment at time 0. If it names any healthy people, it names all the
      people. Other compartments left out are disease-free.
    - `partial_start`: if true, all that a start leaves out is disease-free, people too.
    - `start_weights`: by selection, its prevalence at the start, relative to the rest of its
      compartment's. By default the healthy are as at equilibrium, and the infected like them.
    - `start_clustering`: by selection of infected people, how many times as common they are at the
      start in the houses that the layout marks as infested. By default they are in any house alike.
    - `healthy`: counts from which the search for the disease-free state sets out.
    - `defaults`: scenario settings, such as `size` and `duration`.
    - `ranges`: the published `(low, high)` of parameters, for a sensitivity analysis.
    - `posterior`: equally many draws of each calibrated parameter.
    - `calibration`: the scenario file whose targets those were fitted to.
    - `valuation`: costs and weights, in the form of a scenario's `[valuation]`.
    - `notes`: assumptions that every output should repeat.
    - `paper_r0`: a function of R0 and the parameters, which gives R0 in a paper's convention.
    - `game`: a `Game` of self-protection, whose thresholds `analyse` reports.
    - `ladder`: a `Ladder` of the features that `compare.ladder` turns on one by one.
    - `panels`: with houses, the `Panel`s of the report's figure for a control programme.
    - `live_variables`: the variables that the live view draws.

    Args:
        name: A short name, for files and messages.
        time_unit: The unit of all its rates and times: "hour", "day", "week", "month" or "year".
        title: A description in one line, for reports. By default it is the name.
        citation: The paper that the model comes from.
    """

    def __init__(self, name: str, *, time_unit: str, title: str = "", citation: str = "") -> None:
        self.name = name
        self.title = title or name
        self.citation = citation
        self.time_unit = units.time_unit(time_unit)
        self.parameters: dict[str, Parameter] = {}
        self.options: dict[str, Option] = {}
        self.requirements: list[tuple[Expr, str]] = []
        self.states: list[State] = []
        self.rules: list[Rule] = []
        self.compartments: dict[str, Selection] = {}
        self.outputs: dict[str, Selection] = {}
        self.counters: list[str] = []
        self.house_counts: dict[str, Selection] = {}
        self.detection: dict[str, Expr] = {}
        self.measures: dict[str, Effect] = {}
        self.labels: dict[str, str] = {}
        self.infected = Selection(())
        self.newborns = Selection(())
        self.hosts = Selection(())
        self.counted_only = Selection(())
        self.departed_cases: list[str] = []
        self.kept_whole: list[Selection] = []
        self.running_totals = Selection(())  # compartments that count events, not individuals
        self.maybe_not_people: list[str] = []  # compartments; with any, there is no prevalence
        self.start: dict[str, Expr] = {}
        self.partial_start = False
        self.start_weights: dict[Selection, Expr] = {}
        self.start_clustering: dict[Selection, Expr] = {}
        self.healthy: dict[str, Expr] = {}
        self.defaults: dict[str, Any] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        self.posterior: dict[str, Sequence[float]] = {}
        self.calibration: Path | None = None
        self.valuation: dict[str, Any] = {}
        self.notes: list[str] = []
        self.layout: Layout | None = None
        self.ages: dict[str, tuple[float, float]] = {}  # years spanned by each value of `age`
        self.paper_r0: Callable[[float, Mapping[str, float]], float] | None = None
        self.game: Game | None = None
        self.ladder: Ladder | None = None
        self.panels: list[Panel] = []
        self.live_variables: list[str] = []
        self.edition: int | None = None  # of a built-in model that has several
        self.definition: dict[str, Any] | None = None  # the [model] table that it was read from
        self._edits = _Edits()

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse a misspelt attribute, which would otherwise change nothing, in silence."""
        if type(self) is Model and "_edits" in vars(self) and name not in vars(self):
            raise unknown("attribute of a model,", name, self.declaration)
        super().__setattr__(name, value)

    @property
    def declaration(self) -> dict[str, Any]:
        """All that has been declared, by attribute."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @property
    def revision(self) -> int:
        """A number that rises after each edit, so that no cache gives what held before it."""
        draws = [*map(id, self.posterior.values())]  # which may be arrays, and not compare
        return self._edits.seen_in(vars(self) | {"posterior": draws})

    def parameter(
        self,
        name: str,
        default: Expr,
        unit: str | None = None,
        meaning: str = "",
        source: str = ASSUMED,
        *,
        low: float = 0.0,
        high: float = math.inf,
        shapes_layout: bool = False,
    ) -> Expr:
        """Declare a parameter, and return its symbol.

        Args:
            name: Its name in scenarios, such as the symbol in the model's paper.
            default: Its value unless a scenario sets one: a number, or a formula in earlier
                parameters and in options.
            unit: Its unit, such as "per day" or "days", to which users' values are converted. It is
                "" for a pure number, and None if unknown.
            meaning: What it is in words.
            source: Where the default comes from. One that begins with "assumed" is reported as an
                assumption.
            low: The least value allowed.
            high: The greatest value allowed.
            shapes_layout: Whether it determines the houses, so that no timed event may change it.
        """
        if name in self.parameters or name in self.options:
            raise InputError(f"The parameter {quoted(name)} is declared twice: rename one.")
        self.parameters[name] = Parameter(
            name, default, unit, meaning, source, low, high, shapes_layout
        )
        return parameter_symbol(name)

    def option(self, name: str, choices: Sequence[str], meaning: str) -> dict[str, Expr]:
        """Declare an option, and return for each choice a symbol that is 1 if chosen, else 0.

        Args:
            name: Its name, which a scenario sets like a parameter's.
            choices: The forms of the model to choose from. The first is the default.
            meaning: What is chosen, in words.
        """
        self.options[name] = Option(name, tuple(choices), meaning)
        return {choice: option_symbol(name, choice) for choice in choices}

    def require(self, positive: Expr, message: str) -> None:
        """Refuse parameter values at which an expression is not above zero.

        Args:
            positive: A formula in the parameters.
            message: The error to show, which should name the cause and the remedy.
        """
        self.requirements.append((positive, message))

    def kind(
        self,
        name: str,
        *,
        human: bool = False,
        possible: Callable[[Mapping[str, str]], bool] | None = None,
        **traits: Sequence[str],
    ) -> Selection:
        """Declare a kind of individual, and return the selection of all its states.

        Args:
            name: The name of the kind, such as "person" or "bug".
            human: Whether these are people.
            possible: A function that says whether a combination of traits can occur. By default all
                can.
            **traits: The values of each trait, as in `stage=["S", "I"]`. Each combination is a
                state.
        """
        first = len(self.states)
        for values in itertools.product(*traits.values()):
            combination = dict(zip(traits, values, strict=True))
            if possible is None or possible(combination):
                self.states.append(State(len(self.states), name, human, combination))
        return Selection(tuple(self.states[first:]))

    def compartment(self, name: str, who: Selection, label: str = "") -> Selection:
        """Name a selection. Every state must lie in exactly one compartment.

        Args:
            name: The name of the variable in results.
            who: The states that it holds: all of one kind, and all infected or all not.
            label: What it is in words, for tables and figures.
        """
        self._name(name, label)
        self.compartments[name] = who
        return who

    def stages(self, kind: str, labels: Mapping[str, str], *, human: bool) -> list[Selection]:
        """Declare a kind with the one trait `stage`, and a compartment for each of its values.

        Args:
            kind: The name of the kind, such as "person" or "bug".
            labels: What each compartment is in words, by its name, as in `{"S": "Susceptible
                people"}`.
            human: Whether these are people.
        """
        everyone = self.kind(kind, human=human, stage=list(labels))
        return [self.compartment(name, everyone(stage=name), labels[name]) for name in labels]

    def output(self, name: str, who: Selection, label: str = "") -> None:
        """Record the number in a selection, beside the compartments.

        Args:
            name: The name of the variable in results.
            who: The individuals to count, who may lie in several compartments.
            label: What it is in words, for tables and figures.
        """
        self._name(name, label)
        self.outputs[name] = who

    def counter(self, name: str, label: str = "") -> Effect:
        """Record a running total, and return the effect that adds one to it.

        Args:
            name: The name of the variable in results.
            label: What it is in words, for tables and figures.
        """
        self._name(name, label)
        self.counters.append(name)
        return Effect(tallies=(name,))

    def house_count(
        self, name: str, who: Selection, label: str = "", *, detection: Expr = None
    ) -> None:
        """Record the number of houses that hold anyone of a selection. No ODE gives this.

        Args:
            name: The name of the variable in results.
            who: The individuals to look for, such as bugs.
            label: What it is in words, for tables and figures.
            detection: The chance that a search finds each individual. By default all are found.
        """
        self._name(name, label)
        self.house_counts[name] = who
        if detection is not None:
            self.detection[name] = _formula(detection)

    def measure(self, name: str, effect: Effect) -> None:
        """Declare what a timed event can bring to each house that it reaches.

        Args:
            name: The name by which an event's `measure` asks for it.
            effect: What a house receives, made of `bears` and counters, such as a dose of
                insecticide.
        """
        is_plain = effect == Effect(births=effect.births, tallies=effect.tallies)
        if not is_plain or any(child.states[0].human for child, _ in effect.births):
            raise InputError(f"The measure {quoted(name)} may only bear things, and count.")
        self.measures[name] = effect

    def rule(
        self,
        name: str,
        who: Selection,
        rate: Expr,
        result: Result,
        *,
        by: Selection | None = None,
        together: bool = False,
        fixed: Expr = False,
        shape: Expr = None,
        from_entry: bool = False,
        if_refused: Mapping[str, str | None] | None = None,
    ) -> None:
        """Declare what happens to each individual of a selection, and at what rate.

        Agents have a say in two kinds of outcome. Those named "net" and "no net" are decided by
        `Human.chooses_net`, and those in `if_refused` by `Human.accepts_treatment`.

        Args:
            name: What the event is called in messages and by agents.
            who: The individuals to whom it happens.
            rate: The rate per individual: a number, or a formula in parameters, counts and time.
            result: An effect, or named outcomes as `{name: (chance, effect)}`.
            by: Those from whom an infection is caught. It is traced to one if all are as likely.
            together: Whether all of `who` in a house act at once, with one outcome. They may change
                traits, die, or move. If they move, they change places with those of another house
                that is of about the same size, so each household moves at twice the rate.
            fixed: Whether the wait is exactly 1 / rate, and not exponential. Such rules of one
                name share a clock, and people who are there at the start are part way through it.
            shape: The shape of a gamma-distributed wait, whose mean is 1 / rate. In all else it is
                like a fixed one.
            from_entry: Whether such a wait begins anew on entering each state, at the start too.
            if_refused: The outcomes that are treatments, each with the outcome that follows if it
                is refused, or None.
        """
        outcomes, instead = _outcomes(name, result), dict(if_refused or {})
        named, known = [*instead, *filter(None, instead.values())], [each.name for each in outcomes]
        check_known(f"outcome in if_refused of {quoted(name)},", named, known)
        rate, shape = _formula(rate), None if shape in (None, 1) else _formula(shape)
        self.rules.append(
            Rule(name, who, rate, outcomes, True, by, together, fixed, instead, shape, from_entry)
        )

    def flow(
        self, name: str, rate: Expr, result: Result, *, source: Selection | None = None
    ) -> None:
        """Declare what happens at a total rate in a whole house, as a term of an ODE does.

        Args:
            name: What the event is called in messages.
            rate: The events per unit of time in the house, or in the population if it has no
                houses.
            result: An effect, or named outcomes as `{name: (chance, effect)}`.
            source: The one state whose individuals it happens to. The flow stops while that is
                empty. An inflow has none.
        """
        if source is not None and len(source.states) != 1:
            raise InputError(f"The flow {quoted(name)} needs a source of one state: use a rule.")
        self.rules.append(Rule(name, source, _formula(rate), _outcomes(name, result), False))

    @property
    def variables(self) -> list[str]:
        """The names of all that a run records."""
        return [*self.compartments, *self.outputs, *self.counters, *self.house_counts]

    @property
    def totals(self) -> list[str]:
        """The variables that count events so far: counters, and compartments that do the same."""
        counting = set(self.running_totals.states)
        alike = [name for name, who in self.compartments.items() if who.states[0] in counting]
        return [*self.counters, *alike]

    @property
    def infected_compartments(self) -> list[str]:
        infected = set(self.infected.states)
        return [name for name, who in self.compartments.items() if who.states[0] in infected]

    @property
    def human_compartments(self) -> list[str]:
        return [name for name, who in self.compartments.items() if who.states[0].human]

    @property
    def case_compartments(self) -> list[str]:
        """The compartments of infected people."""
        return [name for name in self.infected_compartments if name in self.human_compartments]

    def formulas_with(self, parameter: str) -> list[Expr]:
        """Return the rates and chances that hold a parameter.

        Args:
            parameter: The name of the parameter.
        """
        symbol = parameter_symbol(parameter)
        return [formula for rule in self.rules for formula in rule.formulas if formula.has(symbol)]

    def heeds(self, parameter: str) -> bool:
        """Say whether a run under way reads a parameter, or one whose default follows it.

        Args:
            parameter: The name of the parameter.
        """
        symbol = parameter_symbol(parameter)
        followers = (
            name
            for name, each in self.parameters.items()
            if symbol in getattr(each.default, "free_symbols", ())
        )
        is_searched_by = any(chance.has(symbol) for chance in self.detection.values())
        return (
            bool(self.formulas_with(parameter)) or is_searched_by or any(map(self.heeds, followers))
        )

    def _name(self, name: str, label: str) -> None:
        check_variable_name(name, self.labels)
        self.labels[name] = label


def check_variable_name(name: str, taken: Container[str]) -> None:
    if name in taken:
        raise InputError(f"The name {quoted(name)} is used twice: rename one.")
    is_text = isinstance(name, str) and name.strip(". ") and name.isprintable()
    if name in _RESERVED or not is_text or len(name) > 100:
        raise InputError(
            f"{quoted(name)} cannot name a variable: use up to 100 printable characters, "
            "other than time, replicate and house."
        )


def _formula(value: Expr) -> Expr:
    return sympy.sympify(value, strict=True)  # strict: text is never evaluated


def _outcomes(name: str, result: Result) -> tuple[Outcome, ...]:
    if isinstance(result, Effect):
        return (Outcome(name, sympy.Integer(1), result),)
    return tuple(Outcome(key, _formula(chance), effect) for key, (chance, effect) in result.items())
