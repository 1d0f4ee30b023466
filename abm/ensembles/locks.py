"""Keep two runs out of one folder, also on a file system without flock."""

import contextlib
import errno
import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

from chagas.errors import InputError

MARKER = "in-use"  # the lock where there is no flock: it holds for as long as the file exists


@contextlib.contextmanager
def locked(folder: Path, *, refusal: str | None = None) -> Iterator[None]:
    """Hold a folder. If another run has it, wait for that run, or give the `refusal`."""
    has_flock = _has_flock(folder)
    lock = (
        filelock.FileLock(folder / "lock") if has_flock else filelock.SoftFileLock(folder / MARKER)
    )
    try:
        held = lock.acquire(timeout=0)
    except filelock.Timeout:
        if not has_flock:  # a marker outlives a killed run, so a wait might never end
            raise InputError(
                "Another run is using this folder, or one was killed and left its lock: if none "
                f"is running, delete {folder / MARKER} and repeat. Finished batches are kept."
            ) from None
        if refusal:
            raise InputError(refusal) from None
        logging.getLogger("abm").warning("Waiting for another run that is using %s.", folder)
        held = lock.acquire()
    with held:
        yield


def _has_flock(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
    return True
