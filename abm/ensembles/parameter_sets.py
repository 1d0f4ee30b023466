"""Run many parameter sets of one scenario: the ground of every sweep, sample and calibration.

A study says what to *measure* of one set. The sets are shared out and saved as replicates are.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from abm.classes import plan_for
from abm.engine import Replicate, SimulationPlan
from abm.ensembles.batches import Batch, failures_in, gathered, joined
from abm.ensembles.jobs import Job
from abm.ensembles.runners import BatchRunner, Task
from abm.ensembles.running import Running, check_running, runner_for
from abm.ensembles.steady_choice import why_unsound
from abm.ensembles.workers import cores_for
from chagas import InputError, Scenario, limits
from chagas.notices import STEADY_BUGS, TAU_LEAPING, Notice, approximation, warning
from chagas.scenarios import with_origin_drawn, with_set

Floats = NDArray[np.float64]
ValuesOf = Callable[[int], Mapping[str, float]]  # a parameter set, given its number
_Seen = TypeVar("_Seen")

_CAUSES_NAMED = 2


@dataclass(frozen=True)
class Trial:
    """One parameter set. Its run is the replicate of its `number`, so no two share their chance."""

    number: int
    scenario: Scenario
    like: BatchRunner | None  # how its runs are made
    must_leap: bool = False

    def runner(self, scenario: Scenario | None = None, most_cases: float = math.inf) -> BatchRunner:
        """Plan runs of the set, or of a scenario derived from it."""
        assert self.like is not None
        case = scenario or self.scenario
        plan = plan_for(
            case,
            self.like.agent_classes,
            most_cases=most_cases,
            steady=self.like.plan.steady is not None and not why_unsound(case),
            accounts=self.like.plan.accounts,
            must_leap=self.must_leap,
        )
        return dataclasses.replace(self.like, plan=plan)

    def observe(self, times: Sequence[float], look: Callable[[Replicate], _Seen]) -> list[_Seen]:
        """Make one run, and return what is seen of it at each of some rising times."""
        seen = list[_Seen]()
        self.runner().observe(self.number, times, lambda run: seen.append(look(run)))
        return seen


class Measure(Protocol):
    """What a study takes from each set: a dataclass, whose fields are all that it depends on."""

    @property
    def runs(self) -> int:
        """The replicates that it makes of a set."""

    @property
    def theory_seconds(self) -> float:
        """A rough cost of the rest, used only to share out the work."""

    def __call__(self, trial: Trial, /) -> Batch:
        """Return arrays whose first axes have length 1."""


@dataclass(frozen=True)
class SetRunner:
    """What a worker does with a batch of sets. `label` tells these sets from any others."""

    scenario: Scenario
    measure: Measure
    like: BatchRunner | None
    label: str = ""
    first: int = 0  # the replicate that the first set runs as
    must_leap: bool = False  # otherwise each set leaps only if that saves time
    in_threads = False  # planning is Python's work

    @property
    def own_code(self) -> str | None:
        return self.like.own_code if self.like else None

    @property
    def values(self) -> int:
        return self.like.values if self.like else len(self.scenario.model.variables)

    @property
    def seconds(self) -> float:
        runs = self.measure.runs * self.like.seconds if self.like else 0.0
        return planning_seconds(self.scenario) + runs + self.measure.theory_seconds

    def run(self, sets: Mapping[int, Mapping[str, float]]) -> Batch:
        """Measure the sets. One that is refused or fails is noted, and the others go on."""

        def measured(number: int) -> Batch:
            case = with_set(with_origin_drawn(self.scenario, number), sets[number])
            return self.measure(Trial(self.first + number, case, self.like, self.must_leap))

        return gathered(sets, measured)


def task_of_sets(values_of: ValuesOf, total: int) -> Task:
    """Return the function that gives a `SetRunner` the sets of a batch."""
    if total > limits.PARAMETER_SETS:
        raise InputError(
            f"{total:,} parameter sets is over the limit of {limits.PARAMETER_SETS:,}: ask for "
            "fewer."
        )
    return lambda numbers: {number: values_of(number) for number in numbers}


def planning_seconds(scenario: Scenario) -> float:
    return 0.004 + 1e-4 * len(scenario.network.transitions)


@dataclass(frozen=True)
class SetResults:
    """What was measured of the sets that did not fail, which are numbered under `replicate`."""

    total: int
    arrays: Batch
    failures: dict[int, str]

    def floats(self, name: str, width: int) -> Floats:
        """Return a row for every set, with NaN for one that failed."""
        rows = np.full((self.total, width), np.nan)
        if self.arrays:
            rows[self.arrays["replicate"]] = self.arrays[name]
        return rows


class ParameterSets:
    """Measures sets of a seeded scenario, in one round or several, and keeps count of failures.

    `foreseen` is about how many there will be in all, to tell if other processes pay.
    """

    def __init__(
        self, scenario: Scenario, measure: Measure, running: Running, foreseen: int = 0
    ) -> None:
        check_running(running)
        like = runner_for(scenario, running, must_leap=True) if measure.runs else None
        self.runner, self._running = SetRunner(scenario, measure, like), running.copy()
        if foreseen and running.get("workers") is None:
            self._running["workers"] = cores_for(foreseen * self.runner.seconds)
        self.tried, self.causes = 0, Counter[str]()

    def run(
        self,
        values_of: ValuesOf,
        total: int,
        label: str,
        *,
        first: int = 0,
        progress: Callable[[int, int], None] | None = None,
    ) -> SetResults:
        """Measure `total` sets. Their runs are the replicates from `first` on."""
        runner = dataclasses.replace(self.runner, label=label, first=first)
        running = self._running.copy()
        running["progress"] = progress or running.get("progress")
        job = Job(runner, total, running, task=task_of_sets(values_of, total)).run()
        failures = dict[int, str]()
        for batch in job.batches():
            failures |= failures_in(batch)
        self.tried += total
        self.causes.update(failures.values())
        return SetResults(total, joined(job.batches()), failures)

    @property
    def left_out(self) -> list[str]:
        """The model's variables that the runs do not give."""
        return self.runner.like.plan.left_out if self.runner.like else []

    def refuse_if_all_failed(self) -> None:
        if self.causes.total() == self.tried:
            raise InputError(f"All {self.tried:,} parameter sets failed. {next(iter(self.causes))}")

    @property
    def notes(self) -> list[Notice]:
        """What a study must say of how its sets were run, and of those that failed."""
        methods = method_notes(self.runner.like.plan) if self.runner.like else []
        return [*failure_notes(self.causes, self.tried), *methods]


def failure_notes(causes: Counter[str], tried: int) -> list[Notice]:
    if not causes:
        return []
    named = " ".join(f"({n:,}) {cause}" for cause, n in causes.most_common(_CAUSES_NAMED))
    text = (
        f"{causes.total():,} of {tried:,} parameter sets were refused or failed, and the results "
        f"are of the others alone. The commonest causes, with their numbers: {named}"
    )
    return [warning("failed-sets", text)]


def method_notes(plan: SimulationPlan) -> list[Notice]:
    """Name the approximations in runs of many sets, of which each has a plan like this one."""
    if plan.scenario.asks_for_steady_bugs:
        return [
            *plan.notes,
            approximation(
                "steady-bugs-judged-once",
                STEADY_BUGS,
                "Quasi-steady bugs were judged at the scenario's own values, not each set's.",
            ),
        ]
    if plan.step is None:
        return plan.notes
    return [
        approximation(
            "tau-leaping",
            TAU_LEAPING,
            "Tau-leaping was used wherever it saved time, and is an approximation. Each set has "
            "the step that it needs.",
        )
    ]
