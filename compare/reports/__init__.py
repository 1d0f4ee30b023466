"""Reports: one self-contained HTML page for a result, with its figures also saved as files."""

import os
from pathlib import Path

from compare.equivalence import Comparison
from compare.extinctions import ExtinctionStudy
from compare.reports.extinction import extinction_page
from compare.reports.fit import fit_page
from compare.reports.run import run_page
from compare.reports.threshold import threshold_page
from compare.thresholds import ThresholdCheck
from deterministic.fitting import Fit


def report(
    result: Comparison | ExtinctionStudy | ThresholdCheck | Fit, folder: str | os.PathLike[str]
) -> Path:
    """Write `report.html` and its `figures` to a folder, and return the page's path."""
    match result:
        case Comparison():
            page = run_page(result)
        case ExtinctionStudy():
            page = extinction_page(result)
        case ThresholdCheck():
            page = threshold_page(result)
        case Fit():
            page = fit_page(result)
        case _:
            raise TypeError(f"There is no report for a {type(result).__name__}.")
    return page.save(Path(folder))
