"""The backward equations of the branching process that a rare infection follows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from chagas.language import Network
from deterministic.numerics import Array


class Lines:
    """The equations for u, the chance that the line of one individual of each type is alive.

    Working in u, not in the chance of extinction 1 - u, keeps the digits near R0 = 1.
    """

    def __init__(self, network: Network, rates: Array) -> None:
        changes = network.dense_stoichiometry[np.flatnonzero(network.infected)].T
        transition, self.parent = np.nonzero((rates > 0) & changes.any(axis=1, keepdims=True))
        self.rate = rates[transition, self.parent]
        self.types = rates.shape[1]
        self.offspring = np.maximum(changes[transition] + np.eye(self.types)[self.parent], 0)

    def drift(self, alive: Array) -> Array:
        """`alive` may hold several vectors, end to end."""
        rows = alive.reshape(-1, self.types)
        some_live = -np.expm1(log_extinct(rows) @ self.offspring.T)
        terms = self.rate * (some_live - rows[:, self.parent])
        places = self.parent + self.types * np.arange(len(rows))[:, None]
        return np.bincount(places.ravel(), terms.ravel(), alive.size).astype(float)

    def jacobian(self, alive: Array) -> Array:
        jacobian = np.zeros((alive.size, alive.size))
        for first in range(0, alive.size, self.types):
            own = slice(first, first + self.types)
            logs = log_extinct(alive[own])
            exponents = np.minimum((self.offspring @ logs)[:, None] - logs, 0)
            partials = self.offspring * np.exp(exponents) - np.eye(self.types)[self.parent]
            np.add.at(jacobian[own, own], self.parent, self.rate[:, None] * partials)
        return jacobian


def lasting_for_ever(lines: Any, solve: Callable[[Any, Array], Array], tolerance: float) -> Array:
    """Return u in the long run, for the lines of individuals or of houses.

    `solve` solves a linear system that may be singular.
    """
    alive = np.ones(lines.types)
    pace = -lines.jacobian(alive).diagonal()
    per_event = sparse.diags_array(1 / np.where(pace > 0, pace, 1.0))
    # From above, Newton's method falls to the greatest root, halving the gap even at R0 = 1.
    for _ in range(200):
        step = solve(per_event @ lines.jacobian(alive), per_event @ lines.drift(alive))
        alive = (alive - step).clip(0, 1)
        if abs(step).max() < tolerance:
            break
    return alive


def none_lasts(extinct: ArrayLike, counts: ArrayLike) -> Array:
    """Return the chance that the lines of so many of each sort (last axis) all end."""
    one = np.asarray(extinct)
    whole, fraction = np.divmod(
        np.asarray(counts).round(9), 1
    )  # the runs round a fraction at random
    chance: Array = (one**whole * (1 - fraction + fraction * one)).prod(axis=-1)
    return chance


def log_extinct(alive: Array) -> Array:
    return np.log1p(-np.minimum(alive, 1 - 2e-16))
