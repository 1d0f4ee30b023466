"""The master equation of one house, in the mean field of all the others.

It is closed by conditional means: rates are taken at the mean contents of each composition.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chagas import language
from chagas.errors import TheoryError
from chagas.language import Expr
from chagas.scenarios import Scenario
from deterministic.households import loops
from deterministic.households.classes import classes_of
from deterministic.households.distribution import Distribution, places_of
from deterministic.households.house_rules import STAY, HouseRules, house_rules
from deterministic.households.rate_checks import check_rates
from deterministic.numerics import Array, Indices

Flags = NDArray[np.bool_]

REACHED = 1e-7  # a share of houses: fewer are too few for a bad rate in them to be met, or matter

_MOST_EQUATIONS = 3_000_000
_MOST_COMPOSITIONS = 50_000


@dataclass(frozen=True)
class Rates:
    """All that follows from the mean contents. The last axis runs over compositions."""

    means: Array  # by column
    weights: Array  # by term
    jumps: Array  # by jump
    carrying: Array  # by jump and group: the rate at which others' jumps take one member along


class MasterEquation:
    """The equation over a set of compositions. Houses that jump out of the set are cut off."""

    def __init__(
        self,
        scenario: Scenario,
        keys: Indices,
        parameters: Mapping[str, float] | None = None,
        rules: HouseRules | None = None,
    ) -> None:
        self.rules = rules = rules or house_rules(scenario.network)
        self.keys, self.size = keys, keys.shape[1]
        self.infected: Flags = np.asarray(keys[1:][rules.infected_groups].any(axis=0))
        self._targets = np.stack(
            [np.vstack([keys[0], rules.after(jump, keys[1:])]) for jump in range(len(rules.jumps))],
            axis=1,
        )
        places = places_of(self._targets.reshape(len(keys), -1), keys).reshape(-1, self.size)
        self.cut_off: Flags = places == self.size  # by jump
        self.destination = np.where(self.cut_off, 0, places).astype(np.uint32)
        self.ends_infected: Flags = np.asarray(self._targets[1:][rules.infected_groups].any(axis=0))
        self._arriving = 1.0 - self.cut_off

        houses, classes = scenario.houses, classes_of(scenario)
        self._houses = len(houses)
        self._arrival_chance = classes.mean(houses.arrival_chance)[keys[0]]
        constants: dict[Expr, Any] = scenario.symbols(parameters) | {
            symbol: classes.mean(each)[keys[0]] for symbol, each in houses.symbols.items()
        }
        self._constants = constants
        self._formulas = _formulas(rules, tuple(constants))
        self._leaving = np.array(rules.leaving, dtype=np.intp).reshape(-1, 2).T
        self._mover = np.searchsorted(rules.movers, self._leaving[1])

    def means(self, mass: Array, floor: Array | float) -> Array:
        """Return the mean contents. They fade to nothing where the share is below `floor`."""
        means, scale = np.empty_like(mass), np.zeros((len(self.keys), self.size))
        floors = np.full(self.size, floor)
        loops.find_means(mass, self.keys[1:], self.rules.group_of, floors, scale, means)
        return means

    def rates(
        self, time: float, mass: Array, floor: Array | float, patchiness: Array | None = None
    ) -> Rates:
        """`patchiness` is by colony and class. Without it, colonies are Poisson."""
        means = self.means(mass, floor)
        weights = self.weights(time, means, mass.sum(axis=1), patchiness)
        terms, sources = self._leaving
        left = np.einsum("ij,ij->i", weights[terms], mass[sources]).clip(0)
        weights[len(self.rules.formulas) :] = np.bincount(self._mover, left)[:, None]

        by_actor = np.zeros((len(self.rules.jumps), len(self.keys), self.size))
        loops.add_jump_rates(self.rules.steps, weights, means, self.rules.group_of, by_actor)
        jumps = by_actor.sum(axis=1)
        carrying = np.repeat(jumps[:, None], len(self.keys), axis=1)
        carrying[:, :-1] -= by_actor[:, :-1] / np.maximum(self.keys[1:], 1)
        return Rates(means, weights, jumps, carrying.clip(0) * self.rules.carried[..., None])

    def weights(
        self, time: float, means: Array, overall: Array, patchiness: Array | None = None
    ) -> Array:
        """Return each term's weight, given the mean contents of all houses, with no arrivals."""
        rules = self.rules
        counts = rules.selector @ means
        counts[rules.everywhere] = (
            self._houses * (rules.selector[rules.everywhere] @ overall)[:, None]
        )
        weights = np.zeros((len(rules.formulas) + len(rules.movers), self.size))
        uneven = np.ones(len(rules.colonies)) if patchiness is None else patchiness[:, self.keys[0]]
        with np.errstate(all="ignore"):
            values = self._formulas([time, *counts, *uneven, *self._constants.values()])
        for term, value in enumerate(values):
            weights[term] = value
        # A rate may be 0 / 0 where there is nobody for it to act on, or negative at fractions.
        # Any other that is bad is for `check` to refuse.
        weights[~((weights > 0) & (weights < np.inf))] = 0
        weights[np.flatnonzero(rules.is_move)] *= self._arrival_chance
        return weights

    def check(self, time: float | None, mass: Array, among: Flags) -> None:
        """Raise `TheoryError` naming a rule whose rate is bad in one of the marked compositions."""
        constants = {k: v[among] if np.ndim(v) else v for k, v in self._constants.items()}
        houses, totals = self.means(mass, 1e-300)[:-1, among], self._houses * mass[:-1].sum(axis=1)
        check_rates(self.rules.network, time, houses, totals, constants)

    def balance(
        self, rates: Rates, mass: Array, arriving: Array | None = None
    ) -> tuple[Array, Array]:
        """Return `gain` and `loss`, such that the mass changes at `gain - loss * mass`.

        `arriving` scales what each jump brings to its destination.
        """
        gain, loss = np.zeros_like(mass), np.zeros_like(mass)
        loops.add_balance(
            self.rules.steps,
            rates.weights,
            rates.carrying,
            self.destination,
            self._arriving if arriving is None else self._arriving * arriving,
            self.rules.group_of,
            mass,
            mass.any(axis=1),
            gain,
            loss,
        )
        return gain, loss

    def by_arrivals(self, rates: Rates) -> Array:
        """Return the part of each jump's rate that is owed to arrivals from other houses."""
        steps, jumps = self.rules.steps, np.zeros_like(rates.jumps)
        arrivals = (steps.term >= len(self.rules.formulas)) & (steps.jump != STAY)
        np.add.at(jumps, steps.jump[arrivals], rates.weights[steps.term[arrivals]])
        return jumps

    def inflows(self, rates: Array) -> sparse.csc_array:
        """Turn the jumps' rates into those from each composition (columns) to each other."""
        jumps, origins = np.nonzero(rates * self._arriving)
        entries = (rates[jumps, origins], (self.destination[jumps, origins], origins))
        return sparse.csc_array(entries, shape=(self.size, self.size))

    def widened(self, houses: Distribution, needed: Flags) -> Distribution:
        """Add the destinations of the marked jumps."""
        wider = houses.including(self._targets[:, needed])
        if wider.mass.size > _MOST_EQUATIONS or wider.share.size > _MOST_COMPOSITIONS:
            raise TheoryError(
                f"Houses can be made up in over {self.size:,} ways here, which is too many for the "
                "household theory: they are large, or grow without bound. Fewer counts in "
                "model.kept_whole may serve."
            )
        return wider


@functools.lru_cache(maxsize=8)
def _formulas(rules: HouseRules, constants: tuple[Expr, ...]) -> Callable[[Any], list[Any]]:
    return language.numeric(
        rules.formulas, [language.t, *rules.counts, *rules.colonies.values(), *constants]
    )
