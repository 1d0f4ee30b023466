"""The report on the ladder from the ODE to the agents."""

import textwrap

import pandas as pd

from chagas import Scenario
from chagas.wording import capitalised
from compare.agreement import LadderStudy
from compare.reports import drawing, wording
from compare.reports.curves import HOUSEHOLD_ODE, POOLED_ODE
from compare.reports.page import Page
from compare.statistics import Estimate


def ladder_page(study: LadderStudy) -> Page:
    page, scenario, table = Page.of(study), study.scenario, study.table

    def estimates(name: str) -> list[Estimate]:
        return [
            Estimate(*row) for row in 100 * table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        ]

    assert scenario.model.ladder is not None
    names = list(map(capitalised, study.table["rung"]))
    _add_steps(page, scenario, table, names)

    page.heading("Prevalence and extinction at each step")
    figure, panels = drawing.panels(2, height=3.6)
    titles = {
        "prevalence": "People infected at the end (%)",
        "extinction": f"One {scenario.model.ladder.case_name} dies out by then (%)",
    }
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        drawing.with_intervals(axes, table.index[1:], estimates(name)[1:], label="Runs")
        axes.axhline(100 * table[name][0], **POOLED_ODE._replace(name="Pooled theory").line)
        theory = 100 * table[f"household_{name}"]
        axes.plot(theory, **HOUSEHOLD_ODE._replace(name="Household theory").marks)
        axes.set_xticks(table.index[1:], names[1:], rotation=25, ha="right")
        drawing.label(axes, "", title)
    drawing.shared_legend(figure)
    page.figure(
        "ladder",
        figure,
        "Prevalence at the end (left), and the probability that the infection from a single case "
        "has died out by then (right). Each step adds one feature to those on its left. Bars are "
        "95% confidence intervals.",
    )
    page.columns(
        {
            "Step": names,
            "Prevalence (%)": estimates("prevalence"),
            "Change in prevalence (points)": estimates("prevalence_change"),
            "Extinction (%)": estimates("extinction"),
            "Change in extinction (points)": estimates("extinction_change"),
            "Prevalence in household theory (%)": 100 * table["household_prevalence"],
            "Extinction in household theory (%)": 100 * table["household_extinction"],
        },
    )
    page.provenance(scenario, "ladder")
    return page


def _add_steps(page: Page, scenario: Scenario, table: pd.DataFrame, names: list[str]) -> None:
    figure, axes = drawing.rows([textwrap.fill(name, 26) for name in names[1:]])
    steps, places = table[1:], range(len(table) - 1)
    prevalence = 100 * steps[["prevalence", "prevalence_low", "prevalence_high"]]
    drawing.along_rows(axes, places, prevalence, label="Mean of runs")
    axes.axvline(100 * table["prevalence"][0], **POOLED_ODE.line)
    if steps["household_prevalence"].notna().any():
        axes.plot(100 * steps["household_prevalence"], places, **HOUSEHOLD_ODE.marks)
    after = f"after {wording.duration(scenario)}"
    drawing.finish(figure, f"Prevalence {after} (%)")
    page.figure(
        "steps",
        figure,
        f"Prevalence {after}, as the model's features are added one at a time. The top row has the "
        "settings under which the pooled ODE (dashed line) should hold, and each row keeps the "
        "features above it. Dots are means of the runs, with 95% confidence intervals.",
    )
