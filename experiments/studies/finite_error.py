"""How far the finite theory's chance of extinction is from that of the runs.

Run `python -m experiments.studies.finite_error bednets`, or with `village`.
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np

import chagas
import deterministic
from abm.ensembles import extinction_times
from chagas import Scenario
from deterministic.numerics import Array
from experiments.studies.villages import exponential_village

BEDNETS_YEARS = {50: 3000, 200: 1500, 1000: 500}  # by size, so that each costs about as much
VILLAGE_RUNS = {50: 1000, 150: 500, 400: 400, 1000: 300}


def bednets() -> Iterator[tuple[float, str, Scenario]]:
    for (size, years), r0 in itertools.product(BEDNETS_YEARS.items(), (0.8, 1, 1.2, 1.5)):
        base = chagas.scenario("bednets", size=size, duration=f"{years}y", replicates=2000, seed=1)
        base = chagas.scenario(base, parameters={"p": deterministic.value_for_r0(base, "p", r0)})
        yield r0, "one", chagas.scenario(base, start={"Ih": 1})
        yield r0, "ten", chagas.scenario(base, start={"Ih": 10})
        if r0 > 1:
            runs = 2000 if size * (1 - 1 / r0) < 50 else 200  # beyond, next to none die out
            yield r0, "endemic", chagas.scenario(base, start="endemic", replicates=runs)


def village() -> Iterator[tuple[float, str, Scenario]]:
    usual = exponential_village(parameters={"moves": "anywhere"}, duration="1200y", seed=1)
    for (size, runs), r_star in itertools.product(VILLAGE_RUNS.items(), (0.8, 1, 1.2, 1.5, 2)):
        base = chagas.scenario(usual, size=size, every="100y", replicates=runs)
        a0 = deterministic.value_for_r_star(base, "a0", r_star)
        base = chagas.scenario(base, parameters={"a0": a0})
        yield r_star, "one", chagas.scenario(base, start={"Ch": 1}, replicates=2 * runs)
        yield r_star, "ten", chagas.scenario(base, start={"Ch": 10})
        yield r_star, "endemic", chagas.scenario(base, start="endemic")


def times_of_extinction(scenario: Scenario) -> Array:
    runs = extinction_times(scenario, steady=True)
    return np.where(runs["outcome"] == "extinct", runs["end"], np.inf)


def row(scenario: Scenario, ends: Array) -> str:
    """Give both chances at the end, and their largest gap at any time."""
    times, theory = (
        np.geomspace(1e-3, 1, 100) * scenario.duration,
        deterministic.persistence(scenario),
    )
    runs, predicted = (ends[:, None] <= times).mean(axis=0), theory.extinct_by(times)
    warned = ", with a warning" if any(n.kind == "warning" for n in theory.notes) else ""
    return (
        f"{len(ends):,} runs {runs[-1]:.3f}, theory {predicted[-1]:.3f}{warned}, gap at the end "
        f"{abs(runs - predicted)[-1]:.3f}, and at most {abs(runs - predicted).max():.3f}"
    )


if __name__ == "__main__":
    for threshold, start, case in {"bednets": bednets, "village": village}[sys.argv[1]]():
        found = row(case, times_of_extinction(case))
        print(f"{case.size:,} people at {threshold:g}, from {start}: {found}", flush=True)
