"""A scenario as tables: its settings, and its parameters with their sources."""

from collections.abc import Collection, Iterator

from chagas import units
from chagas.answers import Answer, Table
from chagas.scenarios import phrases
from chagas.scenarios.specification import Specification
from chagas.wording import listed


def overview(scenario: Specification) -> Answer:
    model = scenario.model
    return Answer(
        title=model.title,
        about=" · ".join(filter(None, [phrases.model_name(scenario), model.citation])),
        parts=[Table(model.title, [], list(_settings(scenario)))],
        notes=list(scenario.doubts.values()),
        details=[parameter_table(scenario)],
    )


def _settings(scenario: Specification) -> Iterator[tuple[str, str]]:
    every, leap = (
        units.describe(time or 0, scenario.model.time_unit)
        for time in (scenario.every, scenario.leap)
    )
    seed = "a seed yet to be drawn" if scenario.seed is None else f"seed {scenario.seed}"
    yield "Population", phrases.population(scenario)
    yield "Duration", f"{phrases.duration(scenario)}, recorded every {every}"
    yield "Runs", f"{scenario.replicates:,} on {scenario.engine}, with {seed}"
    yield "Tau-leaping", f"steps of up to {leap}" if scenario.leap else "off"
    yield "Start", phrases.start(scenario) or "the model's own"
    if scenario.houses.refusal is not None:
        yield "Refusing", phrases.refusing(scenario)
    if changed := phrases.changed_values(scenario):
        yield "Set", listed(changed)
    yield from (("Note", each) for each in scenario.model.notes)
    if scenario.uncertain:
        yield "Uncertain", listed(scenario.uncertain.names)
    yield from (("Event", each) for each in phrases.events(scenario))


def parameter_table(scenario: Specification, varied: Collection[str] = ()) -> Table:
    model, defaults = scenario.model, scenario.default_parameters
    rows = [
        (name, scenario.options[name], "", option.meaning, "")
        for name, option in model.options.items()
    ]
    for name, parameter in model.parameters.items():
        value, source = scenario.parameters[name], parameter.source
        if name in scenario.uncertain.names:
            source = "uncertain"
        elif name in scenario.overrides and value != defaults[name]:
            source = f"set for this run (default {defaults[name]:.6g})"
        shown = scenario.uncertain.described(name) or f"{value:.6g}"
        if name in varied:
            shown, source = "varied", "this study"
        rows.append((name, shown, parameter.unit or "", parameter.meaning, source))
    return Table(
        "Parameters and their sources", ["Name", "Value", "Unit", "Meaning", "Source"], rows
    )
