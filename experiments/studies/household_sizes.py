"""The threshold in net use and in carrying capacity, by R0, by R* and in the runs, as houses grow.

Run `python -m experiments.studies.household_sizes FOLDER`.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import chagas
import compare
import deterministic
from chagas import InputError
from chagas.estimates import Estimate
from chagas.results import drawing, save_figure
from experiments.studies.villages import exponential_village

SIZES = (2, 3, 5, 10, 20)
LEVERS = {
    "p": "Net use at the threshold",
    "Ks": "Threshold carrying capacity (bugs a person)",
}
_WIDEST = 1.35  # the runs search this factor either side of R* = 1


class Thresholds(NamedTuple):
    pooled: float
    household: float
    runs: Estimate


def thresholds(lever: str, house_size: int, checkpoints: Path) -> Thresholds:
    scenario = exponential_village(
        size=2000,
        parameters={"house_size": house_size, "infested": 1, "moves": "anywhere"},
        start={"Ch": 20},
        duration="600y",
        replicates=40,
        seed=house_size,
        steady="on",  # auto would leap where the smallest houses have room for few bugs
    )
    pooled = deterministic.value_for_r0(scenario, lever, 1)
    near_it = chagas.scenario(scenario, parameters={lever: pooled})
    household = deterministic.value_for_r_star(near_it, lever, 1)
    factors = np.array([1 / _WIDEST, _WIDEST])
    # Nets stop bites both ways, so transmission goes as the square of the share without one.
    ends = household * factors if lever == "Ks" else (1 - (1 - household) * factors**0.5).clip(0)
    try:
        check = compare.threshold(
            scenario, vary=lever, between=(ends[0], ends[1]), checkpoints=checkpoints
        )
    except InputError as error:
        print(error)
        return Thresholds(pooled, household, Estimate(np.nan, np.nan, np.nan))
    return Thresholds(pooled, household, check.crossing)


def figure(results: dict[str, list[Thresholds]]) -> Figure:
    drawn, panels = drawing.panels(2, height=3.4)
    for axes, (lever, found) in zip(panels, results.items(), strict=True):
        pooled, household, runs = zip(*found, strict=True)
        axes.plot(SIZES, pooled, "--", color=drawing.BLACK, label="Pooled R0 = 1")
        axes.plot(SIZES, household, "--", color=drawing.ORANGE, label="Household R* = 1")
        drawing.with_intervals(axes, SIZES, runs, label="Runs")
        axes.set_xscale("log")
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
        axes.set_ylim(bottom=0)
        drawing.label(axes, "Mean residents of a house", LEVERS[lever])
    drawing.shared_legend(drawn)
    return drawn


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
    folder.mkdir(parents=True, exist_ok=True)
    results = {lever: list[Thresholds]() for lever in LEVERS}
    for lever, found in results.items():
        for size in SIZES:
            found.append(each := thresholds(lever, size, folder / "checkpoints"))
            print(
                f"{lever}, houses of {size}: R0 = 1 at {each.pooled:.3g}, R* = 1 at "
                f"{each.household:.3g}, the runs at {each.runs:.3g}",
                flush=True,
            )
    save_figure(figure(results), folder / "household_sizes")
