"""The files that users' agent classes open as they run, so that a change in one is seen.

A class's code does not always show what it reads. Python tells an audit hook of each file that it
opens, by whatever name that was asked for.
"""

import contextlib
import contextvars
import functools
import hashlib
import os
import sys
import sysconfig
import urllib.parse
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import chagas
from abm.ensembles.jobs import Batch, Runner
from chagas import caches

Files = dict[str, str]  # a digest of the content, by path as the class gave it

CHANGED = "changed while in use"  # in place of a digest, and equal to none
_KEY = "files read"  # travels in a batch, from the worker to `take_files`
_WRITING = os.O_WRONLY | os.O_APPEND | os.O_TRUNC | os.O_EXCL
_CODE = (".py", ".pyc", ".nbi", ".nbc")
_LARGE = 1_000_000  # bytes, above which a file is read again only if its stamp has changed

_opened = contextvars.ContextVar[Files | None]("opened", default=None)
_opened_before: dict[str, set[str]] = {}  # by digest of the classes, which may cache what they read


class FileQuery(NamedTuple):
    """A task that only asks what some files hold, since a cluster's workers have their own."""

    paths: list[str]


def run_watched(runner: Runner, task: Any) -> Batch:
    """Run a task, and add to its batch the files that the user's classes opened."""
    if isinstance(task, FileQuery):
        return _packed(digests(task.paths))
    if not runner.classes or runner.classes.doubt or _opened.get() is not None:
        return runner.run(task)
    _listen()
    known = _opened_before.setdefault(runner.classes.digest, set())
    files = digests(known)
    watching = _opened.set(files)
    try:
        batch = runner.run(task)
    finally:
        _opened.reset(watching)
    known.update(files)
    return batch | _packed(merged(files, digests(files)))


def files_in(batch: Batch) -> Files:
    return dict(batch[_KEY].tolist()) if _KEY in batch else {}


def take_files(batch: Batch) -> Files:
    """Return the files that were read for a batch, and leave only its results in it."""
    files = files_in(batch)
    batch.pop(_KEY, None)
    return files


def merged(first: Mapping[str, str], second: Mapping[str, str]) -> Files:
    return dict(first) | {
        path: digest if first.get(path, digest) == digest else CHANGED
        for path, digest in second.items()
    }


def digests(paths: Iterable[str]) -> Files:
    return {path: _digest(Path(path)) for path in list(paths)}


def _packed(files: Files) -> Batch:
    return {_KEY: np.array(list(files.items()))} if files else {}


def _digest(path: Path) -> str:
    """A file that is missing or empty has none, nor has a pipe, which reading would use up."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and (status := path.stat()).st_size:
            read = _remembered if status.st_size > _LARGE else _read
            return read(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return ""


def _read(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


_remembered = functools.lru_cache(maxsize=256)(_read)


@functools.cache
def _listen() -> None:
    """Python cannot remove a hook, so there is one, which is idle between batches."""
    installed = map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))
    not_data = (*installed, Path(chagas.__file__).parent, caches.root(), "/proc", "/sys")
    folders = tuple(f"{folder}{os.sep}" for folder in not_data)

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "sqlite3.connect") or (files := _opened.get()) is None:
            return
        for path in _paths(event, arguments):
            if path not in files and not path.endswith(_CODE) and not path.startswith(folders):
                watching = _opened.set(None)  # to digest the file opens it again
                files[path] = _digest(Path(path))
                _opened.reset(watching)

    sys.addaudithook(hear)


def _paths(event: str, arguments: tuple[Any, ...]) -> list[str]:
    if not isinstance(arguments[0], str | bytes | os.PathLike):  # a file that is open already
        return []
    path = os.fsdecode(arguments[0])
    if event == "open":
        return [] if arguments[2] & _WRITING else [path]
    if path.startswith("file:"):
        path = urllib.parse.unquote(urllib.parse.urlsplit(path).path)
    return [path, f"{path}-wal"]  # where SQLite may keep the latest changes
