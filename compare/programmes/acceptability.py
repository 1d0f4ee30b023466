"""For each value of a DALY: the chance that a programme is the best, and the loss from choosing it.

Both are about parameter uncertainty. The runs' net benefits vary by chance too, which would make
every choice look more doubtful than it is, so that part of their variance is taken out.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from chagas import round_off
from chagas.notices import Notice, method, warning
from compare import statistics
from deterministic.numerics import Array, single_threaded

_SUBJECT = "the chance that each programme is the best, and its expected loss"  # of its note
_IN_A_DECADE = (1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9)
_FEWEST_REPEATS = 10
_NO_VARIANCE = 1e-18  # as a share of the square of the net benefits' size


class Gaps(NamedTuple):
    """The DALYs averted and the extra cost, by [run, programme]."""

    gains: Array
    costs: Array

    def net_benefit(self, worth: float) -> Array:
        return worth * self.gains - self.costs


@single_threaded
def acceptability(
    names: list[str], runs: Gaps, repeats: Gaps | None
) -> tuple[pd.DataFrame, list[Notice]]:
    """Return the table and its notes.

    `repeats` are second runs of the same parameters, or NaN. They are None if none is uncertain.
    """
    repeated = 0 if repeats is None else int(np.isfinite(repeats.gains).all(axis=1).sum())
    if repeats is not None and repeated < _FEWEST_REPEATS:
        text = f"Acceptability curves need {_FEWEST_REPEATS} coupled runs, to take chance out."
        return pd.DataFrame(), [warning("chance-left-in", text)]
    rows, removed = list[tuple[float, str, float, float]](), []
    for worth in _worths(runs):
        benefit = runs.net_benefit(worth)
        mean = benefit.mean(axis=0)
        if repeats is None:
            benefit = mean + (benefit - mean) / math.sqrt(len(benefit))
        else:
            again, (second, first) = repeats.net_benefit(worth), mean.argsort()[-2:]
            leads = (each[:, first] - each[:, second] for each in (benefit, again))
            removed.append(np.nan_to_num(statistics.chance_share(*leads).value))
            benefit = mean + _by_parameters(benefit, again)
        size = max(worth * abs(runs.gains).max(), abs(runs.costs).max())
        loss = round_off.cleared(benefit.max(axis=1, keepdims=True) - benefit, size)
        best = (loss == 0) / (loss == 0).sum(axis=1, keepdims=True)  # equals share the chance
        rows += zip([worth] * len(names), names, best.mean(axis=0), loss.mean(axis=0), strict=True)
    table = pd.DataFrame(
        rows, columns=["worth_of_a_daly", "scenario", "probability", "expected_loss"]
    )
    return table, [_note(removed)]


def _by_parameters(benefit: Array, again: Array) -> Array:
    """Return the departures from the mean that parameters cause.

    Those of the runs are shrunk, in each direction in which they vary, to the variance that is left
    when that between repeats is taken out. The error of the mean stays in.
    """
    is_repeated = np.isfinite(again.sum(axis=1))
    by_draw = np.where(is_repeated[:, None], (benefit + again) / 2, benefit)
    departures: Array = by_draw - by_draw.mean(axis=0)
    halves = (benefit - again)[is_repeated]
    runs = 1 + is_repeated[:, None]
    noise = halves.T @ halves / (2 * len(halves)) * np.mean(1 / runs)
    variances, directions = np.linalg.eigh(np.cov(departures.T))
    varies = variances > max(_NO_VARIANCE * abs(benefit).max() ** 2, 1e-13 * variances.max())
    if not varies.any():
        return departures
    spread, directions = np.sqrt(variances[varies]), directions[:, varies]
    to_unit, from_unit = directions / spread, (directions * spread).T
    shares, axes = np.linalg.eigh(to_unit.T @ noise @ to_unit)
    shares = shares.clip(0, 1)
    of_a_run = shares / np.mean(1 / runs)
    kept = 1 - shares + of_a_run / len(benefit)
    shrinking = np.sqrt(kept / (1 - shares + of_a_run / runs))
    shrunk = (departures @ to_unit @ axes * shrinking) @ axes.T @ from_unit
    return np.asarray(shrunk - shrunk.mean(axis=0))


def _worths(runs: Gaps) -> list[float]:
    """Return 0, and round values that span those at which any two programmes change places."""
    gain, cost = (each.mean(axis=0) for each in runs)
    more, dearer = (abs(round_off.cleared(x[:, None] - x, abs(x).max())) for x in (gain, cost))
    differ = (more > 0) & (dearer > 0)
    prices = dearer[differ] / more[differ] if differ.any() else np.array([1000.0])
    lowest, highest = (
        math.floor(math.log10(prices.min() / 3)),
        math.ceil(math.log10(3 * prices.max())),
    )
    decades = range(lowest, highest)
    return [0.0, *(float(f"{x}e{power}") for power in decades for x in _IN_A_DECADE), 10.0**highest]


def _note(removed: list[float]) -> Notice:
    if not removed:
        return method(
            "acceptability",
            f"No parameter is uncertain, so {_SUBJECT}, reflect only the error of the "
            "mean of the runs.",
        )
    return method(
        "acceptability",
        f"Stochastic variation was taken out of {_SUBJECT}, by shrinking the runs' net benefits "
        f"toward their means. It was up to {max(removed):.0%} of the variance in the best one's "
        "lead over the next. The error of the means is left in. The shrinking keeps the shape of "
        "the runs' distribution, so where that share is large, the chances are approximate.",
    )
