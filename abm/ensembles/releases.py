"""Know a release by its source, since the code changes between version numbers."""

import hashlib
import importlib.metadata
from pathlib import Path

from chagas.scenarios import key_of


def _source_digest() -> str:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("chagas", "deterministic", "abm", "compare"):
        files = {path.relative_to(root).as_posix(): path for path in (root / package).rglob("*.py")}
        for name in sorted(files):
            if all(part.isidentifier() for part in name[:-3].split("/")):  # no editor's copy
                digest.update(repr((name, files[name].read_bytes().splitlines())).encode())
    return digest.hexdigest()[:12]


SOURCE = _source_digest()  # taken on import, so that it is that of the code in memory
# These libraries have a say in the numbers that a seed gives.
RELEASE = key_of(SOURCE, *map(importlib.metadata.version, ("numpy", "numba", "mesa")))[:8]
