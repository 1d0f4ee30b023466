"""Decide whether a study holds its bugs steady: in all of its parts, or in none."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from abm.engine import NoSteadyLevel, SimulationPlan, steady_bugs
from abm.ensembles.running import Running, has_own_agents
from chagas import InputError, Scenario, notices
from chagas.errors import TheoryError
from chagas.notices import Notice

_Part = tuple[Scenario, float]  # with the number of cases at which its runs are established


class SteadyChoice(NamedTuple):
    holds: bool
    notes: list[Notice]  # why, unless the runs' own notes say it


def choose_steady(
    cases: Sequence[Scenario], running: Running, established: Sequence[float] | None = None
) -> SteadyChoice:
    """Act on the setting `steady`, for seeded scenarios that differ in their parameters."""
    first = cases[0]
    parts = list(zip(cases, established or [math.inf] * len(cases), strict=True))
    if first.steady == "on" or first.leap is None:
        return SteadyChoice(first.asks_for_steady_bugs, _exactness(first))
    if first.steady == "off":
        return _declined('steady is "off"')
    if has_own_agents(running):
        return _declined("agent classes of your own may count the bugs, or change them")
    if reason := next(filter(None, map(why_unsound, cases)), ""):
        return _declined(reason)
    if not _is_quicker(parts):
        return _declined("so many events would stay exact that tau-leaping is quicker")
    note = (
        f"Quasi-steady bugs were chosen, since {steady_bugs(first).grounds}. For tau-leaping "
        'instead, set steady = "off".'
    )
    return SteadyChoice(True, [notices.method("steady-bugs-chosen", note)])


def why_unsound(scenario: Scenario) -> str:
    """Return a clause that says why holding its bugs might bias a scenario, or none."""
    try:
        return "; and ".join(steady_bugs(scenario).doubts)
    except NoSteadyLevel as obstacle:
        return str(obstacle)
    except TheoryError:
        return "the bugs' level could not be computed"


def steady_notes(runs: xr.Dataset) -> list[Notice]:
    """Return the notes of runs that held their bugs, for a study that passes on no others."""
    return [*notices.from_attributes(runs.attrs)] if runs.attrs["steady"] == "on" else []


def _declined(reason: str) -> SteadyChoice:
    text = f"Quasi-steady bugs were not used, since {reason}."
    return SteadyChoice(False, [notices.method("steady-bugs-declined", text)])


def _exactness(scenario: Scenario) -> list[Notice]:
    network = scenario.network
    has_bugs = network.bug.any()
    if scenario.leap is not None or scenario.steady != "auto" or not has_bugs:
        return []
    return _declined('leap is "off"').notes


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
