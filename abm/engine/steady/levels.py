"""The stationary distribution of each colony, in each house.

The ODE's level will not do: at a carrying capacity of under one bug, it is nearly twice too
high. So each colony is solved as a birth–death chain, in the mean field of the other colonies and
houses, until all agree.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields

import numpy as np

from abm.engine.steady.colonies import Colonies, HouseRates, NoSteadyLevel, healthy_state
from chagas import limits
from chagas.language import Houses
from chagas.scenarios import Scenario
from deterministic.equilibria import first_places
from deterministic.numerics import Array

_POINTS = 128  # at which a chain is solved: every count, unless it spreads over more than these
_DEVIATIONS = 8.0  # that the points reach to either side of the mean
_HOUSES_AT_ONCE = 1024
_ROUNDS = 200
_SETTLED, _NEARLY_SETTLED = 1e-7, 1e-5  # the change in a round, as a share of all the bugs
_TINY = 1e-300


@dataclass
class Level:
    """A colony's total, with a value for each house."""

    mean: Array
    variance: Array
    reach: Array  # to either side of the mean, of the counts that matter
    memory: Array  # the integral of its autocorrelation
    losses: Array  # the mean rate of deaths and departures
    departures: Array  # the mean rate of setting out
    refilling: Array  # the rate at which bugs come to it when it is empty
    lost: Array  # the share of the time for which it has died out, where `mean` leaves that out

    @property
    def crowd(self) -> Array:
        """The mean number that a bug finds in its house, itself included."""
        crowd: Array = self.mean + self.variance / self.mean.clip(_TINY)
        return crowd


class Levels:
    """`counts` is by [state, house]: the healthy start, with each colony at its mean."""

    def __init__(
        self, scenario: Scenario, colonies: Colonies, parameters: Mapping[str, float]
    ) -> None:
        self._scenario, self._houses = scenario, scenario.houses
        constants = scenario.symbols(parameters, by_house=True)
        self.rates = {
            state: HouseRates(formulas, constants)
            for state, formulas in colonies.life_rates.items()
        }
        self.counts = by_house(scenario, healthy_state(scenario))
        usual = by_house(scenario, healthy_state(scenario, usual=True))
        self.of: dict[int, Level] = {}
        for state in colonies.held:
            first = self.counts[state]
            mean = np.where(first > 1e-6, np.where(usual[state] > 1, usual[state], first), 0.0)
            level = Level(*np.zeros((len(fields(Level)), len(mean))))
            level.mean, level.reach = mean, 2 * _DEVIATIONS * np.sqrt(mean)
            self.of[state], self.counts[state] = level, mean
        for state, level in self.of.items():
            level.departures = self.rates[state](self.counts, {state: level.mean[:, None]})[2, :, 0]
        self._settle()

    def chains(self, state: int) -> Iterator[tuple[slice, "Chain"]]:
        """Yield a colony's chains, for some of the houses at a time."""
        level = self.of[state]
        arriving, leaves = _arrivals(self._houses, level.departures), self._houses.arrival_chance
        for first in range(0, len(level.mean), _HOUSES_AT_ONCE):
            some = slice(first, first + _HOUSES_AT_ONCE)

            def rates(totals: Array, some: slice = some) -> tuple[Array, Array, Array]:
                gains, deaths, departures = self.rates[state](self.counts, {state: totals}, some)
                losses = deaths + departures * leaves[some, None]
                return gains + arriving[some, None], losses, departures

            yield some, Chain(rates, level.mean[some], level.reach[some])

    def _settle(self) -> None:
        for done in range(_ROUNDS):
            change = max(self._renew(state) for state in self.of)
            if done and change < _SETTLED:
                return
            if max(each.mean.max() for each in self.of.values()) > limits.INDIVIDUALS:
                break
        if not change < _NEARLY_SETTLED:
            raise NoSteadyLevel("the bugs have no stable level")

    def _renew(self, state: int) -> float:
        """Solve a colony's chains again, and return how far they moved."""
        before = self.of[state]
        parts = [chain.level(self._scenario.duration) for _, chain in self.chains(state)]
        columns = ([getattr(part, each.name) for part in parts] for each in fields(Level))
        self.of[state] = level = Level(*map(np.concatenate, columns))
        self.counts[state] = level.mean
        moved = abs(level.mean - before.mean) + 1e-3 * abs(level.reach - before.reach)
        return float(moved.sum() / max(level.mean.sum(), 1.0))


class Chain:
    """Birth–death chains, one a row, with the chance of each of `totals` in `weights`."""

    def __init__(
        self, rates: Callable[[Array], tuple[Array, Array, Array]], mean: Array, reach: Array
    ) -> None:
        reach = reach.clip((_POINTS - 1) / 2)
        low = (mean - reach).clip(0)
        self._stride = stride = ((mean + reach - low) / (_POINTS - 1)).clip(1)[:, None]
        self._refilling = rates(np.zeros((len(mean), 1)))[0][:, 0]
        # Only a chain that has every count from 0, and can leave 0, is whole. Any other is solved
        # given that the colony lives.
        self._is_whole = (low == 0) & (stride[:, 0] == 1) & (self._refilling > 0)
        low = np.where(self._is_whole, 0.0, low.clip(1))
        self.totals = low[:, None] + stride * np.arange(_POINTS)
        self._gains, self._losses, self._departures = rates(self.totals)

        # Detailed balance from each point to the next, by the midpoint rule if counts lie between.
        up = rates(self.totals[:, :-1] + (stride - 1) / 2)[0]
        down = rates(self.totals[:, :-1] + (stride + 1) / 2)[1]
        steps = stride * (np.log(up.clip(_TINY)) - np.log(down.clip(_TINY)))
        logs = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        dwindles = (low == 1) & (weights.argmax(axis=1) == 0)
        is_empty = (self._refilling == 0) & ((mean == 0) | dwindles)
        self.weights = weights / weights.sum(axis=1, keepdims=True) * ~is_empty[:, None]

    def average(self, values: Array) -> Array:
        mean: Array = (self.weights * values).sum(axis=-1)
        return mean

    def level(self, duration: float) -> Level:
        mean, stride = self.average(self.totals), self._stride[:, 0]
        gaps = self.totals - mean[:, None]
        variance = self.average(gaps**2)
        dying_out = self.weights[:, 0] / stride * self._losses[:, 0] * ~self._is_whole
        # The mean may lie beyond the points, or between two of them.
        at_an_end = (self.weights[:, -1] > 1e-6) | (
            (self.weights[:, 0] > 1e-6) & (self.totals[:, 0] > 1)
        )
        reach = np.maximum(_DEVIATIONS * np.sqrt(variance), 2 * stride)
        return Level(
            mean=mean,
            variance=variance,
            reach=np.where(at_an_end, stride * _POINTS, reach),
            memory=stride**2 * self._slowness(gaps) / variance.clip(_TINY),
            losses=self.average(self._losses),
            departures=self.average(self._departures),
            refilling=self._refilling,
            lost=(dying_out / self._refilling.clip(1 / duration)).clip(max=1),
        )

    def _slowness(self, gaps: Array) -> Array:
        """Return the integral of the autocovariance, which such a chain has in closed form."""
        terms = self.weights * gaps
        # The two sums are equal, but each is accurate only in its own tail.
        from_below = terms.cumsum(axis=1)[:, :-1]
        from_above = terms[:, :0:-1].cumsum(axis=1)[:, ::-1]
        sums = np.where(gaps[:, :-1] < 0, from_below, from_above)
        crossing = (self.weights * self._gains)[:, :-1]
        slowness: Array = (sums**2 / crossing.clip(1e-200)).sum(axis=1)
        return slowness


def by_house(scenario: Scenario, state: Array) -> Array:
    """Share a pooled state among the houses, as a start is. The result is by [state, house]."""
    houses, network = scenario.houses, scenario.network
    if len(houses) == 1:
        return state[: network.n_states, None].copy()
    weights = np.sum([np.outer(*group) for group in first_places(scenario)], axis=0)
    shared: Array = state[: network.n_states, None] * weights / weights.sum(1, keepdims=True)
    return shared


def _arrivals(houses: Houses, departures: Array) -> Array:
    """Return the rate at which bugs from other houses reach each house."""
    is_other = houses.neighbours != np.arange(len(houses))[:, None]
    flights = departures[:, None] * houses.shares * is_other
    near = np.bincount(houses.neighbours.ravel(), flights.ravel(), len(houses))
    far = (departures.sum() - departures) / max(len(houses) - 1, 1)
    arriving: Array = (1 - houses.anywhere) * near + houses.anywhere * far
    return arriving
