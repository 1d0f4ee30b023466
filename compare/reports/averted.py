"""The report on what programmes avert."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

import chagas
from chagas import Scenario
from compare.programmes import GOAL, OUTCOMES, Appraisal
from compare.reports import cost_effectiveness, drawing
from compare.reports.drawing import GREY, YEARS
from compare.reports.page import Page, cell, estimates, study_notes, subtitle
from compare.statistics import Estimate
from deterministic import analysis


def averted_page(
    baseline: Scenario, scenarios: Mapping[str, Scenario], appraisal: Appraisal
) -> Page:
    table, valued = appraisal.table, appraisal.arms["baseline"]
    shared = analysis.assumptions(valued)
    idle = [
        f"In {name}: {note}"
        for name in scenarios
        for note in analysis.assumptions(appraisal.arms[name])
        if note not in shared
    ]
    gains = _gains(table)
    sentences = [*_most_averted(table, gains), *cost_effectiveness.headline(appraisal)]
    lost = appraisal.differences.query("lost")["scenario"] if len(appraisal.differences) else []
    if names := ", ".join(dict.fromkeys(lost)):
        sentences.append(
            f"But some of the baseline's settings are missing from {names}: see the warning."
        )
    headline = " ".join(sentences)
    notes = idle + study_notes(valued, table)
    page = Page("What each programme averts", subtitle(baseline), headline, notes)
    _add_gains(page, table, gains)
    if "infections" in gains:
        _add_infections(page, baseline, table, gains["infections"])
    if any(each.change in table for each in OUTCOMES.values()):
        _add_outcomes(page, appraisal)
    if "dominated_share" in table:
        cost_effectiveness.add_plane(page, appraisal)
    if len(appraisal.elimination):
        _add_elimination(page, appraisal)
    _add_differences(page, appraisal.differences)
    cost_effectiveness.add_prices(page, appraisal)
    files = [f"{name}.toml" for name in scenarios]
    as_written = ["--no-posterior"] if baseline.model.posterior else []  # its draws are in the file
    page.provenance(baseline, "compare", *files, *as_written)
    for file, scenario in zip(files, scenarios.values(), strict=True):
        page.code(chagas.to_toml(scenario), folded_under=file)
    return page


def _gains(table: pd.DataFrame) -> dict[str, list[Estimate]]:
    """Return what each programme averts, by the column of its total."""
    gains = {}
    if table["infections"].notna().all():
        gains["infections"] = estimates(table, "averted", "low", "high")
    for key in ("case_years", "deaths", "dalys"):
        if OUTCOMES[key].change in table:
            gains[key] = estimates(table, OUTCOMES[key].change)
    return {key: column[1:] for key, column in gains.items()}


def _label(key: str) -> str:
    return OUTCOMES[key].label if key in OUTCOMES else "Infections"


def _most_averted(table: pd.DataFrame, gains: Mapping[str, list[Estimate]]) -> list[str]:
    if not gains:
        return []
    key = "dalys" if "dalys" in gains else next(iter(gains))
    best = int(np.argmax([each.value for each in gains[key]]))
    what = _label(key) if key == "dalys" else _label(key).lower()
    start, most = f"Of the baseline's {table[key][0]:,.1f} {what},", gains[key][best]
    if most.value <= 0:
        return [f"{start} no scenario averts any on average."]
    return [f"{start} {table['scenario'][best + 1]} averts the most on average: {most:,.1f}."]


def _add_gains(page: Page, table: pd.DataFrame, gains: Mapping[str, list[Estimate]]) -> None:
    if not gains:
        return
    figure, panels = drawing.panels(len(gains), columns=2)
    names = [drawing.literal(name) for name in table["scenario"][1:]]
    for axes, (key, column) in zip(panels, gains.items(), strict=True):
        drawing.with_intervals(axes, names, column)
        axes.axhline(0, color=GREY, lw=0.6)
        axes.margins(x=0.2)
        drawing.label(axes, "Scenario", "Averted", _label(key))
    page.figure(
        "averted",
        figure,
        "The baseline's total minus each scenario's, over the whole run: the mean of paired runs, "
        "with its 95% interval.",
    )


def _add_infections(
    page: Page, baseline: Scenario, table: pd.DataFrame, fewer: list[Estimate]
) -> None:
    model = baseline.model
    counts = {name: table.get(f"{name}_counted", table[name]) for name in model.counters}
    rows = [[model.labels[name] or name, *each] for name, each in counts.items() if each.any()]
    page.table(
        ["Mean", *table["scenario"]],
        [["Infections", *table["infections"]], ["Averted", None, *fewer], *rows],
    )


def _add_outcomes(page: Page, appraisal: Appraisal) -> None:
    table, rows = appraisal.table, []
    for key, outcome in OUTCOMES.items():
        if outcome.change not in table:
            continue
        totals, gaps = estimates(table, key), estimates(table, outcome.change)
        by_arm = appraisal.runs.groupby("scenario", sort=False)[outcome.change]
        rows.append([outcome.label, "baseline", totals[0], None, None])
        for total, gap, (name, runs) in list(zip(totals, gaps, by_arm, strict=True))[1:]:
            spread = " to ".join(map(cell, runs.quantile([0.025, 0.975])))
            rows.append(["", name, total, gap, spread])
    page.heading("Outcomes")
    page.table(["Outcome", "Scenario", "In all", "Averted, or extra cost", "95% of runs"], rows)
    is_uncertain = any(each.uncertain for each in appraisal.arms.values())
    page.text(
        "Intervals are of the mean, and narrow with more replicates. The last column is the spread "
        "of the gap between paired runs, which does not: it holds "
        f"{'the uncertain parameters, and ' if is_uncertain else ''}the chance that parts two runs "
        "once their scenarios differ."
    )


def _add_differences(page: Page, differences: pd.DataFrame) -> None:
    if len(differences):
        page.heading("What differs from the baseline")
        remarks = differences["lost"].map({True: "lost from the baseline", False: ""})
        page.table(
            ["Scenario", "Setting", "In the baseline", "In the scenario", "Warning"],
            differences.assign(lost=remarks).itertuples(index=False),
        )


def _add_elimination(page: Page, appraisal: Appraisal) -> None:
    figure, [axes] = drawing.panels()
    for name, rows in appraisal.elimination.groupby("scenario", sort=False):
        years = drawing.in_years(appraisal.arms[name], rows["time"])
        [line] = axes.plot(years, rows["probability"], label=f" {drawing.literal(name)}")
        axes.fill_between(
            years, rows["low"], rows["high"], color=line.get_color(), alpha=0.15, lw=0
        )
    axes.set_ylim(-0.02, 1.02)
    drawing.label(axes, YEARS, f"Chance that under {GOAL:.0%} are infected", "Children under 5")
    drawing.legend(axes)
    page.heading("Infection in young children")
    page.figure(
        "elimination",
        figure,
        f"The share of runs, with its 95% interval. Among {1 / GOAL:.0f} children or fewer, the "
        "goal is met only if none is infected. Those who are cured count as seronegative at once.",
    )
