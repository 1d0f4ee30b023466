"""Reports: one self-contained HTML page for a result, with its figures also saved as files."""

from compare.reports import drawing
from compare.reports.kinds import for_a_notebook, page_of, plot, report
from compare.reports.page import Page
from compare.reports.places import draw_houses
from compare.reports.saving import save_figure

__all__ = [
    "Page",
    "draw_houses",
    "drawing",
    "for_a_notebook",
    "page_of",
    "plot",
    "report",
    "save_figure",
]
