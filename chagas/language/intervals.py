"""Bounds on a rate through a stretch of time, by interval arithmetic.

An interval function returns bounds on all values that its arguments allow. On a single point it
returns the value itself, and where that is no number, the whole line. The kernel compiles these
functions to thin its events, and the solvers call them as they are to find short pulses.
"""

import math

import numpy as np

Interval = tuple[float, float]
_ANYTHING = (-math.inf, math.inf)


def divide(top: float, bottom: float) -> float:
    return top / bottom


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom != 0 else 0.0


def power(base: float, exponent: float) -> float:
    value: float = base * base if exponent == 2 else np.power(base, float(exponent))
    return value


def _between(a: float, b: float, c: float, d: float) -> Interval:
    if math.isnan(a) or math.isnan(b) or math.isnan(c) or math.isnan(d):
        return _ANYTHING
    return min(a, b, c, d), max(a, b, c, d)


def interval_add(x: Interval, y: Interval) -> Interval:
    low, high = x[0] + y[0], x[1] + y[1]
    return _between(low, high, low, high)


def interval_mul(x: Interval, y: Interval) -> Interval:
    return _between(x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1])


def interval_pow(x: Interval, y: Interval) -> Interval:
    low, high = x
    if y[0] == y[1] and y[0] == np.floor(y[0]):  # a whole power, of a base of either sign
        if low < 0 <= high:
            ends = power(low, y[0]), power(high, y[0]), power(0.0, y[0])
            return _ANYTHING if y[0] < 0 else _between(ends[0], ends[1], ends[2], ends[2])
    elif low < 0 <= high:
        low = 0.0
    return _between(power(low, y[0]), power(low, y[1]), power(high, y[0]), power(high, y[1]))


def interval_ratio(x: Interval, y: Interval) -> Interval:
    return (0.0, 0.0) if y == (0.0, 0.0) else interval_mul(x, interval_pow(y, (-1.0, -1.0)))


def interval_exp(x: Interval) -> Interval:
    return np.exp(x[0]), np.exp(x[1])


def interval_log(x: Interval) -> Interval:
    return (np.log(max(x[0], 0.0)), np.log(x[1])) if x[1] >= 0 else _ANYTHING


def interval_tanh(x: Interval) -> Interval:
    return np.tanh(x[0]), np.tanh(x[1])


def _wave(x: Interval, first: float, last: float, crest: float) -> Interval:
    """Widen the values at the ends to any crest or trough that lies between them."""
    turn = 2 * math.pi
    if not x[1] - x[0] < turn:
        return -1.0, 1.0
    has_crest = np.floor((x[1] - crest) / turn) > np.floor((x[0] - crest) / turn)
    has_trough = np.floor((x[1] - crest) / turn + 0.5) > np.floor((x[0] - crest) / turn + 0.5)
    return -1.0 if has_trough else min(first, last), 1.0 if has_crest else max(first, last)


def interval_sin(x: Interval) -> Interval:
    return _wave(x, np.sin(x[0]), np.sin(x[1]), math.pi / 2)


def interval_cos(x: Interval) -> Interval:
    return _wave(x, np.cos(x[0]), np.cos(x[1]), 0.0)


def interval_minimum(x: Interval, y: Interval) -> Interval:
    return min(x[0], y[0]), min(x[1], y[1])


def interval_maximum(x: Interval, y: Interval) -> Interval:
    return max(x[0], y[0]), max(x[1], y[1])
