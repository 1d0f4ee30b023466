"""Spread batches of replicates over local cores or a Dask cluster."""

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from abm.ensembles.clusters import on_cluster
from abm.ensembles.compiling import warm_up
from abm.ensembles.jobs import Batch, Runner, Task, unpacked
from chagas import scenarios
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import joblib
    import joblib.externals.loky.backend.reduction as reduction
    import joblib.externals.loky.process_executor as loky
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


def run_batches(
    runner: Runner, batches: list[range], task: Task, *, workers: int | None, client: Any
) -> Iterator[tuple[range, Batch]]:
    """Yield each batch with its results, in the order in which they finish."""
    if client is not None:
        return on_cluster(runner, batches, task, client)
    return _on_local_cores(runner, batches, task, _workers_for(runner, batches, workers))


def run_one(runner: Runner, task: Any, total: int, *, workers: int | None, client: Any) -> Batch:
    """Do one task where all `total` replicates would run, since agent classes may keep a state."""
    if client is not None:
        finished = on_cluster(runner, [range(1)], lambda _: task, client)
    else:
        whole = in_batches(runner, [range(total)], total)
        workers = _workers_for(runner, whole, workers) if runner.classes else 1
        finished = _on_local_cores(runner, [range(1)], lambda _: task, workers)
    [(_, batch)] = finished
    return batch


def _workers_for(runner: Runner, batches: list[range], workers: int | None) -> int:
    if workers is None:
        workers = cores_for(
            math.inf if runner.in_threads else runner.seconds * sum(map(len, batches))
        )
    return min(scenarios.whole(workers, "workers", 1, 4096), max(len(batches), 1))


def _on_local_cores(
    runner: Runner, batches: list[range], task: Task, workers: int
) -> Iterator[tuple[range, Batch]]:
    if runner.like is not None:
        warm_up(runner.like)
    if workers == 1:
        yield from (_run(runner, batch, task(batch)) for batch in batches)
        return
    threads = runner.in_threads
    # Idle processes are used again if their initializer is the same. They hold the modules that
    # they imported, so edited agent classes need new ones.
    renewal = (
        {}
        if threads
        else {"initializer": str, "initargs": (runner.classes and runner.classes.digest,)}
    )
    parallel = joblib.Parallel(
        workers,
        backend="threading" if threads else "loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        **renewal,
    )
    # A worker whose caches have filled is renewed between batches, which loses nothing.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    sent = runner if threads else bytes(reduction.dumps(runner))
    try:
        results = parallel(joblib.delayed(_run)(sent, batch, task(batch)) for batch in batches)
        try:
            for result in results:  # noqa: UP028, as `yield from` would close it before the filter
                yield result
        finally:
            with warnings.catch_warnings(action="ignore"):  # that unfinished batches are dropped
                results.close()
    except loky.TerminatedWorkerError:
        raise ChildProcessError(
            "A worker process was killed, perhaps for lack of memory: repeat the run, with fewer "
            "workers if need be. Finished batches are kept, if there are checkpoints."
        ) from None


def _run(runner: Runner | bytes, batch: range, task: Any) -> tuple[range, Batch]:
    return batch, (unpacked(runner) if isinstance(runner, bytes) else runner).run(task)
