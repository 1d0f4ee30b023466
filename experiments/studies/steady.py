"""The error of steady bugs: against branching theory, leaping, exact runs and a Markov chain.

Run `python -m experiments.studies.steady [theory|runs|colonies ...]`.
"""

import math
import sys
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import chagas
import compare
from abm.engine import steady_bugs
from abm.ensembles import extinction_times
from chagas import Scenario, bears, becomes, dies
from chagas.estimates import Estimate, proportion
from compare import statistics

Rows = Iterator[list[str]]

CAPACITIES = (5, 10, 15, 20, 25, 50, 100)
_PEOPLE = 5


def against_theory() -> Rows:
    """One case among 1,000 people in `bednets`, over 300 years."""
    case = chagas.scenario(
        "bednets", size=1000, start={"Ih": 1}, duration="300y", replicates=40_000, seed=1
    )
    yield ["R0", "Chance of extinction", "Branching theory"]
    for point in compare.extinction(case, vary="p", r0=[0.8, 1, 1.2], workers=1).points:
        assert point.runs.attrs["steady"] == "on"
        yield [f"{point.r0:g}", _written(point.probability, 4), f"{point.theory:.4f}"]


def against_runs() -> Rows:
    """From one case, over 300 years. The time is a mean in which a run that lasts counts as 300."""
    village = chagas.scenario("village", start={"Ah": 1}, duration="300y")
    bednets = chagas.scenario("bednets", size=10, start={"Ih": 1}, parameters={"p": 0.3})
    yield ["Scenario", "Method", "Runs", "Chance of extinction", "Years with infection"]
    for name, case, method, held, others in (
        ("`village`", village, "leaping", 10_000, 1500),
        ("`village`, 20 people", chagas.scenario(village, size=20), "exact", 20_000, 2000),
        ("`bednets`, 10 people", chagas.scenario(bednets, duration="300y"), "exact", 20_000, 1000),
    ):
        other = chagas.scenario(case, steady="off", leap="off" if method == "exact" else None)
        for seed, (how, each, replicates) in enumerate(
            [("steady", chagas.scenario(case, steady="on"), held), (method, other, others)]
        ):
            runs = extinction_times(
                chagas.scenario(each, replicates=replicates, seed=seed), workers=1
            )
            chance = proportion(int((runs["outcome"] == "extinct").sum()), replicates)
            years = statistics.mean(runs["end"] / 365)
            yield [name, how, f"{replicates:,}", _written(chance, 3), _written(years, 1)]


def by_colony_size() -> Rows:
    """The mean time to extinction in one house, beside that of its exact Markov chain."""
    yield ["Room for bugs", "Exact, in years", "Steady minus exact, in percent", "`auto` holds"]
    for capacity in CAPACITIES:
        case = chagas.scenario(one_house(capacity), steady="on", replicates=40_000, seed=capacity)
        exact, times = mean_time_to_extinction(case), extinction_times(case, workers=1)["end"]
        error = statistics.mean(100 * (times / exact - 1))
        holds = "no" if steady_bugs(case).doubts else "yes"
        yield [str(capacity), f"{exact / 365:.1f}", _written(error, 1, "+"), holds]


def one_house(capacity: float, **parameters: float) -> Scenario:
    """Five people, one infected, and bugs that live as the village's. R0 is always about 1."""
    model = chagas.Model("house", time_unit="day")
    add = model.parameter
    beta, mu, arrival = add("beta", 0.022), add("mu", 0.008), add("arrival", 1 / 365)
    alpha, b0, bites = add("alpha", 1 / (75 * 365)), add("b0", 1.9e-3), add("bites", 2.1e-3)
    K = add("K", capacity)
    S, C = model.stages("person", {"S": "Healthy people", "C": "Cases"}, human=True)
    V, W = model.stages("bug", {"V": "Uninfected bugs", "W": "Infected bugs"}, human=False)
    model.infected = C | W
    model.rule("birth of a bug", V | W, beta, bears(V))
    model.rule("death of a bug", V | W, mu + (beta - mu) * (V | W) / K, dies())
    model.flow("arrival", arrival, bears(V))
    model.rule("infected meal", V, b0 * C / _PEOPLE, becomes(W), by=C)
    model.rule("bite", S, bites * W / K / _PEOPLE, becomes(C), by=W)
    model.rule("death of a case", C, alpha, dies() + bears(S))
    model.start = {"S": _PEOPLE - 1, "C": 1, "V": K}
    return chagas.scenario(
        model, size=_PEOPLE, duration="1e6y", every="1e6y", leap="5d", parameters=parameters
    )


def mean_time_to_extinction(house: Scenario) -> float:
    """Solve the Markov chain of `one_house`, written out by hand, for cases, bugs and infected."""
    v = house.parameters
    most = math.ceil(v["K"] + 7 * math.sqrt(v["K"]) + 5)
    shape = (
        _PEOPLE + 1,
        most + 1,
        min(most, math.ceil(15 + 12 * v["K"] * v["b0"] / v["beta"])) + 1,
    )
    cases, bugs, infected = states = np.indices(shape).reshape(3, -1)
    dying = v["mu"] + (v["beta"] - v["mu"]) * bugs / v["K"]
    steps = {
        (0, 1, 0): v["beta"] * bugs + v["arrival"],
        (0, -1, 0): dying * (bugs - infected),
        (0, -1, -1): dying * infected,
        (0, 0, 1): v["b0"] * cases / _PEOPLE * (bugs - infected),
        (1, 0, 0): v["bites"] * infected / v["K"] / _PEOPLE * (_PEOPLE - cases),
        (-1, 0, 0): v["alpha"] * cases,
    }
    leaving = sparse.csr_array((len(bugs), len(bugs)))
    for step, rates in steps.items():
        after = states + np.array(step)[:, None]
        [inside] = np.nonzero(((after >= 0) & (after < np.array(shape)[:, None])).all(axis=0))
        targets = np.ravel_multi_index(tuple(after[:, inside]), shape)
        for columns, sign in ((inside, 1), (targets, -1)):
            leaving += sparse.csr_array((sign * rates[inside], (inside, columns)), leaving.shape)
    [going] = np.nonzero((cases + infected > 0) & (infected <= bugs))
    times = np.zeros(len(bugs))
    times[going] = spsolve(leaving[going][:, going].tocsc(), np.ones(len(going)))
    return float(times.reshape(shape)[1, round(v["K"]), 0])


def _written(estimate: Estimate, digits: int, sign: str = "") -> str:
    half = (estimate.high - estimate.low) / 2
    return f"{estimate.value:{sign}.{digits}f} ± {half:.{digits}f}".replace("-", "−")


TABLES = {"theory": against_theory, "runs": against_runs, "colonies": by_colony_size}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        for row in TABLES[table]():
            print(f"| {' | '.join(row)} |", flush=True)
        print()
