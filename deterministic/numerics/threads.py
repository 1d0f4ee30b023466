"""Settings of the whole process that a calculation needs, and that must not outlast it."""

import functools
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ContextDecorator, ExitStack

import scipy.linalg  # noqa: F401, so that its own BLAS is loaded when the controller looks
from threadpoolctl import ThreadpoolController


class SharedSetting(ContextDecorator):
    """The first thread to enter makes the setting, and the last to leave undoes it.

    If each thread restored what it had found, one would restore another's setting, for good.
    """

    def __init__(self, make: Callable[[], AbstractContextManager[object]]) -> None:
        self._make, self._made, self._users, self._lock = make, ExitStack(), 0, threading.Lock()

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


_controller = functools.cache(ThreadpoolController)
# The matrices here are small, so BLAS's threads gain nothing, and on a busy machine their waiting
# for one another makes a solve tens of times slower.
single_threaded = SharedSetting(lambda: _controller().limit(limits=1, user_api="blas"))
