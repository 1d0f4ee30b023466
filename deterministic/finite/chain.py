"""A birth–death chain on the number of cases, and the time that it takes to reach none."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, special
from scipy.integrate import odeint

from chagas.errors import TheoryError
from deterministic.numerics import Array

Rates = Callable[[Array], tuple[Array, Array]]  # the births and deaths per case, at some levels

_MOST_WHOLE = 3000  # up to this many cases, every number is a state
_FINENESS = 300  # in a longer chain, each state lies at least 1 in this many above the last
_INVERSE_ITERATIONS = 5
_E_FOLDS = 25  # of the second slowest mode, after which the start is forgotten


class Chain:
    """Its states are `levels`, from 1 up to `top`. Below the first lies extinction."""

    def __init__(self, rates: Rates, top: float) -> None:
        self.levels = levels = _levels(top)
        self.is_whole = top <= _MOST_WHOLE
        births, deaths = rates(levels)
        births = np.maximum(births, 1e-12 * deaths)
        # Scharfetter and Gummel's rates keep the odds of rising over a gap of any width. Where the
        # gaps are 1, they are the chain's own.
        odds = np.log(births / deaths)
        spread = levels * deaths * special.exprel(odds)
        below = np.diff(levels, prepend=0)
        above = np.append(below[1:], below[-1])
        width = (below + above) / 2
        self.up = spread / (special.exprel(np.minimum(-odds * above, 300)) * above * width)
        self.down = spread / (special.exprel(np.minimum(odds * below, 300)) * below * width)
        self.up[-1] = 0
        self._log_weight = np.append(0, np.cumsum(np.log(self.up[:-1] / self.down[1:])))

    @functools.cached_property
    def _slowest_rates(self) -> Array:
        """The two least rates of decay. Rounding swamps the first where it is tiny."""
        if len(self.levels) == 1:
            return np.array([self.down[0], 2 * self.down[0]])
        beside = np.sqrt(self.up[:-1] * self.down[1:])
        rates: Array = linalg.eigvalsh_tridiagonal(self.up + self.down, -beside, "i", (0, 1))
        return rates

    @property
    def relaxation(self) -> float:
        """The rate at which the chain forgets its start."""
        return float(np.diff(self._slowest_rates)[0])

    @property
    def settling_time(self) -> float:
        """The time after which survivors have the quasi-stationary distribution, from any start."""
        return (_E_FOLDS + 2 * math.log(self.levels[-1])) / self.relaxation

    @functools.cached_property
    def log_decay(self) -> float:
        """The logarithm of the rate at which survivors die out, once the start is forgotten."""
        first, second = self._slowest_rates
        return math.log(first) if first > 1e-3 * second else self._inverse_iteration[0]

    @functools.cached_property
    def typical_level(self) -> float:
        """The mean level of the survivors' cases: each run counts by its number of them."""
        logs = self._log_weight + self._inverse_iteration[1] + np.log(self.levels)
        return float(special.softmax(logs) @ self.levels)

    @functools.cached_property
    def _inverse_iteration(self) -> tuple[float, Array]:
        """Return the slowest rate and its mode, as logarithms. Only positive terms are summed."""
        mode, scale = np.zeros(len(self.levels)), 0.0
        for _ in range(_INVERSE_ITERATIONS):
            beyond = np.logaddexp.accumulate((self._log_weight + mode)[::-1])[::-1]
            mode = np.logaddexp.accumulate(beyond - self._log_weight - np.log(self.down))
            mode -= (scale := mode[-1])
        return -float(scale), mode

    def shares_at(self, level: float) -> Array:
        """Return the start with that mean, on the two states beside it. The rest is extinct."""
        edges = np.append(0, self.levels)
        place = np.interp(level, edges, np.arange(len(edges)))
        shares: Array = (1 - abs(place - np.arange(1, len(edges)))).clip(0)
        return shares

    def expected(self, values: Array, times: Array, rtol: float) -> Array:
        """Return the mean of each row of `values` after each time, by [time, row, first state].

        An extinct run counts as 0. To keep their digits, the means are divided by the slowest
        decay, `exp(-t * exp(log_decay))`.
        """
        up, down = (np.tile(each, len(values)) for each in (self.up, np.append(0, self.down[1:])))
        own = np.tile(math.exp(self.log_decay) - self.up - self.down, len(values))
        bands = np.array([np.roll(up, 1), own, np.roll(down, -1)])

        def change(means: Array, _: float) -> Array:
            result = own * means
            result[:-1] += up[:-1] * means[1:]
            result[1:] += down[1:] * means[:-1]
            return np.asarray(result)

        width = min(len(up) - 1, 1)
        means, report = odeint(
            change,
            values.ravel(),
            times,
            Dfun=lambda *_: bands[1 - width : 2 + width],
            ml=width,
            mu=width,
            rtol=rtol,
            atol=rtol / 1e3,
            mxstep=20_000,
            full_output=True,
        )
        if report["message"] != "Integration successful.":
            raise TheoryError(f"The birth–death chain cannot be solved: {report['message']}")
        return np.asarray(means).reshape(len(times), *values.shape)


def _levels(top: float) -> Array:
    if top <= _MOST_WHOLE:
        return np.arange(1.0, max(math.floor(top + 1e-6), 1) + 1)
    wide = np.geomspace(_FINENESS, top, math.floor(_FINENESS * math.log(top / _FINENESS)))
    return np.append(np.arange(1.0, _FINENESS), wide)


def unsaturated_survival(births: float, deaths: float, start: float, times: Array) -> Array:
    """Return Kendall's chance of survival where the rates per case never change."""
    growth = births - deaths
    with np.errstate(over="ignore", divide="ignore"):
        one = 1 / (1 + deaths * times * special.exprel(-growth * times))
        whole, fraction = divmod(start, 1)
        logs = special.xlog1py(whole, -one) + np.log1p(-fraction * one)
    survival: Array = -np.expm1(logs)
    return survival
