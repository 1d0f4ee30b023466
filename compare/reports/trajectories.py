"""A figure of an ensemble, or of an ODE's solution, over time."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from chagas import InputError, units
from chagas.errors import unknown
from chagas.scenarios import CASES
from compare.reports import drawing, wording
from compare.reports.curves import ODE, RUNS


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
        mean = RUNS._replace(name=f"Mean of {wording.runs(len(runs))}")
        axes.plot(years, np.nanmean(runs, axis=0), **mean.line)
        low, high = np.nanquantile(runs, [0.025, 0.975], axis=0)
        axes.fill_between(years, low, high, **drawing.BAND, label=drawing.MIDDLE)
    drawing.from_zero(axes)
    drawing.finish(figure, drawing.YEARS, label)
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
        return dataset[cases].to_dataarray().sum("variable"), f"{wording.INFECTED} (number)"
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
