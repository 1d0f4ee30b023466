"""The report on the theory of a scenario, which needs no runs."""

from collections.abc import Mapping

import deterministic
from chagas import InputError, Scenario
from chagas.wording import significant
from compare.reports import drawing, wording
from compare.reports.curves import ODE, POOLED_ODE
from compare.reports.drawing import BLUE, GREY, VERMILION
from compare.reports.page import Page
from deterministic.analysis import Analysis

_MOST_ROWS = 10
_LEAST_ELASTICITY = 5e-4  # less would be written as 0


def analysis_page(analysis: Analysis) -> Page:
    """The answer itself has the thresholds, the equilibria and the chances of extinction."""
    page, scenario = Page.of(analysis), analysis.analysed
    _add_solution(page, scenario, analysis)
    _add_elasticities(page, scenario, analysis.sensitivity.get("r0", {}))
    page.provenance(scenario, "analyse")
    return page


def _add_solution(page: Page, scenario: Scenario, analysis: Analysis) -> None:
    names, what = wording.followed(scenario.model)
    try:
        solution = deterministic.solve(scenario)
    except InputError as failure:  # R0 and the equilibria still hold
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
            f"The {line} line, at {significant(level)}, is an endemic equilibrium that is {kind}."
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
