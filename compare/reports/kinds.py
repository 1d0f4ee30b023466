"""The report and the figures that go with each kind of result."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from chagas import Scenario
from chagas.errors import unknown
from chagas.results import Result
from compare.agreement import Comparison, Convergence, LadderStudy
from compare.answers import of_scenario
from compare.persistence import ExtinctionStudy, ThresholdCheck
from compare.programmes import Appraisal
from compare.reports.analysis import analysis_page
from compare.reports.averted import averted_page
from compare.reports.calibration import calibration_page
from compare.reports.convergence import convergence_page
from compare.reports.extinction import extinction_page
from compare.reports.fit import fit_page
from compare.reports.ladder import ladder_page
from compare.reports.lifetime import persistence_page
from compare.reports.page import Page
from compare.reports.run import run_page
from compare.reports.sensitivity import sensitivity_page
from compare.reports.sweep import sweep_page
from compare.reports.threshold import threshold_page
from compare.reports.trajectories import trajectory_figure
from compare.tabular import result_behind
from compare.uncertainty import Calibration, Sensitivity, Sweep
from deterministic.analysis import Analysis
from deterministic.finite import Persistence
from deterministic.serology import Fit

_PAGES: dict[type, Callable[[Any], Page]] = {
    Analysis: analysis_page,
    Appraisal: averted_page,
    Calibration: calibration_page,
    Comparison: run_page,
    Convergence: convergence_page,
    ExtinctionStudy: extinction_page,
    Fit: fit_page,
    LadderStudy: ladder_page,
    Persistence: persistence_page,
    Sensitivity: sensitivity_page,
    Sweep: sweep_page,
    ThresholdCheck: threshold_page,
}


def report(result: Result | pd.DataFrame, folder: str | os.PathLike[str]) -> Path:
    """Write `report.html` and its `figures` to a folder, and return the page's path.

    Args:
        result: What a study in `compare` returned, or `deterministic.analyse` or `fit`.
        folder: Where to write. It is made if need be, and a report in it is replaced.
    """
    return page_of(result).save(Path(folder))


def plot(result: Result | pd.DataFrame | xr.Dataset, name: str | None = None) -> Figure:
    """Draw a result. Save the Matplotlib figure with its `savefig`, or open it with its `show`.

    Args:
        result: What a study in `compare` returned, or `deterministic.analyse` or `fit`; or an
            ensemble, or an ODE's solution.
        name: One of the report's figures, as its file is named; by default, the main one. For an
            ensemble or a solution it is a variable; by default, the infected people.
    """
    if isinstance(result, xr.Dataset):
        return trajectory_figure(result, name)
    figures = page_of(result).figures
    if name is None:
        return next(iter(figures.values()))
    if name not in figures:
        raise unknown("figure", name, figures)
    return figures[name]


def for_a_notebook(shown: Result | Scenario) -> str:
    page = Page(of_scenario(shown)) if isinstance(shown, Scenario) else page_of(shown)
    return page.opening()


def page_of(given: object) -> Page:
    result = result_behind(given)
    for kind, page in _PAGES.items():
        if isinstance(result, kind):
            return page(result)
    if isinstance(result, pd.DataFrame):
        mend = "the very table that averted, convergence or ladder returned, not a copy or a part"
    elif isinstance(result, xr.Dataset):
        mend = "compare.means(scenario, ensemble)"
    else:
        mend = "what a study in compare returned, or deterministic.analyse or deterministic.fit"
    raise TypeError(f"There is no report or figure for this {type(result).__name__}: give {mend}.")
