"""Group houses into a bounded number of classes, alike in first size and in carrying capacity."""

import functools
from dataclasses import dataclass

import numpy as np

from chagas import language
from chagas.scenarios import Scenario
from deterministic.numerics import Array, Indices

_MOST_CLASSES = 20
_FEWEST_CLASSES = 6
_CLASSES_TIMES_AREA = 3000  # a class has about as many compositions as the square of its size
_MOST_TO_MERGE = 300


@dataclass(frozen=True)
class HouseClasses:
    of_house: Indices
    merged: bool  # some class holds houses that differ

    @functools.cached_property
    def share(self) -> Array:
        """The share of all houses that each class holds."""
        return np.bincount(self.of_house) / len(self.of_house)

    def __len__(self) -> int:
        return len(self.share)

    def mean(self, by_house: Array) -> Array:
        return np.bincount(self.of_house, by_house) / np.bincount(self.of_house)


@functools.lru_cache(maxsize=8)
def classes_of(scenario: Scenario) -> HouseClasses:
    houses, rules = scenario.houses, scenario.network.rules
    reads_habitat = any(each.has(language.habitat) for rule in rules for each in rule.formulas)
    capacity = (
        houses.habitat / np.maximum(houses.residents, 1) if reads_habitat else np.ones(len(houses))
    )
    # On this scale an empty house is far from any other.
    traits = np.log(np.column_stack([houses.residents + 0.01, capacity]))
    sorts, of_house = np.unique(traits.round(9), axis=0, return_inverse=True)
    affordable = _CLASSES_TIMES_AREA / np.mean(houses.residents.clip(1) ** 2)
    most = int(np.clip(affordable, _FEWEST_CLASSES, _MOST_CLASSES))
    whole = np.unique(np.column_stack([traits.round(9), *houses.amounts.values()]), axis=0)
    merged, width = len(whole) > min(len(sorts), most), 0.01
    while len(sorts) > _MOST_TO_MERGE:
        sorts, of_house = np.unique((traits / width).round() * width, axis=0, return_inverse=True)
        width *= 1.5
    of_house = of_house.ravel()
    labels = _merge(sorts, np.bincount(of_house, houses.residents + 1.0).astype(float), most)
    return HouseClasses(np.unique(labels, return_inverse=True)[1][of_house], merged)


def _merge(centres: Array, weights: Array, most: int) -> Indices:
    """Join the pair that adds least to the variance within classes, until they are few enough."""
    labels = np.arange(len(centres))
    while len(left := np.unique(labels)) > most:
        gaps = ((centres[left, None] - centres[left]) ** 2).sum(axis=2)
        costs = gaps / np.add.outer(1 / weights[left], 1 / weights[left])
        np.fill_diagonal(costs, np.inf)
        pair = left[list(np.unravel_index(costs.argmin(), costs.shape))]
        centres[pair[0]] = np.average(centres[pair], axis=0, weights=weights[pair])
        weights[pair[0]] = weights[pair].sum()
        labels[labels == pair[1]] = pair[0]
    return labels
