"""Runge–Kutta–Chebyshev steps, for stiff equations that are too many for a Jacobian.

They are explicit, and of second order. With s stages one is stable for 0.65 s² times the shortest
time scale. SciPy has no such method.
"""

import math
from collections.abc import Callable

import numpy as np

from deterministic.numerics.meanfield import Array

_Derivative = Callable[[float, Array], Array]
_Step = tuple[Array, Callable[[Array], Array]]

_MOST_STAGES = 100  # with more, the stages magnify the least nonlinearity
_DAMPING = 2 / 13
_REACH = 0.65


def longest_step(fastest: float) -> float:
    """Return the longest stable step, where nothing decays at a rate above `fastest`."""
    return _REACH * (_MOST_STAGES**2 - 1) / fastest if fastest else math.inf


def step(
    derivative: _Derivative, time: float, first: Array, slope: Array, length: float, fastest: float
) -> _Step:
    """Step from `first`, at which the derivative is `slope`, and no rate is above `fastest`.

    Return the last state, and a function that estimates its error from the derivative there.
    """
    stages = max(2, math.ceil(math.sqrt(1 + length * fastest / _REACH)))
    w0 = 1 + _DAMPING / stages**2
    values = np.zeros((stages + 1, 3))  # Chebyshev's polynomials at w0, with two derivatives
    values[0], values[1] = (1, 0, 0), (w0, 1, 0)
    for j in range(2, stages + 1):
        values[j] = 2 * w0 * values[j - 1] - values[j - 2] + (0, 2, 4) * np.roll(values[j - 1], 1)
    w1 = values[-1, 1] / values[-1, 2]
    reached = w1 * values[:, 2] / values[:, 1].clip(1)  # the share of the step, at each stage
    b = values[:, 2] / values[:, 1].clip(1) ** 2
    b[:2], reached[1] = b[2], b[2] * w1

    # One product of weights and vectors is far quicker than five sums.
    vectors = np.stack([first, slope, first, first + reached[1] * length * slope, slope])
    flat = vectors.reshape(5, -1)
    for j in range(2, stages + 1):
        older, newer = 2 + j % 2, 3 - j % 2
        vectors[4] = derivative(time + reached[j - 1] * length, vectors[newer])
        weights = np.empty(5)
        weights[newer], weights[older] = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2]
        weights[4] = 2 * w1 * b[j] / b[j - 1] * length
        weights[0] = 1 - weights[newer] - weights[older]
        weights[1] = (b[j - 1] * values[j - 1, 0] - 1) * weights[4]
        flat[older] = weights @ flat
    last = vectors[2 + stages % 2].copy()
    return last, lambda end: 0.8 * (first - last) + 0.4 * length * (slope + end)
