"""The report on the ladder from the ODE to the agents."""

import pandas as pd

from chagas import Scenario
from compare.reports import drawing
from compare.reports.drawing import BLACK, ORANGE
from compare.reports.page import Page, study_notes, subtitle
from compare.statistics import Estimate


def ladder_page(scenario: Scenario, table: pd.DataFrame) -> Page:
    def estimates(name: str) -> list[Estimate]:
        return [
            Estimate(*row) for row in 100 * table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        ]

    assert scenario.model.ladder is not None
    names = table["rung"].replace({"households": f"moves: {scenario.options['moves']}"})
    names = names.replace({"moves: near": "near neighbours"})
    largest = int(table["prevalence_change"].abs().idxmax())
    headline = (
        f"The largest step is {names[largest]}: it changes prevalence at the end by "
        f"{estimates('prevalence_change')[largest]:+.1f} percentage points."
    )
    notes = [
        "Each rung keeps the features of those before it."
        + (" The last runs on agents." if table["engine"].iloc[-1] == "agents" else ""),
        "In the first two rungs with houses, moves go anywhere. The rung that ladder.csv calls "
        "households then makes them as the scenario does.",
        *study_notes(scenario, table),
    ]
    page = Page(f"The ladder: {scenario.model.title}", subtitle(scenario), headline, notes)
    figure, panels = drawing.panels(2, height=3.6)
    titles = {
        "prevalence": "People infected at the end (%)",
        "extinction": f"One {scenario.model.ladder.case_name} dies out by then (%)",
    }
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        drawing.with_intervals(axes, table.index[1:], estimates(name)[1:], label="Runs")
        axes.axhline(100 * table[name][0], color=BLACK, linestyle="--", lw=1, label="Pooled theory")
        theory = 100 * table[f"household_{name}"]
        axes.plot(theory, "_", color=ORANGE, markersize=22, mew=2, label="Household theory")
        axes.set_xticks(table.index[1:], names[1:], rotation=25, ha="right")
        drawing.label(axes, "", title)
    drawing.shared_legend(figure)
    page.figure(
        "ladder",
        figure,
        "From the settings under which the ODE should hold, one feature at a time.",
    )
    columns = ["prevalence", "prevalence_change", "extinction", "extinction_change"]
    theories = [100 * table[f"household_{name}"] for name in titles]
    page.table(
        [
            "Rung",
            "Prevalence (%)",
            "Change",
            "Extinction (%)",
            "Change",
            "Household theory: prevalence",
            "Household theory: extinction",
        ],
        zip(names, *map(estimates, columns), *theories, strict=True),
    )
    page.provenance(scenario, "ladder")
    return page
