"""Run batches of replicates on a Dask cluster."""

import contextlib
import itertools
import logging
import pickle
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from abm.ensembles.batches import Batch
from abm.ensembles.releases import SOURCE
from abm.ensembles.runners import Runner, Task, unpacked
from chagas.errors import InputError

_PATIENCE_SECONDS = 5  # between looks at whether the cluster has workers
KEPT = "Finished batches are kept, if there are checkpoints."
_pickling = threading.Lock()


def pickled(runner: Runner) -> bytes:
    """Pickle a runner with the code of the script's own classes, which no worker can import."""
    import cloudpickle

    script = sys.modules["__main__"]
    with _pickling, contextlib.ExitStack() as stack:
        # In a process that multiprocessing spawned, cloudpickle does not know it by its name.
        if script.__name__ == "__mp_main__":
            cloudpickle.register_pickle_by_value(script)
            stack.callback(cloudpickle.unregister_pickle_by_value, script)
        return bytes(cloudpickle.dumps(runner))


class _Call:
    """Pickles to bytes that run a batch when they are loaded.

    A scheduler unpickles each task. It sees only `pickle.loads` and bytes, so needs no package.
    """

    def __init__(self, runner: bytes, task: Any) -> None:
        self._arguments = SOURCE, runner, task

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_on_worker, self._arguments


def _run_on_worker(release: str, runner: bytes, task: Any) -> Batch | str:
    """Return the results, or why the worker is unfit. Keep the name and the first argument."""
    if release != SOURCE:
        return f"runs another release of chagas ({SOURCE}, and this is {release})"
    try:
        loaded = unpacked(runner)
    except (ImportError, AttributeError, OSError) as error:
        return f"cannot load the model or the agent classes ({error})"
    return loaded.run(task)


def on_cluster(
    runner: Runner, batches: list[range], task: Task, client: Any
) -> Iterator[tuple[range, Batch]]:
    """Yield batches as they finish. After a failure, first yield those that had finished."""
    sent, waiting, running = pickled(runner), iter(batches), dict[Any, range]()
    said_idle = False
    try:
        while True:
            # Only a few are under way at once, so that results never pile up on the cluster.
            with _explained(client):
                threads = sum(client.nthreads().values())
                for batch in itertools.islice(waiting, max(3 * max(threads, 1) - len(running), 0)):
                    call = pickle.dumps(_Call(sent, task(batch)))
                    running[client.submit(pickle.loads, call, pure=False)] = batch
                if not running:
                    return
                done = _finished(list(running), client)
            if not (done or threads or said_idle):
                logging.getLogger("abm").warning("The Dask cluster has no workers: waiting.")
                said_idle = True
            failures = []
            for future in done:
                try:
                    result = _result(future, client)
                except (InputError, OSError) as failure:
                    failures.append(failure)
                    continue
                if result is not None:
                    yield running.pop(future), result
            if failures:
                raise failures[0]
    finally:
        for future in running:
            future.release()


def _finished(futures: list[Any], client: Any) -> list[Any]:
    """Wait a while for a future to end, well or badly, and return all that have."""
    from distributed import wait

    with contextlib.suppress(TimeoutError, CancelledError), client.as_current():
        wait(futures, timeout=_PATIENCE_SECONDS, return_when="FIRST_COMPLETED")
    return [future for future in futures if future.done()]


def _result(future: Any, client: Any) -> Batch | None:
    with _explained(client):
        try:
            result: Batch | str | None = _fetched(future)
        except (ImportError, AttributeError) as error:  # it has no `_run_on_worker`
            result = f"has no chagas, or another release of it ({error})"
    if isinstance(result, str):
        raise InputError(
            f"A Dask worker {result}: install the same code on every worker, and restart them."
        )
    return result


def _fetched(future: Any) -> Any:
    """Return a result, or None if it died with its worker. Dask then runs the batch again."""
    for seconds in (_PATIENCE_SECONDS, 10 * _PATIENCE_SECONDS):
        with contextlib.suppress(TimeoutError):
            return future.result(seconds)
        if not future.done():
            return None
    return future.result()


@contextlib.contextmanager
def _explained(client: Any) -> Iterator[None]:
    """Turn the ways in which a cluster fails into one line each."""
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise ChildProcessError(
            "Dask's workers were killed again and again on one batch, perhaps for lack of memory "
            f"or time: give them more, and repeat the run. {KEPT}"
        ) from None
    except Exception as error:
        if isinstance(error, OSError) or getattr(client, "status", "running") != "running":
            cause = "The connection to the Dask scheduler was lost: check that it is running"
        elif isinstance(error, CancelledError):
            cause = "The Dask cluster cancelled a batch, as it does on a restart: check the cluster"
        else:
            raise
        raise ConnectionAbortedError(f"{cause}, and repeat the run. {KEPT}") from None
