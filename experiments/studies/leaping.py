"""Measure the error of leaping at each step length, against the exact engine.

Run `python -m experiments.studies.leaping`.
"""

import numpy as np
import pandas as pd

import abm
import chagas
from abm.ensembles import extinction_times
from chagas import Scenario
from chagas.estimates import Estimate, proportion
from compare import statistics
from deterministic.numerics import Array

STEPS = (1, 2, 4, 7, 8)  # days; each divides the time between records
SPRAYING = [{"at": 0, "remove": dict.fromkeys(["Mr", "Sr", "Er", "Ir"], 0.99)}]


def brisk(**settings: object) -> Scenario:
    """`bednets` with people who live two years, and the same R0, so that exact runs can end."""
    quicker = {"alpha": 1 / 730, "a0": 1.74e-4 * 37.5, "p": 0.4}
    usual = chagas.scenario("bednets", parameters=quicker, size=100, start={"Ih": 1})
    return chagas.scenario(usual, **settings)  # type: ignore[arg-type]


def measures(leap: int | str, seed: int) -> dict[str, Estimate]:
    settled = chagas.scenario(
        "bednets", size=100, start="endemic", duration=56 * 130, every=56, leap=leap, seed=seed
    )
    steady = abm.simulate(settled, replicates=800).isel(time=slice(20, None))
    sprayed = abm.simulate(
        chagas.scenario(settled, size=500, duration=112, events=SPRAYING), replicates=40_000
    )
    gone = (
        extinction_times(brisk(duration=56 * 60, leap=leap, seed=seed, replicates=10_000))[
            "outcome"
        ]
        == "extinct"
    )
    result = {}
    for name, values in (
        ("Settlement bugs", steady["Sr"] + steady["Er"] + steady["Ir"]),
        ("Plantation bugs", steady["Mr"]),
        ("Infectious bugs", steady["Ir"]),
        ("Susceptible bugs, 112 days after 99% are removed", sprayed["Sr"][:, -1:]),
    ):
        result[f"{name}: mean"] = statistics.mean(values.mean("time"))
        result[f"{name}: sd"] = _spread(values.to_numpy())
    return result | {"Chance of extinction": proportion(int(gone.sum()), len(gone))}


def _spread(values: Array) -> Estimate:
    return Estimate(*np.sqrt(statistics.mean(((values - values.mean(axis=0)) ** 2).mean(axis=1))))


def main() -> None:
    exact, table = measures("off", 0), {}
    for step in STEPS:
        leapt = measures(step, step)
        gaps = {name: np.array(statistics.difference(leapt[name], exact[name])) for name in exact}
        percent = {name: 100 * gap / exact[name].value for name, gap in gaps.items()}
        table[f"{step} d"] = {
            name: f"{p[0]:+.2f} ± {(p[2] - p[1]) / 2:.2f}" for name, p in percent.items()
        }
    print("Leaping minus exact, in percent of exact, with 95% intervals")
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
