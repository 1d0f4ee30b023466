"""An approximate posterior from far fewer runs, by lending each run to the parameter sets near it.

A spline gives the targets' mean at any point. An emulated run there is that mean, plus the residual
of a *donor*, one of the nearer real runs. So the noise keeps its shape, and ties between targets.

As in `importance.py`, points are standard normal under the prior, unless they are in the unit cube.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from chagas.scenarios import Target
from compare.uncertainty import observing
from compare.uncertainty.importance import (
    Proposal,
    WeightedSample,
    effective_size,
    posterior_sample,
    round_size,
)
from compare.uncertainty.splines import Spline
from deterministic.numerics import Array, Indices, single_threaded

_CANDIDATES, _DONORS = 128, 32  # runs drawn for a point, and the nearest of them, its donors
_TO_STEER, _TO_REPORT = 200, 2000  # effective emulated points
MOST_SAMPLES = _TO_REPORT // 2
_MOST_POINTS = 150  # for each of those, or more with many parameters
_LEAST_ROUND = 500  # for each parameter
_BLOCK = 1000  # points at a time, to bound the memory


class Simulator(Protocol):
    """Both take points of the unit cube."""

    def values(self, points: Array, first: int) -> Array:
        """Run each, and return the targets' values. They are NaN if the run gave none."""

    def allows(self, points: Array) -> NDArray[np.bool_]:
        """Say which the model's requirements allow."""


class Emulator:
    """Of the fitted targets. It is most exact about the `focus`."""

    @single_threaded
    def __init__(
        self,
        targets: Sequence[Target],
        points: Array,
        values: Array,
        focus: Proposal,
        rng: np.random.Generator,
    ) -> None:
        self._targets, self._focus, self._rng = targets, focus, rng
        # Roots make the noise of shares and of counts nearly even, whatever their level.
        self._is_share = np.array([bool(t.of or t.ages) for t in targets]) & ~(values > 1).any(0)
        roots, places = np.sqrt(values.clip(0)), focus.whitened(points)
        roots = np.where(self._is_share, np.arcsin(roots.clip(max=1)), roots)
        ran = ~np.isnan(values).any(axis=1)
        self._mean = Spline(places[ran], roots[ran], _nearness(places[ran]))
        self._residuals = np.full_like(roots, np.nan)
        self._residuals[ran] = self._mean.residuals
        self._places = places

    @single_threaded
    def posterior(self, wanted: int, rng: np.random.Generator) -> WeightedSample:
        dimensions = len(self._focus.mean)
        sample = posterior_sample(
            self._log_likelihoods,
            dimensions,
            wanted=wanted,
            most_runs=max(_MOST_POINTS, 3 * dimensions**2 // 2) * wanted,
            rng=rng,
            least_round=max(_LEAST_ROUND, wanted) * dimensions,
        )
        if not sample.effective_size:
            return sample
        return sample._replace(worth=self._worth(sample.resampled(_TO_REPORT, rng)))

    @single_threaded
    def runs_at(self, cube: Array) -> tuple[Array, Indices]:
        """Return emulated runs, by point, donor and target, and the donors."""
        places = self._focus.whitened(_normal(cube))
        candidates = self._rng.integers(len(self._places), size=(len(cube), _CANDIDATES))
        distances = ((self._places[candidates] - places[:, None]) ** 2).sum(axis=2)
        donors = np.take_along_axis(candidates, distances.argsort()[:, :_DONORS], axis=1)
        roots = (self._mean(places)[:, None] + self._residuals[donors]).clip(0)
        return np.where(self._is_share, np.sin(roots.clip(max=np.pi / 2)), roots) ** 2, donors

    def _log_likelihoods(self, cube: Array, _first: int) -> tuple[Array, Array]:
        def of(block: Array) -> Array:
            runs, _ = self.runs_at(block)
            logs = [self._weighed(runs, soft=soft) for soft in (False, True)]
            means: Array = special.logsumexp(logs, axis=2) - np.log(_DONORS)
            return means

        exact, soft = np.hstack([of(cube[n : n + _BLOCK]) for n in range(0, len(cube), _BLOCK)])
        return exact, soft

    def _worth(self, draws: Array) -> float:
        """Return the effective number of real runs that draws of the posterior rest on."""
        runs, donors = self.runs_at(draws)
        logs = self._weighed(runs, soft=True)
        has_value = np.isfinite(logs).any(axis=1)  # by chance, none of a draw's donors may
        shares = special.softmax(logs[has_value], axis=1) / max(has_value.sum(), 1)
        return effective_size(np.bincount(donors[has_value].ravel(), shares.ravel()).astype(float))

    def _weighed(self, runs: Array, *, soft: bool) -> Array:
        logs = observing.log_likelihoods(self._targets, runs.reshape(-1, runs.shape[2]), soft=soft)
        summed: Array = logs.sum(axis=1).reshape(runs.shape[:2])
        return summed


def _normal(cube: Array) -> Array:
    points: Array = special.ndtri(cube.clip(1e-15, 1 - 1e-15))
    return points


def _nearness(places: Array) -> Array:
    """Weigh runs fully as far as the posterior reaches, and then ever less."""
    weights: Array = 1 / (1 + (places**2).mean(axis=1) / 4) ** 2
    return weights


def emulated_sample(
    simulator: Simulator,
    targets: Sequence[Target],
    dimensions: int,
    *,
    wanted: int,
    most_runs: int,
    rng: np.random.Generator,
) -> tuple[WeightedSample, Emulator | None]:
    """Make each round of runs about the last one's posterior, until that rests on `wanted` of them.

    No round depends on `wanted` or `most_runs`, so a larger request goes on from a smaller one.
    There is no emulator if too few runs gave values.
    """
    runs = _Runs(simulator, targets, dimensions)
    focus, is_focused = Proposal.like_the_prior(dimensions), False
    while True:
        runs.add(focus, rng)
        if emulator := runs.emulator(focus, rng):
            sample = emulator.posterior(_TO_STEER, rng)
            is_enough = is_focused and sample.found and sample.worth >= wanted
            if is_enough or runs.tried >= most_runs:
                sample = emulator.posterior(_TO_REPORT, rng)
                sample = sample._replace(found=sample.found and is_focused)
                return runs.allowed(sample, rng), emulator
            if effective_size(sample.weights) > 2 * dimensions:
                focus = Proposal.fitted(_normal(sample.points), sample.weights, rng)
                is_focused = True
        elif runs.tried >= most_runs:
            return WeightedSample(np.empty((0, dimensions)), np.empty(0), found=False), None


class _Runs:
    """The real runs so far, with their values of the fitted targets."""

    def __init__(self, simulator: Simulator, targets: Sequence[Target], dimensions: int) -> None:
        self._simulator, self._is_fitted = simulator, [each.fit for each in targets]
        self._targets = [each for each in targets if each.fit]
        self._points, self._values = np.empty((0, dimensions)), np.empty((0, len(self._targets)))
        self.tried = 0

    def add(self, proposal: Proposal, rng: np.random.Generator) -> None:
        points = proposal.sample(round_size(len(proposal.mean), self.tried), rng)
        values = self._simulator.values(special.ndtr(points), self.tried)[:, self._is_fitted]
        self.tried += len(points)
        # A refused set says nothing of its neighbours, whereas a run without a value does.
        kept = np.array(~np.isnan(values).any(axis=1))
        kept[~kept] = self._simulator.allows(special.ndtr(points[~kept]))
        self._points = np.vstack([self._points, points[kept]])
        self._values = np.vstack([self._values, values[kept]])

    def emulator(self, focus: Proposal, rng: np.random.Generator) -> Emulator | None:
        if (~np.isnan(self._values).any(axis=1)).sum() < _DONORS + 2 * len(focus.mean):
            return None
        return Emulator(self._targets, self._points, self._values, focus, rng)

    def allowed(self, sample: WeightedSample, rng: np.random.Generator) -> WeightedSample:
        """The spline knows no requirement. Asking is slow, so only a resample is asked about."""
        if len(self._points) == self.tried or not sample.effective_size:
            return sample
        points = sample.resampled(round(effective_size(sample.weights)), rng)
        points = points[self._simulator.allows(points)]
        return sample._replace(points=points, weights=np.ones(len(points)) / max(len(points), 1))
