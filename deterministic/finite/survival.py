"""The chance that infection is still there, over all time."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from deterministic.numerics import Array

_RATIO = 1.03  # between one time and the next


def spanning(shortest: float, longest: float) -> Array:
    """Return 0, and then times that follow all that happens on scales between these two."""
    first = 1e-3 * min(shortest, longest)
    return np.append(0, np.geomspace(first, longest, int(math.log(longest / first, _RATIO))))


@dataclass(frozen=True)
class Survival:
    """It is known at `times`, and after the last it falls at the rate `exp(log_decay)`."""

    times: Array
    logs: Array
    log_decay: float

    def at(self, times: ArrayLike) -> Array:
        known = np.minimum(times, self.times[-1])
        logs = self._spline(known) - math.exp(self.log_decay) * (times - known)
        chances: Array = np.exp(np.minimum(logs, 0))
        return chances

    @functools.cached_property
    def median(self) -> float:
        if (excess := self.logs[-1] + math.log(2)) > 0:
            return float(self.times[-1] + excess * self.lifetime)
        if not (after := int((self.logs <= -math.log(2)).argmax())):
            return 0.0
        ends = self.times[after - 1 : after + 1]
        return float(brentq(lambda time: self.at(time) - 0.5, *ends, xtol=1e-12 * ends[1]))

    @property
    def mean(self) -> float:
        known = CubicSpline(self.times, np.exp(self.logs)).integrate(0, self.times[-1])
        return float(known + math.exp(self.logs[-1]) * self.lifetime)

    @property
    def lifetime(self) -> float:
        """The mean time that is left to an infection which has lasted until the last of `times`."""
        return math.exp(-self.log_decay) if self.log_decay > -700 else math.inf

    @functools.cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.times, self.logs)
