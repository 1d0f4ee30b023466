"""Keep linear algebra on one thread, while theory is at work.

The matrices here are small, so threads gain nothing, and on a busy machine their waiting for one
another makes a solve tens of times slower.
"""

import functools

import scipy.linalg  # noqa: F401, so that its own BLAS is loaded when the controller looks
from threadpoolctl import ThreadpoolController

from chagas.threads import SharedSetting

_controller = functools.cache(ThreadpoolController)
single_threaded = SharedSetting(lambda: _controller().limit(limits=1, user_api="blas"))
