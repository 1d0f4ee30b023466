"""The answer of theory alone: whether infection can invade, and where it settles."""

import math
from collections.abc import Iterator

from chagas import Scenario, units
from chagas.wording import beside, in_a_sentence, listed, percent, significant
from compare.answers import lifetime, setting
from compare.answers.answer import Answer, Table
from deterministic import households
from deterministic.analysis import Analysis

_MOST_ELASTICITIES = 5
_LEAST_ELASTICITY = 5e-4
_PLURALS = {"person": "people"}
_NEGLIGIBLE = 1e-9  # individuals


def of_analysis(analysis: Analysis) -> Answer:
    scenario = analysis.analysed
    study = (
        "We derived the ODE from the model's rules, R0 as the number of people infected from one "
        "new human case by the next-generation method, the equilibria by numerical search, and the "
        "chances of extinction from a multitype branching process."
    )
    if analysis.median_persistence is not None:
        study += f" The median time to extinction is that of {lifetime.METHOD}."
    thresholds = Table("Can infection invade?", [], list(_thresholds(scenario, analysis)))
    return Answer(
        title=f"Theory: {scenario.model.title}",
        about=setting.about_theory(scenario),
        parts=[
            thresholds,
            _equilibria(scenario, analysis),
            *_endemic_level(scenario, analysis),
            *_persistence(scenario, analysis),
            _leading_elasticities(scenario, analysis),
        ],
        notes=analysis.notes,
        methods=setting.methods(scenario, analysis.notes, study, runs=None),
        details=[_all_elasticities(scenario, analysis)],
    )


def _thresholds(scenario: Scenario, analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    household, r0 = analysis.household or {}, analysis.r0
    if r0 is not None and math.isfinite(r0):
        pooled = ", with all houses pooled" if household else ""
        yield "R0", beside(r0, 1), f"people infected from one new case{pooled}"
        if analysis.r0_paper is not None and not math.isclose(analysis.r0_paper, r0):
            yield "R0 of the paper", beside(analysis.r0_paper, 1), "in the paper's own convention"
    if len(shares := analysis.host_shares or {}) > 1 and analysis.r0_all_hosts is not None:
        through = [f"{percent(x)} through {_PLURALS.get(k, f'{k}s')}" for k, x in shares.items()]
        yield (
            "R0 of all hosts",
            beside(analysis.r0_all_hosts, 1),
            f"transmission: {listed(through)}",
        )
    if (r_star := household.get("r_star")) is not None:
        meaning = "other houses infected from one infected house"
        if math.isinf(r_star):
            meaning = "a house's infection, or one among animals, need never end"
        yield "R*", households.r_star_in_words(r_star), meaning
    rates = {
        "a rare infection, pooled," if household else "a rare infection": analysis.growth_rate,
        "the number of infected houses": household.get("growth_rate"),
    }
    for what, rate in rates.items():
        if rate is not None:
            yield "Growth rate", *_growth(what, rate / setting.years(scenario, 1))
    for key, value in analysis.extra.items():
        if value is not None and key != "r0_after_events":  # a note gives that one
            yield _extra(scenario, key, value)


def _growth(what: str, per_year: float) -> tuple[str, str]:
    if abs(per_year) < 1e-12 or not math.isfinite(per_year):
        return significant(round(per_year, 12)), f"per year, of {what}".rstrip(",")
    verb = "doubles" if per_year > 0 else "halves"
    span = units.describe(math.log(2) / abs(per_year), "year", digits=3)
    return significant(per_year), f"per year: {what} {verb} in {span}"


def _extra(scenario: Scenario, key: str, value: float) -> tuple[str, str, str]:
    if key == "wave_speed":
        return (
            "Wave speed",
            significant(value / setting.years(scenario, 1)),
            "km a year, at the least",
        )
    if key == "nash_incidence_per_100k":
        return "Incidence there", significant(value), "new cases a year in 100,000 people"
    assert scenario.model.game is not None
    coverage = scenario.model.game.coverage
    if key.startswith("herd_immunity"):
        return "Herd immunity", percent(value), f"the coverage, {coverage}, that brings R0 to 1"
    return "Nash equilibrium", percent(value), "the coverage that people choose for themselves"


def _equilibria(scenario: Scenario, analysis: Analysis) -> Table:
    def heading(name: str, stable: bool | None) -> str:
        return name if stable is None else f"{name} ({'stable' if stable else 'unstable'})"

    states = {heading("Disease-free", analysis.disease_free_stable): analysis.disease_free or {}}
    for number, each in enumerate(analysis.endemic_states, start=1):
        name = f"Endemic {number}" if len(analysis.endemic_states) > 1 else "Endemic"
        states[heading(name, each["stable"])] = each["counts"]
    chances = {"Extinction": analysis.extinction_probability or {}}
    if analysis.household and (in_houses := analysis.household["extinction_probability"]):
        chances = {"Extinction": in_houses, "If pooled": chances["Extinction"]}

    rows = []
    for name in scenario.model.compartments:
        counts = [each.get(name, math.nan) for each in states.values()]
        counts = [0.0 if abs(each) < _NEGLIGIBLE else each for each in counts]
        odds = [percent(each[name]) if name in each else "" for each in chances.values()]
        if any(count > 0 for count in counts) or any(odds):
            label = scenario.model.labels[name]
            rows.append([f"{label} ({name})" if label else name, *map(setting.cell, counts), *odds])
    title = "Equilibria of the pooled ODE" if scenario.has_households else "Equilibria"
    if analysis.extinction_probability:
        title += ", and the chance of eventual extinction from one infected arrival"
    return Table(title, ["", *states, *chances], rows)


def _endemic_level(scenario: Scenario, analysis: Analysis) -> Iterator[str]:
    model, counts = scenario.model, analysis.endemic
    if not analysis.endemic_states and analysis.r0 is not None:
        yield "Searches from high and low prevalence found no endemic equilibrium."
    elif counts and model.case_compartments and len(analysis.endemic_states) == 1:
        cases = sum(counts.get(name, 0) for name in model.case_compartments)
        if people := sum(counts.get(name, 0) for name in model.human_compartments):
            yield (
                f"At the endemic equilibrium, {significant(cases)} people are infected, which is "
                f"{percent(cases / people)}."
            )


def _persistence(scenario: Scenario, analysis: Analysis) -> Iterator[str]:
    if analysis.median_persistence is None:
        return
    origin = setting.origin(scenario)
    years = lifetime.theory_in_years(
        scenario, analysis.median_persistence, rough=analysis.persistence_is_rough
    )
    yield f"From {origin}, infection lasts a median of {years} years at this size."


def _leading_elasticities(scenario: Scenario, analysis: Analysis) -> Table:
    found = analysis.sensitivity.get("r0", {})
    known = {name: x for name, x in found.items() if x and abs(x) >= _LEAST_ELASTICITY}
    leading = sorted(known, key=lambda name: -abs(known[name]))[:_MOST_ELASTICITIES]
    rows = [
        (name, f"{known[name]:+.2f}%", in_a_sentence(scenario.model.parameters[name].meaning))
        for name in leading
    ]
    which = f"the {len(rows)} largest of {len(known)}" if len(known) > len(rows) else "elasticities"
    return Table(f"Change in R0 for 1% more of a parameter ({which})", [], rows)


def _all_elasticities(scenario: Scenario, analysis: Analysis) -> Table:
    rows = []
    for name in scenario.model.parameters:
        values = [by_parameter.get(name) for by_parameter in analysis.sensitivity.values()]
        if any(abs(each or 0) >= _LEAST_ELASTICITY for each in values):
            rows.append([name, *("" if x is None else f"{round(x, 3) + 0.0:.3f}" for x in values)])
    outputs = ["R0" if key == "r0" else _extra(scenario, key, 0)[0] for key in analysis.sensitivity]
    return Table("Percent change in each result for 1% more of a parameter", ["", *outputs], rows)
