"""Run many replicates of a scenario."""

import functools
import math
import os
import tempfile
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

import chagas
from abm.engine import Accounts
from abm.ensembles import storage
from abm.ensembles.contents import Contents
from abm.ensembles.draws import DrawnRun
from abm.ensembles.jobs import Job
from abm.ensembles.parameter_sets import Measure, SetRunner, task_of_sets
from abm.ensembles.results import Results, notes_on_own_code
from abm.ensembles.runners import BatchRunner, Runner
from abm.ensembles.running import Running, check_running, runner_for
from abm.reporters import Reporters
from chagas import Scenario, limits
from chagas.errors import InputError
from chagas.scenarios import seeded

_MOST_WORK = 1e8  # seconds on one core, by the rough estimate: three years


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
        **running: How to run the replicates, as `help(abm.Running)` describes.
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
    return work.run().ensemble()


class EnsembleRun(Results):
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
        must_leap: bool = False,
    ) -> None:
        check_running(running)
        study = seeded(scenario)
        runner = runner_for(
            study,
            running,
            most_cases=most_cases,
            steady=steady,
            until_extinct=until_extinct,
            tables=tables,
            reporters=reporters,
            accounts=accounts,
            must_leap=must_leap or study.is_drawn,
        )
        check_size(runner, study.replicates, on_disk=on_disk)
        sent: Runner = runner
        task = None
        if study.is_drawn:
            measure = each_draw or DrawnRun(households=False)
            sent = SetRunner(study, measure, runner, must_leap=must_leap)
            draw = functools.partial(study.uncertain.draw, study.seed or 0)
            task = task_of_sets(draw, study.replicates)
        header = functools.partial(_header, runner)
        self.job = Job(sent, study.replicates, running, task=task, scratch=scratch, header=header)
        super().__init__(runner, self.job, is_drawn=study.is_drawn)

    def run(self) -> "EnsembleRun":
        """Compute the replicates that are not yet done."""
        self.job.run()
        return self


def _header(runner: BatchRunner) -> dict[str, Any]:
    """Say what the saved batches hold. Accounts are opened as bare arrays."""
    if runner.plan.accounts:
        return {}
    attributes = storage.attributes(runner.plan, notes_on_own_code(runner))
    return {"contents": Contents.of(runner)._asdict(), "attributes": attributes}


def check_size(runner: BatchRunner, replicates: int, *, on_disk: bool) -> None:
    limit = limits.VALUES_ON_DISK if on_disk else limits.VALUES_IN_MEMORY
    if runner.values * replicates > limit:
        raise InputError(
            f"{runner.values * replicates:.2g} recorded values is over the limit of "
            f"{limit:.0e}: use a coarser every, or fewer replicates."
        )
    if runner.seconds * replicates > _MOST_WORK:
        raise InputError(
            f"{replicates:,} replicates would take years: use fewer, the counts engine or leaping."
        )
