"""The kernel's functions for one replicate, made cheap to call many times."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engine import kernel
from chagas.numba_internals import specialised


class KernelCalls:
    """Numba takes longer to tell the handle's type than a short interval takes to run.

    Each function is compiled when it is first asked for, so a run on counts needs only `advance`.
    """

    def __init__(
        self, tables: kernel.Tables, machine: kernel.Machine, rng: np.random.Generator
    ) -> None:
        self._handle = kernel.make_handle(tables, machine, rng)

    @functools.cached_property
    def advance(self) -> Callable[[float, float], int]:
        return self._bound(kernel.advance, 0.0, 0.0)

    @functools.cached_property
    def populate(self) -> Callable[[NDArray[np.int64], float, bool], None]:
        return self._bound(kernel.populate, np.zeros((1, 1), dtype=np.int64), 0.0, False)

    @functools.cached_property
    def perform(self) -> Callable[[int, int, int, int, float], None]:
        return self._bound(kernel.perform, 0, 0, 0, 0, 0.0)

    @functools.cached_property
    def inspect(self) -> Callable[[int, int], bool]:
        return self._bound(kernel.inspect, 0, 0)

    @functools.cached_property
    def edit(self) -> Callable[[int, int, int, float], int]:
        return self._bound(kernel.edit, 0, 0, 0, 0.0)

    def _bound(self, function: Any, *examples: object) -> Callable[..., Any]:
        return functools.partial(specialised(function, self._handle, *examples), self._handle)


class JointAdvance:
    """Couples some arms. Call it to run them toward a time, and learn why they stopped."""

    def __init__(
        self, coupling: kernel.Coupling, arms: Sequence[kernel.Arm], rng: np.random.Generator
    ) -> None:
        # Any handle runs all the arms, but each keeps only its own arm alive.
        self._handles = [kernel.join(coupling, n, arm, rng) for n, arm in enumerate(arms)]
        self._advance = specialised(kernel.advance_together, self._handles[0], 0.0)

    def __call__(self, end: float) -> int:
        status: int = self._advance(self._handles[0], end)
        return status
