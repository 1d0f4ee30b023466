"""How far the household theory is from the village's runs.

Run `python -m experiments.studies.household_error [CHECKPOINTS]`.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import abm
import compare
from abm.ensembles import Running
from chagas import Scenario
from compare import statistics
from experiments.studies.villages import exponential_village

_BUGS = dict.fromkeys(["Sr", "Er", "Ir"], 0.99)
_FEWER = {"replicates": 400}
VILLAGES: dict[str, dict[str, Any]] = {
    "as it is": {},
    "every house infested": {"parameters": {"infested": 1}},
    "houses of 3": {"parameters": {"house_size": 3}},
    "houses of 10": {"parameters": {"house_size": 10}},
    "spraying": {"events": [{"at": "5y", "every": "2y", "houses": 0.8, "remove": _BUGS}]},
    "small colonies": {"parameters": {"Ks": 2, "a0": 0.002}} | _FEWER,
    "nets by cost": {"parameters": {"choice": "cost", "C_ITN": 300}} | _FEWER,
    "by the house's risk": {
        "parameters": {"choice": "cost", "C_ITN": 300, "risk": "house", "decider": "household"}
    }
    | _FEWER,
    "true ages": {"parameters": {"ageing": "real", "pregnancy": "fixed"}},
}


def village(name: str) -> Scenario:
    settings: dict[str, Any] = {"replicates": 1000, "seed": 1} | VILLAGES[name]
    return exponential_village(**settings)


def large_village(moves: str, **settings: Any) -> Scenario:
    return exponential_village(size=2000, seed=1, parameters={"moves": moves}, **settings)


def fifty_years(running: Running) -> Iterator[str]:
    for name in VILLAGES:
        ensemble = abm.simulate(village(name), **running)
        comparison = compare.means(village(name), ensemble)
        table, checks = comparison.of("infected"), comparison.households
        assert checks is not None
        gaps = table["household_ode"] / table["mean"] - 1
        end, runs = table.iloc[-1], statistics.mean(ensemble["infected"][:, -1])
        differing = {
            each: f"{-check.gap / comparison.of(each)['household_ode'].max():+.0%}"
            for each, check in checks.variables.items()
            if check.verdict == "differs"
        }
        yield (
            f"{name}: runs {runs:.1f}, household ODE {end['household_ode']:.1f}, pooled "
            f"{end['ode']:.1f}; largest gap {gaps[np.abs(gaps).idxmax()]:+.1%}; "
            f"{checks.verdict} {differing}"
        )


def thresholds(running: Running) -> Iterator[str]:
    for moves, between in (("anywhere", (1.0e-4, 1.7e-4)), ("near", (1.1e-4, 2.1e-4))):
        scenario = large_village(moves, start={"Ch": 20}, duration="600y", replicates=60)
        check = compare.threshold(scenario, vary="a0", between=between, **running)
        yield f"moves {moves}:\n{check}"


def extinction(running: Running) -> Iterator[str]:
    for moves in ("anywhere", "near"):
        scenario = large_village(moves, start={"Ah": 1}, duration="300y", replicates=2000)
        study = compare.extinction(scenario, vary="a0", r_star=[0.7, 1, 2], **running)
        yield f"moves {moves}:\n{study.table.to_string(index=False)}"


if __name__ == "__main__":
    for part in (fifty_years, thresholds, extinction):
        for line in part(Running(checkpoints=sys.argv[1] if len(sys.argv) > 1 else None)):
            print(line, flush=True)
