"""The options that say how to run replicates."""

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict

from abm.classes import Classes, check_classes, own_classes, plan_for
from abm.engine import Accounts
from abm.ensembles.runners import BatchRunner
from abm.reporters import Reporters, checked_reporters
from chagas import InputError, Scenario
from chagas.errors import unknown

if TYPE_CHECKING:
    from abm.agents import Human, Triatomine


class Running(TypedDict, total=False):
    """The keywords that `abm.simulate` and every study take, on how to run the replicates.

    Only the agent classes can change the numbers, and they need the agents engine.

    Keys:
        workers: The number of local cores to use. By default all are used, where that is faster.
        client: A `dask.distributed.Client`, to run on a cluster in place of local cores.
        checkpoints: A folder in which to save finished replicates, so that an interrupted call
            with the same seed resumes where it stopped.
        version: Your name for the present state of your own agent classes and reporters, and of
            all that they read. Without it, runs that use those are not saved in `checkpoints`.
        progress: A function to call with the number of replicates done, and the total.
        classes: Your own agent classes, by the name of their kind, as in `{"dog": Collared}`.
            They take precedence over `human` and `bug`.
        human: A subclass of `abm.Human`, for the people.
        bug: A subclass of `abm.Triatomine`, for the bugs.
    """

    workers: int | None
    client: Any
    checkpoints: str | os.PathLike[str] | None
    version: str | None
    progress: Callable[[int, int], None] | None
    classes: Classes | None
    human: "type[Human]"
    bug: "type[Triatomine]"


def check_running(running: Running) -> None:
    """Refuse a keyword that is no option, as Python would if they were all in the signature."""
    if strangers := running.keys() - Running.__optional_keys__:
        raise TypeError(str(unknown("keyword argument", min(strangers), Running.__annotations__)))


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
    must_leap: bool = False,
) -> BatchRunner:
    """Check the agent classes and reporters, and plan the replicates of a seeded scenario."""
    classes = own_classes(running)
    check_classes(scenario.model, classes)
    if (tables or reporters or classes) and scenario.engine != "agents":
        raise InputError(
            "Tables of individuals, reporters and agent classes need agents: use --engine agents."
        )
    checked_reporters(scenario.model, reporters)
    options = {"most_cases": most_cases, "steady": steady, "must_leap": must_leap}
    plan = plan_for(scenario, classes, accounts=accounts, **options)
    return BatchRunner(plan, classes, until_extinct, tables, dict(reporters or {}))
