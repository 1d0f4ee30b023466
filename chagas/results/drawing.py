"""The look that all figures share."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chagas import units
from chagas.language import Houses
from chagas.lazy import defer_imports
from chagas.scenarios import Range, Scenario

if TYPE_CHECKING:
    import matplotlib.ticker as ticker
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.figure import Figure

    import chagas.results.saving as saving
defer_imports(__name__)

Array = NDArray[np.float64]

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"]
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS
GREY = "#777777"
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.18, "lw": 0}
THEORY: dict[str, Any] = {"color": BLACK, "linestyle": "--", "lw": 1}
YEARS = "Time (years)"
MIDDLE = "Middle 95% of runs"
_MARKERS = "os^Dv<>PX"
_LETTERS_AN_INCH = 15  # of an axis's label
_LETTERS_OF_A_KEY = 11  # the room that a legend's line and its margins take
_LEGEND_LETTERS = 54  # on one line of a column's legend


def panels(number: int = 1, *, columns: int = 3, height: float = 2.5) -> tuple[Figure, list[Axes]]:
    """Return a figure with a grid of axes."""
    columns = min(columns, number)
    rows = math.ceil(number / columns)
    wide, tall = (6.4, 3.9) if number == 1 else (9.6, height * rows + 0.4)
    figure = saving.Plot(figsize=(wide, tall), layout="constrained")
    # Near where the layout will put the panels, since their ticks are chosen before that.
    figure.subplotpars.update(0.08, 0.45 / tall, 0.99, 1 - 0.4 / tall, wspace=0.22, hspace=0.36)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(number)]
    for each in axes:
        _style(each, 9)
        if number > 2:  # ticks take most of the time of saving
            each.locator_params(nbins=4, steps=[1, 2, 2.5, 5, 10])
    return figure, axes


def column(height: float = 2.8) -> tuple[Figure, Axes]:
    """Return a figure of one panel that fits a journal's column. End it with `finish`."""
    figure = saving.Plot(figsize=(saving.COLUMN_WIDTH, height), dpi=160, layout="constrained")
    axes = figure.add_subplot()
    _style(axes, 8)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return figure, axes


def rows(names: Sequence[str]) -> tuple[Figure, Axes]:
    """Return a `column` with a named row at 0, 1, 2 and so on, from the top down."""
    lines = np.mean([name.count("\n") + 1 for name in names])
    figure, axes = column(max(1.7, 0.9 + len(names) * (0.13 + 0.1 * float(lines))))
    _name_rows(axes, names, 7)
    axes.locator_params(axis="x", nbins=5)
    return figure, axes


def panels_of_rows(number: int, names: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """Return panels side by side, which share their named rows."""
    figure, made = panels(number, columns=number)
    lines = max(name.count("\n") + 1 for name in names)
    figure.set_figheight(1.1 + len(names) * (0.1 + 0.15 * lines))
    for place, axes in enumerate(made):
        _name_rows(axes, [""] * len(names) if place else names, 9)
        axes.grid(axis="y", color="#e6e6e6", lw=0.6)
        axes.set_axisbelow(True)
    return figure, made


def _name_rows(axes: Axes, names: Sequence[str], size: float) -> None:
    axes.set_yticks(range(len(names)), map(literal, names), fontsize=size)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def statement(text: str) -> Figure:
    """Return a `column` that says why there is nothing to draw."""
    figure, axes = column(1)
    axes.set_axis_off()
    words = literal(textwrap.fill(text, 50))
    axes.text(0.5, 0.5, words, ha="center", va="center", fontsize=8, transform=axes.transAxes)
    return figure


def finish(figure: Figure, across: str, up: str = "", keys: Iterable[Artist] = ()) -> None:
    """Label the axes of a `column`, and put its legend above them, where it covers no data."""
    axes = figure.axes[0]
    width = saving.COLUMN_WIDTH - (0.6 if up else 1.3)  # named rows take more of it
    axes.set_xlabel(literal(_wrapped(across, width)), fontsize=8)
    axes.set_ylabel(literal(_wrapped(up, figure.get_figheight() - 0.7)), fontsize=8)
    if entries := _legend_entries(figure, keys):
        lengths = [len(name) for name in entries]
        half = math.ceil(len(lengths) / 2)
        two_fit = max(lengths[:half]) + max(lengths[half:], default=0) <= _LEGEND_LETTERS
        names = [textwrap.fill(name, _LEGEND_LETTERS) for name in entries]
        figure.legend(
            entries.values(),
            names,
            loc="outside upper center",
            ncols=2 if two_fit else 1,
            frameon=False,
            fontsize=7,
            handlelength=2.6,
            columnspacing=1.2,
            borderaxespad=0.1,
        )
        lines = half if two_fit else sum(name.count("\n") + 1 for name in names)
        figure.set_figheight(figure.get_figheight() + 0.15 * max(lines - 2, 0))


def from_zero(axes: Axes) -> None:
    """Set the limits for counts over time."""
    axes.margins(x=0)
    axes.set_ylim(0, 1.05 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)


def series(number: int, **options: Any) -> dict[str, Any]:
    """Return the colour and marker of one of several series. The marker tells it apart in grey."""
    return {
        "color": COLOURS[number % (len(COLOURS) - 1)],
        "marker": _MARKERS[number % len(_MARKERS)],
        **options,
    }


def arm(place: int, **options: Any) -> dict[str, Any]:
    """The same for the scenarios of a comparison, of which the first is the baseline."""
    return series(place - 1, **options) if place else series(0, color=BLACK, marker="*", **options)


def _style(axes: Axes, size: float) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=size)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(size)
    axes.set_prop_cycle(color=COLOURS * 2, linestyle=["-"] * 7 + ["-."] * 7)


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(text, round(inches * _LETTERS_AN_INCH))


def label(axes: Axes, across: str, up: str, title: str = "") -> None:
    axes.set_xlabel(literal(across), fontsize=9)
    axes.set_ylabel(literal(up), fontsize=9)
    axes.set_title(literal(title), **saving.TITLE)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def legend(axes: Axes, **options: Any) -> None:
    axes.legend(frameon=False, fontsize=8, title_fontsize=8, **options)


def shared_legend(figure: Figure, columns: int | None = None, keys: Iterable[Artist] = ()) -> None:
    """Put one legend for all panels above them. `keys` stand for what has no label of its own."""
    entries = _legend_entries(figure, keys)
    lengths = [len(name) + _LETTERS_OF_A_KEY for name in entries]
    if columns is None and sum(lengths) > (room := figure.get_figwidth() * _LETTERS_AN_INCH):
        columns = max(int(room / max(lengths)), 1)
        further_lines = math.ceil(len(entries) / columns) - 1
        figure.set_figheight(figure.get_figheight() + 0.2 * further_lines)
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=min(columns or len(entries), len(entries)),
        frameon=False,
        fontsize=9,
        handlelength=2.6,
    )


def _legend_entries(figure: Figure, keys: Iterable[Artist]) -> dict[Any, Any]:
    entries: dict[Any, Any] = {key.get_label(): key for key in keys}
    for axes in figure.axes:
        entries |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    return entries


def error_bars(estimates: ArrayLike) -> tuple[Array, Array]:
    """Turn rows of (value, low, high) into the values, and their bars as Matplotlib takes them."""
    value, low, high = np.asarray(estimates, dtype=float).T
    return value, np.maximum([value - low, high - value], 0)


def with_intervals(axes: Axes, x: ArrayLike, estimates: ArrayLike, **options: Any) -> None:
    """Plot rows of (value, low, high) as points with error bars."""
    value, errors = error_bars(estimates)
    usual: dict[str, Any] = {"fmt": "o", "markersize": 4, "capsize": 2, "color": BLUE}
    axes.errorbar(x, value, errors, **usual | options)


def along_rows(axes: Axes, places: ArrayLike, estimates: ArrayLike, **options: Any) -> None:
    """Plot rows of (value, low, high) as points with level bars."""
    value, errors = error_bars(estimates)
    usual: dict[str, Any] = {"fmt": "o", "markersize": 4, "capsize": 2, "color": BLUE}
    axes.errorbar(value, places, xerr=errors, **usual | options)


def scale_for(axes: Axes, across: Range | None, up: Range | None = None) -> None:
    """Give each axis the scale of its parameter's range, with few enough labels to be read."""
    for axis, set_scale, each in (
        (axes.xaxis, axes.set_xscale, across),
        (axes.yaxis, axes.set_yscale, up),
    ):
        if each and each.log:
            set_scale("log")
            ratio = each.high / each.low
            marked = (1, 2, 3, 4, 6) if ratio < 6 else (1, 3) if ratio < 200 else (1,)
            axis.set_major_locator(ticker.LogLocator(subs=marked))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        elif axis is axes.xaxis:
            axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))


def draw_houses(
    axes: Axes, houses: Houses, values: Array, title: str, most: float | None = None
) -> PathCollection:
    area = min(140, 6000 / len(houses)) * (houses.residents + 0.5) / (houses.residents.mean() + 0.5)
    axes.set_aspect("equal")
    axes.margins(0.08)
    label(axes, "East (m)", "North (m)", title)
    return axes.scatter(
        houses.x - houses.x.min(),
        houses.y - houses.y.min(),
        s=area,
        c=values,
        cmap="cividis_r",
        vmin=0,
        vmax=most,
        edgecolors=GREY,
        linewidths=0.5 * (len(houses) < 1000),
    )


def in_years(scenario: Scenario, times: ArrayLike) -> Array:
    years: Array = np.asarray(times, dtype=float) * units.years_per(scenario.model.time_unit)
    return years
