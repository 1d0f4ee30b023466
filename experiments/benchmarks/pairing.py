"""What coupling gains over pairing by seed, in precision for the processor time.

The yardstick is the squared width of an interval times the time that it took, which does not
depend on the number of runs.
"""

import time
from typing import Any

import chagas
import compare
from chagas import Scenario
from experiments.benchmarks.speed import Rows

_SHARED: dict[str, dict[str, Any]] = {
    "screening": {"set": {"screening": 0.9, "sensitivity": 0.84}},
    "nets": {"set": {"p": 0.8}},
}
_SPRAYING: dict[str, dict[str, Any]] = {
    "chaco": {"measure": "spraying", "set": {"surveillance": "0.5 per year"}},
    "village": {"every": "2y", "houses": 0.8, "remove": {"Sr": 0.99, "Er": 0.99, "Ir": 0.99}},
}
_CASES = (("chaco", "dalys_averted", "DALYs", 60), ("village", "case_years_averted", "years", 200))


def pairing() -> Rows:
    """Each programme begins after a year. `chaco` draws its parameters from the posterior."""
    for model, outcome, unit, pairs in _CASES:
        baseline = chagas.scenario(model, replicates=pairs, seed=1)
        for name, event in (_SHARED | {"spraying": _SPRAYING[model]}).items():
            programme = chagas.scenario(baseline, events=[{"at": "1y"} | event])
            (narrow, slow), (wide, quick) = (
                _width_and_seconds(baseline, programme, outcome, way) for way in ("coupled", "seed")
            )
            yield (
                f"{model}, {name}, {pairs} pairs",
                f"± {narrow / 2:.3g} {unit} in {slow:.0f} s, by seed ± {wide / 2:.3g} in "
                f"{quick:.0f} s: {wide**2 * quick / (narrow**2 * slow):.1f} times as efficient",
            )


def _width_and_seconds(
    baseline: Scenario, programme: Scenario, outcome: str, way: str
) -> tuple[float, float]:
    others = {"programme": programme}
    compare.averted(chagas.scenario(baseline, replicates=1), others, pairing=way, workers=1)
    start = time.process_time()
    row = compare.averted(baseline, others, pairing=way, workers=1).table.iloc[1]
    return row[f"{outcome}_high"] - row[f"{outcome}_low"], time.process_time() - start
