"""What the finite theory adds to the time of the other theory."""

import itertools
import time
import tracemalloc
from collections.abc import Callable

import chagas
import deterministic
from chagas import Scenario
from experiments.benchmarks.speed import Rows

_ROUNDS = 3


def finite() -> Rows:
    """Each round has a scenario of its own, since theory remembers those that it has solved."""
    for size in (500, 10**6):
        cases = [chagas.scenario("bednets", size=size) for _ in range(_ROUNDS + 1)]
        alone, rest = _in_turn(cases, deterministic.persistence, deterministic.analyse)
        tracemalloc.start()
        deterministic.persistence(chagas.scenario("bednets", size=size))
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        yield (
            f"bednets, {size:,} people",
            f"{alone:.2f} s and {megabytes:.0f} MB; {alone / rest:.2f} of the rest of analyse",
        )
    ode, branching, added = _in_turn(
        [chagas.scenario("village") for _ in range(_ROUNDS + 1)],
        deterministic.solve_households,
        deterministic.household_extinction_probability,
        deterministic.persistence,
    )
    yield "village, after R* and branching", f"{added:.1f} s, {added / ode:.1f} household ODEs"
    yield "village, with those", f"{added + branching:.1f} s, {(added + branching) / ode:.1f} ODEs"


def _in_turn(cases: list[Scenario], *theories: Callable[[Scenario], object]) -> list[float]:
    """Return each theory's mean processor time. The first case only imports and compiles."""
    spent = [0.0] * len(theories)
    for case, (place, theory) in itertools.product(cases, enumerate(theories)):
        start = time.process_time()
        theory(case)
        spent[place] += (time.process_time() - start) * (case is not cases[0]) / (len(cases) - 1)
    return spent
