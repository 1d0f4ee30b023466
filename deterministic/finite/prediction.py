"""The chain and the branching process together, and how far that may be wrong."""

import functools
import math
from typing import NamedTuple

import numpy as np

from deterministic.finite.chain import Chain, unsaturated_survival
from deterministic.finite.direction import SlowDirection
from deterministic.finite.reduction import Reduction
from deterministic.finite.survival import Survival, spanning
from deterministic.numerics import Array

_SETTLED = 0.1  # in the logarithm of the chance of survival
_SAME = 0.01  # a factor on the variance that is this near 1 is not worth a second solution


class Doubts(NamedTuple):
    """Each is the most that a chance of extinction would change, for something that is left out."""

    noise: float  # of the other directions
    start: float  # which may lie off the slow direction
    lag: float  # of the last of the infected


class Prediction:
    """Survival is that of the branching process, times the share that saturation leaves of it.

    That share is the chain's survival over its own without saturation. So the result is exact while
    infection is rare, however many stages it has, and wherever the chain is the model itself.
    """

    def __init__(self, direction: SlowDirection) -> None:
        self.direction, self._reduction = direction, direction.reduction
        self.chain = chain = self._reduction.chain
        end = max(chain.settling_time, 25 * direction.lag)
        self.times = spanning(min(direction.shortest, 1 / chain.down[0]), end)
        values = np.array([np.ones(len(chain.levels)), self._reduction.prevalence_at(chain.levels)])
        means = chain.expected(values, self.times, rtol=1e-9 if chain.is_whole else 1e-5)
        alive, infected = (means @ chain.shares_at(self._reduction.start)).T
        self.prevalence: Array = infected / alive
        self._from_each = means[:, 0] * np.exp(-self._decayed(chain))[:, None]
        self._branching = direction.branching(self.times)
        self._chain_logs = np.log(alive) - self._decayed(chain)
        logs = np.minimum.accumulate(np.minimum(self._chain_logs + self._toward_branching(), 0))
        self.survival = Survival(self.times, logs, chain.log_decay)

    @property
    def settled_from(self) -> float:
        """The time from which the survivors are the chain's, so that its prevalence holds.

        The stages must have their usual mix, and branching's correction must be near its last.
        """
        correction = self._toward_branching()
        unsettled = self.times[abs(correction - correction[-1]) > _SETTLED]
        return float(unsettled.max(initial=self.direction.lag))

    def _toward_branching(self) -> Array:
        """Return the logarithm of branching's survival over the unsaturated chain's."""
        direction, ([births], [deaths]) = self.direction, self._reduction.rates(np.zeros(1))
        unsaturated = unsaturated_survival(births, deaths, direction.start_apart, self.times)
        known = max(int((self._branching > direction.least_known).sum()), 1)
        logs = np.log(self._branching[:known] / unsaturated[:known].clip(1e-300))
        return np.pad(logs, (0, len(self.times) - known), "edge")

    def _decayed(self, chain: Chain) -> Array:
        return math.exp(chain.log_decay) * self.times

    @property
    def barrier(self) -> float:
        """The logarithm of how much longer infection lasts than it takes to settle."""
        return math.log(self.chain.relaxation) - self.chain.log_decay

    @functools.cached_property
    def excess_variance(self) -> float:
        """What the other directions add in the time that the chain takes to settle."""
        return self.direction.excess_variance(self._forgetting(4 / self.chain.relaxation))

    def noisier(self, horizon: float) -> Reduction | None:
        """Return the chain with ample room for the other directions' noise, if that differs.

        What they add at once counts twice: it is a sign that they also bend the level's path.
        """
        factor = self.excess_variance * self.direction.excess_variance(self._forgetting(horizon))
        return self._reduction.noisier(factor) if abs(math.log(factor)) > _SAME else None

    def _forgetting(self, horizon: float) -> float:
        return max(math.exp(self.chain.log_decay), 1 / horizon, 1e-7 * self.chain.relaxation)

    def doubts(self, horizon: float) -> Doubts:
        """Return those about all times up to a horizon."""
        within, noisier = min(horizon, self.times[-1]), self.noisier(horizon)
        start = self._reduction.start
        shares = [self.chain.shares_at(start * each) for each in self.direction.strayed(within)]
        moved = self._from_each @ (shares - self.chain.shares_at(start)).T
        times = np.append(np.linspace(0, within, 50), self.times[self.times <= within])
        later = np.interp(times + self.direction.lag, self.times, self._saturation)
        lost = np.interp(times, self.times, self._saturation) - later
        return Doubts(
            noise=self._gap_to(noisier, horizon) if noisier else 0.0,
            start=float(abs(moved[self.times <= within]).max()),
            lag=float(abs(self.survival.at(times) * np.expm1(-lost.clip(0))).max()),
        )

    @functools.cached_property
    def _saturation(self) -> Array:
        """The logarithm of the share of branching's survival that saturation leaves."""
        rare: Array = np.log(self._branching.clip(self.direction.least_known))
        return self.survival.logs - rare

    def closure_doubt(self, horizon: float) -> float:
        """Return the most that a chance would change, by the household closure's usual error."""
        return max((self._gap_to(each, horizon) for each in self.direction.alternatives), default=0)

    def _gap_to(self, other: Reduction, horizon: float) -> float:
        """Return the most by which another chain's survival differs from this one's."""
        chain = other.chain
        means = chain.expected(np.ones((1, len(chain.levels))), self.times, rtol=1e-4)[:, 0]
        theirs = np.log((means @ chain.shares_at(other.start)).clip(1e-300)) - self._decayed(chain)
        curve = Survival(
            self.times, theirs - self._chain_logs + self.survival.logs, chain.log_decay
        )
        times = np.geomspace(min(self.times[1], horizon), horizon, 200)
        return float(abs(curve.at(times) - self.survival.at(times)).max())
