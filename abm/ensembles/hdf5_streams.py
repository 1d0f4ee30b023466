"""A file for HDF5 to write to. HDF5 crashes the interpreter after a write that fails."""

import contextlib
import io
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class UnfailingStream(io.RawIOBase):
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
        with self._holding_back():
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
        with self._holding_back():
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
        with self._holding_back():
            self._file.truncate(self._size)
        return self._size

    @contextlib.contextmanager
    def _holding_back(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error.with_traceback(None)


@contextlib.contextmanager
def unfailing(path: Path) -> Iterator[UnfailingStream]:
    """Open a file for HDF5. A failure, or Ctrl-C, is raised by `check` or at the end."""

    def interrupt(*_: object) -> None:
        stream.failure = KeyboardInterrupt()

    with path.open("w+b", buffering=0) as file, contextlib.ExitStack() as stack:
        stream = UnfailingStream(file)
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        yield stream
    stream.check()
