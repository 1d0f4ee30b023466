"""How long Chagas disease lasts in a community, and how much net use ends it.

Run `python -m experiments.studies.persistence`.
"""

import math
from collections.abc import Iterator

import numpy as np

import chagas
import compare
import deterministic
from chagas import Scenario
from chagas.estimates import Estimate
from chagas.results import drawing
from deterministic import analysis
from deterministic.numerics import Array
from deterministic.setting import theory_in_years

SIZES = (50, 200, 1000, 10_000)
HORIZONS = (50, 100, 500)  # years
CHECKED_AT = 0.9  # the net use at which the runs are made too
NET_USE = {"bednets": np.linspace(0, 1, 51), "village": np.array([CHECKED_AT])}

NASH_SIZES = (50, 200, 1000, 3000, 10_000)
BELOW_NASH = (0.0, 0.01, 0.05)


def starts(size: int) -> Iterator[tuple[str, Scenario]]:
    """Yield each model with the infection that it has without nets, and with a few cases left."""
    bednets, village = (
        chagas.scenario(name, size=size, duration="1000y", replicates=200, seed=1)
        for name in NET_USE
    )
    village = chagas.scenario(village, parameters={"moves": "anywhere"})
    yield "endemic", chagas.scenario(bednets, start="endemic")
    yield "2% infected", chagas.scenario(bednets, start={"Ih": size // 50})
    yield "20% infected", village
    yield "2% infected", chagas.scenario(village, start={"Ch": size // 50})


def least_net_use(uses: Array, chances: Array) -> str:
    """Return the net use from which on extinction is more likely than not."""
    if np.isnan(chances).any() or len(uses) == 1:
        return "withheld"
    if chances[-1] < 0.5 or chances.min() >= 0.5:
        return "none is enough" if chances[-1] < 0.5 else "0%"
    last = np.flatnonzero(chances < 0.5)[-1]
    return f"{np.interp(0.5, chances[last : last + 2], uses[last : last + 2]):.0%}"


def by_net_use() -> Iterator[str]:
    for size in SIZES:
        for start, base in starts(size):
            uses = NET_USE[base.model.name]
            cases = (chagas.scenario(base, events=[{"at": 0, "set": {"p": p}}]) for p in uses)
            theories = list(map(deterministic.persistence, cases))
            chances = np.array([each.extinct_by(365 * np.array(HORIZONS)) for each in theories])
            needed = "; ".join(least_net_use(uses, each) for each in chances.T)
            checked = theories[abs(uses - CHECKED_AT).argmin()]
            median = theory_in_years(base, checked.median, rough=checked.rough)
            [point] = compare.extinction(checked.scenario).points
            runs = Estimate(*drawing.in_years(base, point.median_time))
            yield (
                f"{base.model.name}, {size:,} people, {start}: {needed}; at p = {CHECKED_AT}, a "
                f"median of {runs:,.0f} years in the runs, and in theory {median or 'withheld'}"
            )


def near_the_nash_equilibrium() -> Iterator[str]:
    base = chagas.scenario("bednets", start="endemic", duration="5000y", replicates=200)
    nash = analysis.net_game(base)["nash_p"]
    for row, p in enumerate(nash - np.array(BELOW_NASH)):
        median = 0.0
        for size in NASH_SIZES:
            case = chagas.scenario(base, parameters={"p": p}, size=size, seed=size + row)
            theory, runs = deterministic.persistence(case), "not run"
            if math.isfinite(median):  # once it is censored, a larger community's would be too
                [point] = compare.extinction(case).points
                median = point.median_time.value
                runs = f"{Estimate(*drawing.in_years(case, point.median_time)):,.0f}"
            years = theory_in_years(case, theory.median, rough=theory.rough)
            yield f"p = {p:.4f}, {size:,} people: theory {years}, runs {runs}"


if __name__ == "__main__":
    for lines in (by_net_use(), near_the_nash_equilibrium()):
        for line in lines:
            print(line, flush=True)
