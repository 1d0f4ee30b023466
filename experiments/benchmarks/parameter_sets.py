"""What a new set of parameter values costs, in processor time, once its model has been used.

Each set is timed in turn with its yardstick, so that a busy machine slows both alike.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import abm
import chagas
import deterministic
from abm.engine import SimulationPlan
from abm.ensembles import Batch, EnsembleRun, ParameterSets, Trial
from chagas import Scenario
from experiments.benchmarks.speed import Rows, processor_seconds

Values = dict[str, float]

_SETS, _TURNS = 1000, 10


def ode() -> Rows:
    """`bednets` as it is, over 50 years. libroadrunner is given the start, and its model loaded."""
    import roadrunner

    base = chagas.scenario("bednets")
    peer, times = roadrunner.RoadRunner(deterministic.to_sbml(base)), base.times.tolist()
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-12

    def theirs(_: Values) -> None:
        peer.resetAll()
        peer.simulate(times=times)

    def ours(values: Values) -> None:
        deterministic.solve(chagas.scenario(base, parameters=values))

    for what, names in (("a0 and b0", ["a0", "b0"]), ("every parameter", _free(base))):
        cost, yardstick = _medians([ours, theirs], _sets(base, names, 200))
        yield (
            f"new values of {what}",
            f"{1e3 * cost:.1f} ms, {cost / yardstick:.1f} times libroadrunner's "
            f"{1e3 * yardstick:.2f} ms",
        )


def plans() -> Rows:
    """The scenario, its start and its plan, with every parameter new, against one replicate."""
    for name, number in (("bednets", 50), ("village", 15)):
        cost, replicate = _plan_and_replicate(chagas.scenario(name, seed=1), number)
        yield (
            f"{name}: a new parameter set",
            f"{1e3 * cost:.0f} ms, {cost / replicate:.1f} replicates of {1e3 * replicate:.0f} ms",
        )


def sets() -> Rows:
    """1,000 sets of one replicate, with every parameter new, against 1,000 replicates of one."""
    for name in ("bednets", "village"):
        base = chagas.scenario(name, seed=1, replicates=_SETS // _TURNS)
        many = ParameterSets(base, _Trajectory(), {"workers": 1})
        values, spent = list(_sets(base, _free(base), _SETS + 1)), np.zeros(2)
        many.run([values.pop()].__getitem__, 1, "warming up")
        for turn in range(_TURNS):
            some, first = values[turn::_TURNS].__getitem__, turn * _SETS
            spent[0] += processor_seconds(many.run, some, base.replicates, "", first=first)
            spent[1] += processor_seconds(abm.simulate, base, seed=turn, workers=1)
        if many.causes:
            raise RuntimeError(many.notes[0])
        yield (
            f"{name}: {_SETS:,} sets of one replicate",
            f"{spent[0]:.0f} s, {spent[0] / spent[1]:.2f} times the {spent[1]:.0f} s of one set",
        )


class _Trajectory(NamedTuple):
    runs: int = 1
    theory_seconds: float = 0.0

    def __call__(self, trial: Trial) -> Batch:
        return {"values": trial.runner().one(trial.number)["values"]}


def _plan_and_replicate(base: Scenario, number: int) -> list[float]:
    runner, replicates = EnsembleRun(base, {}).runner, iter(range(number + 1))

    def plan(values: Values) -> None:
        SimulationPlan(chagas.scenario(base, parameters=values))

    def replicate(_: Values) -> None:
        runner.run(range(first := next(replicates), first + 1))

    return _medians([plan, replicate], _sets(base, _free(base), number + 1))


def _free(scenario: Scenario) -> list[str]:
    return [name for name, each in scenario.model.parameters.items() if not each.shapes_layout]


def _sets(scenario: Scenario, names: list[str], number: int) -> Iterator[Values]:
    """Move each of the named parameters by up to a tenth, within its range."""
    rng = np.random.default_rng(1)
    for _ in range(number):
        moved = {name: scenario.parameters[name] * rng.uniform(0.9, 1.1) for name in names}
        yield {name: float(np.clip(moved[name], *scenario.range_of(name))) for name in names}


def _medians(jobs: Sequence[Callable[[Values], None]], sets: Iterator[Values]) -> list[float]:
    """Return each job's median time. The first set, which warms them up, is left out."""
    times = [[processor_seconds(job, values) for job in jobs] for values in sets]
    return [float(median) for median in np.median(times[1:], axis=0)]
