"""Run many replicates of a scenario."""

import functools
import json
import math
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

import chagas
from abm.engine import SUMS, Accounts
from abm.ensembles import storage
from abm.ensembles.checkpoints import numpy_notes
from abm.ensembles.draws import DrawnRun
from abm.ensembles.jobs import census_times, failures_in
from abm.ensembles.parameter_sets import Measure, SetRunner, failure_notes
from abm.ensembles.resuming import SavedWork
from abm.ensembles.running import Running, runner_for, with_running_options
from abm.reporters import Reporters
from chagas import Scenario, limits
from chagas.errors import FailedReplicates, InputError
from chagas.lazy import defer_imports
from chagas.notices import assumption
from chagas.scenarios import seeded
from chagas.wording import listed

if TYPE_CHECKING:
    import abm.agents as agents
defer_imports(__name__)

_MOST_WORK = 1e8  # seconds on one core, by the rough estimate: three years


class _FailedByInput(FailedReplicates, InputError):
    """They failed on a rate that the scenario makes negative or not a number."""


def _own_behaviour(classes: Iterable[type]) -> str:
    names = listed(list(dict.fromkeys(each.__name__ for each in classes)))
    text = f"Agents of your own classes ran: {names}. Theory knows only the model's rules."
    return assumption(f"the behaviour of {names}", text)


@with_running_options
def simulate(
    scenario: Scenario,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    file: str | os.PathLike[str] | None = None,
    reporters: Reporters | None = None,
    household_theory: bool = False,
    **running: Unpack[Running],
) -> xr.Dataset:
    """Run an ensemble, and return each variable over `replicate` and `time`.

    Each variable has a `long_name` and `units`, and `years` gives the time in years. If
    parameters are uncertain, each replicate draws its own. The ensemble then holds those as
    `NAME_drawn`, and each run's own ODE as `NAME_ode`.

    Args:
        scenario: The model and its settings, from `chagas.scenario`.
        replicates: The number of stochastic runs, in place of the scenario's.
        seed: The random seed, in place of the scenario's. If neither gives one, one is drawn, and
            kept in the ensemble's attribute `seed`.
        engine: "agents" to follow individuals as Mesa agents, or "counts" to follow only their
            numbers, which is faster. By default it is the scenario's.
        file: A NetCDF file to stream the ensemble to, for one too large for memory. Values are then
            read from it as they are used.
        reporters: Further variables to record, by name. Each is a function of the `ChagasModel`
            that gives one number, or the name of one of its attributes. They need the agents
            engine.
        household_theory: Whether to solve the household ODE too for each draw of the uncertain
            parameters, as `NAME_household_ode`. That takes seconds a run.
    """
    scenario = chagas.scenario(scenario, replicates=replicates, seed=seed, engine=engine)
    each_draw = DrawnRun(household_theory and scenario.has_households)
    planned = functools.partial(
        EnsembleRun, scenario, running, reporters=reporters, each_draw=each_draw
    )
    if file is None:
        return planned().run().ensemble()
    with tempfile.TemporaryDirectory(dir=Path(file).parent) as scratch:
        return planned(on_disk=True, scratch=scratch).run().ensemble(file)


def extinction_times(
    scenario: Scenario,
    *,
    established: float = math.inf,
    steady: bool = False,
    each_draw: Measure | None = None,
    **running: Unpack[Running],
) -> xr.Dataset:
    """Run each replicate until it goes extinct, has `established` infected people, or time is up.

    The result has each run's `end` and `outcome`, and its `cases` and `people` at twenty times.
    `steady` is what `choose_steady` decided for the study. Uncertain parameters need `each_draw` to
    make their runs, and what it gives as `own_NAME` joins the result as `NAME`.
    """
    work = EnsembleRun(
        scenario,
        running,
        most_cases=established,
        steady=steady,
        until_extinct=True,
        each_draw=each_draw,
    )
    return work.run().extinction_times()


class EnsembleRun:
    """The replicates of one scenario, from planning to results."""

    def __init__(
        self,
        scenario: Scenario,
        running: Running,
        *,
        most_cases: float = math.inf,
        steady: bool = False,
        until_extinct: bool = False,
        tables: bool = False,
        reporters: Reporters | None = None,
        on_disk: bool = False,
        scratch: str | None = None,
        each_draw: Measure | None = None,
        accounts: Accounts | None = None,
    ) -> None:
        self.scenario = study = seeded(scenario)
        self.runner = runner_for(
            study,
            running,
            most_cases=most_cases,
            steady=steady,
            until_extinct=until_extinct,
            tables=tables,
            reporters=reporters,
            accounts=accounts,
        )
        self._check_size(on_disk)
        if study.uncertain:
            sets = SetRunner(study, each_draw or DrawnRun(households=False), self.runner)
            draw = functools.partial(study.uncertain.draw, study.seed or 0)
            self._work = sets.work(draw, study.replicates, running, scratch)
        else:
            self._work = SavedWork(self.runner, study.replicates, running, scratch=scratch)

    def run(self) -> "EnsembleRun":
        """Compute the replicates that are not yet done."""
        self._work.run()
        return self

    def ensemble(self, file: str | os.PathLike[str] | None = None) -> xr.Dataset:
        def build(kept: int, attributes: dict[str, Any]) -> xr.Dataset:
            if file is None:
                return storage.in_memory(self.runner, self._work.batches(), attributes)
            return storage.write(Path(file), self.runner, self._work.batches(), kept, attributes)

        return self._result(build)

    def extinction_times(self) -> xr.Dataset:
        def build(_: int, attributes: dict[str, Any]) -> xr.Dataset:
            whole = self._work.joined()
            data: dict[str, Any] = {
                "end": ("replicate", whole["time"]),
                "outcome": ("replicate", whole["outcome"]),
            }
            data |= {name: (("replicate", "time"), whole[name]) for name in ("cases", "people")}
            own = [name for name in whole if name.startswith("own_")]
            data |= {name.removeprefix("own_"): ("replicate", whole[name]) for name in own}
            coordinates = {"replicate": whole["replicate"], "time": census_times(self.scenario)}
            return xr.Dataset(data, coordinates, attributes)

        return self._result(build)

    def accounts(self) -> xr.Dataset:
        """Return each run's `values` at the records and its `sums`, and any `twin`'s last ones."""

        def build(_: int, attributes: dict[str, Any]) -> xr.Dataset:
            whole, accounts = self._work.joined(), self.runner.plan.accounts
            assert accounts is not None
            between = {"values": ["time"], "sums": ["period", "sum"], "twin": []}
            data = {
                name: (("replicate", *dimensions, "variable"), whole[name])
                for name, dimensions in between.items()
                if name in whole
            }
            coordinates = {
                "replicate": whole["replicate"],
                "time": [record.time for record in accounts.records],
                "sum": list(SUMS),
                "variable": self.scenario.model.variables,
            }
            return xr.Dataset(data, coordinates, attributes)

        return self._result(build)

    def tables(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield each replicate's table of `infections` or of `individuals`."""
        for batch in self._work.batches():
            for text in batch.get(name, ()):
                yield pd.DataFrame(**json.loads(text)).convert_dtypes()

    def _result(self, build: Callable[[int, dict[str, Any]], xr.Dataset]) -> xr.Dataset:
        failures, kept, by_input = dict[int, str](), 0, True
        versions, leaps = set[str](), np.zeros(2)
        for batch in self._work.batches():
            versions.update(map(str, batch.get("numpy", ())))
            kept += len(batch.get("replicate", ()))
            failures |= failures_in(batch)
            by_input &= bool(np.all(batch.get("is_input", True)))
            leaps = np.vstack([leaps, *batch.get("leap", ())]).max(axis=0)
        notes = [*numpy_notes(versions), *self._work.notes]
        if classes := self.runner.agent_classes:
            notes += agents.idle_decisions(self.scenario, classes.values())
            notes.append(_own_behaviour(classes.values()))
        if self.runner.plan.steady and self.runner.classes:
            notes.append(
                "Warning: agent classes and reporters cannot count quasi-steady bugs, and nothing "
                "that they do changes the bugs' level."
            )
        if self.scenario.uncertain and kept:  # a draw that fails ends no study
            notes += failure_notes(Counter(failures.values()), kept + len(failures))
            step, error = leaps.tolist()
            over_the_draws = {"leap": step or "off", "leap_error": error, "failed": len(failures)}
            return build(kept, storage.attributes(self.runner.plan, notes) | over_the_draws)
        if not failures:
            return build(kept, storage.attributes(self.runner.plan, notes))
        numbers = ", ".join(map(str, list(failures)[:10])) + (", …" if len(failures) > 10 else "")
        message = (
            f"{next(iter(failures.values()))} ({len(failures)} of {kept + len(failures)} "
            f"replicates failed, with seed {self.scenario.seed}: replicate {numbers}.)"
        )
        result = None
        if kept:
            notes.append(f"{message} The others are kept, and may be a biased sample.")
            result = build(kept, storage.attributes(self.runner.plan, notes))
            result.attrs["failed"] = len(failures)
        else:
            self._work.discard()
        raise (_FailedByInput if by_input else FailedReplicates)(message, failures, result)

    def _check_size(self, on_disk: bool) -> None:
        replicates = self.scenario.replicates
        limit = limits.VALUES_ON_DISK if on_disk else limits.VALUES_IN_MEMORY
        if self.runner.values * replicates > limit:
            raise InputError(
                f"{self.runner.values * replicates:.2g} recorded values is over the limit of "
                f"{limit:.0e}: use a coarser every, or fewer replicates."
            )
        if self.runner.seconds * replicates > _MOST_WORK:
            raise InputError(
                f"{replicates:,} replicates would take years: use fewer, the counts engine or "
                "leaping."
            )
