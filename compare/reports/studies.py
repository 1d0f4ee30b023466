"""The shorter reports: a fit, a threshold, the ladder, infections averted and convergence."""

import shlex
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import chagas
from chagas import Scenario
from compare import statistics
from compare.reports import drawing
from compare.reports.drawing import BLACK, BLUE, GREY, VERMILION
from compare.reports.page import Page, cell, subtitle
from compare.statistics import Estimate
from compare.thresholds import ThresholdCheck
from deterministic import notices, survey_loss
from deterministic.fitting import Fit


def fit_page(fit: Fit) -> Page:
    force = Estimate(*fit.estimates.loc["force_of_infection"])
    headline = f"The force of infection is {cell(force)} per year, by {fit.method}."
    page = Page("A fit to serosurveys", fit.scenario.model.citation, headline, fit.notes)
    page.heading("Estimates")
    page.table(
        ["Per year", "Estimate (95% interval)"],
        ((name, Estimate(*row)) for name, row in fit.estimates.iterrows()),
    )
    if fit.rms_error is not None:
        page.text(
            f"The root mean square error in the numbers infected is {cell(fit.rms_error)} people."
        )
    page.figure(
        "fit",
        fit_figure(fit),
        "Seroprevalence by age. Counts are pooled into the model's age groups, with Wilson "
        "intervals.",
    )
    page.describe(fit.scenario, "chagas run scenario.toml --out fitted")
    return page


def fit_figure(fit: Fit) -> Figure:
    figure, [axes] = drawing.panels()
    surveys = list(fit.survey.groupby("year")) if "year" in fit.survey else [(None, fit.survey)]
    for (year, rows), colour in zip(reversed(surveys), (BLUE, GREY), strict=False):
        middle, name = (
            np.mean(survey_loss.band_ends(rows), axis=0),
            f"Survey of {year:g}" if year else "Survey",
        )
        if "tested" in rows:
            pooled = (
                rows.assign(years=middle * rows["tested"])
                .groupby(survey_loss.overlap(rows).argmax(axis=1))
                .sum()
            )
            shares = [
                statistics.proportion(int(k), int(n))
                for k, n in zip(pooled["positive"], pooled["tested"], strict=True)
            ]
            drawing.with_intervals(
                axes,
                pooled["years"] / pooled["tested"],
                100 * np.array(shares),
                color=colour,
                label=name,
            )
        else:
            axes.plot(middle, 100 * rows["prevalence"], "o", color=colour, label=name)
    oldest = 10 * np.ceil(survey_loss.band_ends(fit.survey)[1].max() / 10)
    edges = np.append(survey_loss.GROUP_EDGES[:-1], max(oldest, 70))
    axes.stairs(100 * fit.fitted, edges, baseline=None, color=BLACK, label="Fitted model")
    if "force_of_infection_by_exact_age" in fit.estimates.index:
        ages, force = (
            np.linspace(0, oldest),
            fit.estimates["estimate"]["force_of_infection_by_exact_age"],
        )
        axes.plot(
            ages,
            -100 * np.expm1(-force * ages),
            ":",
            color=VERMILION,
            label="Catalytic curve by exact age",
        )
    axes.set_xlim(0, oldest)
    drawing.label(axes, "Age (years)", "Seropositive (%)")
    drawing.legend(axes)
    return figure


def threshold_page(check: ThresholdCheck) -> Page:
    scenario, table = check.scenario, check.table
    page = Page(
        f"The threshold: {scenario.model.title}", subtitle(scenario), check.headline, check.notes
    )
    figure, [axes] = drawing.panels()
    year = float(drawing.in_years(scenario, 1))
    rates = (
        table["growth_rate"].to_numpy() + np.outer([0, -1.96, 1.96], table["standard_error"])
    ) / year
    drawing.with_intervals(axes, table["value"], rates.T, label="Runs")
    axes.axvspan(
        check.crossing.low,
        check.crossing.high,
        color=BLUE,
        alpha=0.18,
        lw=0,
        label="Crossing (95%)",
    )
    axes.axvline(check.theory, color=BLACK, linestyle="--", lw=1, label="ODE's R0 = 1")
    axes.axhline(0, color=GREY, lw=0.6)
    drawing.label(axes, check.vary, "Growth of the mean number of cases (per year)")
    drawing.legend(axes)
    page.figure("threshold", figure, "Growth over the last four fifths of the run.")
    between = f"{float(table['value'].min())!r},{float(table['value'].max())!r}"
    page.describe(
        scenario,
        f"chagas threshold scenario.toml --vary {shlex.quote(check.vary)} --between {between} "
        "--out again",
    )
    return page


def ladder_page(scenario: Scenario, table: pd.DataFrame) -> Page:
    def estimates(name: str) -> list[Estimate]:
        return [
            Estimate(*row) for row in 100 * table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        ]

    largest = int(table["prevalence_change"].abs().idxmax())
    headline = (
        f"The largest step is {table['rung'][largest]}: it changes prevalence at the end by "
        f"{estimates('prevalence_change')[largest]:+.1f} percentage points."
    )
    notes = [
        "Each rung keeps the features of those before it. The last runs on agents.",
        *_notes(scenario, table),
    ]
    page = Page(f"The ladder: {scenario.model.title}", subtitle(scenario), headline, notes)
    figure, panels = drawing.panels(2, height=3.6)
    titles = {
        "prevalence": "People infected at the end (%)",
        "extinction": "One acute case dies out by then (%)",
    }
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        drawing.with_intervals(axes, table.index[1:], estimates(name)[1:], label="Runs")
        axes.axhline(100 * table[name][0], color=BLACK, linestyle="--", lw=1, label="Theory")
        axes.set_xticks(table.index[1:], table["rung"][1:], rotation=25, ha="right")
        drawing.label(axes, "", title)
    drawing.shared_legend(figure)
    page.figure(
        "ladder",
        figure,
        "From the settings under which the ODE should hold, one feature at a time.",
    )
    columns = ["prevalence", "prevalence_change", "extinction", "extinction_change"]
    page.table(
        ["Rung", "Prevalence (%)", "Change", "Extinction (%)", "Change"],
        zip(table["rung"], *map(estimates, columns), strict=True),
    )
    page.describe(scenario, "chagas ladder scenario.toml --out again")
    return page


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
    shared = notices.assumptions(baseline)
    idle = [
        f"In {name}: {note}"
        for name, each in scenarios.items()
        for note in notices.assumptions(each)
        if note not in shared
    ]
    page = Page("Infections averted", subtitle(baseline), headline, idle + _notes(baseline, table))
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


def convergence_page(scenario: Scenario, table: pd.DataFrame) -> Page:
    table = table.sort_values("size")
    first, last = table.iloc[0], table.iloc[-1]
    headline = (
        f"From {first['size']:,} to {last['size']:,} people, the mean gap to the ODE goes from "
        f"{first['gap']:.2g} to {last['gap']:.2g} infected per person."
    )
    page = Page(
        f"The gap by size: {scenario.model.title}",
        subtitle(scenario),
        headline,
        _notes(scenario, table),
    )
    figure, (gaps, spreads) = drawing.panels(2, height=3.2)
    drawing.with_intervals(gaps, table["size"], table[["gap", "low", "high"]], label="Runs")
    sizes = np.geomspace(first["size"], last["size"])
    gaps.plot(
        sizes, first["gap"] * first["size"] / sizes, "--", color=BLACK, lw=1, label="As 1/size"
    )
    spreads.plot(table["size"], table["sd"], "o", markersize=4, label="Runs")
    spreads.plot(
        sizes,
        last["sd"] * np.sqrt(last["size"] / sizes),
        "--",
        color=BLACK,
        lw=1,
        label="As 1/√size",
    )
    for axes, name in (
        (gaps, "Mean − ODE, infected per person"),
        (spreads, "Standard deviation, per person"),
    ):
        axes.set_xscale("log")
        axes.set_xticks(table["size"], map(cell, table["size"].tolist()))
        axes.minorticks_off()
        drawing.label(axes, "People", name)
        drawing.legend(axes)
    page.figure("convergence", figure, "The gap and the spread, averaged over time.")
    page.table(
        ["People", "Verdict", "Gap per person", "Spread per person"],
        ((r.size, r.verdict, Estimate(r.gap, r.low, r.high), r.sd) for r in table.itertuples()),
    )
    page.describe(
        scenario,
        f"chagas converge scenario.toml --sizes {','.join(map(str, table['size']))} --out again",
    )
    return page


def _notes(scenario: Scenario, table: pd.DataFrame) -> list[str]:
    leapt = (table["leap"].dropna() != "off").any()
    leaping = (
        "Leaping was used, which is an approximation."
        if leapt
        else "No leaping: every event was exact."
    )
    return [leaping, *notices.assumptions(scenario)]
