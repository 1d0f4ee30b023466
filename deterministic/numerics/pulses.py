"""Cut time into windows so fine that no pulse in a rate can hide inside one.

A solver that ends a step in every window then sees every pulse, and its own control of error does
the rest. The windows come from the interval bounds by which the kernel thins its events.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from chagas import language
from chagas.errors import TheoryError
from chagas.language import Expr, Network, intervals
from chagas.scenarios import Scenario
from deterministic.numerics.meanfield import Array

_SWING = 0.25  # the most that a part of a rate may vary in a window, as a share of its peak
_HALVINGS = 42
_MOST_WINDOWS = 200_000
_MOST_TIMES = 300


class _Parts:
    """Every part of the rates that depends on time. A pulse may be small beside its whole rate."""

    def __init__(self, network: Network, constants: tuple[Expr, ...]) -> None:
        formulas = [formula for rule in network.rules for formula in rule.formulas]
        parts = {part for each in formulas for part in sympy.preorder_traversal(each)}
        timed = sorted((part for part in parts if part.has(language.t)), key=str)
        self.counts = language.counts_in(*timed)
        arguments = [*self.counts, *constants, language.t]
        self.values = language.numeric(timed, arguments)
        names = {symbol: f"v[{place}]" for place, symbol in enumerate(arguments)}
        body = ", ".join(language.bounds_source(part, names) for part in timed)
        self.bounds: Callable[..., Any] = eval(
            f"lambda v, start, end: [{body}]", vars(intervals) | language.NUMPY_FUNCTIONS
        )


_parts = functools.lru_cache(maxsize=32)(_Parts)


def window_edges(
    scenario: Scenario,
    state: Array,
    start: float,
    end: float,
    parameters: Mapping[str, float] | None = None,
) -> Array:
    """Return the edges of the windows from `start` to `end`, for counts like those of `state`."""
    edges = [np.array([start, end])]
    if not scenario.network.depends_on_time:
        return edges[0]
    symbols = scenario.symbols(parameters)
    parts = _parts(scenario.network, tuple(symbols))
    counts = [max(state[list(language.counted_states(n))].sum(), 1) for n in parts.counts]
    fixed = list(np.array([*counts, *symbols.values()], dtype=float))
    lows, highs, peaks = np.array([start]), np.array([end]), np.zeros(1)
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS):
            middles = (lows + highs) / 2
            seen = abs(np.array(parts.values([*fixed, middles])))
            peaks = np.fmax(peaks, np.fmax.reduce(seen, axis=1))
            bounds = np.array(
                [parts.bounds(fixed, *ends) for ends in zip(lows, highs, strict=True)]
            )
            wide = (np.diff(bounds)[..., 0] > _SWING * peaks).any(axis=1)
            if not wide.any():
                break
            edges.append(middles := middles[wide])
            lows, highs = np.append(lows[wide], middles), np.append(middles, highs[wide])
            if sum(map(len, edges)) > _MOST_WINDOWS:
                raise TheoryError(
                    f"A rate swings too often for the ODE, which would need over {_MOST_WINDOWS:,} "
                    "windows of time to follow it: use the rate's mean, or shorten duration."
                )
    return np.unique(np.concatenate(edges))


def telling_times(scenario: Scenario, state: Array) -> Array:
    """Return a few times that between them show what the rates do in a run."""
    if not scenario.network.depends_on_time:
        return np.zeros(1)
    edges = window_edges(scenario, state, 0, scenario.duration)
    return np.random.default_rng(0).permutation(edges)[:_MOST_TIMES]
