"""What is left of a model once all but its slowest direction has settled."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline

from deterministic.finite.chain import Chain
from deterministic.numerics import Array

_FARTHEST = 4  # times the last level that is known, or the start's


@dataclass(frozen=True)
class Reduction:
    """The *level* of infection is the reproductive value of all the infected, in cases.

    The `growth` and `variance` of the level, per case and time unit, and the `prevalence` among
    people, are known at `levels`, which rise from 0.
    """

    levels: Array
    growth: Array
    variance: Array
    prevalence: Array
    start: float

    def rates(self, levels: Array) -> tuple[Array, Array]:
        """Return the births and deaths per case. Beyond the known levels only the births fall."""
        known = np.minimum(levels, self.levels[-1])
        growth, variance = self._spline(known).T
        least = 1e-3 * self.variance[0]
        deaths = np.maximum(variance - growth, np.maximum(-2 * growth, least)) / 2
        return deaths + growth + self._last_slope * (levels - known), deaths

    def drift(self, times: Array) -> Array:
        """Return the level at rising times, if it went from the start without noise."""
        levels = np.append(0, self.chain.levels)
        growth = np.subtract(*self.rates(levels))
        logs = odeint(
            lambda log, _: np.interp(np.exp(log), levels, growth), math.log(self.start), times
        )
        return np.asarray(np.exp(logs[:, 0]))

    def prevalence_at(self, levels: Array) -> Array:
        per_case = self.prevalence[1:] / self.levels[1:]
        return np.minimum(levels * np.interp(levels, self.levels[1:], per_case), 1)

    @functools.cached_property
    def chain(self) -> Chain:
        [births], _ = self.rates(self.levels[-1:])
        top = _FARTHEST * max(self.levels[-1], self.start)
        if self._last_slope < 0:
            top = min(top, self.levels[-1] - births / self._last_slope)
        return Chain(self.rates, math.ceil(max(top, self.start) - 1e-6))

    def noisier(self, factor: float) -> "Reduction":
        """Return one whose variance is greater by a factor at the survivors' typical level."""
        reach = np.minimum(self.levels / self.chain.typical_level, 1.5)
        return dataclasses.replace(self, variance=self.variance * factor**reach)

    def slower(self, by: float) -> "Reduction":
        return dataclasses.replace(self, growth=self.growth - by)

    @property
    def _last_slope(self) -> float:
        return min(float(np.diff(self.growth[-2:])[0] / np.diff(self.levels[-2:])[0]), 0.0)

    @functools.cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.levels, np.column_stack([self.growth, self.variance]))


def matched_variance(growth: float, variance: float, mix: Array, lasting: Array) -> float:
    """Return the variance at which a rare infection lasts as often as in the branching process.

    `mix` has the individuals or houses of each type that make up one case, and `lasting` the chance
    that the line of each never ends. At the threshold, that is the `variance` of the flows.
    """
    hold = -float(mix @ np.log1p(-np.minimum(lasting, 1 - 1e-15)))
    return growth / math.tanh(hold / 2) if hold > 1e-4 and growth > 0 else variance
