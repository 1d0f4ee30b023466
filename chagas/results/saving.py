"""Show and save figures. Of this folder, only this file loads Matplotlib."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import offset_copy

from chagas.threads import quietly

COLUMN_WIDTH = 3.5  # inches: that of a journal's column
TITLE: dict[str, Any] = {"fontsize": 10, "loc": "left"}
_DPI, _DPI_OF_A_COLUMN = 170, 320
_PNG = {"compress_level": 3}  # quicker than the usual 6, for files a tenth larger


class Plot(Figure):
    """A figure that pyplot does not hold, so that many can be made, yet which can be shown."""

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot  # which chooses a backend, and is slow to import

        pyplot.figure(FigureClass=lambda *_, **__: self)  # type: ignore[arg-type]
        pyplot.show()

    def _repr_png_(self) -> bytes:
        """Jupyter draws a figure by itself only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


@quietly
def save_figure(figure: Figure, stem: Path) -> Path:
    """Save a figure as PDF and as PNG, and return the PNG.

    What Matplotlib would work out at each of its passes is worked out once.
    """
    FigureCanvasAgg(figure)  # so that text is measured once, for the layout and the PNG
    dpi = _DPI if figure.get_figwidth() > COLUMN_WIDTH else _DPI_OF_A_COLUMN
    _lay_out(figure, dpi)
    figure.savefig(stem.with_suffix(".png"), dpi=dpi, pil_kwargs=dict(_PNG))
    FigureCanvasBase(figure)  # frees the pixels
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    return stem.with_suffix(".png")


def _lay_out(figure: Figure, dpi: int) -> None:
    """Place the panels for good. With any layout engine, even "none", each saving draws twice."""
    if (engine := figure.get_layout_engine()) is None:
        return
    figure.set_dpi(dpi)
    for axes in figure.axes:
        if axes.get_subplotspec() is not None:  # not a colour bar
            _fix_ticks(axes)
            _fix_labels(figure, axes)
    engine.execute(figure)
    style = matplotlib.rcParams  # where it asks for a layout, None would mean that one
    has_default = style["figure.autolayout"] or style["figure.constrained_layout.use"]
    figure.set_layout_engine("none" if has_default else None)


def _fix_ticks(axes: Axes) -> None:
    axes.apply_aspect()
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), MaxNLocator):
            ticks, (low, high) = axis.get_majorticklocs(), sorted(axis.get_view_interval())
            slack = 1e-10 * (high - low)
            axis.set_major_locator(
                FixedLocator([t for t in ticks if low - slack <= t <= high + slack])
            )


def _fix_labels(figure: Figure, axes: Axes) -> None:
    """Keep each label as far from its panel as it now is."""
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_tightbbox()  # moves the label clear of the ticks
    below = (axes.xaxis.label.get_position()[1] - axes.bbox.y0) / figure.dpi
    beside = (axes.yaxis.label.get_position()[0] - axes.bbox.x0) / figure.dpi
    axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=below))
    axes.yaxis.set_label_coords(0, 0.5, offset_copy(axes.transAxes, figure, x=beside))
    if not axes.yaxis.get_major_formatter().get_offset():  # no power of ten for the title to clear
        axes.set_title(axes.get_title("left"), y=1, **TITLE)
