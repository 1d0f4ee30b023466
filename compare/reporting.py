"""Plot or report any result, and draw an ensemble or an ODE's solution over time."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from chagas import InputError, units
from chagas.errors import unknown
from chagas.results import BAND, MIDDLE, ODE, RUNS, YEARS, Page, Result, drawing, labels
from chagas.scenarios import CASES


def report(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write `report.html` and its `figures` to a folder, and return the page's path.

    Args:
        result: What a study in `compare` returned, or `deterministic.analyse` or `fit`.
        folder: Where to write. It is made if need be, and a report in it is replaced.
    """
    return _page_of(result).save(Path(folder))


def plot(result: Result | xr.Dataset, name: str | None = None) -> Figure:
    """Draw a result. Save the Matplotlib figure with its `savefig`, or open it with its `show`.

    Args:
        result: What a study in `compare` returned, or `deterministic.analyse` or `fit`; or an
            ensemble, or an ODE's solution.
        name: One of the report's figures, as its file is named; by default, the main one. For an
            ensemble or a solution it is a variable; by default, the infected people.
    """
    if isinstance(result, xr.Dataset):
        return trajectory_figure(result, name)
    figures = _page_of(result).figures
    if name is None:
        return next(iter(figures.values()))
    if name not in figures:
        raise unknown("figure", name, figures)
    return figures[name]


def _page_of(result: object) -> Page:
    if isinstance(result, Result):
        return result.page()
    mend = "what a study in compare returned, or deterministic.analyse or deterministic.fit"
    if isinstance(result, xr.Dataset):
        mend = "compare.means(scenario, ensemble)"
    raise TypeError(f"There is no report or figure for this {type(result).__name__}: give {mend}.")


def trajectory_figure(dataset: xr.Dataset, name: str | None) -> Figure:
    """Draw the infected people, or the variable of that name.

    Of an ensemble, it draws the mean and the middle 95% of the runs.
    """
    series, label = _series(dataset, name)
    years, (figure, axes) = _years(dataset), drawing.column()
    if "replicate" not in series.dims:
        axes.plot(years, series, **RUNS._replace(name=ODE.name).line)
    elif series.sizes["replicate"] == 1:
        axes.plot(years, series.squeeze("replicate"), **RUNS._replace(name="One run").line)
    else:
        runs = series.transpose("replicate", "time").to_numpy()
        mean = RUNS._replace(name=f"Mean of {labels.runs(len(runs))}")
        axes.plot(years, np.nanmean(runs, axis=0), **mean.line)
        low, high = np.nanquantile(runs, [0.025, 0.975], axis=0)
        axes.fill_between(years, low, high, **BAND, label=MIDDLE)
    drawing.from_zero(axes)
    drawing.finish(figure, YEARS, label)
    return figure


def _series(dataset: xr.Dataset, name: str | None) -> tuple[xr.DataArray, str]:
    """Return what to draw, and the label of its axis."""
    over_time = [
        str(key) for key, each in dataset.items() if set(each.dims) - {"replicate"} == {"time"}
    ]
    if not over_time:
        raise InputError("The dataset has no variable over time: give an ensemble or a solution.")
    cases = [each for each in over_time if dataset[each].attrs.get("part_of") == CASES]
    if name is None and cases:
        return dataset[cases].to_dataarray().sum("variable"), "Infected people (number)"
    name = over_time[0] if name is None else name
    if name not in over_time:
        raise unknown("variable over time", name, over_time)
    described = dataset[name].attrs
    words, unit = described.get("long_name") or name, described.get("units")
    is_a_count = not unit or unit == "1" or unit.lower() in words.lower()
    return dataset[name], f"{words} ({'number' if is_a_count else unit})"


def _years(dataset: xr.Dataset) -> np.ndarray:
    if "years" in dataset.coords:
        return dataset["years"].to_numpy()
    # A model's own variable has taken that name, or xarray alone opened an old file.
    years: np.ndarray = dataset["time"].to_numpy() * units.years_per(dataset.attrs["time_unit"])
    return years
