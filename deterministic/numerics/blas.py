"""Keep linear algebra on one thread, while theory is at work.

The matrices here are small, so threads gain nothing, and on a busy machine their waiting for one
another makes a solve tens of times slower.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import scipy.linalg  # noqa: F401, so that its own BLAS is loaded when the controller looks
from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)
_limiting = threading.Lock()


@contextlib.contextmanager
def _limited() -> Iterator[None]:
    """One thread at a time sets the limit, and undoes it itself, since no other may be able to.

    If each restored what it had found, one would restore another's limit, for good.
    """
    with contextlib.ExitStack() as held:
        if _limiting.acquire(blocking=False):
            held.callback(_limiting.release)
            held.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield


single_threaded = _limited()  # a decorator, which makes itself anew for each call
