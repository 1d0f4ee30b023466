"""The options that say how to run replicates."""

import math
import os
from collections.abc import Callable
from typing import Any

from abm.classes import ClassOptions, check_classes, own_classes, plan_for
from abm.engine import Accounts
from abm.ensembles.jobs import BatchRunner
from abm.reporters import Reporters, checked_reporters
from chagas import InputError, Scenario


class Running(ClassOptions, total=False):
    """How to run replicates. Only the agent classes can change the numbers."""

    workers: int | None  # local cores to use; by default all, where that pays
    client: Any  # a dask.distributed.Client, in place of local cores
    checkpoints: str | os.PathLike[str] | None  # a folder in which to keep finished batches
    progress: Callable[[int, int], None] | None  # told the replicates done, and the total


def has_own_agents(running: Running) -> bool:
    return bool(own_classes(running))


def runner_for(
    scenario: Scenario,
    running: Running,
    *,
    most_cases: float = math.inf,
    steady: bool = False,
    until_extinct: bool = False,
    tables: bool = False,
    reporters: Reporters | None = None,
    accounts: Accounts | None = None,
) -> BatchRunner:
    """Check the options, and plan the replicates of a seeded scenario."""
    if strangers := running.keys() - Running.__optional_keys__:
        raise TypeError(f"Unexpected keyword argument {min(strangers)!r}.")
    classes = own_classes(running)
    check_classes(scenario.model, classes, all_needed=True)
    if (tables or reporters or classes) and scenario.engine != "agents":
        raise InputError(
            "Tables of individuals, reporters and agent classes need agents: use --engine agents."
        )
    checked_reporters(scenario.model, reporters)
    plan = plan_for(scenario, classes, most_cases=most_cases, steady=steady, accounts=accounts)
    return BatchRunner(plan, classes, until_extinct, tables, dict(reporters or {}))
