"""What the finite theory needs to know of a model, with or without households."""

from typing import Protocol

from deterministic.finite.reduction import Reduction
from deterministic.numerics import Array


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
