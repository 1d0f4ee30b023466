"""A scenario's settings, events and values as phrases, for notices, answers and methods."""

from collections.abc import Collection, Iterable

from chagas import units
from chagas.language import Model
from chagas.models import EDITIONS
from chagas.scenarios.amounts import dimension_of
from chagas.scenarios.specification import Specification
from chagas.scenarios.timeline import Event
from chagas.wording import counted, listed

MOST_NAMED = 20


def model_name(scenario: Specification) -> str:
    """An edition is named unless it is the latest."""
    name, edition = scenario.model.name, scenario.model.edition
    return name if edition in (None, EDITIONS.get(name, edition)) else f"{name}, edition {edition}"


def people_of(model: Model) -> tuple[str, str]:
    """Return the singular and the plural. If some infected may be bugs, they are not called so."""
    is_in_doubt = set(model.maybe_not_people) & set(model.case_compartments)
    return ("individual", "individuals") if is_in_doubt else ("person", "people")


def population(scenario: Specification) -> str:
    people = counted(scenario.size, *people_of(scenario.model))
    if len(scenario.houses) == 1:
        return people
    return f"{people} in {len(scenario.houses):,} {'patches' if scenario.is_line else 'houses'}"


def duration(scenario: Specification) -> str:
    return units.describe(scenario.duration, scenario.model.time_unit)


def start(scenario: Specification) -> str:
    """It is empty for the model's own."""
    if scenario.start == "endemic":
        return "the endemic equilibrium"
    counts = scenario.start or {}
    return listed([f"{name} = {count:,.12g}" for name, count in counts.items()], MOST_NAMED)


def changed_values(scenario: Specification, varied: Collection[str] = ()) -> list[str]:
    """Return each option and fixed parameter that is not at the model's value, as "p = 0.3"."""
    model = scenario.model
    changed = [
        f"{name} = {value}"
        for name, value in scenario.options.items()
        if value != model.options[name].choices[0]
    ]
    for name, parameter in model.parameters.items():
        value = scenario.parameters[name]
        is_set = name in scenario.overrides and value != scenario.default_parameters[name]
        if is_set and name not in (*scenario.uncertain.names, *varied):
            changed.append(f"{name} = {value:.6g} {parameter.unit or ''}".strip())
    return changed


def refusing(scenario: Specification) -> str:
    return f"{100 * (1 - scenario.houses.consent.mean()):.3g}% of homes"


def events(scenario: Specification) -> list[str]:
    happening = (each for each in scenario.events if each.repeats(scenario.duration))
    return [event_in_words(scenario, each) for each in happening]


def event_in_words(scenario: Specification, event: Event) -> str:
    """Describe one as in "at 1 year that sets p = 0.8"."""
    unit = scenario.model.time_unit
    times = {"at": event.at, "and every": event.every, "until": event.until}
    when = [f"{key} {units.describe(t, unit)}" for key, t in times.items() if t is not None]
    values = ((name, value_in_words(scenario, name, value)) for name, value in event.set.items())
    deeds = {
        "sets": as_equations(values),
        "removes": as_equations((name, f"{chance:.6g}") for name, chance in event.remove.items()),
        "brings": event.measure,
        "adds": as_equations(event.add.items()),
    }
    what = " and ".join(f"{verb} {text}" for verb, text in deeds.items() if text) or "does nothing"
    houses = "houses" if scenario.houses.refusal is None else "the houses that do not refuse"
    where = f" in {100 * event.houses:.6g}% of {houses}" if event.houses < 1 else ""
    return f"{' '.join(when)} that {what}{where}"


def as_equations(pairs: Iterable[tuple[str, object]]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in sorted(pairs))


def value_in_words(scenario: Specification, name: str, value: float) -> str:
    power, unit = dimension_of(scenario.model, name, value) or (0, "")
    return f"{value:.6g}" + {-1: f" per {unit}", 0: "", 1: f" {unit}s"}[power]
