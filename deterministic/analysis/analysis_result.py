"""The result of theory alone: whether infection can invade, and where it settles."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from chagas import InputError, Model, Scenario, units
from chagas.answers import Answer, Table
from chagas.lazy import defer_imports
from chagas.notices import Notice
from chagas.results import (
    BLACK,
    BLUE,
    GREY,
    ODE,
    POOLED_ODE,
    VERMILION,
    YEARS,
    Page,
    Result,
    drawing,
    labels,
)
from chagas.scenarios import phrases
from chagas.wording import beside, capitalised, listed, percent, significant
from deterministic import households, setting, waits
from deterministic.dynamics import solve

if TYPE_CHECKING:
    import pandas as pd
defer_imports(__name__)

_MOST_ELASTICITIES, _MOST_ROWS = 5, 10  # on the screen, and in the figure
_LEAST_ELASTICITY = 5e-4  # less would be written as 0
_PLURALS = {"person": "people"}
_NEGLIGIBLE = 1e-9  # individuals


@dataclass(frozen=True, repr=False)
class Analysis(Result):
    """The theory at the scenario's first parameter values. What is not given is None.

    `extra` holds what only some models have: a declared game, or the speed of the wave. Where
    timed events change R0, it also has `r0_after_events`, which is in force at the end.
    `endemic_states` has the `counts` of each endemic equilibrium found, and if it is `stable`.
    With households, `household` has `r_star`, `growth_rate` and `extinction_probability`.
    `host_shares` has the share of transmission that passes through each kind of host.
    `median_persistence` is the finite theory's median time to extinction from the start, and is
    only an order of magnitude if `persistence_is_rough`.
    """

    scenario: Scenario
    time_unit: str
    r0: float | None
    r0_paper: float | None
    growth_rate: float | None
    disease_free: dict[str, float] | None
    disease_free_stable: bool | None
    endemic: dict[str, float] | None
    endemic_stable: bool | None
    extinction_probability: dict[str, float] | None
    sensitivity: dict[str, dict[str, float | None]]
    extra: dict[str, float | None]
    notes: list[Notice]
    endemic_states: list[dict[str, Any]]
    household: dict[str, Any] | None
    r0_all_hosts: float | None
    host_shares: dict[str, float] | None
    median_persistence: float | None
    persistence_is_rough: bool

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each compartment, with its counts at the equilibria and its chance."""
        names = ("disease_free", "endemic", "extinction_probability")
        columns = {name: getattr(self, name) or {} for name in names}
        table = pd.DataFrame(columns, list(self.scenario.model.compartments), dtype=float)
        return table.reset_index(names="compartment")

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        return {"equilibria": self.table}

    def to_dict(self) -> dict[str, Any]:
        left_out = {"scenario", "extra", "notes", *(() if self.household else ["household"])}
        names = [each.name for each in fields(self) if each.name not in left_out]
        return {name: getattr(self, name) for name in names} | self.extra

    def answer(self) -> Answer:
        scenario = self.scenario
        study = (
            "We derived the ODE from the model's rules, R0 as the number of people infected from "
            "one new human case by the next-generation method, the equilibria by numerical "
            "search, and the chances of extinction from a multitype branching process."
        )
        if self.median_persistence is not None:
            study += f" The median time to extinction is that of {setting.FINITE_METHOD}."
        instead = ""
        if waits.why_withheld(scenario):
            study = "" if self.r0 is None else "We derived R0 by the next-generation method."
            instead = "From runs, chagas threshold tells if infection can invade, and chagas "
            instead += "extinction how long it lasts."
        thresholds = Table("Can infection invade?", [], list(_thresholds(scenario, self)))
        return Answer(
            title=f"Theory: {scenario.model.title}",
            about=setting.about_theory(scenario),
            parts=[
                thresholds,
                _equilibria(scenario, self),
                *_endemic_level(scenario, self),
                *_persistence(scenario, self),
                _leading_elasticities(scenario, self),
                instead,
            ],
            notes=self.notes,
            methods=setting.methods(scenario, self.notes, study, runs=None),
            details=[_all_elasticities(scenario, self)],
        )

    def _report(self, page: Page) -> None:
        """The answer itself has the thresholds, the equilibria and the chances of extinction."""
        _add_solution(page, self.scenario, self)
        if elasticities := _ranked(self):
            _add_elasticities(page, self.scenario.model, elasticities)
        page.provenance(self.scenario, "analyse")


def _thresholds(scenario: Scenario, analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    household, r0 = analysis.household or {}, analysis.r0
    if r0 is not None and math.isfinite(r0):
        pooled = ", with all houses pooled" if household else ""
        _, people = phrases.people_of(scenario.model)
        yield "R0", beside(r0, 1), f"{people} infected from one new case{pooled}"
        if analysis.r0_paper is not None and not math.isclose(analysis.r0_paper, r0):
            yield "R0 of the paper", beside(analysis.r0_paper, 1), "in the paper's own convention"
    if len(shares := analysis.host_shares or {}) > 1 and analysis.r0_all_hosts is not None:
        through = [f"{percent(x)} through {_PLURALS.get(k, f'{k}s')}" for k, x in shares.items()]
        of_all = beside(analysis.r0_all_hosts, 1)
        yield "R0 of all hosts", of_all, f"transmission: {listed(through)}"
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
        speed = value / setting.years(scenario, 1)
        return "Wave speed", significant(speed), "km a year, at the least"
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
            cells = ["" if math.isnan(each) else significant(each) for each in counts]
            rows.append([labels.variable(scenario.model, name), *cells, *odds])
    title = "Equilibria of the pooled ODE" if scenario.has_households else "Equilibria"
    if analysis.extinction_probability:
        title += ", and the chance of eventual extinction from one infected arrival"
    return Table(title, ["", *states, *chances], rows)


def _endemic_level(scenario: Scenario, analysis: Analysis) -> Iterator[str]:
    model, counts = scenario.model, analysis.endemic
    if not analysis.endemic_states and analysis.r0 is not None and not waits.why_withheld(scenario):
        yield "Searches from high and low prevalence found no endemic equilibrium."
    elif counts and model.case_compartments and len(analysis.endemic_states) == 1:
        cases = sum(counts.get(name, 0) for name in model.case_compartments)
        people = sum(counts.get(name, 0) for name in model.human_compartments)
        if people and not model.maybe_not_people:
            yield (
                f"At the endemic equilibrium, {significant(cases)} people are infected, which is "
                f"{percent(cases / people)}."
            )


def _persistence(scenario: Scenario, analysis: Analysis) -> Iterator[str]:
    if analysis.median_persistence is None:
        return
    origin = setting.origin(scenario)
    years = setting.theory_in_years(
        scenario, analysis.median_persistence, rough=analysis.persistence_is_rough
    )
    yield f"From {origin}, infection lasts a median of {years} years at this size."


def _ranked(analysis: Analysis) -> dict[str, float]:
    """Return the elasticities of R0 that are not negligible, the largest first."""
    found = analysis.sensitivity.get("r0", {})
    known = {name: x for name, x in found.items() if x and abs(x) >= _LEAST_ELASTICITY}
    return dict(sorted(known.items(), key=lambda pair: -abs(pair[1])))


def _leading_elasticities(scenario: Scenario, analysis: Analysis) -> Table:
    known = _ranked(analysis)
    leading = list(known)[:_MOST_ELASTICITIES]
    rows = [(n, f"{known[n]:+.2f}%", labels.meaning(scenario.model, n)) for n in leading]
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


def _add_solution(page: Page, scenario: Scenario, analysis: Analysis) -> None:
    names = labels.followed(scenario.model)
    what = capitalised(labels.followed_in_words(scenario.model))
    try:
        waits.refuse(scenario, "The ODE")
        solution = solve(scenario)
    except InputError as failure:  # R0 and the equilibria still hold
        page.figure("infected", drawing.statement("There is no ODE to draw."), str(failure))
        return
    figure, axes = drawing.column()
    curve = POOLED_ODE if scenario.has_households else ODE
    total = sum(solution[name].to_numpy() for name in names)
    axes.plot(drawing.in_years(scenario, scenario.times), total, color=BLUE, label=curve.name)
    theory = "pooled ODE, which treats all houses as one" if scenario.has_households else "ODE"
    caption = [f"{what} over {phrases.duration(scenario)} in the {theory} (solid line)."]
    for state in analysis.endemic_states:
        level = sum(state["counts"][name] for name in names)
        kind, style, line = ("stable", "--", "dashed")
        if not state["stable"]:
            kind, style, line = ("unstable", ":", "dotted")
        label = f"Endemic level ({kind})"
        axes.axhline(level, color=BLACK, linestyle=style, lw=1, label=label)
        caption.append(
            f"The {line} line, at {significant(level)}, is an endemic equilibrium that is {kind}."
        )
    if analysis.endemic_states and scenario.schedule:
        caption.append("Equilibria are for the parameters before any timed event.")
    drawing.from_zero(axes)
    drawing.finish(figure, YEARS, f"{what} (number)")
    page.figure("infected", figure, " ".join(caption))


def _add_elasticities(page: Page, model: Model, found: dict[str, float]) -> None:
    shown = list(found)[:_MOST_ROWS]
    figure, axes = drawing.rows([labels.parameter_row(model, name) for name in shown])
    values = [found[name] for name in shown]
    axes.barh(range(len(shown)), values, 0.6, color=[BLUE if x < 0 else VERMILION for x in values])
    axes.axvline(0, color=GREY, lw=0.6)
    drawing.finish(figure, "Elasticity of R0 (% per 1%)")
    page.heading("What R0 depends on")
    page.figure(
        "elasticities",
        figure,
        "The largest elasticities of R0. An elasticity is the percentage by which R0 changes when "
        "one parameter rises by 1% and the others stay as they are.",
    )
    page.table(
        ["Parameter", "Elasticity of R0"],
        ((labels.parameter(model, name), round(x, 3)) for name, x in found.items()),
    )
