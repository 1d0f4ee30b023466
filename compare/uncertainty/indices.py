"""Sobol' indices of a noisy output, and partial rank correlations, with 95% intervals."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chagas import round_off
from chagas.estimates import LEVEL, Estimate
from chagas.lazy import defer_imports
from deterministic.numerics import Array, Indices, single_threaded

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_RESAMPLES = 1000
_VALUES_AT_ONCE = 2_000_000


class VarianceShares(NamedTuple):
    """Shares of the whole variance. `first`, `interaction` and `noise` add up to 1."""

    first: list[Estimate]
    total: list[Estimate]
    noise: Estimate
    interaction: Estimate

    def possible(self) -> "VarianceShares":
        """Cut them to between 0 and 1, which estimates can stray from, and then need not add up."""

        def cut(share: Estimate) -> Estimate:
            return Estimate(*np.clip(share, 0, 1).tolist())

        first, total = ([*map(cut, each)] for each in (self.first, self.total))
        return VarianceShares(first, total, cut(self.noise), cut(self.interaction))


def design_row(pair: Array, matrix: int) -> Array:
    """Return a point of Saltelli's design, given a row of A and one of B side by side.

    Its matrices are A, B, A with each factor in turn taken from B, and A again for a second run.
    """
    a, b = np.split(pair, 2)
    point: Array = b if matrix == 1 else np.where(np.arange(len(a)) == matrix - 2, b, a)
    return point


@single_threaded
def variance_shares(outputs: Array) -> VarianceShares:
    """Estimate them from the outputs on each matrix (columns) of the design.

    A second run of A changes the noise alone, so the noise's share is that matrix's total index. It
    is in every other matrix's total too, since each run has its own noise, and is taken out.
    """
    rows, factors = len(outputs), outputs.shape[1] - 3

    def shares(chosen: Indices, axis: int = -1) -> Array:
        matrices = np.moveaxis(outputs[np.atleast_2d(chosen)], -1, 0)  # [matrix, resample, row]
        matrices = matrices - matrices[:2].mean(axis=(0, 2), keepdims=True)
        # SciPy wants a power of two. Rows at the mean scale every sum alike, and change no index.
        size = 1 << (rows - 1).bit_length()
        matrices = np.pad(matrices, [(0, 0), (0, 0), (0, size - rows)])
        found = stats.sobol_indices(
            func={"f_A": matrices[0], "f_B": matrices[1], "f_AB": matrices[2:]}, n=size
        )
        first, total = (np.atleast_2d(each).T for each in (found.first_order, found.total_order))
        rest = 1 - first[:-1].sum(axis=0) - total[-1]
        together = np.vstack([first[:-1], total[:-1] - total[-1], total[-1], rest])
        return together if chosen.ndim > 1 else together[:, 0]

    interval = stats.bootstrap(
        [np.arange(rows)],
        shares,
        n_resamples=_RESAMPLES,
        batch=max(1, _VALUES_AT_ONCE // outputs.size),
        confidence_level=LEVEL,
        method="percentile",
        rng=0,
    ).confidence_interval
    each = [
        Estimate(*row) for row in np.column_stack([shares(np.arange(rows)), *interval]).tolist()
    ]
    return VarianceShares(each[:factors], each[factors:-2], *each[-2:])


@single_threaded
def partial_rank_correlations(inputs: Array, output: Array) -> list[Estimate]:
    """Correlate the ranks of each input (columns) and the output, less what the others explain.

    The intervals are by Fisher's transformation. It is NaN where nothing of either is left.
    """
    ranks = _centred_ranks(np.column_stack([inputs, output]))
    half = stats.norm.ppf((1 + LEVEL) / 2) / math.sqrt(max(len(ranks) - inputs.shape[1] - 2, 1))
    found = []
    for place in range(inputs.shape[1]):
        left = _unexplained(ranks[:, [place, -1]], np.delete(ranks, [place, -1], axis=1))
        lengths = np.linalg.norm(left, axis=0)
        value = left[:, 0] @ left[:, 1] / lengths.prod() if lengths.all() else math.nan
        centre = math.atanh(np.clip(value, -1 + 1e-15, 1 - 1e-15))
        found.append(Estimate(*np.tanh([centre, centre - half, centre + half]).tolist()))
    return found


@single_threaded
def in_step(inputs: Array) -> list[bool]:
    """Say of each input (columns) whether its ranks follow from the others', or never vary."""
    ranks = _centred_ranks(inputs)
    return [
        not _unexplained(ranks[:, [place]], np.delete(ranks, place, axis=1)).any()
        for place in range(ranks.shape[1])
    ]


def _centred_ranks(columns: Array) -> Array:
    ranks: Array = stats.rankdata(columns, axis=0) - (len(columns) + 1) / 2
    return ranks


def _unexplained(columns: Array, by: Array) -> Array:
    """Return the residuals of a regression, with a column of zeros for any that is round-off."""
    left = columns - by @ np.linalg.lstsq(by, columns)[0]
    lengths = round_off.cleared(np.linalg.norm(left, axis=0), np.linalg.norm(columns, axis=0))
    return np.where(lengths > 0, left, 0.0)
