"""The wait for the kernel's first compiling: say why, and begin it early on a spare core."""

from __future__ import annotations

import atexit
import contextlib
import logging
import os
import subprocess
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numba.extending import is_jitted

import chagas
from abm.engine import Replicate, SimulationPlan, generator, kernel
from chagas.caches import root
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import joblib

    from abm.ensembles.runners import BatchRunner
defer_imports(__name__)

_log = logging.getLogger("abm")
_early: list[subprocess.Popen[bytes]] = []


def compile_early() -> None:
    """Have another process put the kernel in the cache, if it is missing and a core is spare.

    A thread would not do: Numba holds the GIL, and changes the filters of warnings as it works.
    """
    if _early or _is_compiled() or not _can_be_kept() or joblib.cpu_count() < 2:
        return
    same_code_and_cache = {"PYTHONPATH": os.pathsep.join(sys.path), "CHAGAS_CACHE": str(root())}
    with contextlib.suppress(OSError):  # then this process compiles it
        _early.append(
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | same_code_and_cache,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        )


def warm_up(runner: BatchRunner) -> None:
    """Load all that the runner's replicates call, or compile it and say so."""
    _say_if_compiling(kernel.advance)
    if _early:
        Replicate(runner.plan, generator(0, 0))  # the model's own rates compile meanwhile
        _early[0].wait()
        _early.clear()
    _warm_up(runner.plan, for_own_code=bool(runner.own_code))


def warm_up_coupling(couple: Callable[[], object]) -> None:
    """The same for coupled runs, which have an entry point of their own."""
    _say_if_compiling(kernel.advance_together)
    couple()


def _warm_up(plan: SimulationPlan, *, for_own_code: bool = False) -> None:
    """Leave out the entry points that these runs do not call."""
    calls = Replicate(plan, generator(0, 0)).calls
    of_rows = ["populate"] * bool(plan.roles.has_row.any())
    for name in ["advance", *of_rows, *["inspect", "perform", "edit"] * for_own_code]:
        getattr(calls, name)


@atexit.register
def _stop_early() -> None:
    """The command ended before it had anything to simulate."""
    for process in _early:
        process.kill()
        process.wait()


def _say_if_compiling(entry: Any) -> None:
    if not _is_compiled(entry):
        mend = f"{root()} cannot be written: to keep it, name a folder in CHAGAS_CACHE."
        later = "Later runs reuse it." if _can_be_kept() else mend
        _log.warning("Compiling the simulator, which takes some seconds. %s", later)


def _can_be_kept() -> bool:
    return os.access(kernel.CACHE.folder(), os.W_OK)


def _is_compiled(entry: Any = kernel.advance) -> bool:
    """Say whether there is nothing to wait for, as there is not with NUMBA_DISABLE_JIT."""
    is_loaded = not is_jitted(entry) or entry.signatures
    return bool(is_loaded) or any(kernel.CACHE.folder().glob(f"*.{entry.__name__}-*.nbc"))


if __name__ == "__main__":  # one kernel serves all models, so any will do
    _warm_up(SimulationPlan(chagas.scenario("congenital", size=5, duration="1y", engine="agents")))
