"""Sample a posterior by population Monte Carlo, where each likelihood is that of one random run.

A run's likelihood is an unbiased estimate of its parameters', so prior × likelihood / proposal is a
proper importance weight, with no tolerance to choose. First the proposal finds the posterior, by
tempering. Only later rounds are kept, each weighted by a proposal that was fixed before it began.

Points are standard normal under the prior, and so have no bounds to keep.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from deterministic.numerics import Array, Indices, single_threaded

# Takes points of the unit cube and the number of the first. Returns their log likelihoods, and
# softer ones that are finite wherever a run was made, to lead the search from far away.
Likelihood = Callable[[Array, int], tuple[Array, Array]]

_LEAST_ROUND = 200
_KERNELS = 100
_FROM_PRIOR, _WIDE = 0.1, 0.25  # shares of a proposal, which bound the weights in the tails
_KERNEL_VARIANCE, _WIDE_VARIANCE = 0.6, 4.0  # times the sample's


class WeightedSample(NamedTuple):
    """If the posterior was not `found` in time, the weights are a guess, and not to be used."""

    points: Array  # in the unit cube
    weights: Array
    found: bool
    worth: float = math.inf  # the effective number of real runs, if the points' were emulated

    @property
    def effective_size(self) -> float:
        return min(effective_size(self.weights), self.worth)

    def resampled(self, number: int, rng: np.random.Generator) -> Array:
        return self.points.take(rng.permutation(_systematic(self.weights, number, rng)), axis=0)


@dataclass(frozen=True)
class Proposal:
    """A mixture of the prior, one wide normal, and kernels that follow the sample's shape."""

    mean: Array
    root: Array  # of the sample's covariance
    centres: Array  # in units of that

    @classmethod
    @single_threaded
    def fitted(cls, points: Array, weights: Array, rng: np.random.Generator) -> "Proposal":
        mean = weights @ points
        covariance = (points - mean).T * weights @ (points - mean)
        root = linalg.cholesky(covariance + 1e-10 * np.eye(len(mean)), lower=True)
        chosen = points[_systematic(weights, _KERNELS, rng)]
        centres = linalg.solve_triangular(root, (chosen - mean).T, lower=True).T
        return cls(mean, root, centres)

    @classmethod
    def like_the_prior(cls, dimensions: int) -> "Proposal":
        return cls(np.zeros(dimensions), np.eye(dimensions), np.zeros((1, dimensions)))

    def whitened(self, points: Array) -> Array:
        scaled: Array = linalg.solve_triangular(self.root, (points - self.mean).T, lower=True).T
        return scaled

    @single_threaded
    def sample(self, number: int, rng: np.random.Generator) -> Array:
        noise, part = rng.standard_normal((number, len(self.mean))), rng.random((number, 1))
        near = rng.choice(self.centres, number) + math.sqrt(_KERNEL_VARIANCE) * noise
        scaled = np.where(part < _FROM_PRIOR + _WIDE, math.sqrt(_WIDE_VARIANCE) * noise, near)
        return np.where(part < _FROM_PRIOR, noise, self.mean + scaled @ self.root.T)

    def log_density(self, points: Array) -> Array:
        scaled = self.whitened(points)
        dimensions, stretch = len(self.mean), np.log(self.root.diagonal()).sum()
        squares = (scaled**2).sum(axis=1)
        gaps = squares[:, None] - 2 * scaled @ self.centres.T + (self.centres**2).sum(axis=1)
        near = _log_normal(gaps, _KERNEL_VARIANCE, dimensions)
        parts = [
            _log_prior(points),
            _log_normal(squares, _WIDE_VARIANCE, dimensions) - stretch,
            special.logsumexp(near, axis=1) - math.log(len(self.centres)) - stretch,
        ]
        shares = np.array([[_FROM_PRIOR], [_WIDE], [1 - _FROM_PRIOR - _WIDE]])
        density: Array = special.logsumexp(parts, b=shares, axis=0)
        return density


def posterior_sample(
    likelihood: Likelihood,
    dimensions: int,
    *,
    wanted: int,
    most_runs: int,
    rng: np.random.Generator,
    least_round: int = 0,
) -> WeightedSample:
    """Make rounds of runs until the effective size is `wanted`, or `most_runs` is passed.

    No round depends on those two, so a larger request goes on from a smaller one.
    """
    history, proposal, first_kept = _History(dimensions), None, None
    while True:
        history.add(
            proposal, max(least_round, round_size(dimensions, len(history))), likelihood, rng
        )
        if first_kept is not None:
            kept = history.sample(first_kept)
            if kept.effective_size >= wanted or len(history) >= most_runs:
                return kept if kept.effective_size else history.guess()
        if len(history) >= most_runs:
            return history.guess()
        proposal, is_whole = history.next_proposal(rng)
        if is_whole and first_kept is None:
            first_kept = len(history)


class _History:
    """All runs so far."""

    def __init__(self, dimensions: int) -> None:
        self._points = np.empty((0, dimensions))
        self._rounds: list[tuple[int, Callable[[Array], Array]]] = []
        # By point, as logarithms. `own` is its proposal's density, and `mixed` that of all rounds.
        self._exact, self._soft, self._own, self._mixed = np.empty((4, 0))
        self._enough = _enough(dimensions)

    def __len__(self) -> int:
        return len(self._points)

    def add(
        self,
        proposal: Proposal | None,
        number: int,
        likelihood: Likelihood,
        rng: np.random.Generator,
    ) -> None:
        points, own = self._drawn(proposal, number, rng)
        exact, soft = likelihood(special.ndtr(points), len(self))
        self._points, self._own = np.vstack([self._points, points]), np.append(self._own, own)
        self._exact, self._soft = np.append(self._exact, exact), np.append(self._soft, soft)

    @single_threaded
    def _drawn(
        self, proposal: Proposal | None, number: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        density = proposal.log_density if proposal else _log_prior
        shape = (number, self._points.shape[1])
        points = proposal.sample(number, rng) if proposal else rng.standard_normal(shape)
        self._rounds.append((number, density))
        earlier = np.logaddexp(self._mixed, math.log(number) + density(self._points))
        these = special.logsumexp([math.log(n) + each(points) for n, each in self._rounds], axis=0)
        self._mixed = np.append(earlier, these)
        return points, density(points)

    @single_threaded
    def next_proposal(self, rng: np.random.Generator) -> tuple[Proposal | None, bool]:
        """Fit one at the highest power of the likelihood that leaves enough. Say if that is 1."""
        if np.isfinite(self._soft).sum() <= self._enough:
            return None, False
        power = 1.0
        while effective_size(weights := self._tempered(power)) < self._enough and power > 1e-30:
            power *= 0.8
        return Proposal.fitted(self._points, weights, rng), power == 1

    def sample(self, first: int) -> WeightedSample:
        logs = (_log_prior(self._points) + self._exact - self._own)[first:]
        return WeightedSample(special.ndtr(self._points[first:]), _normalised(logs), found=True)

    def guess(self) -> WeightedSample:
        return WeightedSample(special.ndtr(self._points), self._tempered(1), found=False)

    def _tempered(self, power: float) -> Array:
        """Weigh all rounds as one sample from their mixture: steadier, but a little biased."""
        return _normalised(_log_prior(self._points) + power * self._soft - self._mixed)


def round_size(dimensions: int, done: int) -> int:
    return max(_LEAST_ROUND, 4 * _enough(dimensions), done // 10)


def _enough(dimensions: int) -> int:
    """Return the effective points that it takes to fit a proposal."""
    return 20 + 5 * dimensions


def _log_normal(squares: Array, variance: float, dimensions: int) -> Array:
    return -(squares / variance + dimensions * math.log(2 * math.pi * variance)) / 2


def _log_prior(points: Array) -> Array:
    return _log_normal((points**2).sum(axis=1), 1, points.shape[1])


def _normalised(logs: Array) -> Array:
    """Return weights that add up to 1, or zeros if none has any."""
    weights: Array = special.softmax(logs) if np.isfinite(logs).any() else np.zeros(len(logs))
    return weights


def effective_size(weights: Array) -> float:
    return float(1 / (weights**2).sum()) if weights.any() else 0.0


def _systematic(weights: Array, number: int, rng: np.random.Generator) -> Indices:
    marks = (np.arange(number) + rng.random()) / number
    return np.searchsorted(weights.cumsum() / weights.sum(), marks).clip(max=len(weights) - 1)
