"""What every result has, and the pages and figures with which it shows itself."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports
from chagas.results import drawing, labels
from chagas.results.curves import FINITE, HOUSEHOLD_ODE, ODE, POOLED_ODE, RUNS, Curve
from chagas.results.drawing import BAND, BLACK, BLUE, GREY, MIDDLE, VERMILION, YEARS
from chagas.results.page import Page, cell
from chagas.results.result import Result

if TYPE_CHECKING:
    from chagas.results.saving import save_figure
defer_imports(__name__)
