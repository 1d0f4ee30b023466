"""Where compiled code is kept. A cache that cannot be read or written costs time, never a run."""

import atexit
import contextlib
import functools
import hashlib
import importlib.metadata
import logging
import os
import shutil
import stat
import sys
import tempfile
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


@functools.cache
def root() -> Path:
    """Return the folder that CHAGAS_CACHE names, or the user's own, or else a temporary one."""
    named = os.environ.get("CHAGAS_CACHE")
    wanted = Path(os.path.expanduser(named or _usual_root())).absolute()  # noqa: PTH111, never raises
    if _is_writable(wanted):
        return wanted
    spare = _temporary_root() or wanted
    if named:
        logging.getLogger("abm").warning(
            "CHAGAS_CACHE names %s, which cannot be written, so a temporary folder is used.", named
        )
    return spare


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
            folder.mkdir(exist_ok=True)
        return folder

    def njit(self, function: Callable[..., Any], **options: Any) -> Any:
        """Do as `numba.njit(cache=True)` does, with the cache in our folder."""
        if numba.config.DISABLE_JIT:  # compiled arithmetic gives no warnings either
            return np.errstate(all="ignore")(function)
        dispatcher = numba.njit(**options)(function)
        numba_internals.cache_in(self.folder(), dispatcher)
        return dispatcher


def place_font_cache() -> None:
    """Have Matplotlib's cache follow ours out of the home folder.

    That takes a setting for the whole process, so only the command calls this. The setting also
    moves Matplotlib's styles, so it is left alone for a user who has some.
    """
    homes = (platformdirs.user_config_dir("matplotlib"), os.path.expanduser("~/.matplotlib"))  # noqa: PTH111
    has_styles = any(
        os.access(home, os.W_OK) and os.access(Path(home, name), os.R_OK)
        for home in homes
        for name in ("matplotlibrc", "stylelib")
    )
    if root() != _usual_root() and not has_styles:
        os.environ.setdefault("MPLCONFIGDIR", str(root() / "matplotlib"))


def _usual_root() -> Path:
    return Path(platformdirs.user_cache_dir("chagas"))


def _temporary_root() -> Path | None:
    """Return a folder that later runs and workers find again, unless others could write to it."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no getuid
        folder = Path(tempfile.gettempdir(), f"chagas-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_private = found.st_uid == os.getuid() and not found.st_mode & 0o077
        if stat.S_ISDIR(found.st_mode) and is_private:
            return folder
    with contextlib.suppress(OSError):
        folder = Path(tempfile.mkdtemp(prefix="chagas-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return folder
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
