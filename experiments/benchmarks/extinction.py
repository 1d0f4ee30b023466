"""An extinction replicate with steady bugs, beside leaping and rebop.

A replicate's time is all that it costs in a study, from placing its people to gathering its result.
"""

import time

import numpy as np

import chagas
import compare
import deterministic
from abm.ensembles import EnsembleRun
from chagas import Scenario
from experiments.benchmarks.speed import Rows, rebop_seconds, seconds

_ROUNDS = 4  # the methods take turns, so that a busy machine slows both alike


def extinction() -> Rows:
    """One case over 300 years: among 1,000 people in `bednets`, and in the village."""
    case = chagas.scenario(
        "bednets", size=1000, start={"Ih": 1}, duration="300y", replicates=2000, seed=1
    )
    for r0 in (0.8, 1.0, 1.2):
        at = chagas.scenario(case, parameters={"p": deterministic.value_for_r0(case, "p", r0)})
        steady, leaping, length = _per_replicate(at, held=2000, leapt=500)
        rebop = rebop_seconds(at, 365) / 365 * length
        yield f"R0 = {r0}: rebop (one year, scaled to the mean run's length)", f"{rebop:.1f} s"
        yield f"R0 = {r0}: leaping", f"{1e3 * leaping:.2f} ms, {rebop / leaping:,.0f} times less"
        ratios = f"{rebop / steady:,.0f} times less; {leaping / steady:.1f} times less than leaping"
        yield f"R0 = {r0}: steady bugs", f"{1e3 * steady:.2f} ms, {ratios}"

    village = chagas.scenario("village", start={"Ah": 1}, duration="300y")
    steady, leaping, _ = _per_replicate(village, held=400, leapt=40)
    yield "village, one acute case: leaping", f"{1e3 * leaping:.0f} ms"
    yield (
        "village, one acute case: steady bugs",
        f"{1e3 * steady:.1f} ms, {leaping / steady:.0f} times less",
    )
    targets = np.linspace(0.8, 1.2, 9).tolist()
    curve = seconds(lambda: compare.extinction(case, vary="p", r0=targets, workers=1))
    yield "bednets at 9 values of R0, 2,000 replicates each, with theory", f"{curve:.0f} s"


def _per_replicate(case: Scenario, *, held: int, leapt: int) -> tuple[float, float, float]:
    """Return the seconds with steady bugs and with leaping, and the mean length of a run.

    Runs differ greatly in length, so each method's time is scaled to the mean over all runs.
    """
    spent, simulated = np.zeros(2), np.zeros(2)
    for seed in range(_ROUNDS + 1):
        for method, replicates in enumerate((held, leapt)):
            each = chagas.scenario(case, replicates=replicates if seed else 1, seed=seed)
            work = EnsembleRun(each, {"workers": 1}, until_extinct=True, steady=method == 0)
            start = time.process_time()
            ends = work.run().ensemble()["end"]
            if seed:  # the first round only compiles and imports
                spent[method] += time.process_time() - start
                simulated[method] += float(ends.sum())
    length = float(simulated.sum()) / (_ROUNDS * (held + leapt))
    steady, leaping = (spent / simulated * length).tolist()
    return steady, leaping, length
