"""The report on the theory of a scenario, which needs no runs."""

import math
from collections.abc import Mapping

import deterministic
from chagas import InputError, Scenario
from chagas.errors import TheoryError
from chagas.scenarios import held_fixed
from compare.reports import drawing, reproduction, wording
from compare.reports.curves import ODE, POOLED_ODE
from compare.reports.drawing import BLUE, GREY, VERMILION
from compare.reports.page import Page
from compare.reports.tables import add_table
from deterministic.analysis import Analysis

_MOST_ROWS = 10
_LEAST_ELASTICITY = 5e-4  # less would be written as 0


def analysis_page(scenario: Scenario, analysis: Analysis) -> Page:
    scenario, model = held_fixed(scenario), scenario.model
    subtitle = f"{model.name} · {scenario.size:,} people · {wording.duration(scenario)}"
    headline = reproduction.about_r0(scenario, analysis.r0)
    page = Page(f"Theory: {model.title}", subtitle, headline, analysis.notes)
    _add_solution(page, scenario, analysis)
    _add_elasticities(page, scenario, analysis.sensitivity.get("r0", {}))
    _add_equilibria(page, scenario, analysis)
    _add_invasion(page, scenario, analysis)
    page.provenance(scenario, "analyse")
    return page


def _add_solution(page: Page, scenario: Scenario, analysis: Analysis) -> None:
    names, what = wording.followed(scenario.model)
    try:
        solution = deterministic.solve(scenario)
    except (InputError, TheoryError) as failure:  # R0 and the equilibria still hold
        page.figure("infected", drawing.statement("The ODE has no solution to draw."), str(failure))
        return
    figure, axes = drawing.column()
    curve = POOLED_ODE if scenario.has_households else ODE
    total = sum(solution[name].to_numpy() for name in names)
    axes.plot(drawing.in_years(scenario, scenario.times), total, color=BLUE, label=curve.name)
    theory = "pooled ODE, which treats all houses as one" if scenario.has_households else "ODE"
    caption = [f"{what} over {wording.duration(scenario)} in the {theory} (solid line)."]
    for state in analysis.endemic_states:
        level = sum(state["counts"][name] for name in names)
        kind, style, line = ("stable", "--", "dashed")
        if not state["stable"]:
            kind, style, line = ("unstable", ":", "dotted")
        label = f"Endemic level ({kind})"
        axes.axhline(level, color=drawing.BLACK, linestyle=style, lw=1, label=label)
        caption.append(
            f"The {line} line, at {wording.rounded(level)}, is an endemic equilibrium that is "
            f"{kind}."
        )
    if analysis.endemic_states and scenario.schedule:
        caption.append("Equilibria are for the parameters before any timed event.")
    drawing.from_zero(axes)
    drawing.finish(figure, drawing.YEARS, f"{what} (number)")
    page.figure("infected", figure, " ".join(caption))


def _add_elasticities(page: Page, scenario: Scenario, indices: Mapping[str, float | None]) -> None:
    found = {name: x for name, x in indices.items() if x and abs(x) >= _LEAST_ELASTICITY}
    if not found:
        return
    model, ranked = scenario.model, sorted(found, key=lambda name: -abs(found[name]))
    shown = ranked[:_MOST_ROWS]
    figure, axes = drawing.rows([wording.parameter_row(model, name) for name in shown])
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
        ((wording.parameter(model, name), round(found[name], 3)) for name in ranked),
    )


def _add_equilibria(page: Page, scenario: Scenario, analysis: Analysis) -> None:
    def titled(name: str, stable: bool | None) -> str:
        return name if stable is None else f"{name} ({'stable' if stable else 'unstable'})"

    states = {titled("Disease-free", analysis.disease_free_stable): analysis.disease_free}
    for number, each in enumerate(analysis.endemic_states, start=1):
        name = f"Endemic {number}" if analysis.endemic_states[1:] else "Endemic"
        states[titled(name, each["stable"])] = each["counts"]
    page.heading("Equilibria of the ODE")
    _add_by_compartment(page, scenario, "Compartment", states)
    if not analysis.endemic_states:
        page.text("No endemic equilibrium was found.")


def _add_invasion(page: Page, scenario: Scenario, analysis: Analysis) -> None:
    household = analysis.household or {}
    pooled = "Pooled theory" if scenario.has_households else "Branching theory"
    chances = {
        pooled: analysis.extinction_probability,
        "Household theory": household.get("extinction_probability"),
    }
    r_star = household.get("r_star")
    if r_star is not None and not math.isnan(r_star):
        page.heading("Spread between houses")
        page.text(reproduction.about_r_star(r_star))
    if any(chances.values()):
        page.heading("The probability of extinction")
        page.text(
            "This is the probability that infection dies out after one infected individual "
            "enters a large susceptible population."
        )
        _add_by_compartment(page, scenario, "First infected", chances, keep_zeros=True)


def _add_by_compartment(
    page: Page,
    scenario: Scenario,
    heading: str,
    by_title: Mapping[str, Mapping[str, float] | None],
    *,
    keep_zeros: bool = False,
) -> None:
    model, columns = scenario.model, {title: each for title, each in by_title.items() if each}
    names = [
        name
        for name in model.compartments
        if any(name in each if keep_zeros else each.get(name) for each in columns.values())
    ]
    values = {title: [each.get(name) for name in names] for title, each in columns.items()}
    add_table(page, {heading: [wording.variable(model, name) for name in names], **values})
