"""Before saved replicates are trusted, see that they are still what this run would give.

Their folder's name covers the scenario, and all that the agent classes' code shows. For the rest,
a few replicates are run again.
"""

import itertools
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.ensembles.checkpoints import Checkpoints
from abm.ensembles.jobs import Batch, Runner, Task, failures_in
from abm.ensembles.provenance import Provenance, this_platform
from abm.ensembles.running import Running
from abm.ensembles.workers import in_batches, run_batches
from chagas import round_off

# One replicate is run again, and more only while they are cheap in each of these ways.
_MOST_REPEATS = 8
_SAVED_FOR_A_REPEAT = 16
_REPEAT_SECONDS = 0.5

_NOT_RESULTS = {"numpy", "cause"}


class Recheck:
    """Chooses the saved work to go on from. What is set aside stays, and may serve a later run."""

    def __init__(self, runner: Runner, total: int, task: Task, running: Running) -> None:
        self._runner, self._total, self._task, self._running = runner, total, task, running
        self._repeated: dict[int, Batch] = {}

    def resume_from(self, first: Checkpoints) -> tuple[Checkpoints, list[str], list[range]]:
        """Return `first` or a folder beside it, its notes, and the replicates that it lacks."""
        told, spare = False, None
        for store, provenance in self._candidates(first):
            gaps = store.gaps(self._total)
            if not store.saved():
                spare = spare or store
            elif self._runner.classes and not store.saved(self._total):
                continue  # it holds only later replicates, which this run cannot check
            elif (reason := self._reason_to_reject(store, provenance)) is None:
                break
            elif not told:
                told = True
                logging.getLogger("abm").warning(
                    "The replicates saved in %s are set aside, since %s. They stay on disk, and "
                    "are used again if that is undone.",
                    store.folder,
                    reason,
                )
        else:
            store = spare or _beside(first)
            provenance, gaps = Provenance(store.folder), [range(self._total)]
            provenance.clear()
        provenance.platform = this_platform()
        provenance.save()
        return store, provenance.notes, gaps

    def _candidates(self, first: Checkpoints) -> list[tuple[Checkpoints, Provenance]]:
        home, name = first.folder.parent, first.folder.name
        others = home.glob(f"{name}-[0-9]*") if self._runner.classes else ()
        stores = [first, *(Checkpoints(home, folder.name) for folder in others)]
        found = [(store, Provenance(store.folder)) for store in stores]
        return sorted(found, key=lambda each: -each[1].last_used)

    def _reason_to_reject(self, store: Checkpoints, provenance: Provenance) -> str | None:
        """Say why the replicates cannot be used. If they can, but do not repeat, note that."""
        here = this_platform()
        changes = [name for name, was in provenance.platform.items() if here.get(name) != was]
        if not self._runner.classes and set(changes) <= {"NumPy"}:  # which has a note of its own
            return None
        for batch, number in self._samples(store, provenance):
            saved, again = store.load(batch, range(number, number + 1)), self._repeat(number)
            if not _agree(saved, again):
                break
        else:
            return None

        if _numpy(saved) and _numpy(again) and _numpy(saved) != _numpy(again):
            changes = list(dict.fromkeys(["NumPy", *changes]))
        if not self._runner.classes:  # corrections.py knows of all that were wrong
            note = _valid_elsewhere(changes)
        elif cause := failures_in(again).get(number):
            return f"replicate {number} now fails ({cause})"
        elif software := [name for name in changes if name != "processor"]:
            note = _unchecked(f"The version of {' and '.join(software)} has changed")
        elif not _agree(again, self._run(number)):
            note = _unchecked("They give other numbers each time, as if not from self.rng")
        else:
            return (
                f"replicate {number} was run again and gave other numbers: something that the "
                "agent classes or reporters use has changed"
                + (", or this processor rounds otherwise" if changes else "")
            )
        provenance.unrepeatable = [batch.start for batch in store.saved()]
        provenance.notes = list(dict.fromkeys([*provenance.notes, note]))
        return None

    def _samples(self, store: Checkpoints, provenance: Provenance) -> Iterator[tuple[range, int]]:
        """Yield batches that are spread over those saved, and a replicate of each."""
        skipped = set(provenance.unrepeatable)
        batches = [batch for batch in store.saved(self._total) if batch.start not in skipped]
        affordable = min(
            _MOST_REPEATS,
            sum(map(len, batches)) // _SAVED_FOR_A_REPEAT,
            int(_REPEAT_SECONDS / self._runner.seconds),
        )
        count = min(max(affordable, 1) if self._runner.classes else 1, len(batches))
        for place in np.linspace(len(batches) - 1, 0, count).round().astype(int):
            yield batches[place], batches[place].start

    def _repeat(self, number: int) -> Batch:
        if number not in self._repeated:
            self._repeated[number] = self._run(number)
        return self._repeated[number]

    def _run(self, number: int) -> Batch:
        runner, one = self._runner, [range(number, number + 1)]
        among = in_batches(runner, [range(self._total)], self._total) if runner.classes else one
        [(_, batch)] = run_batches(runner, one, self._task, self._running, among)
        return batch


def _beside(first: Checkpoints) -> Checkpoints:
    home, names = first.folder.parent, (f"{first.folder.name}-{n}" for n in itertools.count(2))
    return Checkpoints(home, next(name for name in names if not (home / name).exists()))


def _agree(saved: Batch, again: Batch) -> bool:
    """Compare the arrays that both have, since a later release may record more."""
    if failures_in(saved).keys() != failures_in(again).keys():
        return False
    names = (saved.keys() & again.keys()) - _NOT_RESULTS
    return all(_equal(saved[name], again[name]) for name in names if len(saved[name]))


def _equal(first: NDArray[Any], second: NDArray[Any]) -> bool:
    if first.shape == second.shape and first.dtype.kind == second.dtype.kind == "f":
        return np.allclose(first, second, rtol=round_off.TOLERANCE, atol=0, equal_nan=True)
    return np.array_equal(first, second)


def _numpy(batch: Batch) -> list[str]:
    return list(map(str, batch.get("numpy", ())))


def _valid_elsewhere(changes: list[str]) -> str:
    what = " and ".join(changes)
    return (
        f"Some or all replicates were saved before a change of {what}, and one that was run again "
        "gave other numbers. They are valid and were kept, but a fresh run of the seed will differ."
    )


def _unchecked(cause: str) -> str:
    return (
        "Warning: saved replicates were kept, though one that was run again gave other numbers, so "
        f"a change in what the agent classes or reporters use may have gone unseen. {cause}, which "
        "can explain that. If you have changed what they use, delete the checkpoints."
    )
