"""The main figure of a run: infected people over time, beside theory."""

from compare.agreement import Comparison
from compare.reports import drawing, wording
from compare.reports.curves import HOUSEHOLD_ODE, ODE, POOLED_ODE, curves
from compare.reports.page import Page

_THEORIES = {
    ODE: "The dashed line is the ODE.",
    POOLED_ODE: "The dashed line is the pooled ODE, which treats all houses as one.",
    HOUSEHOLD_ODE: "The dash-dotted line is the household ODE, which keeps houses apart.",
}


def add_infected(page: Page, comparison: Comparison) -> None:
    scenario, (_, what) = comparison.scenario, wording.followed(comparison.scenario.model)
    if comparison.cases is None:
        reason = f"{what} are not counted, since the bugs were held at their quasi-steady state."
        page.figure("infected", drawing.statement("There is nothing to draw."), reason)
        return
    table, (figure, axes) = comparison.cases.table, drawing.column()
    years, lines = drawing.in_years(scenario, scenario.times), curves(comparison)
    caption = [f"{what} over {wording.duration(scenario)}."]
    axes.plot(years, table["mean"], **lines[0].line)
    if comparison.replicates == 1:
        caption.append("The solid line is a single stochastic run.")
    else:
        axes.fill_between(years, table["q025"], table["q975"], **drawing.BAND, label=drawing.MIDDLE)
        caption.append(
            f"The solid line is the mean of {comparison.replicates:,} stochastic runs, and the "
            "band holds the middle 95% of them at each time."
        )
    for theory in lines[1:]:
        axes.plot(years, table[theory.column], **theory.line)
        caption.append(_THEORIES[theory])
    if scenario.uncertain:
        caption.append("Each run draws its own values of the uncertain parameters.")
        if lines[1:]:
            caption.append("An ODE's curve is the mean over those draws.")
    drawing.from_zero(axes)
    drawing.finish(figure, drawing.YEARS, f"{what} (number)")
    page.figure("infected", figure, " ".join(caption))
