"""The options that say how to run replicates."""

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict

from abm.engine import Accounts, SimulationPlan
from abm.ensembles.jobs import BatchRunner
from abm.reporters import Reporters, checked_reporters
from chagas import InputError, Scenario
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import abm.agents as agents
defer_imports(__name__)


class Running(TypedDict, total=False):
    """How to run replicates. Only the agent classes can change the numbers."""

    workers: int | None  # local cores to use; by default all, where that pays
    client: Any  # a dask.distributed.Client, in place of local cores
    checkpoints: str | os.PathLike[str] | None  # a folder in which to keep finished batches
    progress: Callable[[int, int], None] | None  # told the replicates done, and the total
    human: "type[agents.Human]"
    bug: "type[agents.Triatomine]"
    dog: "type[agents.Dog]"


def has_own_agents(running: Running) -> bool:
    return any(_own_classes(running))


def _own_classes(
    running: Running,
) -> "tuple[type[agents.Human] | None, type[agents.Triatomine] | None, type[agents.Dog] | None]":
    """Return the classes of people, bugs and dogs, with None for a stock one."""
    human, bug, dog = running.get("human"), running.get("bug"), running.get("dog")
    return (
        human if human and human is not agents.Human else None,
        bug if bug and bug is not agents.Triatomine else None,
        dog if dog and dog is not agents.Dog else None,
    )


def runner_for(
    scenario: Scenario,
    running: Running,
    *,
    most_cases: float = math.inf,
    steady: bool = False,
    fates: bool = False,
    tables: bool = False,
    reporters: Reporters | None = None,
    accounts: Accounts | None = None,
) -> BatchRunner:
    """Check the options, and plan the replicates of a seeded scenario."""
    if strangers := running.keys() - Running.__optional_keys__:
        raise TypeError(f"Unexpected keyword argument {min(strangers)!r}.")
    human, bug, dog = _own_classes(running)
    if dog and not scenario.model.dogs.states:
        raise InputError(
            "This model has no dogs to be of your class: use chaco, or set model.dogs."
        )
    if (tables or reporters or human or bug or dog) and scenario.engine != "agents":
        raise InputError(
            "Tables of individuals, reporters and agent classes need agents: use --engine agents."
        )
    checked_reporters(scenario.model, reporters)
    plan = SimulationPlan(
        scenario,
        bugs_decide=bug is not None,
        most_cases=most_cases,
        steady=steady,
        accounts=accounts,
    )
    return BatchRunner(plan, human, bug, fates, tables, dict(reporters or {}), dog)
