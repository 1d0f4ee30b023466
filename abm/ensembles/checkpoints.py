"""Finished batches on disk, so that an interrupted job goes on where it stopped."""

import contextlib
import io
import json
import logging
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from abm.ensembles.batches import Batch, among
from abm.ensembles.releases import RELEASE
from chagas.errors import InputError
from chagas.files import replacing, write_text

FORMAT = 3  # all formats have the same batches, but only from 3 does the header say what they hold
_HEADER = "format.json"


class Checkpoints:
    """The batches of one job, each a file named for the replicates that it covers."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def within(cls, folder: Path, depth: int = 1) -> list["Checkpoints"]:
        """Return those that hold any batches, so many levels below a folder."""
        found = (cls(path.parent) for path in sorted(folder.glob("*/" * depth + _HEADER)))
        return [each for each in found if each.saved()]

    @property
    def header(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / _HEADER).read_bytes()))
        except (OSError, ValueError):
            return {}

    def begin(self, header: dict[str, Any]) -> None:
        own = {"format": FORMAT, "release": RELEASE}
        write_text(self.folder / _HEADER, json.dumps(own | header))

    def save(self, replicates: range, batch: Batch) -> None:
        packed = io.BytesIO()  # a zip file that fails to close complains again when collected
        np.savez_compressed(packed, **batch)  # type: ignore[arg-type]
        with replacing(self._path(replicates)) as partial:
            partial.write_bytes(packed.getbuffer())

    def saved(self, total: float = math.inf) -> list[range]:
        """Return the batches on disk that hold any of the first `total` replicates."""
        ranges = (range(*map(int, path.stem.split("-"))) for path in self.folder.glob("[0-9]*.npz"))
        return sorted((each for each in ranges if each.start < total), key=lambda each: each.start)

    def load(self, saved: range) -> Batch:
        with self._path(saved).open("rb") as stream, np.load(stream) as file:
            return dict(file)

    def if_intact(self, saved: range) -> Batch | None:
        with contextlib.suppress(Exception):  # damage shows as errors of zipfile, zlib or the disk
            return self.load(saved)
        return None

    def gaps(self, total: int) -> list[range]:
        """Return the stretches of replicates that are still to do.

        A batch is redone if it is damaged, or failed for a cause that may have passed.
        """
        gaps, reached = [], 0
        for done in self.saved(total):
            batch = self.if_intact(done)
            if batch is None or not np.all(batch.get("is_input", True)):
                self._path(done).unlink()
                continue
            gaps.append(range(reached, done.start))
            reached = max(reached, done.stop)
        return [gap for gap in (*gaps, range(reached, total)) if gap]

    def batches(self, total: int) -> Iterator[Batch]:
        """Yield the results of the first `total` replicates, in order, each once."""
        reached = 0
        for done in self.saved(total):
            yield among(self.load(done), range(reached, total))
            reached = max(reached, done.stop)

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, replicates: range) -> Path:
        return self.folder / f"{replicates.start}-{replicates.stop}.npz"


@contextlib.contextmanager
def locked(folder: Path, *, refusal: str | None = None) -> Iterator[None]:
    """Hold a folder. If another run has it, wait for that run, or give the `refusal`."""
    lock = filelock.FileLock(folder / "lock")
    try:
        held = lock.acquire(blocking=False)
    except filelock.Timeout:
        if_killed = f"If none is running, delete {lock.lock_file}."  # as where there is no flock
        if refusal:
            raise InputError(f"{refusal} {if_killed}") from None
        logging.getLogger("abm").warning("Waiting for another run in %s. %s", folder, if_killed)
        held = lock.acquire()
    with held:
        yield
