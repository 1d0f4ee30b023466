"""Run many parameter sets of one scenario: the ground of every sweep, sample and calibration.

A study says what to *measure* of one set. The sets are shared out and saved as replicates are.
"""

import dataclasses
import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from abm.classes import plan_for
from abm.engine import Replicate, SimulationPlan
from abm.ensembles.checkpoints import has_begun, numpy_notes
from abm.ensembles.corrections import corrections_of_sets
from abm.ensembles.jobs import Batch, BatchRunner, ClassDigest, failures_in, gathered
from abm.ensembles.resuming import SavedWork, joined
from abm.ensembles.running import Running, runner_for
from abm.ensembles.workers import cores_for
from chagas import InputError, Scenario, limits
from chagas.notices import STEADY_BUGS, TAU_LEAPING, approximation
from chagas.scenarios import defining_text, with_set

Floats = NDArray[np.float64]
ValuesOf = Callable[[int], Mapping[str, float]]  # a parameter set, given its number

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
        plan = plan_for(
            scenario or self.scenario,
            self.like.agent_classes,
            most_cases=most_cases,
            steady=self.like.plan.steady is not None,
            accounts=self.like.plan.accounts,
            must_leap=self.must_leap,
        )
        return dataclasses.replace(self.like, plan=plan)

    def observe(self, times: Sequence[float]) -> Iterator[Replicate]:
        """Make one run, and yield it as it stands at each of some rising times."""
        run, advance_to = self.runner().begun(self.number)
        for time in times:
            advance_to(time)
            yield run


class Measure(Protocol):
    """What a study takes from each set. Its `repr` must tell it from any that gives otherwise.

    One that calls `Trial.observe` has the attribute `observes`, and in one that saves household
    theory, `households` is true.
    """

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
    def classes(self) -> ClassDigest | None:
        return self.like.classes if self.like else None

    @property
    def values(self) -> int:
        return self.like.values if self.like else len(self.scenario.model.variables)

    @property
    def seconds(self) -> float:
        runs = self.measure.runs * self.like.seconds if self.like else 0.0
        return planning_seconds(self.scenario) + runs + self.measure.theory_seconds

    @property
    def fingerprint(self) -> str:
        what = self.like.fingerprint if self.like else defining_text(self.scenario)
        if self.classes and self.classes.steps.were_missed and hasattr(self.measure, "observes"):
            what += " with Mesa's steps"
        if self.like and self.like.plan.step and not self.must_leap:
            what += " where leaps pay"
        what += "".join(
            corrections_of_sets(self.scenario, getattr(self.measure, "households", False))
        )
        return hashlib.sha256(
            repr((what, self.measure, self.label, self.first)).encode()
        ).hexdigest()[:16]

    def run(self, sets: Mapping[int, Mapping[str, float]]) -> Batch:
        """Measure the sets. One that is refused or fails is noted, and the others go on."""

        def measured(number: int) -> Batch:
            case = with_set(self.scenario, sets[number])
            return self.measure(Trial(self.first + number, case, self.like, self.must_leap))

        return gathered(sets, measured)

    def work(
        self, values_of: ValuesOf, total: int, running: Running, scratch: str | None = None
    ) -> SavedWork:
        if total > limits.PARAMETER_SETS:
            raise InputError(
                f"{total:,} parameter sets is over the limit of {limits.PARAMETER_SETS:,}: ask for "
                "fewer."
            )

        def task(numbers: range) -> dict[int, Mapping[str, float]]:
            return {number: values_of(number) for number in numbers}

        leaping = dataclasses.replace(self, must_leap=True)
        runner = leaping if has_begun(running.get("checkpoints"), leaping.fingerprint) else self
        return SavedWork(runner, total, running, task=task, scratch=scratch)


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
        like = runner_for(scenario, running, must_leap=True) if measure.runs else None
        self.runner, self._running = SetRunner(scenario, measure, like), running.copy()
        if foreseen and running.get("workers") is None:
            self._running["workers"] = cores_for(foreseen * self.runner.seconds)
        self.tried, self.causes, self._numpy = 0, Counter[str](), set[str]()
        self._on_saved_work: dict[str, None] = {}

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
        work = runner.work(values_of, total, running)
        work.run()
        self._on_saved_work |= dict.fromkeys(work.notes)
        failures = dict[int, str]()
        for batch in work.batches():
            failures |= failures_in(batch)
            self._numpy.update(map(str, batch.get("numpy", ())))
        self.tried += total
        self.causes.update(failures.values())
        return SetResults(total, joined(work.batches()), failures)

    @property
    def left_out(self) -> list[str]:
        """The model's variables that the runs do not give."""
        return self.runner.like.plan.left_out if self.runner.like else []

    def refuse_if_all_failed(self) -> None:
        if self.causes.total() == self.tried:
            raise InputError(f"All {self.tried:,} parameter sets failed. {next(iter(self.causes))}")

    @property
    def notes(self) -> list[str]:
        """What a study must say of how its sets were run, and of those that failed."""
        methods = method_notes(self.runner.like.plan) if self.runner.like else []
        origins = [*numpy_notes(self._numpy), *self._on_saved_work]
        return [*failure_notes(self.causes, self.tried), *methods, *origins]


def failure_notes(causes: Counter[str], tried: int) -> list[str]:
    if not causes:
        return []
    named = " ".join(f"({n:,}) {cause}" for cause, n in causes.most_common(_CAUSES_NAMED))
    return [
        f"{causes.total():,} of {tried:,} parameter sets were refused or failed, and the results "
        f"are of the others alone. The commonest causes, with their numbers: {named}"
    ]


def method_notes(plan: SimulationPlan) -> list[str]:
    """Name the approximations in runs of many sets, of which each has a plan like this one."""
    if plan.steady:
        return [
            *plan.notes,
            approximation(
                "NEEDS-CODE",
                STEADY_BUGS,
                "Quasi-steady bugs were judged at the scenario's own values, not each set's.",
            ),
        ]
    if plan.step is None:
        return plan.notes
    return [
        approximation(
            "NEEDS-CODE",
            TAU_LEAPING,
            "Tau-leaping was used wherever it saved time, and is an approximation. Each set has "
            "the step that it needs.",
        )
    ]
