"""What a report adds for programmes that have both costs and DALYs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from chagas.estimates import estimates
from chagas.results import BLACK, GREY, Page, drawing
from compare.programmes.appraisal import Appraisal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 300  # of each programme's runs


def add_plane(page: Page, appraisal: Appraisal) -> None:
    page.figure(
        "cost_effectiveness",
        _plane(appraisal, pairs=0),
        "The cost-effectiveness plane: each programme's extra cost against the DALYs that it "
        "averts, relative to the baseline. Markers are means with 95% confidence intervals. Any "
        "line is the efficiency frontier. A hollow marker is dominated: another programme, or a "
        "mix of two, averts as much for less.",
    )


def add_ratios(page: Page, appraisal: Appraisal) -> None:
    table, priced = appraisal.table, appraisal.in_currency
    page.heading("Cost-effectiveness")
    page.columns(
        {
            "Scenario": table["scenario"],
            priced("Cost per DALY averted"): estimates(table, "cost_per_daly"),
            priced("Incremental ratio along the frontier"): table["incremental_cost_per_daly"],
            "Dominated by": table["dominated_by"],
        },
    )
    page.text(
        "A negative cost per DALY is a saving. No ratio is given for a programme that averts no "
        "DALYs, and the interval is unbounded where a programme may avert none."
    )
    page.figure(
        "paired_runs",
        _plane(appraisal, pairs=_MOST_DOTS),
        "The cost-effectiveness plane with single pairs of runs, as faint markers. Their spread is "
        "stochastic variation, together with any parameter uncertainty.",
    )


def add_acceptability(page: Page, appraisal: Appraisal) -> None:
    table, priced = appraisal.acceptability, appraisal.in_currency
    figure, (chances, losses) = drawing.panels(2, columns=2)
    for place, (name, rows) in enumerate(
        table[table["worth_of_a_daly"] > 0].groupby("scenario", sort=False)
    ):
        look = drawing.arm(place, markersize=4, markevery=(0.03 * place, 0.2))
        worths = rows["worth_of_a_daly"]
        chances.plot(worths, rows["probability"], **look, label=f" {drawing.literal(name)}")
        losses.plot(worths, rows["expected_loss"], **look)
    across = priced("Value of a DALY averted")
    drawing.label(chances, across, "Probability", "Chance of being the best")
    drawing.label(losses, across, priced("Net benefit forgone"), "Expected loss")
    chances.set(xscale="log", ylim=(-0.02, 1.02))
    losses.set_xscale("log")
    most = table["expected_loss"].max() or 1.0
    losses.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(most) - 4), linscale=0.5)
    losses.set_ylim(0, 2 * most)
    drawing.shared_legend(figure)
    page.heading("Which programme to choose")
    page.figure(
        "acceptability",
        figure,
        "Cost-effectiveness acceptability curves and expected loss curves. A programme's net "
        "benefit is the value of the DALYs that it averts, less its extra cost, and the best has "
        "the greatest. Choose the programme with the least expected loss. That loss is also the "
        "expected value of perfect information: the most that it would be worth to know the "
        "uncertain parameters.",
    )
    page.text(" ".join(each for each in appraisal.notices if each.code == "acceptability"))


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
    model, currency = appraisal.arms[name].model, appraisal.currency
    cost = f"cost in {currency}" if currency else "cost"
    return {
        "removal": f"{cost}, for each house that an event's remove reaches",
        "costs": f"{cost}, for each{'' if variable in model.totals else ' in each year'}",
        "weights": "weight of disability",
        "mortality": f"deaths for each, per {model.time_unit}",
        "years_lost": "years of life lost at a death",
    }[key]


def _plane(appraisal: Appraisal, *, pairs: int) -> Figure:
    """`pairs` is how many single pairs of runs to show for each programme."""
    table = appraisal.table
    figure, axes = drawing.column(3)
    for rule in (axes.axhline, axes.axvline):
        rule(0, color=GREY, lw=0.6)
    best = appraisal.frontier
    axes.plot(best["dalys_averted"], best["extra_cost"], color=BLACK, lw=0.8, linestyle="-")
    gains, costs = estimates(table, "dalys_averted"), estimates(table, "extra_cost")
    for place, (name, runs) in enumerate(appraisal.runs.groupby("scenario", sort=False)):
        look = drawing.arm(place)
        colour, marker = look["color"], look["marker"]
        dots, gain, cost = runs[: pairs if place else 0], gains[place], costs[place]
        faint: dict[str, Any] = {"marker": marker, "alpha": 0.3, "linewidths": 0}
        axes.scatter(dots["dalys_averted"], dots["extra_cost"], 6, colour, **faint)
        is_dominated = table["dominated"][place]
        across = drawing.error_bars([gain])[1]
        drawing.with_intervals(
            axes, [gain.value], [cost], xerr=across, fmt="none", color=colour, lw=1
        )
        axes.plot(
            gain.value,
            cost.value,
            **look,
            linestyle="",
            markersize=5 if place else 8,
            markerfacecolor="white" if is_dominated else colour,
            label=f" {drawing.literal(name)}{' (dominated)' if is_dominated else ''}",
            zorder=3,
        )
    drawing.finish(figure, "DALYs averted", appraisal.in_currency("Extra cost"))
    return figure
