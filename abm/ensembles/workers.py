"""Spread batches of replicates over local cores or a Dask cluster."""

import contextlib
import math
import multiprocessing
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from typing import TYPE_CHECKING, Any

from abm.ensembles.batches import Batch
from abm.ensembles.clusters import KEPT, on_cluster, pickled
from abm.ensembles.compiling import warm_up
from abm.ensembles.runners import Runner, Task, unpacked
from abm.ensembles.running import Running
from chagas import scenarios
from chagas.lazy import defer_imports
from chagas.threads import quietly

if TYPE_CHECKING:
    import joblib
defer_imports(__name__)

_BATCH_SECONDS = 1.0  # about the most work that an interruption loses on each worker
_BATCH_VALUES = 500_000
_PROCESS_START_SECONDS = 4.0


def in_batches(runner: Runner, gaps: Iterable[range], total: int) -> list[range]:
    """Cut the replicates still to do into batches that are short, small and many enough."""
    most = min(_BATCH_SECONDS / runner.seconds, _BATCH_VALUES / runner.values, total / 32)
    size = max(1, int(most))
    return [gap[first : first + size] for gap in gaps for first in range(0, len(gap), size)]


def cores_for(seconds: float) -> int:
    """Return all cores, if so much work pays for starting processes."""
    return joblib.cpu_count() if seconds > 2 * _PROCESS_START_SECONDS else 1


def workers_for(runner: Runner, batches: list[range], running: Running) -> int:
    """Return the number of local cores to use."""
    if (workers := running.get("workers")) is None:
        workers = cores_for(
            math.inf if runner.in_threads else runner.seconds * sum(map(len, batches))
        )
    return min(scenarios.whole(workers, "workers", 1, 4096), max(len(batches), 1))


def run_batches(
    runner: Runner, batches: list[range], task: Task, running: Running, workers: int
) -> Iterator[tuple[range, Batch]]:
    """Yield each batch with its results, in the order in which they finish."""
    if (client := running.get("client")) is not None:
        return on_cluster(runner, batches, task, client)
    return _on_local_cores(runner, batches, task, workers)


def _on_local_cores(
    runner: Runner, batches: list[range], task: Task, workers: int
) -> Iterator[tuple[range, Batch]]:
    if runner.like is not None:
        warm_up(runner.like)
    if workers == 1:
        yield from (_run(runner, batch, task(batch)) for batch in batches)
        return
    options: dict[str, Any] = {"backend": "threading"}
    if not runner.in_threads:
        # Idle processes are used again if their initializer is the same. They hold the modules that
        # they imported, so users' classes, which may have been edited since, need new ones.
        code = runner.own_code
        options = {"backend": "loky", "initializer": str, "initargs": (code,), "max_nbytes": None}
        if multiprocessing.parent_process():  # this one cannot end until its workers have
            options["idle_worker_timeout"] = _PROCESS_START_SECONDS
    parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, **options)
    sent = runner if runner.in_threads else pickled(runner)
    try:
        with quietly:
            results = parallel(joblib.delayed(_run)(sent, batch, task(batch)) for batch in batches)
            try:
                for result in results:  # noqa: UP028, as `yield from` would close it
                    yield result
            finally:
                with contextlib.suppress(CancelledError):
                    results.throw(CancelledError())  # `close` would warn that batches are dropped
    except BrokenExecutor:
        raise ChildProcessError(
            "A worker process was killed, perhaps for lack of memory, or could not start: repeat "
            f"the run, with fewer workers if need be. {KEPT}"
        ) from None


def _run(runner: Runner | bytes, batch: range, task: Any) -> tuple[range, Batch]:
    return batch, (unpacked(runner) if isinstance(runner, bytes) else runner).run(task)
