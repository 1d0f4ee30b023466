"""What a report adds for programmes that have both costs and DALYs."""

import math

import pandas as pd
from matplotlib.figure import Figure

from compare.programmes import Appraisal
from compare.reports import drawing
from compare.reports.drawing import BLACK, COLOURS, GREY
from compare.reports.page import Page, cell, estimates

_MOST_DOTS = 300  # of each programme's runs


def headline(appraisal: Appraisal) -> list[str]:
    table = appraisal.table
    if "dominated_share" not in table:
        return []
    cheapest, *steps = _undominated(table).to_dict("records")
    sentences = [f"The cheapest is {cheapest['scenario']}."]
    if prices := [
        f"{cell(row['incremental_cost_per_daly'])}{_currency(appraisal, ' {}')} with "
        f"{row['scenario']}"
        for row in steps
        if not math.isnan(row["incremental_cost_per_daly"])
    ]:
        sentences.append(f"Each further DALY averted costs {', and then '.join(prices)}.")
    if dominated := ", ".join(table["scenario"][table["dominated"]]):
        sentences.append(f"Dominated: {dominated}.")
    return sentences


def add_plane(page: Page, appraisal: Appraisal) -> None:
    table, currency = appraisal.table, _currency(appraisal, " ({})")
    page.heading("Cost-effectiveness")
    page.figure(
        "cost_effectiveness",
        _plane(appraisal),
        "Means with their 95% intervals, and single paired runs as faint dots. The line joins the "
        "programmes that are best at some price of a DALY. Hollow ones are dominated: another, or "
        "a mix of two, averts as much for less.",
    )
    page.columns(
        {
            "Scenario": table["scenario"],
            f"Cost per DALY averted{currency}": estimates(table, "cost_per_daly"),
            "The same, against the next cheapest on the line": table["incremental_cost_per_daly"],
            "Dominated by": table["dominated_by"],
        }
    )
    page.text(
        "A negative cost per DALY is a saving. None is given for a programme that averts none, and "
        "the interval has no bound where it may avert none."
    )


def add_prices(page: Page, appraisal: Appraisal) -> None:
    """List the baseline's valuation, and what each programme changes in it."""
    usual = set(appraisal.arms["baseline"].valuation.entries())
    rows = [
        (variable, amount, _meaning(appraisal, name, key, variable), "all" if first else name)
        for name, arm in appraisal.arms.items()
        for key, variable, amount in arm.valuation.entries()
        if (first := name == "baseline") or (key, variable, amount) not in usual
    ]
    if rows:
        page.heading("Valuation")
        page.table(["Variable", "Amount", "Is", "In"], rows)


def _meaning(appraisal: Appraisal, name: str, key: str, variable: str) -> str:
    model, cost = appraisal.arms[name].model, f"cost{_currency(appraisal, ' in {}')}"
    return {
        "removal": f"{cost}, for each house that an event's remove reaches",
        "costs": f"{cost}, for each{'' if variable in model.totals else ' in each year'}",
        "weights": "weight of disability",
        "mortality": f"deaths for each, per {model.time_unit}",
        "years_lost": "years of life lost at a death",
    }[key]


def _plane(appraisal: Appraisal) -> Figure:
    table = appraisal.table
    figure, [axes] = drawing.panels()
    for rule in (axes.axhline, axes.axvline):
        rule(0, color=GREY, lw=0.6)
    best = _undominated(table)
    axes.plot(best["dalys_averted"], best["extra_cost"], color=BLACK, lw=0.8, linestyle="-")
    gains, costs = estimates(table, "dalys_averted"), estimates(table, "extra_cost")
    for place, (name, runs) in enumerate(appraisal.runs.groupby("scenario", sort=False)):
        colour = COLOURS[(place - 1) % (len(COLOURS) - 1)] if place else BLACK
        dots, gain, cost = runs[: _MOST_DOTS if place else 0], gains[place], costs[place]
        axes.scatter(dots["dalys_averted"], dots["extra_cost"], 5, colour, alpha=0.2, linewidths=0)
        is_dominated = table["dominated"][place]
        drawing.with_intervals(
            axes,
            [gain.value],
            [cost],
            xerr=drawing.error_bars([gain])[1],
            color=colour,
            markersize=6,
            markerfacecolor="white" if is_dominated else colour,
            label=f" {drawing.literal(name)}{' (dominated)' if is_dominated else ''}",
            zorder=3,
        )
    drawing.label(axes, "DALYs averted", f"Extra cost{_currency(appraisal, ' ({})')}")
    drawing.shared_legend(figure, columns=3)
    return figure


def _undominated(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table["dominated"]].sort_values("dalys_averted", kind="stable")


def _currency(appraisal: Appraisal, form: str) -> str:
    currency = appraisal.arms["baseline"].valuation.currency
    return form.format(currency) if currency else ""
