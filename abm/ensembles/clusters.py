"""Run batches of replicates on a Dask cluster."""

import contextlib
import hashlib
import itertools
import logging
import pickle
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from abm.ensembles.jobs import Batch, Runner, Task, unpacked
from chagas.errors import InputError, quoted

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 5  # between looks at whether the cluster has workers
_KEPT = "Finished batches are kept, if there are checkpoints."


def _release() -> str:
    """Tell one release from another by the source that workers run, as version numbers may not."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("chagas", "deterministic", "abm", "compare"):
        files = {path.relative_to(root).as_posix(): path for path in (root / package).rglob("*.py")}
        for name in sorted(files):
            if all(part.isidentifier() for part in name[:-3].split("/")):  # no editor's copy
                digest.update(repr((name, files[name].read_bytes().splitlines())).encode())
    return digest.hexdigest()[:12]


RELEASE = _release()  # taken on import, so that it is that of the code in memory


class _Call:
    """Pickles to bytes that run a batch when they are loaded.

    A scheduler unpickles each task. It sees only `pickle.loads` and bytes, so needs no package.
    """

    def __init__(self, runner: bytes, task: Any) -> None:
        self._arguments = RELEASE, runner, task

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_on_worker, self._arguments


def _run_on_worker(release: str, runner: bytes, task: Any) -> Batch | str:
    """Return the results, or why the worker is unfit. Keep the name and the first argument."""
    if release != RELEASE:
        return f"runs another release of chagas ({RELEASE}, and this is {release})"
    try:
        loaded = unpacked(runner)
    except (ImportError, AttributeError) as error:
        return f"cannot load the model or the agent classes ({error})"
    return loaded.run(task)


def on_cluster(
    runner: Runner, batches: list[range], task: Task, client: Any
) -> Iterator[tuple[range, Batch]]:
    """Yield batches as they finish. After a failure, first yield those that had finished."""
    from distributed.protocol.pickle import dumps

    packed, waiting, running = dumps(runner), iter(batches), dict[Any, range]()
    said_idle = False
    try:
        while True:
            # Only a few are under way at once, so that results never pile up on the cluster.
            with _explained(client):
                threads = sum(client.nthreads().values())
                for batch in itertools.islice(waiting, max(3 * max(threads, 1) - len(running), 0)):
                    call = pickle.dumps(_Call(packed, task(batch)))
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
    from distributed.comm.core import CommClosedError

    try:
        yield
    except KilledWorker:
        raise ChildProcessError(
            "Dask's workers were killed again and again on one batch, perhaps for lack of memory "
            f"or time: give them more, and repeat the run. {_KEPT}"
        ) from None
    except Exception as error:
        if client.status != "running" or isinstance(error, CommClosedError):
            cause = "The connection to the Dask scheduler was lost: check that it is running"
        elif isinstance(error, CancelledError):
            cause = "The Dask cluster cancelled a batch, as it does on a restart: check the cluster"
        else:
            raise
        raise ConnectionAbortedError(f"{cause}, and repeat the run. {_KEPT}") from None


@contextlib.contextmanager
def cluster_client(address: str | None) -> Iterator[Any]:
    """Connect to a Dask scheduler, or give None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask: run pip install ".[cluster]" in the checkout.'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answered at {quoted(address)} within {_CONNECT_SECONDS} seconds: "
            "check the address and that it is running, or leave it out to use local cores."
        ) from None
    try:
        yield client
    finally:
        log = logging.getLogger("distributed.client")
        was, log.disabled = log.disabled, True  # some versions log a traceback if it was lost
        try:
            client.close()
        finally:
            log.disabled = was
