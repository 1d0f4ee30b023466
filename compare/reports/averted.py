"""The report on infections averted."""

import shlex
from collections.abc import Mapping

import numpy as np
import pandas as pd

import chagas
from chagas import Scenario
from compare.reports import drawing
from compare.reports.drawing import GREY
from compare.reports.page import Page, study_notes, subtitle
from compare.statistics import Estimate
from deterministic import analysis


def averted_page(
    baseline: Scenario, scenarios: Mapping[str, Scenario], table: pd.DataFrame
) -> Page:
    rows = table[1:]
    fewer = [Estimate(*row) for row in rows[["averted", "low", "high"]].to_numpy()]
    best = int(np.argmax(rows["averted"]))
    headline = (
        f"Of the baseline's {table['infections'][0]:.1f} infections, {rows['scenario'].iloc[best]} "
        f"averts the most on average: {fewer[best]:.1f}."
    )
    shared = analysis.assumptions(baseline)
    idle = [
        f"In {name}: {note}"
        for name, each in scenarios.items()
        for note in analysis.assumptions(each)
        if note not in shared
    ]
    page = Page(
        "Infections averted", subtitle(baseline), headline, idle + study_notes(baseline, table)
    )
    figure, [axes] = drawing.panels()
    drawing.with_intervals(axes, [drawing.literal(name) for name in rows["scenario"]], fewer)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.margins(x=0.2)
    drawing.label(axes, "Scenario", "Infections averted")
    page.figure(
        "averted",
        figure,
        "The baseline's infections minus each scenario's, by bite and by birth, over the whole "
        "run.",
    )
    counters = baseline.model.counters
    page.table(
        ["Scenario", "Infections", "Averted", *(baseline.model.labels[name] for name in counters)],
        zip(
            table["scenario"],
            table["infections"],
            [None, *fewer],
            *(table[name] for name in counters),
            strict=True,
        ),
    )
    page.describe(
        baseline,
        shlex.join(
            [
                "chagas",
                "compare",
                "scenario.toml",
                *(f"{name}.toml" for name in scenarios),
                "--out",
                "again",
            ]
        ),
    )
    for name, scenario in scenarios.items():
        page.code(chagas.to_toml(scenario), folded_under=f"{name}.toml")
    return page
