"""Where compiled code is kept. A cache that cannot be read or written costs time, never a run."""

import contextlib
import hashlib
import importlib.metadata
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import llvmlite.binding as llvm
    import numba
    import numpy as np

    import chagas.numba_internals as numba_internals
defer_imports(__name__)

_INTERNALS = Path(__file__).with_name("numba_internals.py")


def root() -> Path:
    """Return the folder that CHAGAS_CACHE names, or else the user's own."""
    wanted = os.environ.get("CHAGAS_CACHE") or platformdirs.user_cache_dir("chagas")
    return Path(os.path.expanduser(wanted)).absolute()  # noqa: PTH111, never raises


class CodeCache:
    """The cache of what is compiled from some source files. An edit to any of them empties it."""

    def __init__(self, name: str, sources: Iterable[Path]) -> None:
        # Numba writes an index before its data, and numbers its data files from 1. In a folder
        # shared with other compilers or processors, a kill or a race between the two writes would
        # leave the index naming other code.
        versions = map(importlib.metadata.version, ("numba", "numpy"))
        target = sys.implementation.cache_tag, *versions, llvm.get_host_cpu_name()
        texts = [path.read_bytes() for path in (*sources, _INTERNALS)]
        self._name = f"{name}-{hashlib.sha256(repr((target, texts)).encode()).hexdigest()[:16]}"

    def folder(self) -> Path:
        """Return the folder for this code, as these libraries compile it for this processor."""
        folder = root() / self._name
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        return folder

    def njit(self, function: Callable[..., Any], **options: Any) -> Any:
        """Do as `numba.njit(cache=True)` does, with the cache in our folder."""
        if numba.config.DISABLE_JIT:  # compiled arithmetic gives no warnings either
            return np.errstate(all="ignore")(function)
        dispatcher = numba.njit(**options)(function)
        numba_internals.cache_in(self.folder(), dispatcher)
        return dispatcher
