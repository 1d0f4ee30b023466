"""Check users' settings, from a file, the command line or Python, and apply them to a scenario."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast, get_args

from chagas import limits, round_off, units
from chagas.errors import InputError, check_known, quoted, unknown
from chagas.language import HouseTable, Model
from chagas.scenarios import doubts, evidence
from chagas.scenarios.amounts import read_parameter
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.specification import Steady
from chagas.scenarios.targets import Target
from chagas.scenarios.timeline import Event
from chagas.scenarios.uncertain import Uncertain
from chagas.scenarios.valuation import Valuation, read_valuation
from chagas.scenarios.values import entries, length_of_time, table, whole

SETTINGS = (
    *("size", "duration", "every", "replicates", "seed", "engine", "leap", "steady"),
    *("parameters", "start", "events", "houses", "uncertain", "targets", "valuation"),
    *("fitted_to", "refusing", "start_adds_cases"),
)
_EVENT_KEYS = [each.name for each in dataclasses.fields(Event)]


def first_scenario(model: Model, given: Mapping[str, Any]) -> Scenario:
    """Make a scenario of a model from its defaults and the given settings."""
    settings = {**model.defaults, **given}
    if "houses" in given and "size" not in given:
        settings.pop("size", None)  # the table sets it
    if "duration" not in settings:
        raise InputError('The scenario has no duration: add one, such as duration = "50y".')
    duration = length_of_time(settings["duration"], "duration", model)
    size = model.defaults.get("size", 1000)
    return changed(Scenario(model, size, duration, every=duration / 50), settings)


def changed(scenario: Scenario, settings: Mapping[str, Any], *, adding: bool = False) -> Scenario:
    """Return a copy with the settings applied. Parameters merge; all else is replaced.

    With `adding`, as to a file's base, any events are added, and the entries of all tables merge.
    A parameter that is given a value is no longer uncertain, unless the same settings make it so.
    """
    model, changes = scenario.model, dict[str, Any]()
    for key, value in settings.items():
        match key:
            case "size":
                if scenario.size == 0 and value:
                    raise InputError(
                        "This model starts with no people, so size cannot scale it: use start."
                    )
                changes[key] = whole(value, key, int(scenario.size > 0), limits.INDIVIDUALS)
            case "duration" | "every":
                changes[key] = length_of_time(value, key, model)
            case "replicates":
                changes[key] = whole(value, key, 1, limits.REPLICATES)
            case "seed":
                changes[key] = whole(value, key, 0, 2**63 - 1)
            case "engine":
                check_known("engine", [value], ["agents", "counts"])
                changes[key] = value
            case "leap":
                off = value is False or str(value).strip().lower() == "off"
                changes[key] = None if off else length_of_time(value, key, model)
            case "steady":
                changes[key] = _steady(value)
            case "parameters":
                changes["overrides"] = {**scenario.overrides, **_parameters(value, model)}
                changes["listed"] = scenario.listed.difference(value)
            case "uncertain":
                # The user names no parameter in asking for the model's posterior.
                written = {*scenario.written, *settings.get("parameters", ())}
                held = written if value is model.posterior else ()
                changes[key] = evidence.uncertain(value, model).without(held)
            case "targets":
                changes[key] = entries(value, Target, evidence.read_target, model)
            case "valuation":
                changes[key] = read_valuation(value, model)
            case "start":
                changes[key] = _start(value, model)
                changes.setdefault("start_adds_cases", False)
            case "start_adds_cases":
                if not isinstance(value, bool):
                    raise InputError(f"{key} = {quoted(value)} is not allowed: give true or false.")
                changes[key] = value
            case "events":
                changes[key] = entries(value, Event, _event, model)
            case "houses":
                changes["house_table"] = _houses(value, model)
            case "refusing":
                changes[key] = _share(value, key)
            case "fitted_to":
                pass  # it is said of the draws, which may come later
            case _:
                raise unknown("key", key, SETTINGS)
    if not settings.keys().isdisjoint(["size", "start", "houses"]):
        changes["origin"] = None
    still_uncertain = scenario.uncertain.without(settings.get("parameters", ()))
    if "fitted_to" in settings:
        own = changes.get("uncertain", still_uncertain)
        changes["uncertain"] = evidence.fitted(own, settings["fitted_to"])
    kept = dataclasses.replace(scenario, uncertain=still_uncertain)
    result = dataclasses.replace(kept, **(_merged(kept, changes) if adding else changes))
    if "events" in changes:
        _check_what_is_set(changes["events"], result)
    if result.house_table is not None:
        residents = sum(result.house_table.residents)
        if changes.get("size", residents) != residents:
            raise InputError(
                f"size = {result.size} differs from the {residents} residents of the houses "
                "table: leave size out."
            )
        result = dataclasses.replace(result, size=residents)
    result = dataclasses.replace(result, doubts=doubts.after(scenario, settings, result, adding))
    _check_as_a_whole(result)
    return result


def _merged(base: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(changes)
    if changes.get("events"):  # an empty list leaves none
        merged["events"] = base.events + changes["events"]
    merged["valuation"] = base.valuation | changes.get("valuation", Valuation())
    own = changes.get("uncertain", Uncertain())
    merged["uncertain"] = base.uncertain | (
        own.beside(base.uncertain) if base.uncertain.draws else own
    )
    if isinstance(base.start, Mapping) and isinstance(changes.get("start"), Mapping):
        merged["start"] = {**base.start, **changes["start"]}
    return merged


def _check_what_is_set(events: Sequence[Event], scenario: Scenario) -> None:
    """In a file's own model, what no rate uses may be a price in the baseline's valuation."""
    model = scenario.model
    for number, event in enumerate(events if model.definition is None else (), start=1):
        for name in event.set:
            if not (model.heeds(name) or name in scenario.whole_valuation.parameters):
                raise InputError(
                    f"Event {number}: no rule uses {name}, so setting it would do nothing: take it "
                    "out. If it is a price, add the valuation, or a base that has it."
                )


def counts(value: object, name: str, model: Model) -> dict[str, int]:
    """Read a table of counts by compartment."""
    return {
        compartment: whole(count, f"{name}.{compartment}", 0, limits.INDIVIDUALS)
        for compartment, count in _by_compartment(value, name, model).items()
    }


def _by_compartment(value: object, name: str, model: Model) -> Mapping[str, Any]:
    check_known(f"compartment in {name},", table(value, name), model.compartments)
    return table(value, name)


def _steady(value: object) -> str:
    word = ("off", "on")[value] if isinstance(value, bool) else str(value).strip().lower()
    if word not in get_args(Steady):
        raise InputError(f'steady = {quoted(value)} is not known: give "auto", "on" or "off".')
    return word


def _share(value: object, name: str) -> float:
    share = units.quantity(value, name=name, unit="day", power=0)
    if not 0 <= share <= 1:
        raise InputError(f"{name} = {share:g} is out of range: give a value from 0 to 1.")
    return share


def _parameters(value: object, model: Model) -> dict[str, float | str]:
    read: dict[str, float | str] = {}
    values = table(value, "parameters")
    shares = [name for name, given in values.items() if str(given).strip().endswith("%")]
    for name, given in values.items():
        if name in model.options:
            read[name] = model.options[name].read(given)
        elif name in model.parameters:
            read[name] = read_parameter(model, name, given, shares)
        elif name in ("refusing", "edition"):
            raise InputError(
                f"{name} is a setting of the whole scenario, and no parameter: in a file, move it "
                "above the first [table]."
                + (" On the command line, use --refusing." if name == "refusing" else "")
            )
        else:
            raise unknown("parameter", name, [*model.parameters, *model.options])
    return read


def _start(value: object, model: Model) -> dict[str, int] | Literal["endemic"]:
    if value == "endemic":
        return "endemic"
    if isinstance(value, str):
        raise InputError(f'start = {quoted(value)} is not known: give NAME=COUNT, or "endemic".')
    return counts(value, "start", model)


def _houses(value: object, model: Model) -> HouseTable:
    if model.layout is None or model.layout.is_line:
        raise InputError(f"The model {quoted(model.name)} takes no houses: use village.")
    if not isinstance(value, HouseTable):
        raise InputError(f"houses = {quoted(value)} is not a table of houses: name a file.")
    return value


def _event(value: object, model: Model) -> Event:
    given = table(value, "the event")
    check_known("key", given, _EVENT_KEYS)
    if "at" not in given:
        raise InputError('it has no time: add one, such as at = "10y".')
    if not given.keys() & {"set", "remove", "add", "measure"}:
        raise InputError("it does nothing: add set, remove or add.")
    for key, needed, *others in (("houses", "remove", "measure"), ("until", "every")):
        if key in given and given.keys().isdisjoint([needed, *others]):
            raise InputError(f"{key} has no effect without {needed}: add that, or take {key} out.")
    if "measure" in given:
        if not model.measures:
            raise InputError(f"the model {quoted(model.name)} has no measures: use remove or set.")
        check_known("measure", [given["measure"]], model.measures)
    if "refusing" in table(given.get("set", {}), "set") and "refusing" not in model.parameters:
        raise InputError(
            "refusing cannot change during a run, since a home that refuses does so from the "
            "start. To miss some homes in this event alone, give it houses, the share reached."
        )
    values = _parameters(given.get("set", {}), model)
    for name in values:
        if name in model.options or model.parameters[name].shapes_layout:
            raise InputError(f"{name} cannot change during a run: set it under [parameters].")
    event = Event(
        at=length_of_time(given["at"], "at", model, zero=True),
        set=cast(dict[str, float], values),
        remove={
            name: _share(chance, f"remove.{name}")
            for name, chance in _by_compartment(given.get("remove", {}), "remove", model).items()
        },
        add=counts(given.get("add", {}), "add", model),
        houses=_share(given.get("houses", 1), "houses"),
        every=length_of_time(given["every"], "every", model) if "every" in given else None,
        until=length_of_time(given["until"], "until", model) if "until" in given else None,
        measure=given.get("measure"),
    )
    if event.until is not None and not round_off.at_most(event.at, event.until):
        raise InputError("until comes before at: count both from the start of the run.")
    return event


def _check_as_a_whole(scenario: Scenario) -> None:
    if scenario.duration / scenario.every > limits.RECORDED_TIMES:
        raise InputError(
            f"{scenario.duration / scenario.every:.3g} recorded times is over the limit of "
            f"{limits.RECORDED_TIMES:,}: use a coarser every."
        )
    if sum(event.repeats(scenario.duration) for event in scenario.events) > limits.TIMED_EVENTS:
        raise InputError(
            f"The events happen more than {limits.TIMED_EVENTS:,} times: repeat them less often."
        )
    _ = scenario.houses, scenario.network  # building them checks them
    if (scenario.refusing or scenario.houses.refusal is not None) and not scenario.has_households:
        raise InputError(
            "Homes can refuse only in a village of several houses: use a model such as village, "
            "or take refusing out."
        )
    scenario.check_requirements()
    for parameters in scenario.distinct_phases() if scenario.valuation else ():
        scenario.valuation.at(parameters)
