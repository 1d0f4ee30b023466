"""The share of houses in each composition, and what those houses hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from deterministic.numerics import Array, Indices


@dataclass(frozen=True)
class Distribution:
    """Both arrays run over compositions along their second axis.

    `keys` has the class, and then each whole count. `mass` has the share of all houses in its last
    row, and in each other row that share times the mean of one of the network's columns.
    """

    keys: Indices
    mass: Array

    @classmethod
    def joined(cls, parts: Sequence[Distribution]) -> Distribution:
        """Add up parts, in which a composition may occur many times."""
        keys, places = _distinct(np.hstack([part.keys for part in parts]))
        adding = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        mass = adding @ np.hstack([part.mass for part in parts]).T
        return cls(keys, np.ascontiguousarray(mass.T))

    @property
    def share(self) -> Array:
        share: Array = self.mass[-1]
        return share

    @property
    def classes(self) -> Indices:
        classes: Indices = self.keys[0]
        return classes

    @property
    def counts(self) -> Indices:
        return self.keys[1:]

    def holding(self, mass: Array) -> Distribution:
        return Distribution(self.keys, mass)

    def part(self, which: np.ndarray) -> Distribution:
        return Distribution(self.keys[:, which], np.ascontiguousarray(self.mass[:, which]))

    def over(self, keys: Indices) -> Array:
        """Return the mass over other compositions, which include these."""
        mass = np.zeros((len(self.mass), keys.shape[1]))
        mass[:, places_of(self.keys, keys)] = self.mass
        return mass

    def including(self, keys: Indices) -> Distribution:
        """Add compositions, as yet without houses."""
        empty = Distribution(keys, np.zeros((len(self.mass), keys.shape[1])))
        return Distribution.joined([self, empty])


def places_of(wanted: Indices, keys: Indices) -> Indices:
    """Find compositions among `keys`. One that is missing gets the place after the last."""
    distinct, places = _distinct(np.hstack([keys, wanted]))
    found = np.full(distinct.shape[1], keys.shape[1])
    found[places[: keys.shape[1]]] = np.arange(keys.shape[1])
    return found[places[keys.shape[1] :]]


def _distinct(keys: Indices) -> tuple[Indices, Indices]:
    """Do as `np.unique(axis=1, return_inverse=True)` does, many times faster."""
    order = np.lexsort(keys[::-1])
    is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    places = np.empty_like(order)
    places[order] = np.cumsum(is_new) - 1
    return np.ascontiguousarray(keys[:, order[is_new]]), places
