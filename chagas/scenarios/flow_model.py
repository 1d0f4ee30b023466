"""A model written as compartments and flows in a scenario file's [model] table."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any

import pydantic
import sympy

from chagas import language, limits, units
from chagas.errors import InputError, check_known, prefixed, quoted, unknown
from chagas.language import Effect, Expr, Model, Result, Selection, bears, becomes, dies
from chagas.scenarios import settings, values
from chagas.scenarios.flow_waits import add_wait
from chagas.scenarios.rate_text import names_in, parse_rate
from chagas.wording import listed

_MOST_WAITS_NAMED = 6
_Births = Annotated[int, pydantic.Field(ge=1, le=limits.BIRTHS_AT_ONCE)]


class _Flow(pydantic.BaseModel, extra="forbid", strict=True):
    name: str = ""
    source: str | None = pydantic.Field(default=None, alias="from")
    to: dict[str, _Births] = {}
    rate: str | None = None
    wait: str | None = None
    shape: str | None = None

    @pydantic.field_validator("to", mode="before")
    @classmethod
    def _one_by_default(cls, value: object) -> object:
        return {value: 1} if isinstance(value, str) else value

    @pydantic.field_validator("rate", "wait", "shape", mode="before")
    @classmethod
    def _number_as_text(cls, value: object) -> object:
        return str(value) if type(value) in (int, float) else value

    @property
    def reads(self) -> set[str]:
        return names_in(self.rate or "")

    def check(self) -> None:
        if self.rate is not None and self.wait is not None:
            raise InputError("it has both a rate and a wait: take one out.")
        if self.wait is None and self.shape is not None:
            raise InputError(
                'shape is that of a wait: give one, as in wait = "6 days", and no rate.'
            )
        if self.wait is None and self.rate is None:
            raise InputError("it has no rate: add one, or a wait.")
        if self.wait is not None and self.source is None:
            raise InputError(
                "it has a wait, but no compartment to wait in: add from, or use a rate."
            )


class _Definition(pydantic.BaseModel, extra="forbid", strict=True):
    name: str = "custom"
    time_unit: str = "day"
    compartments: list[str] = pydantic.Field(min_length=1, max_length=limits.COMPARTMENTS)
    infected: list[str] = []
    humans: list[str] | None = None
    hosts: list[str] = []
    flows: list[_Flow] = pydantic.Field(max_length=limits.FLOWS)
    population: dict[str, Any] | None = None  # the counts that the rates were written for
    size: pydantic.NonNegativeInt | None = None  # the people among them, if those are not all


def flow_model(definition: Mapping[str, Any], parameters: object, start: object) -> Model:
    """Build the model. `start` is its population, unless the definition holds one."""
    spec = _validated(definition)
    model = Model(spec.name, time_unit=spec.time_unit)
    given = values.table(start if spec.population is None else spec.population, "start")
    _declare_compartments(model, spec, given)
    population = settings.counts(given, "start", model)
    people = sum(population.get(name, 0) for name in model.human_compartments)
    if spec.humans is None and spec.population is not None:
        people = sum(population.values()) if spec.size is None else spec.size

    # At another size, the rates are those of the same fractions in the population as written.
    scale = language.size / people if people else sympy.Integer(1)
    names: dict[str, Expr] = {name: who / scale for name, who in model.compartments.items()}
    for name, value in values.table(parameters, "parameters").items():
        if name in names:
            raise InputError(f"{quoted(name)} is both a compartment and a parameter: rename one.")
        number = units.quantity(value, name=name, unit=model.time_unit, power=None)
        names[name] = model.parameter(name, number, None, "", "the scenario file", low=-math.inf)
    if "t" in names:
        raise InputError("The name t stands for time: rename that compartment or parameter.")
    names = {"t": language.t, "size": sympy.Float(people), **names}

    _declare_flows(model, spec.flows, names, scale)
    if spec.humans is None:
        model.maybe_not_people = _maybe_not_people(spec, model.human_compartments)
    if spec.humans is None and people != sum(population.values()):
        told = {"size": people} if model.maybe_not_people else {"humans": model.human_compartments}
        definition = {**definition, **told}
    model.start = {name: count * scale for name, count in population.items()}
    model.defaults = {"size": people}
    model.definition = {**definition, "population": population}
    return model


def _validated(definition: Mapping[str, Any]) -> _Definition:
    try:
        return _Definition.model_validate(dict(definition))
    except pydantic.ValidationError as invalid:
        # A misspelt key also leaves one missing; the misspelling is the cause.
        error = min(invalid.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *within, key = (part + 1 if isinstance(part, int) else part for part in error["loc"])
    place = ".".join(map(str, ["model", *within]))
    if error["type"] == "extra_forbidden":
        fields = (_Flow if within else _Definition).model_fields
        raise unknown(f"key in {place},", key, [each.alias or n for n, each in fields.items()])
    if error["type"] == "missing":
        raise InputError(f"{place} has no {key}: add it.")
    raise InputError(f"{place}.{key} = {quoted(error['input'])} is not allowed: {error['msg']}.")


def _declare_compartments(model: Model, spec: _Definition, start: Mapping[str, Any]) -> None:
    named = [*(spec.humans or ()), *spec.hosts, *spec.infected]
    check_known("compartment in humans, hosts or infected,", named, spec.compartments)
    if spec.hosts and (spec.humans is None or not set(spec.hosts).isdisjoint(spec.humans)):
        raise InputError("hosts are animals: list the people under humans, and none under both.")
    totals = _running_totals(spec, start)
    humans = set(spec.compartments) - totals if spec.humans is None else set(spec.humans)
    kinds = {
        name: "person" if name in humans else "running total" if name in totals else "animal"
        for name in spec.compartments
    } | dict.fromkeys(spec.hosts, "animal host")
    everyone = {
        kind: model.kind(
            kind, human=kind == "person", stage=[n for n in spec.compartments if kinds[n] == kind]
        )
        for kind in ("person", "animal", "animal host", "running total")
    }
    model.running_totals, model.hosts = everyone["running total"], everyone["animal host"]
    for name in spec.compartments:
        who = model.compartment(name, everyone[kinds[name]](stage=name))
        if name in spec.infected:
            model.infected |= who


def _declare_flows(model: Model, flows: list[_Flow], names: dict[str, Expr], scale: Expr) -> None:
    waits = []
    for number, flow in enumerate(flows, start=1):
        name = flow.name or f"flow {number}"
        with prefixed(f"Flow {quoted(name)}:"):
            flow.check()
            source = None if flow.source is None else _compartment(model, flow.source, "from")
            targets = {_compartment(model, key, "to"): n for key, n in flow.to.items()}
            result = _result(model, source, targets)
            if source is not None and flow.wait is not None:
                waits.append(add_wait(model, name, source, result, (flow.wait, flow.shape), names))
            else:
                model.flow(name, scale * parse_rate(flow.rate or "", names), result, source=source)
    if waits:
        text = listed(waits, _MOST_WAITS_NAMED, ";")
        model.notes.append(f"The flow {text}. Those who are there at the start have just entered.")


def _running_totals(spec: _Definition, start: Mapping[str, Any]) -> set[str]:
    """Find the compartments that only keep score: nobody moves into one, leaves it or heeds it."""
    used = {*spec.infected, *spec.hosts, *(spec.humans or ()), *(f.source for f in spec.flows)}
    used |= {name for flow in spec.flows for name in flow.reads}
    totals = {name for flow in spec.flows for name in flow.to if name not in used}
    # Whoever leaves a compartment goes on as one of the targets: by choice, one with a start.
    moves = [sorted(flow.to) for flow in spec.flows if flow.source is not None and flow.to]
    for targets in sorted(moves, key=lambda names: (len(names), names)):
        if totals.issuperset(targets):
            totals.remove(max(targets, key=lambda name: bool(start.get(name))))
    return set() if totals.issuperset(spec.compartments) else totals


def _maybe_not_people(spec: _Definition, people: list[str]) -> list[str]:
    """Find the compartments that the flows do not show to hold living residents."""
    moving = (flow for flow in spec.flows if flow.source and flow.source not in flow.to)
    moves = {(flow.source, to) for flow in moving for to in flow.to if to in people}
    groups = [{name} for name in people]
    for move in moves:
        linked = [group for group in groups if not group.isdisjoint(move)]
        groups = [group for group in groups if group not in linked] + [set().union(*linked)]
    if len(groups) > 1:  # nobody passes between them, so any one may be bugs
        return people
    infected = set(spec.infected)
    at_risk = {source for source, to in moves if to in infected} - infected
    rates = (flow.rate for flow in spec.flows if flow.rate)
    counted = {name for rate in rates for name in _head_count(rate, people, at_risk)}
    active = {name for flow in spec.flows for name in (flow.source, *flow.reads)}
    residents = at_risk | (counted or infected & active or infected)
    entered = {to for _, to in moves}
    return [name for name in people if name in entered - residents]


def _head_count(rate: str, people: list[str], at_risk: Collection[object]) -> Iterator[str]:
    """Yield those whom a sum, such as S + I + R, weighs just as it does people at risk."""
    for total in parse_rate(rate, {n: sympy.Symbol(n) for n in names_in(rate)}).atoms(sympy.Add):
        terms = [(x.name, term / x) for term in total.args for x in term.free_symbols]
        for weight in {weight for name, weight in terms if name in at_risk}:
            alike = [name for name, its in terms if its == weight and name in people]
            yield from alike if len(alike) > 1 else ()


def _compartment(model: Model, name: str, key: str) -> Selection:
    check_known(f"compartment in {key},", [name], model.compartments)
    return model.compartments[name]


def _result(model: Model, source: Selection | None, targets: Mapping[Selection, int]) -> Result:
    """The individual that leaves `source` goes on as one of the targets, and the rest are born."""

    def going_on_as(itself: Selection | None) -> Effect:
        effect = becomes(itself) if itself else dies() if source else Effect()
        born = {who: number - (who == itself) for who, number in targets.items()}
        return sum((bears(who, number) for who, number in born.items() if number), effect)

    def is_infected(who: Selection) -> bool:
        return who.states[0] in model.infected.states

    if source is None:
        if not targets:
            raise InputError("it has neither from nor to: add at least one.")
        return going_on_as(None)
    heirs = [who for who in targets if who.states[0].kind == source.states[0].kind]
    if source in heirs:
        heirs = [source]
    heirs = [who for who in heirs if is_infected(who) == is_infected(source)] or heirs
    if len(heirs) < 2:
        return going_on_as(heirs[0] if heirs else None)
    # Nothing tells them apart, and the order of keys must not.
    chance = sympy.Rational(1, len(heirs))
    return {who.shared_traits["stage"]: (chance, going_on_as(who)) for who in heirs}
