"""The look that all figures share."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from chagas import Scenario, units
from chagas.scenarios import Range
from deterministic.numerics import Array

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"]
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS
GREY = "#777777"
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.18, "lw": 0}
THEORY: dict[str, Any] = {"color": BLACK, "linestyle": "--", "lw": 1}
YEARS = "Time (years)"
TITLE: dict[str, Any] = {"fontsize": 10, "loc": "left"}


def panels(number: int = 1, *, columns: int = 3, height: float = 2.5) -> tuple[Figure, list[Axes]]:
    """Return a figure with a grid of axes."""
    columns = min(columns, number)
    rows = math.ceil(number / columns)
    wide, tall = (6.4, 3.9) if number == 1 else (9.6, height * rows + 0.4)
    figure = Figure(figsize=(wide, tall), layout="constrained")
    # Near where the layout will put the panels, since their ticks are chosen before that.
    figure.subplotpars.update(0.08, 0.45 / tall, 0.99, 1 - 0.4 / tall, wspace=0.22, hspace=0.36)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(number)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.tick_params(labelsize=9)
        each.ticklabel_format(useOffset=False, scilimits=(-4, 7))
        each.set_prop_cycle(color=COLOURS * 2, linestyle=["-"] * 7 + ["-."] * 7)
    return figure, axes


def label(axes: Axes, across: str, up: str, title: str = "") -> None:
    axes.set_xlabel(literal(across), fontsize=9)
    axes.set_ylabel(literal(up), fontsize=9)
    axes.set_title(literal(title), **TITLE)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def legend(axes: Axes, **options: Any) -> None:
    axes.legend(frameon=False, fontsize=8, title_fontsize=8, **options)


def shared_legend(figure: Figure, columns: int | None = None, keys: Iterable[Artist] = ()) -> None:
    """Put one legend for all panels above them. `keys` stand for what has no label of its own."""
    entries: dict[Any, Any] = {key.get_label(): key for key in keys}
    for axes in figure.axes:
        entries |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=min(columns or len(entries), len(entries)),
        frameon=False,
        fontsize=9,
    )


def error_bars(estimates: ArrayLike) -> tuple[Array, Array]:
    """Turn rows of (value, low, high) into the values, and their bars as Matplotlib takes them."""
    value, low, high = np.asarray(estimates, dtype=float).T
    return value, np.maximum([value - low, high - value], 0)


def with_intervals(axes: Axes, x: ArrayLike, estimates: ArrayLike, **options: Any) -> None:
    """Plot rows of (value, low, high) as points with error bars."""
    value, errors = error_bars(estimates)
    usual: dict[str, Any] = {"fmt": "o", "markersize": 4, "capsize": 2, "color": BLUE}
    axes.errorbar(x, value, errors, **usual | options)


def scale_for(axes: Axes, across: Range | None, up: Range | None = None) -> None:
    """Give each axis the scale of its parameter's range, with few enough labels to be read."""
    for axis, set_scale, each in (
        (axes.xaxis, axes.set_xscale, across),
        (axes.yaxis, axes.set_yscale, up),
    ):
        if each and each.log:
            set_scale("log")
            ratio = each.high / each.low
            axis.set_major_locator(
                LogLocator(subs=(1, 2, 3, 4, 6) if ratio < 6 else (1, 3) if ratio < 200 else (1,))
            )
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        elif axis is axes.xaxis:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def in_years(scenario: Scenario, times: ArrayLike) -> Array:
    years: Array = np.asarray(times, dtype=float) * units.years_per(scenario.model.time_unit)
    return years
