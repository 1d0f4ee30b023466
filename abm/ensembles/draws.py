"""Replicates that each have their own draw of the uncertain parameters, and their own theory."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

import deterministic
from abm.engine import SimulationPlan
from abm.ensembles.batches import Batch
from abm.ensembles.parameter_sets import Trial
from abm.ensembles.runners import BatchRunner
from chagas import Scenario
from chagas.errors import TheoryError

HOUSEHOLD_THEORY_SECONDS = 6.0
_TWINS = 2**31  # added to a replicate's number, it gives other chance to the same draw


def twin_of(replicate: int) -> int | None:
    """Return the number of a second run of a replicate's draw, if it has one.

    The two differ by chance alone, which tells chance from ignorance. The first hundred
    replicates have a twin, and then every tenth.
    """
    return replicate + _TWINS if replicate < 100 or replicate % 10 == 0 else None


def about_the_draw(runner: BatchRunner, names: list[str]) -> Batch:
    """Return the values of the named parameters, and the error of leaping at them."""
    parameters = runner.plan.scenario.parameters
    return {"drawn": np.array([[parameters[name] for name in names]])} | leap_of(runner.plan)


def leap_of(plan: SimulationPlan) -> Batch:
    return {"leap": np.array([[plan.step or 0.0, plan.workload.leap_error]])}


def with_twin(run: Batch, twin: Batch | None) -> Batch:
    """Add a twin's last values and any sums to a run's results. They are NaN if it has none."""
    given, blank = (run, np.nan) if twin is None else (twin, 1.0)
    sums = {"twin_sums": blank * given["sums"]} if "sums" in run else {}
    return run | {"twin": blank * given["values"][:, -1]} | sums


@dataclass(frozen=True)
class TwinnedRun:
    """A replicate, and the last values of its twin."""

    runs = 1

    @property
    def theory_seconds(self) -> float:
        return 0.0

    def __call__(self, trial: Trial) -> Batch:
        assert trial.like is not None
        runner, study = trial.runner(), trial.like.plan.scenario
        result = runner.one(trial.number) | about_the_draw(runner, study.uncertain.names)
        if any(study.model.parameters[name].shapes_layout for name in study.uncertain.names):
            for name in ("by_house", "refuses"):  # each draw has other houses
                result.pop(name, None)
        twin = twin_of(trial.number)
        return with_twin(result, None if twin is None else runner.one(twin))


@dataclass(frozen=True)
class DrawnRun(TwinnedRun):
    """The same, with its own ODE."""

    households: bool  # whether its household ODE is solved too

    @property
    def theory_seconds(self) -> float:
        return HOUSEHOLD_THEORY_SECONDS * self.households

    def __call__(self, trial: Trial) -> Batch:
        result = super().__call__(trial)
        result["ode"] = _curves(trial.scenario, deterministic.solve)
        if self.households:
            result["household_ode"] = _curves(trial.scenario, deterministic.solve_households)
        return result


def _curves(scenario: Scenario, solve: Callable[[Scenario], xr.Dataset]) -> np.ndarray:
    """Lay a solution out as a replicate's values are. What it lacks is NaN."""
    curves = np.full((1, len(scenario.times), len(scenario.model.variables)), np.nan)
    with contextlib.suppress(TheoryError):
        solution = solve(scenario).variables
        for place, name in enumerate(scenario.model.variables):
            if name in solution:
                curves[0, :, place] = solution[name].values
    return curves
