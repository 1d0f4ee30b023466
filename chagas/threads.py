"""Settings of the whole process that some work needs, and that must not outlast it."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator


class SharedSetting(contextlib.ContextDecorator):
    """The first thread to enter makes the setting, and the last to leave undoes it.

    If each thread restored what it had found, one would restore another's setting, for good.
    """

    def __init__(self, make: Callable[[], contextlib.AbstractContextManager[object]]) -> None:
        self._make, self._made = make, contextlib.ExitStack()
        self._users, self._lock = 0, threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._made.enter_context(self._make())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._made.close()


@SharedSetting
@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Ignore the warnings of libraries that tell our users nothing.

    They share one setting, since each would replace Python's whole list of filters.
    """
    with warnings.catch_warnings():
        # A failure of the ODE's solver, which is reported in words.
        warnings.filterwarnings("ignore", module="deterministic.numerics.lsoda")
        warnings.filterwarnings("ignore", module="deterministic.finite")
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in another script
        # A worker whose caches have filled is renewed between batches, which loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        yield
