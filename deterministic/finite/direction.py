"""What the finite theory needs to know of a model, with or without households."""

import dataclasses
from typing import Protocol

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic import dynamics
from deterministic.finite.reduction import Reduction
from deterministic.numerics import Array

NOT_SLOW = (
    "The infection has no one slow direction, since the uninfected change as slowly as it does, as "
    "when immunity lasts or a population's size wanders."
)


class SlowDirection(Protocol):
    """The chain along the slow direction, and measures of all that it leaves out."""

    reduction: Reduction
    start_apart: float  # the start's level as branching sees it, with each case on its own
    shortest: float  # the least time in which anything happens to the infected
    least_known: float  # the least chance of survival for which branching has a few digits
    lag: float  # the time by which the last of the infected may outlast the level
    alternatives: list[Reduction]  # as plausible as `reduction`, given a moment closure

    def branching(self, times: Array) -> Array:
        """Return the branching process's chance that infection survives to each time."""

    def excess_variance(self, forgetting: float) -> float:
        """Return the factor by which the other directions add to the variance of the level."""

    def strayed(self, horizon: float) -> tuple[float, float]:
        """Return the least and greatest factor by which the whole model strays from the chain."""


def ode_until(
    scenario: Scenario, start: Array, horizon: float, *, imports: bool = True
) -> dynamics.Path:
    """Follow the pooled ODE to a time that may lie beyond `duration`."""
    case = dataclasses.replace(scenario, duration=horizon, every=horizon)
    path = dynamics.integrate(case, start, imports=imports, rtol=1e-6)
    if path.failure or path.explodes_at is not None:
        raise TheoryError("The ODE, by which it is checked, cannot be followed so far.")
    return path
