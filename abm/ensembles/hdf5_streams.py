"""A file for HDF5 to write to. HDF5 crashes the interpreter after a write that fails."""

import contextlib
import io
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class DeferredErrorStream(io.RawIOBase):
    """Holds back a failure until `check`, and from then on keeps what is written in memory."""

    def __init__(self, file: io.FileIO) -> None:
        self.failure: BaseException | None = None
        self._file, self._position, self._size = file, 0, 0
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        data, written = bytes(data), 0
        with self._deferring_errors():
            while self.failure is None and written < len(data):
                self._file.seek(self._position + written)
                written += self._file.write(data[written:])
        if written < len(data):
            self._unwritten.append((self._position, data))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, data = self._position, bytearray(len(buffer))
        with self._deferring_errors():
            self._file.seek(start)
            self._file.readinto(data)
        for place, part in self._unwritten:
            first, last = max(place, start), min(place + len(part), start + len(data))
            if first < last:
                data[first - start : last - start] = part[first - place : last - place]
        memoryview(buffer).cast("B")[:] = data
        self._position += len(data)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        with self._deferring_errors():
            self._file.truncate(self._size)
        return self._size

    @contextlib.contextmanager
    def _deferring_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:  # the latter once a second Ctrl-C has closed it
            self.failure = self.failure or error.with_traceback(None)


def write_hdf5(path: Path, write: Callable[[DeferredErrorStream], _Result]) -> _Result:
    """Have a function write a file with HDF5, in a thread, where Ctrl-C cannot fail a write."""
    with path.open("w+b", buffering=0) as file, ThreadPoolExecutor(1) as thread:
        stream = DeferredErrorStream(file)
        try:
            result = thread.submit(write, stream).result()
        except BaseException as error:
            stream.failure = error  # so that the function stops at its next `check`
            raise
    stream.check()
    return result
