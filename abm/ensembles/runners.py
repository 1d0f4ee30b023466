"""What a worker does: run a batch of replicates, and return their results as arrays."""

import functools
import pickle
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from abm.classes import Classes, stock_is_patched
from abm.engine import (
    SUMS,
    Replicate,
    ReusedReplicate,
    SimulationPlan,
    generator,
    histories,
    kernel,
)
from abm.ensembles.batches import Batch, gathered
from abm.reporters import Reporters
from chagas.lazy import defer_imports
from chagas.scenarios import Scenario, content_of

if TYPE_CHECKING:
    import abm.model as mesa_model
defer_imports(__name__)

Task = Callable[[range], Any]  # gives what a runner takes, for the numbers of a batch

OUTCOMES = {
    kernel.REACHED: "ongoing",
    kernel.EXTINCT: "extinct",
    kernel.ESTABLISHED: "established",
}
CENSUSES = 20  # times, evenly spaced, at which a run that may end early is counted


class Runner(Protocol):
    """What workers are given: a `BatchRunner`, or the like for parameter sets or coupled arms.

    It is a dataclass, and its fields are all that its results depend on: see `Job.key`.
    """

    @property
    def like(self) -> "BatchRunner | None":
        """One whose compiled code its runs use, if it makes any."""

    @property
    def own_code(self) -> str | None:
        """If it runs users' classes or reporters, a name that no other study's runner has."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def in_threads(self) -> bool: ...
    @property
    def seconds(self) -> float: ...
    @property
    def values(self) -> int: ...
    def run(self, task: Any, /) -> Batch: ...


@dataclass(frozen=True)
class BatchRunner:
    """With `until_extinct`, runs end at extinction, and only their ends and cases are kept."""

    plan: SimulationPlan
    agent_classes: Classes = field(default_factory=dict)
    until_extinct: bool = False
    tables: bool = False
    reporters: Reporters = field(default_factory=dict)
    _name: str = field(default_factory=secrets.token_hex, compare=False)

    @property
    def own_code(self) -> str | None:
        return self._name if self.agent_classes or self.reporters else None

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario

    @property
    def values(self) -> int:
        """The number of values that one replicate records."""
        if self.until_extinct:
            return 2 * CENSUSES + 3
        scenario, model = self.scenario, self.plan.network.model
        if accounts := self.plan.accounts:
            rows = len(accounts.records) + len(SUMS) * (len(accounts.cuts) + 1)
            return rows * len(model.variables)
        maps = len(scenario.times) if scenario.is_line else int(model.layout is not None)
        by_house = maps * len(model.compartments) * len(scenario.houses)
        curves = len(model.variables) * (3 if scenario.uncertain else 1)  # with a draw's own ODEs
        return len(scenario.times) * (curves + len(self.reporters)) + by_house

    @property
    def like(self) -> "BatchRunner":
        return self

    @property
    def seconds(self) -> float:
        """A rough cost of a replicate, used only to share out the work."""
        return self._python_seconds + self.plan.workload.kernel_seconds

    @property
    def in_threads(self) -> bool:
        """The kernel lets other threads run; users' code, being Python, needs processes."""
        in_kernel = self.plan.workload.kernel_seconds > 4 * self._python_seconds
        return in_kernel and not self.own_code

    @property
    def _python_seconds(self) -> float:
        records = CENSUSES if self.until_extinct else len(self.scenario.times)
        stops = records + 5 * len(self.scenario.schedule)
        return 1e-4 + 6e-6 * stops + bool(self.own_code) * self.plan.workload.agent_seconds

    @property
    def _needs_mesa(self) -> bool:
        """The stock classes do just what the kernel does, so their runs need no Mesa model."""
        return self.scenario.engine == "agents" and bool(self.own_code or stock_is_patched())

    def run(self, replicates: range) -> Batch:
        """Run the replicates. One that fails is noted under `failed`, and the others go on."""
        reused = None if self._needs_mesa else ReusedReplicate(self.plan)
        return gathered(replicates, lambda replicate: self.one(replicate, reused))

    def begun(
        self, replicate: int, reused: ReusedReplicate | None = None
    ) -> tuple[Replicate, Callable[[float], int]]:
        """Return a replicate at its start, and the function that advances it to a time."""
        if self._needs_mesa:
            model = self._model(replicate)
            return model.population, model.advance_to
        seed = self.scenario.seed
        assert seed is not None
        if reused is not None:
            reused.become(seed, replicate)
        run = reused or Replicate(self.plan, generator(seed, replicate))
        if self.tables:
            run.keep_history()
        run.begin(with_a_case=self._needs_a_case)
        return run, run.step_to if self.scenario.engine == "agents" else run.run_until

    def observe(
        self,
        replicate: int,
        times: Sequence[float],
        look: Callable[[Replicate], object],
        reused: ReusedReplicate | None = None,
    ) -> tuple[Replicate, int]:
        """Look at a replicate at each of some rising times. Return it, and why it stopped."""
        if self._needs_mesa:
            model = self._model(replicate)
            run: Replicate = model.population
        else:
            run, advance_to = self.begun(replicate, reused)
        if self.until_extinct:
            run.end_early()
        if self._needs_mesa:
            return run, model.stop_at(times, functools.partial(look, run))
        for time in times:
            if status := advance_to(time):
                return run, status
            look(run)
        return run, kernel.REACHED

    def one(self, replicate: int, reused: ReusedReplicate | None = None) -> Batch:
        if self.plan.accounts:
            return _accounts(*self.begun(replicate, reused))
        if self.until_extinct:
            return self._to_extinction(replicate, reused)
        if self.reporters:
            model = self._model(replicate)
            run: Replicate = model.population
            result = _trajectory(run, model.advance_to)
            columns = [model.datacollector.model_vars[name] for name in self.reporters]
            result["reported"] = np.array(columns, dtype=float).T[None]
        else:
            run, advance_to = self.begun(replicate, reused)
            result = _trajectory(run, advance_to)
        return result | _tables(run, replicate) if self.tables else result

    def _to_extinction(self, replicate: int, reused: ReusedReplicate | None) -> Batch:
        network, channels = self.plan.network, self.plan.channels
        records = np.zeros((1, CENSUSES, len(channels.column)), dtype=np.int64)
        unfilled = iter(records[0])

        def count(run: Replicate) -> None:
            next(unfilled)[:] = run.machine.totals

        run, status = self.observe(replicate, census_times(self.scenario.duration), count, reused)
        cases = records[..., channels.cases_column].copy()
        people = records[..., : network.n_states] @ network.human
        outcome = np.array([OUTCOMES[status]])
        return {"time": np.array([run.now]), "outcome": outcome, "cases": cases, "people": people}

    @property
    def _needs_a_case(self) -> bool:
        return self.until_extinct and self.scenario.start == "endemic"

    def _model(self, replicate: int) -> "mesa_model.ChagasModel":
        return mesa_model.ChagasModel(
            self.plan,
            replicate=replicate,
            classes=self.agent_classes,
            reporters=self.reporters,
            with_a_case=self._needs_a_case,
        )


@content_of.register
def _(plan: SimulationPlan) -> object:
    """All the rest of a plan follows from these, and from the runner's agent classes."""
    holds_bugs = plan.steady is not None
    return content_of((plan.scenario, float(plan.most_cases), holds_bugs, plan.step, plan.accounts))


@functools.lru_cache(maxsize=2)
def unpacked(runner: bytes) -> Runner:
    """Load a runner once for all its batches, since the caches know a model by its identity."""
    loaded: Runner = pickle.loads(runner)
    return loaded


def _trajectory(run: Replicate, advance_to: Callable[[float], object]) -> Batch:
    scenario = run.plan.scenario
    values, by_house = [], []
    for time in scenario.times.tolist():
        advance_to(time)
        values.append(run.values())
        if scenario.is_line:
            by_house.append(run.by_house())
    result = {"values": np.array([values], dtype=np.int64)}
    if scenario.model.layout is not None:
        result["by_house"] = np.array([by_house or run.by_house()], dtype=np.int64)
    if scenario.houses.refusal is not None:
        result["refuses"] = run.refuses[None].astype(np.int64)
    if scenario.engine == "agents":
        result["sources"] = run.machine.rows.sources[None].copy()
    return result | _infestation(run)


def _infestation(run: Replicate) -> Batch:
    """Where homes refuse, count the infested houses, and those of them that refuse."""
    plan = run.plan
    if plan.scenario.houses.refusal is None or plan.steady or not plan.network.bug.any():
        return {}
    infested = run.infested()
    return {"infestation": np.array([[infested.sum(), infested[run.refuses].sum()]])}


def _accounts(run: Replicate, advance_to: Callable[[float], object]) -> Batch:
    for time in run.plan.scenario.times.tolist():
        advance_to(time)
    return accounts_in(run)


def accounts_in(run: Replicate) -> Batch:
    assert run.plan.accounts is not None
    values, sums = run.plan.accounts.read(run.machine.ledger, run.plan.channels)
    return {"values": values[None], "sums": sums[None]} | _infestation(run)


def _tables(run: Replicate, replicate: int) -> Batch:
    tables = {"infections": histories.infections(run), "individuals": histories.individuals(run)}
    if run.plan.network.host.any():
        tables["animal_infections"] = histories.infections(run, of_people=False)
    for table in tables.values():
        table.insert(0, "replicate", replicate)
    return {
        name: np.array([table.to_json(orient="split", double_precision=15).encode()])
        for name, table in tables.items()
    }


@functools.lru_cache(maxsize=8)
def census_times(duration: float) -> tuple[float, ...]:
    return tuple(np.linspace(0, duration, CENSUSES + 1)[1:].tolist())
