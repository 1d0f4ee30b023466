"""The report on a sensitivity analysis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare.reports import drawing
from compare.reports.drawing import BLUE, GREY, SKY, VERMILION
from compare.reports.page import Page, estimates
from compare.statistics import Estimate
from compare.uncertainty import THRESHOLDS, Sensitivity

_MOST_SCATTERED = 6
_MOST_DOTS = 1000


def sensitivity_page(result: Sensitivity) -> Page:
    scenario, model = result.scenario, result.scenario.model
    samples = f"{result.samples:,} samples"
    page = Page.about(scenario, "Sensitivity", result.headline, result.notes, samples)
    names = THRESHOLDS | {n: f"{model.labels[n] or n} at the end" for n in model.variables}
    for number, share in enumerate(result.shares[result.shares["sd"] > 0].itertuples(), start=1):
        table = result.table[result.table["output"] == share.output]
        table = table.sort_values("total", ascending=False)
        noise = Estimate(share.noise, share.noise_low, share.noise_high)
        interaction = Estimate(share.interaction, share.interaction_low, share.interaction_high)
        page.heading(names[share.output])
        page.text(
            f"Over the ranges its mean is {share.mean:.4g}, and its standard deviation "
            f"{share.sd:.3g}. Interactions between parameters make {interaction:.0%} of the "
            f"variance{f', and the noise of the runs {noise:.0%}' * (noise.high > 0)}."
        )
        page.figure(
            f"indices_{number}",
            _indices(table, noise),
            "With 95% intervals. A first-order index is the share of the variance that a parameter "
            "makes alone, and a total one adds its interactions. Neither holds any noise.",
        )
        page.figure(
            f"scatter_{number}",
            _scatter(result, table, share.output),
            "The parameters that matter most. A rank correlation holds only where the trend runs "
            "one way.",
        )
        rounded = table.select_dtypes("number").round(3) + 0.0  # with no negative zero
        page.columns(
            {
                "Parameter": table["parameter"],
                "Partial rank correlation": estimates(rounded, "prcc"),
                "First-order index": estimates(rounded, "first"),
                "Total index": estimates(rounded, "total"),
            }
        )
    outputs = [word for name in result.shares["output"] for word in ("--of", name)]
    page.provenance(scenario, "sensitivity", *outputs, "--samples", str(result.samples))
    return page


def _indices(table: pd.DataFrame, noise: Estimate) -> Figure:
    figure, (ranks, shares) = drawing.panels(2, height=max(2.2, 0.9 + 0.27 * len(table)))
    rows, names = np.arange(len(table)), [drawing.literal(each) for each in table["parameter"]]
    _bars(ranks, rows, estimates(table, "prcc"), 0.6, GREY, None)
    _bars(shares, rows - 0.2, estimates(table, "first"), 0.4, SKY, "First order")
    _bars(shares, rows + 0.2, estimates(table, "total"), 0.4, BLUE, "Total")
    ranks.set(xlim=(-1.05, 1.05))
    ranks.set_yticks(rows, names)
    if noise.high > 0:
        _bars(shares, np.array([len(table)]), [noise], 0.6, VERMILION, "The runs' own noise")
        names.append("noise")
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
