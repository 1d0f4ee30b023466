"""Reports: one self-contained HTML page for a result, with its figures also saved as files."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from compare.agreement import Comparison
from compare.persistence import ExtinctionStudy, ThresholdCheck
from compare.reports import drawing
from compare.reports.averted import averted_page
from compare.reports.calibration import calibration_page
from compare.reports.convergence import convergence_page
from compare.reports.extinction import extinction_page
from compare.reports.fit import fit_page
from compare.reports.ladder import ladder_page
from compare.reports.page import Page, cell
from compare.reports.places import draw_houses
from compare.reports.run import run_page
from compare.reports.saving import save_figure
from compare.reports.sensitivity import sensitivity_page
from compare.reports.sweep import sweep_page
from compare.reports.threshold import threshold_page
from compare.uncertainty import Calibration, Sensitivity, Sweep
from deterministic.serology import Fit

__all__ = [
    "Page",
    "averted_page",
    "calibration_page",
    "cell",
    "convergence_page",
    "draw_houses",
    "drawing",
    "extinction_page",
    "fit_page",
    "ladder_page",
    "report",
    "run_page",
    "save_figure",
    "sensitivity_page",
    "sweep_page",
    "threshold_page",
]


_PAGES: dict[type, Callable[[Any], Page]] = {
    Comparison: run_page,
    ExtinctionStudy: extinction_page,
    ThresholdCheck: threshold_page,
    Fit: fit_page,
    Sweep: sweep_page,
    Sensitivity: sensitivity_page,
    Calibration: calibration_page,
}


def report(
    result: Comparison | ExtinctionStudy | ThresholdCheck | Fit | Sweep | Sensitivity | Calibration,
    folder: str | os.PathLike[str],
) -> Path:
    """Write `report.html` and its `figures` to a folder, and return the page's path."""
    for kind, page_of in _PAGES.items():
        if isinstance(result, kind):
            return page_of(result).save(Path(folder))
    raise TypeError(f"There is no report for a {type(result).__name__}.")
