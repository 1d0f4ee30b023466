"""The report on a sensitivity analysis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chagas.wording import significant
from compare.reports import drawing, wording
from compare.reports.drawing import BLUE, GREY, VERMILION
from compare.reports.page import Page, estimates
from compare.statistics import Estimate
from compare.uncertainty import THRESHOLDS, Sensitivity

_PALE = "#B5DDF5"  # far from blue in grey too
_MOST_RANKED = 8
_MOST_SCATTERED = 6
_MOST_DOTS = 1000
_INDICES = (
    "A first-order index is the share of the variance that a parameter explains alone, and a total "
    "index adds its interactions. Neither includes stochastic variation. Error bars are 95% "
    "confidence intervals."
)


def sensitivity_page(result: Sensitivity) -> Page:
    scenario, model = result.scenario, result.scenario.model
    page = Page.of(result)
    names = THRESHOLDS | {n: f"{model.labels[n] or n} at the end" for n in model.variables}
    varying = result.shares[result.shares["sd"] > 0]
    if len(varying):
        _add_ranking(page, result, varying["output"].iloc[0], names)
    else:
        _add_constant(page, result, result.shares["output"].iloc[0], names)
    for number, share in enumerate(varying.itertuples(), start=1):
        table = result.table[result.table["output"] == share.output]
        table = table.sort_values("total", ascending=False)
        noise = Estimate(share.noise, share.noise_low, share.noise_high)
        interaction = Estimate(share.interaction, share.interaction_low, share.interaction_high)
        page.heading(names[share.output])
        sentences = [
            f"Over the parameters' ranges, its mean is {significant(share.mean)} and its "
            f"standard deviation is {significant(share.sd)}.",
            f"Interactions between parameters account for {interaction:.0%} of the variance.",
        ]
        if noise.high > 0:
            sentences.append(f"Stochastic variation accounts for {noise:.0%}.")
        page.text(" ".join(sentences))
        page.figure(
            f"indices_{number}",
            _indices(table, noise),
            f"Partial rank correlations (left) and Sobol indices (right). {_INDICES}",
        )
        page.figure(
            f"scatter_{number}",
            _scatter(result, table, share.output),
            "The output against each of the most influential parameters, with a dot for each "
            "sample. A rank correlation is meaningful only where the trend is monotonic.",
        )
        rounded = table.select_dtypes("number").round(3) + 0.0  # with no negative zero
        page.columns(
            {
                "Parameter": [wording.parameter(model, name) for name in table["parameter"]],
                "Partial rank correlation": estimates(rounded, "prcc"),
                "First-order index": estimates(rounded, "first"),
                "Total index": estimates(rounded, "total"),
            },
        )
    outputs = [word for name in result.shares["output"] for word in ("--of", name)]
    page.provenance(scenario, "sensitivity", *outputs, "--samples", str(result.samples))
    return page


def _add_ranking(page: Page, result: Sensitivity, output: str, names: dict[str, str]) -> None:
    table = result.table[result.table["output"] == output].sort_values("total", ascending=False)
    shown, model = table[:_MOST_RANKED], result.scenario.model
    figure, axes = drawing.rows([wording.parameter_row(model, n) for n in shown["parameter"]])
    rows = np.arange(len(shown))
    total, first = (100 * np.array(estimates(shown, name)) for name in ("total", "first"))
    drawing.along_rows(axes, rows - 0.15, total, lw=1, label="Total index")
    hollow = {"fmt": "s", "color": GREY, "markerfacecolor": "white", "lw": 1}
    drawing.along_rows(axes, rows + 0.15, first, **hollow, label="First-order index")
    axes.axvline(0, color=GREY, lw=0.6)
    drawing.finish(figure, f"{names[output]}: share of the variance (%)")
    which = "each parameter"
    if len(shown) < len(table):
        which = f"the {len(shown)} most influential of {len(table)} parameters"
    page.figure("ranking", figure, f"{names[output]}: Sobol indices of {which}. {_INDICES}")


def _add_constant(page: Page, result: Sensitivity, output: str, names: dict[str, str]) -> None:
    name, sample = result.scenario.uncertain.names[0], result.sample[:_MOST_DOTS]
    figure, axes = drawing.column()
    axes.plot(sample[f"{name}_drawn"], sample[output], ".", color=BLUE, markersize=3)
    drawing.scale_for(axes, result.scenario.uncertain.ranges.get(name))
    axes.update_datalim([(0, 0)], updatex=False)  # or rounding would look like variation
    axes.autoscale_view()
    drawing.finish(figure, wording.parameter_axis(result.scenario.model, name), names[output])
    page.figure(
        "ranking",
        figure,
        f"{names[output]} against {name}, with a dot for each sample. It does not vary over the "
        "parameters' ranges, so they cannot be ranked.",
    )


def _indices(table: pd.DataFrame, noise: Estimate) -> Figure:
    figure, (ranks, shares) = drawing.panels(2, height=max(2.2, 0.9 + 0.27 * len(table)))
    rows, names = np.arange(len(table)), [drawing.literal(each) for each in table["parameter"]]
    _bars(ranks, rows, estimates(table, "prcc"), 0.6, GREY, None)
    _bars(shares, rows - 0.2, estimates(table, "first"), 0.4, _PALE, "First order")
    _bars(shares, rows + 0.2, estimates(table, "total"), 0.4, BLUE, "Total")
    ranks.set(xlim=(-1.05, 1.05))
    ranks.set_yticks(rows, names)
    if noise.high > 0:
        _bars(shares, np.array([len(table)]), [noise], 0.6, VERMILION, "Stochastic variation")
        names.append("stochastic")
    shares.set_yticks(np.arange(len(names)), names)
    for axes, words in ((ranks, "Partial rank correlation"), (shares, "Share of the variance")):
        axes.axvline(0, color=GREY, lw=0.6)
        axes.set_ylim(len(names) - 0.4, -0.6)
        drawing.label(axes, words, "")
    drawing.shared_legend(figure)
    return figure


def _bars(
    axes: Axes, rows: np.ndarray, bars: list[Estimate], height: float, colour: str, name: str | None
) -> None:
    values, errors = drawing.error_bars(bars)
    axes.barh(rows, values, height, xerr=errors, color=colour, label=name, error_kw={"lw": 0.8})


def _scatter(result: Sensitivity, table: pd.DataFrame, output: str) -> Figure:
    uncertain, sample = result.scenario.uncertain, result.sample[:_MOST_DOTS]
    names = [name for name in table["parameter"] if name in uncertain.names][:_MOST_SCATTERED]
    figure, panels = drawing.panels(len(names), height=2.3)
    for axes, name in zip(panels, names, strict=True):
        values = sample[f"{name}_drawn"]
        axes.plot(
            values, sample[output], ".", color=BLUE, markersize=2.5, alpha=0.5, rasterized=True
        )
        drawing.scale_for(axes, uncertain.ranges.get(name))
        drawing.label(axes, name, THRESHOLDS.get(output, output))
    return figure
