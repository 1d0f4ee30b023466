"""The result of the ladder from the ODE to the agents."""

import math
import textwrap
from dataclasses import dataclass

import pandas as pd

from chagas import Scenario, wording
from chagas.answers import Answer, Table
from chagas.estimates import estimates, with_interval
from chagas.notices import Notice
from chagas.results import HOUSEHOLD_ODE, POOLED_ODE, Page, Result, drawing
from chagas.scenarios import phrases
from chagas.wording import capitalised, counted, listed, percent
from deterministic import setting


@dataclass(frozen=True, repr=False)
class LadderStudy(Result):
    """`table` has a row for each `rung`.

    `prevalence` is at the end, from the scenario's start. `extinction` is the chance that one
    case's infection is gone by then. Each `change` is from the rung before; the first row
    is the pooled theory. The rungs that bring in houses also have the household theory's
    `household_prevalence` and `household_extinction`. Intervals are at 95%.
    """

    scenario: Scenario
    table: pd.DataFrame
    notes: list[Notice]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"ladder": self.table}

    @property
    def _case(self) -> str:
        assert self.scenario.model.ladder is not None
        return self.scenario.model.ladder.case_name

    def answer(self) -> Answer:
        scenario, table, names = self.scenario, self.table, list(self.table["rung"])

        def shares(column: str) -> list[str]:
            rows = table[with_interval(column)].clip(0, 1).itertuples(index=False)
            return [wording.share(*row) for row in rows]

        rungs = Table.of_columns(
            f"After {phrases.duration(scenario)}, with each feature added in turn (95% intervals)",
            [
                ("Feature", names),
                ("People infected", shares("prevalence")),
                (f"One {self._case} dies out", shares("extinction")),
                ("Household theory", map(_household_theory, table.to_dict("records"))),
            ],
        )
        largest = int(table["prevalence_change"].abs().idxmax())
        change = wording.estimate(*100 * table.loc[largest, with_interval("prevalence_change")])
        step = (
            f"The largest step is {names[largest]}: it changes prevalence by {change} "
            "percentage points."
        )
        design = (
            "Beginning with one well-mixed house, for which the ODE should hold, we added one "
            f"feature at a time: {listed(names[2:])}. Prevalence is from the scenario's start, "
            "and extinction from as many further runs that began with one case."
        )
        runs = f"{counted(scenario.replicates, 'stochastic run')} for each step, each"
        return Answer(
            title=f"From the ODE to the village: {scenario.model.title}",
            about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} a step"),
            parts=[rungs, step],
            notes=self.notes,
            methods=setting.methods(scenario, self.notes, design, runs=runs),
        )

    def _report(self, page: Page) -> None:
        scenario, table = self.scenario, self.table
        names, percent = list(map(capitalised, table["rung"])), 100 * table.select_dtypes("number")
        _add_steps(page, scenario, percent, names)

        page.heading("Prevalence and extinction at each step")
        figure, panels = drawing.panels(2, height=3.6)
        titles = {
            "prevalence": "People infected at the end (%)",
            "extinction": f"One {self._case} dies out by then (%)",
        }
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            drawing.with_intervals(
                axes, table.index[1:], estimates(percent, name)[1:], label="Runs"
            )
            axes.axhline(percent[name][0], **POOLED_ODE._replace(name="Pooled theory").line)
            theory = percent[f"household_{name}"]
            axes.plot(theory, **HOUSEHOLD_ODE._replace(name="Household theory").marks)
            axes.set_xticks(table.index[1:], names[1:], rotation=25, ha="right")
            drawing.label(axes, "", title)
        drawing.shared_legend(figure)
        page.figure(
            "ladder",
            figure,
            "Prevalence at the end (left), and the probability that the infection from a single "
            "case has died out by then (right). Each step adds one feature to those on its left. "
            "Bars are 95% confidence intervals.",
        )
        page.columns(
            {
                "Step": names,
                "Change in prevalence (points)": estimates(percent, "prevalence_change"),
                "Change in extinction (points)": estimates(percent, "extinction_change"),
            },
        )
        page.provenance(scenario, "ladder")


def _household_theory(row: dict[str, float]) -> str:
    shares = row["household_prevalence"], row["household_extinction"]
    return "" if all(map(math.isnan, shares)) else " and ".join(map(percent, shares))


def _add_steps(page: Page, scenario: Scenario, percent: pd.DataFrame, names: list[str]) -> None:
    figure, axes = drawing.rows([textwrap.fill(name, 26) for name in names[1:]])
    steps, places = percent[1:], range(len(percent) - 1)
    drawing.along_rows(axes, places, estimates(steps, "prevalence"), label="Mean of runs")
    axes.axvline(percent["prevalence"][0], **POOLED_ODE.line)
    if steps["household_prevalence"].notna().any():
        axes.plot(steps["household_prevalence"], places, **HOUSEHOLD_ODE.marks)
    after = f"after {phrases.duration(scenario)}"
    drawing.finish(figure, f"Prevalence {after} (%)")
    page.figure(
        "steps",
        figure,
        f"Prevalence {after}, as the model's features are added one at a time. The top row has the "
        "settings under which the pooled ODE (dashed line) should hold, and each row keeps the "
        "features above it. Dots are means of the runs, with 95% confidence intervals.",
    )
