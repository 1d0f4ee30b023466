"""Gather finished batches into a dataset, with all that must be said of them."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from abm.engine import SUMS
from abm.ensembles import storage
from abm.ensembles.batches import Batch, failures_in, joined
from abm.ensembles.contents import Contents
from abm.ensembles.parameter_sets import failure_notes
from abm.ensembles.runners import BatchRunner
from chagas.errors import FailedReplicates, InputError
from chagas.lazy import defer_imports
from chagas.notices import TAU_LEAPING, Notice, approximation, assumption, warning
from chagas.scenarios import INFESTATION
from chagas.wording import listed

if TYPE_CHECKING:
    import abm.agents as agents
defer_imports(__name__)


class _FailedByInput(FailedReplicates, InputError):
    """They failed on a rate that the scenario makes negative or not a number."""


def notes_on_own_code(runner: BatchRunner) -> list[Notice]:
    notes = list[Notice]()
    if classes := runner.agent_classes.values():
        notes += agents.idle_decisions(runner.scenario, classes)
        names = listed(list(dict.fromkeys(each.__name__ for each in classes)))
        text = f"Agents of your own classes ran: {names}. Theory knows only the model's rules."
        notes.append(assumption("own-classes", f"the behaviour of {names}", text))
    if runner.plan.steady and runner.own_code:
        text = (
            "Agent classes and reporters cannot count quasi-steady bugs, and nothing that they do "
            "changes the bugs' level."
        )
        notes.append(warning("steady-bugs-unseen", text))
    return notes


class Work(Protocol):
    def batches(self) -> Iterator[Batch]: ...
    def discard(self) -> None: ...


class Results:
    """The replicates of one scenario. If `is_drawn`, each had parameters and a plan of its own."""

    def __init__(self, runner: BatchRunner, work: Work, is_drawn: bool) -> None:
        self.runner, self.scenario = runner, runner.scenario
        self._work, self._is_drawn = work, is_drawn

    def ensemble(self, file: str | os.PathLike[str] | None = None) -> xr.Dataset:
        """Return the trajectories, or the ends of runs that stop at extinction."""

        def build(kept: int, attributes: dict[str, Any]) -> xr.Dataset:
            if file is None:
                return Contents.of(self.runner).dataset(joined(self._work.batches()), attributes)
            return storage.write(Path(file), self.runner, self._work.batches(), kept, attributes)

        return self._result(build)

    def accounts(self) -> xr.Dataset:
        """Return each run's `values` at the records and its `sums`, and any `twin`'s last ones."""

        def build(_: int, attributes: dict[str, Any]) -> xr.Dataset:
            whole, accounts = joined(self._work.batches()), self.runner.plan.accounts
            assert accounts is not None
            between = {"values": ["time"], "sums": ["period", "sum"], "twin": []}
            between["twin_sums"] = between["sums"]
            data = {
                name: (("replicate", *dimensions, "variable"), whole[name])
                for name, dimensions in between.items()
                if name in whole
            }
            for place, name in enumerate(INFESTATION if "infestation" in whole else ()):
                data[name] = ("replicate",), whole["infestation"][:, place]
            coordinates = {
                "replicate": whole["replicate"],
                "time": [record.time for record in accounts.records],
                "sum": list(SUMS),
                "variable": self.scenario.model.variables,
            }
            return xr.Dataset(data, coordinates, attributes)

        return self._result(build)

    def tables(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield each replicate's part of one of the `TABLES`."""
        for batch in self._work.batches():
            for text in batch.get(name, ()):
                yield pd.DataFrame(**json.loads(text)).convert_dtypes()

    def _result(self, build: Callable[[int, dict[str, Any]], xr.Dataset]) -> xr.Dataset:
        failures, kept, by_input = dict[int, str](), 0, True
        leaps = np.zeros(2)
        for batch in self._work.batches():
            kept += len(batch.get("replicate", ()))
            failures |= failures_in(batch)
            by_input &= bool(np.all(batch.get("is_input", True)))
            leaps = np.vstack([leaps, *batch.get("leap", ())]).max(axis=0)
        notes = notes_on_own_code(self.runner)
        if self._is_drawn and kept:  # a draw that fails ends no study
            notes += failure_notes(Counter(failures.values()), kept + len(failures))
            step, error = leaps.tolist()
            if step and self.runner.plan.steady:
                text = "Draws at which quasi-steady bugs might be unsound used tau-leaping instead."
                notes.append(approximation("tau-leaping", TAU_LEAPING, text))
            over_the_draws = {"leap": step or "off", "leap_error": error, "failed": len(failures)}
            plan = self.runner.plan if step else self.runner.plan.with_step(None)
            return build(kept, storage.attributes(plan, notes) | over_the_draws)
        if not failures:
            return build(kept, storage.attributes(self.runner.plan, notes))
        numbers = ", ".join(map(str, list(failures)[:10])) + (", …" if len(failures) > 10 else "")
        message = (
            f"{next(iter(failures.values()))} ({len(failures)} of {kept + len(failures)} "
            f"replicates failed, with seed {self.scenario.seed}: replicate {numbers}.)"
        )
        result = None
        if kept:
            text = f"{message} The others are kept, and may be a biased sample."
            notes.append(warning("failed-replicates", text))
            result = build(kept, storage.attributes(self.runner.plan, notes))
            result.attrs["failed"] = len(failures)
        else:
            self._work.discard()
        raise (_FailedByInput if by_input else FailedReplicates)(message, failures, result)
