"""Decide whether a study holds its bugs steady: in all of its parts, or in none."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from abm.engine import NoSteadyLevel, SimulationPlan, steady_bugs
from abm.ensembles.checkpoints import of_format_1
from abm.ensembles.jobs import BatchRunner
from abm.ensembles.running import Running, has_own_agents
from chagas import InputError, Scenario, notices
from chagas.errors import TheoryError

_Part = tuple[Scenario, float]  # with the number of cases at which its runs are established


class SteadyChoice(NamedTuple):
    holds: bool
    notes: list[str]  # why, unless the runs' own notes say it
    began_with_leaping: bool = False

    def recorded_in(self, scenario: Scenario) -> Scenario:
        """Return the scenario that gives the same runs without the study's checkpoints."""
        return dataclasses.replace(scenario, steady="off") if self.began_with_leaping else scenario


def choose_steady(
    cases: Sequence[Scenario], running: Running, established: Sequence[float] | None = None
) -> SteadyChoice:
    """Act on the setting `steady`, for seeded scenarios that differ in their parameters."""
    first = cases[0]
    parts = list(zip(cases, established or [math.inf] * len(cases), strict=True))
    if first.steady == "on" or first.leap is None:
        return SteadyChoice(first.asks_for_steady_bugs, _exactness(first))
    if first.steady == "off":
        return _declined('steady is "off", by choice or because the study was saved in format 1')
    if has_own_agents(running):
        return _declined("agent classes of your own may count the bugs, or change them")
    if _began_in_format_1(parts, running):
        reason = "the study was saved in format 1, and goes on with tau-leaping as it began"
        return _declined(reason)._replace(began_with_leaping=True)
    try:
        for case in cases:
            if doubts := steady_bugs(case).doubts:
                return _declined("; and ".join(doubts))
    except NoSteadyLevel as obstacle:
        return _declined(str(obstacle))
    except TheoryError:
        return _declined("the bugs' level could not be computed")
    if not _is_quicker(parts):
        return _declined("so many events would stay exact that tau-leaping is quicker")
    note = (
        f"Quasi-steady bugs were chosen, since {steady_bugs(first).grounds}. For tau-leaping "
        'instead, set steady = "off".'
    )
    return SteadyChoice(True, [notices.method("NEEDS-CODE", note)])


def steady_notes(runs: xr.Dataset) -> list[str]:
    """Return the notes of runs that held their bugs, for a study that passes on no others."""
    return [*notices.from_attributes(runs.attrs)] if runs.attrs["steady"] == "on" else []


def _declined(reason: str) -> SteadyChoice:
    return SteadyChoice(
        False, [notices.method("NEEDS-CODE", f"Quasi-steady bugs were not used, since {reason}.")]
    )


def _exactness(scenario: Scenario) -> list[str]:
    network = scenario.network
    has_bugs = network.bug.any()
    if scenario.leap is not None or scenario.steady != "auto" or not has_bugs:
        return []
    return _declined('leap is "off"').notes


def _began_in_format_1(parts: list[_Part], running: Running) -> bool:
    folder = running.get("checkpoints")
    saved = set() if folder is None else of_format_1(folder)
    plans = (SimulationPlan(case, most_cases=most, must_leap=True) for case, most in parts)
    return bool(saved) and any(
        BatchRunner(plan, until_extinct=True).fingerprint in saved for plan in plans
    )


def _is_quicker(parts: list[_Part]) -> bool:
    """Steady bugs leave each infected bug's events exact, where leaping may take them in bulk."""
    if parts[0][0].engine == "agents":  # there they are agents, and never leap
        return True

    def seconds(steady: bool) -> float:
        try:
            plans = (SimulationPlan(case, most_cases=most, steady=steady) for case, most in parts)
            return sum(plan.workload.kernel_seconds for plan in plans)
        except InputError:  # over a limit. If both are, the runs themselves will say so
            return math.inf

    return seconds(steady=True) <= seconds(steady=False)
