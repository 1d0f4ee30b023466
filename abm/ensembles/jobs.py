"""Numbered pieces of work, done in batches and saved under one key, so that none is done twice."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import chagas
from abm.ensembles.batches import Batch, among
from abm.ensembles.checkpoints import Checkpoints, locked
from abm.ensembles.releases import RELEASE
from abm.ensembles.runners import Runner, Task
from abm.ensembles.running import Running
from abm.ensembles.workers import in_batches, run_batches, workers_for
from chagas import round_off
from chagas.scenarios import key_of

_MOST_FIRST_FAILURES = 20  # if the first so many replicates all fail, the rest are not tried

_log = logging.getLogger("abm")


class Job:
    """The replicates of an ensemble or of coupled arms, or parameter sets, numbered up to `total`.

    `task` turns some numbers into what the runner takes for them, if that is not the numbers alone.
    Batches that cannot go to the checkpoints go to the folder `scratch`, or else stay in memory.
    `header` gives what another release must know, to open the saved batches.
    """

    def __init__(
        self,
        runner: Runner,
        total: int,
        running: Running,
        *,
        task: Task | None = None,
        scratch: str | None = None,
        header: Callable[[], dict[str, Any]] = dict,
    ) -> None:
        self._runner, self._total, self._running = runner, total, running
        self._task: Task = task or (lambda numbers: numbers)
        self._are_alike = task is None  # that some parameter sets fail says nothing of the others
        self._header = header
        self._store = Checkpoints(Path(scratch)) if scratch else None
        self._kept: dict[int, Batch] = {}

    @property
    def key(self) -> str:
        """A digest of all that the results depend on. Only `version` can speak for users' code."""
        version = self._running.get("version") if self._runner.own_code else None
        return key_of(RELEASE, self._runner, version)

    def run(self) -> "Job":
        """Compute what is not yet done."""
        if saved := self._checkpoints():
            with locked(saved.folder):  # a second run waits, then finds it done
                gaps = saved.gaps(self._total)
                if not self._runner.own_code or self._repeats(saved, gaps):
                    self._store = saved
                    return self._compute(gaps)
        return self._compute([range(self._total)])

    def batches(self) -> Iterator[Batch]:
        if self._store is None:
            return (self._kept[start] for start in sorted(self._kept))
        return self._store.batches(self._total)

    def discard(self) -> None:
        if self._store is not None:
            self._store.discard()

    def _checkpoints(self) -> Checkpoints | None:
        if (given := self._running.get("checkpoints")) is None:
            return None
        if self._runner.own_code and self._running.get("version") is None:
            _log.warning(
                "These runs are not saved or resumed, since a change in your agent classes or "
                'reporters would go unseen. Name their present state, as in version="1".'
            )
            return None
        home = Path(given)
        saved = Checkpoints(home / self.key)
        if not saved.header:
            _tell_of_other_releases(home)
            saved.folder.mkdir(parents=True, exist_ok=True)
            saved.begin({"scenario": chagas.to_toml(self._runner.scenario), **self._header()})
        return saved

    def _repeats(self, saved: Checkpoints, gaps: list[range]) -> bool:
        """Run one saved replicate again, where the rest will run, and say if it comes out alike."""
        if not (batches := saved.saved(self._total)):
            return not saved.saved()  # later ones cannot be checked, and must not be mixed with new
        one, runner = batches[-1][:1], self._runner
        workers = workers_for(runner, in_batches(runner, gaps, self._total), self._running)
        [(_, again)] = run_batches(runner, [one], self._task, self._running, workers)
        before = among(saved.load(batches[-1]), one)
        if all(_equal(before.get(name), values) for name, values in again.items()):
            return True
        _log.warning(
            "The runs saved in %s are kept but not used, since replicate %d was run again and gave "
            "other numbers. Give a new version if your agent classes or reporters have changed, "
            "and have them draw only from rng. Until then, runs are not saved.",
            saved.folder,
            one.start,
        )
        return False

    def _compute(self, gaps: list[range]) -> "Job":
        runner, total, running = self._runner, self._total, self._running
        report = running.get("progress") or (lambda *_: None)
        done = total - sum(map(len, gaps))
        may_succeed = done > 0 or not self._are_alike
        report(done, total)
        batches = in_batches(runner, gaps, total)
        workers = workers_for(runner, batches, running)
        for numbers, batch in run_batches(runner, batches, self._task, running, workers):
            if self._store is None:
                self._kept[numbers.start] = batch
            else:
                self._store.save(numbers, batch)
            done += len(numbers)
            report(done, total)
            may_succeed |= "replicate" in batch
            if not may_succeed and done >= _MOST_FIRST_FAILURES:
                break
        return self


def _tell_of_other_releases(home: Path) -> None:
    """Say so as this release first uses a folder, and not for each part of a study."""
    releases = {each.header.get("release") for each in Checkpoints.within(home)}
    if releases and RELEASE not in releases:
        _log.warning(
            "The runs saved in %s are of another release, so this job starts again. They are kept.",
            home,
        )


def _equal(first: NDArray[Any] | None, second: NDArray[Any]) -> bool:
    if first is None or first.shape != second.shape:
        return False
    if second.dtype.kind == "f":
        return np.allclose(first, second, rtol=round_off.TOLERANCE, atol=0, equal_nan=True)
    return np.array_equal(first, second)
