"""What was run, in a line for the screen and in a paragraph for a paper. All answers share it."""

import math
from collections.abc import Collection, Iterator, Sequence

import chagas
from chagas import Scenario, notices, units
from chagas.estimates import Estimate
from chagas.language import parameter_symbol
from chagas.notices import Notice
from chagas.scenarios import phrases
from chagas.wording import beside, counted, estimate, listed, significant
from deterministic import households, waits
from deterministic.equilibria import start_state

FINITE_METHOD = (
    "a birth–death chain along the model's slow direction, which corrects branching theory for the "
    "population's size"
)
_ENGINES = {
    "agents": "with individuals as Mesa agents",
    "counts": "in continuous time, on the number of individuals in each state",
}
_FOR_EVER = 1e6  # years


def years(scenario: Scenario, time: float) -> float:
    return time * units.years_per(scenario.model.time_unit)


def theory_in_years(scenario: Scenario, time: float, *, rough: bool) -> str:
    """Write a time to extinction that theory gives. It is empty if there is none."""
    span = years(scenario, time)
    if math.isnan(span):
        return ""
    if span > _FOR_EVER:
        return "over a million"
    return f"roughly {significant(span, 1)}" if rough else significant(span)


def runs_in_years(scenario: Scenario, median: Estimate) -> str:
    """Write the runs' median time to extinction in years, which may be censored."""
    value, low, high = (years(scenario, each) for each in median)
    if math.isinf(value):
        return f"over {years(scenario, scenario.duration):,.4g}"
    return "" if math.isnan(value) else estimate(value, low, high)


def thresholds(name: str, values: Collection[float]) -> list[str]:
    """Write a column of R0 or R*. It is empty if none is finite, and a note then says why."""
    write = households.r_star_in_words if "r_star" in name else lambda value: beside(value, 1)
    is_finite_somewhere = any(map(math.isfinite, values))
    return [write(x) if is_finite_somewhere and not math.isnan(x) else "" for x in values]


def about(scenario: Scenario, runs: str = "", people: str = "") -> str:
    runs = runs or counted(scenario.replicates, "run")
    parts = [
        phrases.model_name(scenario),
        people or phrases.population(scenario),
        phrases.duration(scenario),
    ]
    if timed := phrases.events(scenario):
        parts.append(counted(len(timed), "timed event"))
    return " · ".join([*parts, f"{runs} on {scenario.engine}", f"seed {scenario.seed}"])


def about_theory(scenario: Scenario) -> str:
    return f"{phrases.model_name(scenario)} · {phrases.population(scenario)} · theory, with no runs"


def methods(
    scenario: Scenario,
    notes: Sequence[Notice],
    study: str,
    *,
    runs: str | None = "",
    people: str = "",
    varied: Collection[str] = (),
    engines: Collection[str] = (),
) -> str:
    """Describe what really ran. `study` says what was done with it; `runs` is None for theory."""
    model, found = scenario.model, notices.once(notes)
    origin = "; ".join(
        filter(None, [model.title if model.title != model.name else "", model.citation])
    )
    sentences = [
        f"We used chagas-abm {chagas.__version__} with the model {phrases.model_name(scenario)}"
        f"{f' ({origin})' if origin else ''}, for {people or phrases.population(scenario)}.",
        *_settings(scenario, varied),
    ]
    if runs is not None:
        how = " or ".join(_ENGINES[each] for each in dict.fromkeys(engines or [scenario.engine]))
        sentences.append(
            f"We simulated {runs or counted(scenario.replicates, 'stochastic run')} of "
            f"{phrases.duration(scenario)}, {how}, from the random seed {scenario.seed}."
        )
        if which := waits.named(scenario):
            sentences.append(f"The waits for {which} were fixed or gamma-distributed.")
    sentences += [study, *(each for each in found if each.code == "exponential-waits")]
    sentences += [*_approximations(scenario, found), *_assumptions(found), *model.notes]
    return " ".join(sentences)


def first_cases(scenario: Scenario) -> str:
    """Count the infected people at the start. It is empty if that says nothing, or varies."""
    model, network = scenario.model, scenario.network
    if not model.case_compartments or scenario.start == "endemic" or scenario.uncertain:
        return ""
    cases = start_state(scenario)[: network.n_states][network.infected & network.human].sum()
    words = (f"infected {each}" for each in phrases.people_of(model))
    return counted(round(cases), *words) if cases >= 0.5 else ""


def origin(scenario: Scenario) -> str:
    """Say what infection sets out from, to follow the word "from"."""
    return first_cases(scenario) or phrases.start(scenario) or "the start"


def _settings(scenario: Scenario, varied: Collection[str]) -> Iterator[str]:
    if changed := phrases.changed_values(scenario, varied):
        yield f"We set {listed(changed, phrases.MOST_NAMED)}."
    if uncertain := scenario.uncertain.names:
        yield f"We treated {listed(uncertain, phrases.MOST_NAMED)} as uncertain."
    own_start = [each for each in scenario.model.start.values() if hasattr(each, "has")]
    differs = any(each.has(*map(parameter_symbol, varied)) for each in own_start)
    cases = "" if differs or "size" in varied else first_cases(scenario)
    counts = phrases.start(scenario)
    if cases or counts:
        first = f"{cases} ({counts})" if cases and counts else cases or counts
        yield f"The model started from {first}."
    if scenario.houses.refusal is not None:
        homes = phrases.refusing(scenario)
        yield f"No removal, measure or surveillance reached the {homes} that refuse."
    if timed := phrases.events(scenario):
        yield f"There was {listed([f'an event {each}' for each in timed], phrases.MOST_NAMED)}."


def _assumptions(found: list[notices.Notice]) -> Iterator[str]:
    values = [each for each in found if each.code == "assumed-values"]
    for each in values:
        names = each.partition(": ")[2].removesuffix(".").split(", ")
        yield f"We assumed the value{'s' if names[1:] else ''} of {listed(names)}."
    if others := notices.names_of([each for each in found if each not in values], "assumption"):
        yield f"The results rest on these assumptions: {'; '.join(others)}."


def _approximations(scenario: Scenario, found: list[notices.Notice]) -> Iterator[str]:
    names = notices.names_of(found, "approximation")
    if notices.EXACT in found and {notices.TAU_LEAPING, notices.STEADY_BUGS}.isdisjoint(names):
        yield "Every event was simulated exactly."
    in_full = {notices.STEADY_BUGS: "uninfected bugs held at their quasi-steady state"}
    if scenario.leap:
        step = units.describe(scenario.leap, scenario.model.time_unit)
        in_full[notices.TAU_LEAPING] = (
            f"tau-leaping for abundant populations, in steps of at most {step}"
        )
    if names:
        yield f"The approximations were: {'; '.join(in_full.get(name, name) for name in names)}."
