"""How a programme differs from the baseline, and what of the baseline's it has lost."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from chagas import Scenario, round_off, units
from chagas.notices import Notice, method, warning
from chagas.scenarios import dimension_of, phrases
from chagas.wording import listed

_MOST_NAMED = 8


class Difference(NamedTuple):
    """It is `lost` if the baseline sets it, and the programme only lacks that."""

    setting: str
    baseline: str
    programme: str
    lost: bool


def differences(baseline: Scenario, arm: Scenario) -> list[Difference]:
    """List all that bears on the runs or their prices. Both are arms, as `arms_of` gives them."""
    return [
        *_in_settings(baseline, arm),
        *_in_parameters(baseline, arm),
        *_in_events(baseline, arm),
        *_in_prices(baseline, arm),
    ]


def notes(name: str, found: list[Difference]) -> Iterator[Notice]:
    if not found:
        yield warning("no-difference", f"{name} does not differ from the baseline.")
    if lost := [each for each in found if each.lost]:
        yield (
            warning(
                "lacks-baseline",
                f"{name} lacks what the baseline sets, so its results are not those of its "
                f"measures alone: {_listed(lost)}. To start from the baseline, name that file as "
                "its "
                'base, as in base = "usual.toml".',
            )
        )
    if meant := [each for each in found if not each.lost]:
        yield method("differences", f"{name} differs from the baseline in {_listed(meant)}.")


def _listed(found: list[Difference]) -> str:
    def phrase(each: Difference) -> str:
        if each.setting == "event":
            return f"an event {each.programme or each.baseline}"
        return f"{each.setting} ({each.programme}, against the baseline's {each.baseline})"

    return listed(map(phrase, found), _MOST_NAMED, ";")


def _in_settings(baseline: Scenario, arm: Scenario) -> Iterator[Difference]:
    if baseline.model.name != arm.model.name:
        yield Difference("the model", baseline.model.name, arm.model.name, False)
    elif baseline.model.edition != arm.model.edition:
        editions = [f"edition {each.model.edition}" for each in (baseline, arm)]
        yield Difference("the model", editions[0], editions[1], True)
    elif (ours := _equations(baseline)) != (theirs := _equations(arm)):
        keys = ", ".join(key for key in ours | theirs if ours.get(key) != theirs.get(key))
        yield Difference("the model", "own", f"with other {keys}", False)
    if _first_counts(baseline) != _first_counts(arm):
        is_lost = baseline.start is not None and arm.start is None  # its model cannot take it
        if isinstance(baseline.start, Mapping) and isinstance(arm.start, Mapping):
            is_lost = not baseline.start.keys() <= arm.start.keys()
        yield Difference("the start", _start(baseline), _start(arm), is_lost)
    if _houses(baseline) != _houses(arm):
        tables = [
            f"a table of {len(each.houses):,}" if each.house_table else "generated"
            for each in (baseline, arm)
        ]
        yield Difference("the houses", tables[0], tables[1], arm.house_table is None)
    if baseline.refusing != arm.refusing:
        yield Difference(
            "refusing", f"{baseline.refusing:g}", f"{arm.refusing:g}", not arm.refusing
        )
    usual = {"engine": "counts", "leap": "off", "steady": "auto"} | arm.model.defaults
    for key in ("engine", "leap", "steady"):
        ours_, theirs_ = (_method(each, key, getattr(each, key)) for each in (baseline, arm))
        if ours_ != theirs_:
            yield Difference(key, ours_, theirs_, theirs_ == _method(arm, key, usual[key]))


def _equations(scenario: Scenario) -> dict[str, object]:
    definition = scenario.model.definition or {}
    return {
        key: definition[key] for key in ("compartments", "infected", "flows") if key in definition
    }


def _first_counts(scenario: Scenario) -> object:
    """A file's own model holds the counts that it was declared with."""
    if scenario.start is not None or scenario.model.definition is None:
        return scenario.start
    return {name: n for name, n in scenario.model.definition["population"].items() if n}


def _start(scenario: Scenario) -> str:
    counts = _first_counts(scenario)
    return (
        phrases.as_equations(counts.items())
        if isinstance(counts, Mapping)
        else str(counts or "default")
    )


def _houses(scenario: Scenario) -> str:
    return repr(scenario.house_table and dataclasses.replace(scenario.house_table, notes=()))


def _method(scenario: Scenario, key: str, value: object) -> str:
    if key != "leap" or value in (None, False, "off"):
        return str(value or "off")
    unit = scenario.model.time_unit
    return units.describe(units.quantity(value, name=key, unit=unit, power=1), unit)


def _in_parameters(baseline: Scenario, arm: Scenario) -> Iterator[Difference]:
    def is_lost(name: str) -> bool:
        return name in baseline.written and name not in (*arm.written, *arm.uncertain.names)

    for name, choice in baseline.options.items():
        if (other := arm.options.get(name, choice)) != choice:
            yield Difference(name, choice, other, is_lost(name))
    for name in baseline.model.parameters:
        is_given = name in (*arm.overrides, *baseline.uncertain.names, *arm.uncertain.names)
        follows_others = baseline.follows_others(name) and not is_given
        if name in arm.parameters and not follows_others and not is_alike(name, baseline, arm):
            yield Difference(name, _value(baseline, name), _value(arm, name), is_lost(name))


def is_alike(name: str, baseline: Scenario, arm: Scenario) -> bool:
    if name in baseline.uncertain.names or name in arm.uncertain.names:
        ours, theirs = (
            (each.uncertain.ranges.get(name), each.uncertain.draws.get(name))
            for each in (baseline, arm)
        )
        return ours == theirs
    values = [in_years(each, name, each.parameters[name]) for each in (baseline, arm)]
    return len(set(round_off.merged(values))) == 1


def in_years(scenario: Scenario, name: str, value: float) -> float:
    power, unit = dimension_of(scenario.model, name, value) or (0, "year")
    return float(value * units.years_per(unit) ** power)


def _value(scenario: Scenario, name: str) -> str:
    return scenario.uncertain.described(name) or phrases.value_in_words(
        scenario, name, scenario.parameters[name]
    )


def _in_events(baseline: Scenario, arm: Scenario) -> Iterator[Difference]:
    ours, theirs = (
        Counter(
            phrases.event_in_words(each, event)
            for event in each.events
            if event.repeats(each.duration)
        )
        for each in (baseline, arm)
    )
    yield from (Difference("event", text, "", True) for text in (ours - theirs).elements())
    yield from (Difference("event", "", text, False) for text in (theirs - ours).elements())


def _in_prices(baseline: Scenario, arm: Scenario) -> Iterator[Difference]:
    usual = {(key, name): amount for key, name, amount in baseline.valuation.entries()}
    for key, name, amount in arm.valuation.entries():
        if (before := usual.get((key, name), "none")) != amount:
            texts = [each if isinstance(each, str) else f"{each:.6g}" for each in (before, amount)]
            yield Difference(f"{key}.{name}".rstrip("."), texts[0], texts[1], False)
