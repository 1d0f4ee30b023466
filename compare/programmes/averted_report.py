"""The report on what programmes avert."""

import math
import textwrap
from collections.abc import Mapping

import pandas as pd

import chagas
from chagas import Scenario
from chagas.estimates import Estimate, estimates
from chagas.results import GREY, YEARS, Page, cell, drawing
from chagas.scenarios import phrases
from compare.programmes import cost_effectiveness
from compare.programmes.appraisal import Appraisal
from compare.programmes.elimination import GOAL, time_of_the_goal
from compare.programmes.outcomes import OUTCOMES


def add_all(page: Page, appraisal: Appraisal) -> None:
    table = appraisal.table
    gains = {key: estimates(table, *OUTCOMES[key].gap)[1:] for key in appraisal.gains}
    scenarios = dict(appraisal.given)
    baseline = scenarios.pop("baseline")
    has_ratios = "dominated_share" in table and bool(scenarios)
    if has_ratios:
        cost_effectiveness.add_plane(page, appraisal)
    else:
        _add_effect(page, baseline, table, gains)
    if gains and scenarios:
        _add_gains(page, table, gains)
    if "infections" in gains:
        _add_infections(page, baseline, table, gains["infections"])
    _add_outcomes(page, appraisal)
    if has_ratios:
        cost_effectiveness.add_ratios(page, appraisal)
    if len(appraisal.acceptability):
        cost_effectiveness.add_acceptability(page, appraisal)
    if len(appraisal.elimination):
        _add_elimination(page, appraisal)
    if "refusing_share" in table:
        _add_refusal(page, table)
    _add_differences(page, appraisal.differences)
    cost_effectiveness.add_prices(page, appraisal)
    files = [f"{name}.toml" for name in scenarios]
    as_written = ["--no-posterior"] if baseline.model.posterior else []  # its draws are in the file
    page.provenance(baseline, "compare", *files, *as_written, "--pairing", appraisal.pairing)
    for file, scenario in zip(files, scenarios.values(), strict=True):
        page.code(chagas.to_toml(scenario), folded_under=file)


def _add_effect(
    page: Page, baseline: Scenario, table: pd.DataFrame, gains: Mapping[str, list[Estimate]]
) -> None:
    """Draw the weightiest outcome that there is, or else the cost."""
    if gains:
        key = "dalys" if "dalys" in gains else next(iter(gains))
        outcome = "Years of infection" if key == "case_years" else OUTCOMES[key].label
        what, values = f"{outcome} averted", gains[key]
    elif "extra_cost" in table:
        what, values = "Extra cost", estimates(table, "extra_cost")[1:]
    else:
        values = []
    if not values:
        why = "The model counts neither infections nor infected people, and has no costs or DALYs."
        lacking, why = (
            ("outcome", why) if len(table) > 1 else ("programme", "Only the baseline ran.")
        )
        page.figure("effect", drawing.statement(f"There is no {lacking} to compare."), why)
        return
    figure, axes = drawing.rows([textwrap.fill(name, 22) for name in table["scenario"][1:]])
    drawing.along_rows(axes, range(len(values)), values)
    axes.axvline(0, color=GREY, lw=0.6)
    over = f"over {phrases.duration(baseline)}"
    drawing.finish(figure, f"{what} {over}")
    caption = (
        "Dots are the mean difference between paired runs, and bars are its 95% confidence "
        "interval."
    )
    if baseline.replicates == 1:
        caption = "Each dot is the difference within a single pair of runs, and so has no interval."
    page.figure(
        "effect", figure, f"{what} {over} in each scenario, against the baseline. {caption}"
    )


def _add_gains(page: Page, table: pd.DataFrame, gains: Mapping[str, list[Estimate]]) -> None:
    page.heading("What each scenario averts")
    names = [textwrap.fill(name, 30) for name in table["scenario"][1:]]
    figure, panels = drawing.panels_of_rows(len(gains), names)
    for axes, (key, column) in zip(panels, gains.items(), strict=True):
        drawing.along_rows(axes, range(len(names)), column)
        axes.axvline(0, color=GREY, lw=0.6)
        drawing.label(axes, "Averted", "", OUTCOMES[key].label)
    page.figure(
        "averted",
        figure,
        "The baseline's total minus each scenario's, over the whole run. Dots are the mean "
        "difference between paired runs, and bars are its 95% confidence interval.",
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
        if key == "infections" or outcome.change not in table or not table[key].any():
            continue
        totals, gaps = estimates(table, key), estimates(table, outcome.change)
        by_arm = appraisal.runs.groupby("scenario", sort=False)[outcome.change]
        rows.append([outcome.label, "baseline", totals[0], None, None])
        for total, gap, (name, runs) in list(zip(totals, gaps, by_arm, strict=True))[1:]:
            spread = " to ".join(map(cell, runs.quantile([0.025, 0.975])))
            rows.append(["", name, total, gap, spread])
    if not rows:
        return
    page.heading("Outcomes")
    page.table(["Outcome", "Scenario", "Total", "Averted, or extra cost", "95% of pairs"], rows)
    causes = "stochastic variation"
    if any(each.uncertain for each in appraisal.arms.values()):
        causes = "parameter uncertainty and stochastic variation"
    page.text(
        "The intervals in brackets are 95% confidence intervals of the mean, and narrow with more "
        "runs. The last column holds the middle 95% of the differences between paired runs. It "
        f"reflects {causes}, and does not narrow."
    )


def _add_refusal(page: Page, table: pd.DataFrame) -> None:
    rows = table.dropna(subset="infested_at_end")
    shares = [Estimate(*(100 * end for end in each)) for each in estimates(rows, "refusing_share")]
    page.heading("Homes that refuse")
    page.columns(
        {
            "Scenario": rows["scenario"],
            "Houses infested at the end": rows["infested_at_end"],
            "Of those, in homes that refuse (%)": shares,
        }
    )
    page.text(
        "No removal, measure or surveillance reaches a home that refuses, and its bugs can spread "
        "to its neighbours. The share is a ratio of means over the runs, with its 95% confidence "
        "interval."
    )


def _add_differences(page: Page, differences: pd.DataFrame) -> None:
    if len(differences):
        page.heading("What differs from the baseline")
        remarks = differences["lost"].map({True: "lost from the baseline", False: ""})
        headings = ["Scenario", "Setting", "In the baseline", "In the scenario", "Warning"]
        columns = [values for _, values in differences.assign(lost=remarks).items()]
        page.columns(dict(zip(headings, columns, strict=True)))


def _add_elimination(page: Page, appraisal: Appraisal) -> None:
    (figure, [axes]), goals = drawing.panels(), []
    for number, (name, rows) in enumerate(appraisal.elimination.groupby("scenario", sort=False)):
        years = drawing.in_years(appraisal.arms[name], rows["time"])
        year = float(drawing.in_years(appraisal.arms[name], time_of_the_goal(rows)))
        last = 100 * rows["prevalence"].iloc[-1]
        goals.append([name, last, "not by the end" if math.isnan(year) else f"{year:.3g}"])
        look = drawing.arm(number, markersize=4, markevery=(0.03 * number, 0.15))
        [line] = axes.plot(years, rows["probability"], **look, label=f" {drawing.literal(name)}")
        axes.fill_between(
            years, rows["low"], rows["high"], color=line.get_color(), alpha=0.15, lw=0
        )
    axes.set_ylim(-0.02, 1.02)
    drawing.label(
        axes, YEARS, f"Probability that under {GOAL:.0%} are infected", "Children under 5"
    )
    drawing.shared_legend(figure)
    page.heading("Infection in young children")
    page.figure(
        "elimination",
        figure,
        f"The share of runs in which under {GOAL:.0%} of children under 5 are infected, with its "
        f"95% confidence interval. Among {1 / GOAL:.0f} children or fewer, that goal is met only "
        "if none is infected. Children who are cured count as seronegative at once.",
    )
    page.table(["Scenario", "Infected at the end (%)", f"Under {GOAL:.0%} from year"], goals)
    page.text("This table is of the children under 5 in all runs together.")
