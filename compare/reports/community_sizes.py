"""The figure of a sweep over size: how long infection lasts, in theory and in the runs."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from chagas.scenarios import Range
from compare.reports import drawing, wording
from compare.reports.drawing import BLACK, GREY
from compare.reports.page import Page
from compare.uncertainty import Sweep

_MOST_LINES, _MOST_TICKS = 6, 6
_HEADROOM = 100  # how far above `duration` the axis follows the theory


def add_persistence(page: Page, sweep: Sweep) -> None:
    scenario, (figure, axes) = sweep.scenario, drawing.column(3)
    other = next((name for name in sweep.grid if name != "size"), None)
    lines = list(sweep.points.groupby(other)) if other else [(np.nan, sweep.points)]
    shown = np.unique(np.linspace(0, len(lines) - 1, _MOST_LINES).round().astype(int))
    end, keys = float(drawing.in_years(scenario, scenario.duration)), list[Artist]()
    for number, (value, line) in enumerate(lines[each] for each in shown):
        look, sizes = drawing.series(number), line["size"].to_numpy()
        theory = drawing.in_years(scenario, line["finite_median"]).clip(max=1e3 * _HEADROOM * end)
        axes.plot(sizes, theory, color=look["color"], lw=1.2)
        runs = drawing.in_years(scenario, line[["median_time", "median_low", "median_high"]])
        seen, censored = np.isfinite(runs[:, 0]), np.isinf(runs[:, 0])
        drawing.with_intervals(axes, sizes[seen], runs[seen].clip(max=end), fmt="", ls="", **look)
        hollow: dict[str, Any] = look | {"ls": "", "markersize": 4, "markerfacecolor": "none"}
        axes.plot(sizes[censored], np.full(censored.sum(), end), **hollow)
        if other:
            keys.append(Line2D([], [], markersize=4, label=f"{other} = {value:.4g}", **look))
    keys.append(Line2D([], [], color=BLACK, lw=1.2, label="Finite theory"))
    keys.append(Line2D([], [], color=BLACK, ls="", marker="o", markersize=4, label="Runs"))
    axes.axhline(end, color=GREY, lw=0.6)
    low, high = axes.dataLim.minposy, min(axes.dataLim.y1, _HEADROOM * end)
    sizes_range = Range(sweep.grid["size"][0], sweep.grid["size"][-1], True)
    drawing.scale_for(axes, sizes_range, Range(low / 1.3, high * 1.3, True))
    if len(sweep.grid["size"]) <= _MOST_TICKS:
        axes.set_xticks(sweep.grid["size"])
    axes.set_ylim(low / 1.3, high * 1.3)
    drawing.finish(figure, "People in the community", "Median time to extinction (years)", keys)
    caption = (
        "The median time to extinction against the community's size. Lines join the finite "
        f"theory's values. Filled marks are medians of {wording.runs(scenario.replicates)}, with "
        f"95% intervals. The grey line marks {wording.duration(scenario)}, when the runs ended: a "
        "hollow mark on it is censored, and the theory crosses it at the critical community size."
    )
    if len(shown) < len(lines):
        caption += f" Only {len(shown)} of the {len(lines)} values of {other} are drawn."
    page.figure("persistence", figure, caption)
