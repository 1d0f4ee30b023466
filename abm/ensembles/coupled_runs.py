"""Many replicates of several arms, coupled. A batch holds the same replicates of every arm."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import xarray as xr

from abm.engine import Accounts, ArmError, CoupledRun, SimulationPlan, joint_step, stream_names
from abm.ensembles.batches import Batch, gathered
from abm.ensembles.compiling import warm_up_coupling
from abm.ensembles.draws import leap_of, twin_of, with_twin
from abm.ensembles.jobs import Job
from abm.ensembles.parameter_sets import planning_seconds
from abm.ensembles.results import Results
from abm.ensembles.runners import BatchRunner, accounts_in
from abm.ensembles.running import Running, check_running
from abm.ensembles.simulation import check_size
from chagas import InputError, Scenario
from chagas.errors import prefixed
from chagas.scenarios import drawn, key_of

_SLOWER = 1.4  # than the arms on their own
_VALUES_KEPT_IN_MEMORY = 5_000_000  # more go by way of the disk


def coupled_plans(arms: Mapping[str, tuple[Scenario, Accounts]]) -> list[SimulationPlan]:
    """Plan arms that leap together or not at all: a leap shares nothing with exact events."""
    plans: dict[str, SimulationPlan] = {}
    for name in [*arms, *arms]:  # a later arm may find that a leap pays, where the first did not
        leaps = any(each.step for each in plans.values())
        if name not in plans or (leaps and plans[name].workload.leap_declined):
            with prefixed(f"In {name}:"):
                scenario, accounts = arms[name]
                plans[name] = SimulationPlan(
                    scenario, accounts=accounts, must_leap=leaps, coupled=True
                )
    step = joint_step(list(plans.values()))
    return [plan.with_step(step) for plan in plans.values()]


@dataclass(frozen=True)
class CoupledRunner:
    """What a worker does. In its batches, the name of an arm's array ends with the arm's number."""

    arms: list[BatchRunner]  # at the central values of any uncertain parameters
    names: list[str] = field(compare=False)
    streams: tuple[str, ...]
    like = None
    own_code = None

    @property
    def scenario(self) -> Scenario:
        return self.arms[0].scenario

    @property
    def is_drawn(self) -> bool:
        return any(each.scenario.is_drawn for each in self.arms)

    @property
    def values(self) -> int:
        return sum(each.values for each in self.arms)

    @property
    def seconds(self) -> float:
        planning = sum(planning_seconds(each.scenario) for each in self.arms) * self.is_drawn
        return planning + _SLOWER * sum(each.seconds for each in self.arms)

    @property
    def in_threads(self) -> bool:
        return not self.is_drawn and all(each.in_threads for each in self.arms)

    def at_central_values(self) -> CoupledRun:
        return CoupledRun([each.plan for each in self.arms], self.streams)

    def run(self, replicates: Sequence[int]) -> Batch:
        if self.is_drawn:
            return gathered(replicates, self._drawn)
        run = self.at_central_values()
        return gathered(replicates, lambda replicate: _numbered(self._accounts(run, replicate)))

    def _drawn(self, replicate: int) -> Batch:
        cases = {}
        for name, arm in zip(self.names, self.arms, strict=True):
            assert arm.plan.accounts is not None
            with prefixed(f"In {name}:"):
                cases[name] = drawn(arm.scenario, replicate), arm.plan.accounts
        plans = coupled_plans(cases)
        run, twin = CoupledRun(plans, self.streams), twin_of(replicate)
        firsts = self._accounts(run, replicate)
        seconds = [None] * len(plans) if twin is None else self._accounts(run, twin)
        return _numbered(
            [
                with_twin(first, second) | leap_of(plan)
                for first, second, plan in zip(firsts, seconds, plans, strict=True)
            ]
        )

    def _accounts(self, run: CoupledRun, replicate: int) -> list[Batch]:
        first = run.arms[0].plan.scenario
        try:
            run.start(first.seed or 0, replicate)
            for time in first.times.tolist():
                run.run_until(time)
        except ArmError as error:
            raise InputError(f"In {self.names[error.number]}: {error.__cause__}") from None
        return list(map(accounts_in, run.arms))


def _numbered(arms: list[Batch]) -> Batch:
    return {f"{name}.{n}": values for n, arm in enumerate(arms) for name, values in arm.items()}


@dataclass(frozen=True)
class _OneArm:
    """Coupled work, seen as the work of one arm alone."""

    job: Job
    number: int

    def batches(self) -> Iterator[Batch]:
        for batch in self.job.batches():
            parts = ((*name.partition("."), values) for name, values in batch.items())
            yield {name: values for name, _, arm, values in parts if arm in ("", str(self.number))}

    def discard(self) -> None:
        self.job.discard()


class CoupledEnsembles:
    """The replicates of seeded scenarios that a `CoupledRun` can take, each with its accounts.

    The first is the baseline. The order of the others has no bearing on the numbers.
    """

    def __init__(self, arms: Mapping[str, tuple[Scenario, Accounts]], running: Running) -> None:
        check_running(running)
        first, *others = arms
        others.sort(key=lambda name: key_of(arms[name]))
        ordered = {name: arms[name] for name in (first, *others)}
        if any(scenario.is_drawn for scenario, _ in arms.values()):  # each draw plans its own
            plans = [SimulationPlan(s, accounts=a, must_leap=True) for s, a in ordered.values()]
        else:
            plans = coupled_plans(ordered)
        self._runner = CoupledRunner(list(map(BatchRunner, plans)), [*ordered], stream_names(plans))
        self._running = running
        self._replicates = arms[first][0].replicates
        for each in self._runner.arms:
            check_size(each, self._replicates, on_disk=False)

    def accounts(self) -> Iterator[tuple[str, xr.Dataset]]:
        """Run them, and yield each arm's `Results.accounts`, so that one at a time is in memory."""
        runner, total = self._runner, self._replicates
        if self._running.get("client") is None:
            warm_up_coupling(runner.at_central_values)
        with tempfile.TemporaryDirectory() as folder:
            scratch = folder if runner.values * total > _VALUES_KEPT_IN_MEMORY else None
            task = list if runner.is_drawn else None  # with one, early failures do not end a job
            job = Job(runner, total, self._running, task=task, scratch=scratch).run()
            for number, (name, arm) in enumerate(zip(runner.names, runner.arms, strict=True)):
                yield name, Results(arm, _OneArm(job, number), runner.is_drawn).accounts()
