"""What a folder's saved replicates depend on, beyond the scenario and the agent classes' code."""

import contextlib
import importlib.metadata
import json
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np

from abm.ensembles.checkpoints import numpy_notes
from abm.ensembles.clusters import RELEASE
from chagas.files import write_text

_NAME = "origin.json"


def this_platform() -> dict[str, str]:
    """Return all that may change the numbers of a seed, and leave the process as it is."""
    return {
        "NumPy": np.__version__,
        "Numba": numba.__version__,
        "Mesa": _version("mesa"),
        "chagas": RELEASE,
        "processor": llvmlite.binding.get_host_cpu_name(),
    }


_version = cache(importlib.metadata.version)  # to import Mesa is slow, and counts do not need it


class Provenance:
    """It lies beside the batches. Those of the first releases have none, and so an empty one."""

    def __init__(self, folder: Path) -> None:
        self._path, record = folder / _NAME, {}
        with contextlib.suppress(FileNotFoundError, ValueError):
            record = json.loads(self._path.read_text("utf-8"))
        self.platform: dict[str, str] = record.get("platform", {})  # where they were last checked
        # The batches, by their first numbers, that are kept though they do not repeat; and why.
        self.unrepeatable: list[int] = record.get("unrepeatable", [])
        self.notes: list[str] = record.get("notes", [])

    @property
    def last_used(self) -> float:
        return self._path.stat().st_mtime if self._path.exists() else 0.0

    def clear(self) -> None:
        self.unrepeatable, self.notes = [], []

    def save(self) -> None:
        record = {name: value for name, value in vars(self).items() if name != "_path"}
        write_text(self._path, json.dumps(record, indent=1))


def saved_work_notes(folder: Path) -> list[str]:
    """Return the notes on all the work that is saved in a folder of checkpoints, each once."""
    versions = set[str]()
    for path in folder.glob("*/[0-9]*.npz"):  # those of the first release name no NumPy
        with contextlib.suppress(Exception), path.open("rb") as stream, np.load(stream) as file:
            versions.update(file["numpy"].tolist())
    records = (Provenance(path.parent) for path in sorted(folder.glob(f"*/{_NAME}")))
    return [*numpy_notes(versions), *dict.fromkeys(note for each in records for note in each.notes)]
