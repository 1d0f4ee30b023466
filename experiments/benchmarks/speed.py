"""Time on one core, beside the peers. Planning and compiling happen once, and are left out."""

import gc
import time
import timeit
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any, Unpack

import abm
import chagas
import deterministic
from abm.engine import Replicate, SimulationPlan, generator
from abm.ensembles import EnsembleRun, Running
from chagas import Scenario
from experiments.benchmarks import peers

Rows = Iterator[tuple[str, str]]

_DAILY_STEPS = 365


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the best time of so many."""
    return min(timeit.repeat(work, setup=gc.enable, repeat=repeats, number=1))


def processor_seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def per_replicate(
    scenario: Scenario, repeats: int, runs: int = 1, **running: Unpack[Running]
) -> float:
    job = EnsembleRun(scenario, running).runner
    job.run(range(1))  # which compiles
    return seconds(lambda: job.run(range(runs)), repeats) / runs


def rebop_seconds(scenario: Scenario, days: float) -> float:
    """Time rebop at the better of its two settings."""
    model, start = peers.rebop_model(scenario.parameters, scenario.size), _start(scenario)
    return min(
        seconds(lambda sparse=sparse: model.run(start, days, 10, sparse=sparse, rng=1), 5)  # type: ignore[misc]
        for sparse in (True, False)
    )


def daily_mesa_seconds(scenario: Scenario) -> float:
    model = peers.DailyMesa(scenario.parameters, scenario.size, _start(scenario))
    return sum(seconds(model.step) for _ in range(_DAILY_STEPS)) * scenario.duration / _DAILY_STEPS


def _start(scenario: Scenario) -> dict[str, int]:
    return {
        str(name): round(float(values[0])) for name, values in deterministic.solve(scenario).items()
    }


def exact() -> Rows:
    """200 people, p = 0.3, 10 years: 3.1 million events."""
    case = chagas.scenario(
        "bednets", size=200, parameters={"p": 0.3}, duration="10y", leap="off", seed=1
    )
    counts, rebop = per_replicate(case, 5), rebop_seconds(case, case.duration)
    yield "rebop", f"{rebop:.3f} s"
    yield "counts", f"{counts:.3f} s, {rebop / counts:.2f} times as fast"

    daily = daily_mesa_seconds(case)
    yield f"daily-step Mesa ({_DAILY_STEPS} days, scaled)", f"{daily:.0f} s"
    for name, leap, repeats in (("every bug an agent", "off", 1), ("leaping", "7d", 5)):
        agents = per_replicate(chagas.scenario(case, engine="agents", leap=leap), repeats)
        yield f"agents, {name}", f"{agents:.3g} s, {daily / agents:,.1f} times as fast"


def epidemic() -> Rows:
    """SIR on agents, with 1% infected at the start. Each time is of a whole call."""
    few, many = _sir(100_000), _sir(1_000_000)
    ours = seconds(lambda: abm.simulate(few, workers=1), 7)
    yield "100,000 agents, by abm.simulate", f"{ours:.3f} s"
    as_a_model = seconds(lambda: abm.ChagasModel(few).run_model(), 7)
    yield "as a Mesa model", f"{as_a_model:.3f} s"
    if find_spec("starsim"):
        theirs = seconds(lambda: peers.starsim_sir(few.parameters, few.size, few.duration), 7)
        ratios = f"{theirs / ours:.1f} and {theirs / as_a_model:.1f}"
        yield "Starsim, in daily steps", f"{theirs:.3f} s, {ratios} times as long"
    else:
        yield "Starsim, in daily steps", "not run, since it needs Python 3.12 or later"
    longer = seconds(lambda: abm.simulate(many, workers=1), 5)
    yield "a million agents", f"{longer:.3f} s, {longer / ours:.1f} times as long"


def _sir(people: int) -> Scenario:
    model = chagas.Model("SIR", time_unit="day")
    S, C, R = model.stages("person", {"S": "Susceptible", "I": "Ill", "R": "Immune"}, human=True)
    beta, gamma = (
        model.parameter("beta", 0.16, "per day"),
        model.parameter("gamma", 0.077, "per day"),
    )
    model.rule("infection", S, beta * C / chagas.size, chagas.becomes(C), by=C)
    model.rule("recovery", C, gamma, chagas.becomes(R))
    model.infected, model.start = C, {"S": 0.99 * chagas.size, "I": 0.01 * chagas.size}
    settings: dict[str, Any] = {
        "duration": 180,
        "every": 10,
        "replicates": 1,
        "seed": 1,
        "leap": "off",
    }
    return chagas.scenario(model, size=people, engine="agents", **settings)


def chaco() -> Rows:
    return _as_it_is("chaco")


class _Notified(abm.Human):
    def on_infection(self, source: abm.Individual | None) -> None:
        self.notified_at = self.model.now


def _as_it_is(name: str) -> Rows:
    exponential = {"ageing": "exponential", "pregnancy": "exponential"}
    on_counts = chagas.scenario(name, engine="counts", parameters=exponential, seed=1)
    counts = per_replicate(on_counts, 2, 20)
    yield f"{on_counts.size} people, 50 years, on counts, with exponential waits", f"{counts:.3f} s"
    for what, human in (("as it is", abm.Human), ("with on_infection", _Notified)):
        agents = per_replicate(chagas.scenario(name, seed=1), 2, 20, human=human)
        yield f"on agents, {what}", f"{agents:.3f} s, {agents / counts:.2f} times as long"


def village() -> Rows:
    yield from _as_it_is("village")
    few, many = _event_seconds(100), _event_seconds(10_000)
    yield "an exact event among 100 houses", f"{1e9 * few:.0f} ns"
    yield (
        "an exact event among 10,000 houses",
        f"{1e9 * many:.0f} ns, {many / few:.2f} times as much",
    )


def _event_seconds(houses: int) -> float:
    span = 2e6 / houses  # days: about six million events
    settings: dict[str, Any] = {
        "duration": 4 * span,
        "every": span,
        "leap": "off",
        "engine": "counts",
    }
    plan = SimulationPlan(chagas.scenario("village", size=5 * houses, **settings))
    run = Replicate(plan, generator(1, 0))
    run.begin()
    run.run_until(span)

    def next_span() -> float:
        before = run.work
        return seconds(lambda: run.run_until(run.now + span)) / (run.work - before)

    return min(next_span() for _ in range(3))


def on_cores(workers: int) -> float:
    case = chagas.scenario("bednets", size=200, duration="10y", leap="off", replicates=160, seed=1)
    return seconds(lambda: abm.simulate(case, workers=workers), 2)
