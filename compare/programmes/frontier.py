"""Which programmes are worth their cost at some price of a DALY, and which are dominated."""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chagas import round_off
from deterministic.numerics import Array

_RESAMPLES = 1000


def standing(
    names: list[str], gains: Array, costs: Array, sizes: tuple[float, float] = (0, 0)
) -> pd.DataFrame:
    """Rank programmes (columns) by the means of their paired runs (rows).

    `dominated_share` is of resamples of the runs, and tells whether there were enough of them.
    `sizes` are the totals that the gains and the costs are gaps between, and round as.
    """
    gain_size, cost_size = max(sizes[0], abs(gains).max()), max(sizes[1], abs(costs).max())

    def means(rows: NDArray[np.int64] | slice) -> tuple[Array, Array]:
        return _mean(gains[rows], gain_size), _mean(costs[rows], cost_size)

    gain, cost = means(slice(None))
    best = frontier(gain, cost)
    steps = np.full(len(names), np.nan)
    for before, after in itertools.pairwise(best):
        steps[_same_as(after, gain, cost)] = (cost[after] - cost[before]) / (
            gain[after] - gain[before]
        )
    dominated = _dominated(gain, cost)
    rng, runs = np.random.default_rng(0), len(gains)
    resampled = [_dominated(*means(rng.integers(runs, size=runs))) for _ in range(_RESAMPLES)]
    return pd.DataFrame(
        {
            "incremental_cost_per_daly": steps,
            "dominated": dominated,
            "dominated_by": [
                " with ".join(names[each] for each in _betters(place, best, gain, cost))
                if dominated[place]
                else ""
                for place in range(len(names))
            ],
            "dominated_share": np.mean(resampled, axis=0) if runs > 1 else np.nan,
        }
    )


def _mean(runs: Array, size: float) -> Array:
    return round_off.merged(round_off.cleared(runs.mean(axis=0), size), size)


def frontier(gain: Array, cost: Array) -> list[int]:
    """Start at the cheapest, and go on each time to whichever gains more at the lowest price."""
    best = [int(np.lexsort((-gain, cost))[0])]
    while (better := np.flatnonzero(gain > gain[best[-1]])).size:
        prices = (cost[better] - cost[best[-1]]) / (gain[better] - gain[best[-1]])
        best.append(int(better[np.lexsort((gain[better], round_off.merged(prices)))[0]]))
    return best


def _dominated(gain: Array, cost: Array) -> NDArray[np.bool_]:
    on_it = [_same_as(each, gain, cost) for each in frontier(gain, cost)]
    return np.asarray(~np.any(on_it, axis=0))


def _same_as(place: int, gain: Array, cost: Array) -> NDArray[np.bool_]:
    return np.asarray((gain == gain[place]) & (cost == cost[place]))


def _betters(place: int, best: list[int], gain: Array, cost: Array) -> list[int]:
    """Return one programme that gains as much for no more, or else two whose mix does."""
    for each in [*best, *range(len(gain))]:
        is_as_good = gain[each] >= gain[place] and cost[each] <= cost[place]
        if is_as_good and not _same_as(place, gain, cost)[each]:
            return [each]
    above = int(np.searchsorted(gain[best], gain[place]))
    return best[above - 1 : above + 1]
