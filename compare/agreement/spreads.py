"""How widely a count varies between runs, allowing for rare runs that a sample has missed.

Where most runs die out and a few grow large, a sample often holds none of the large ones. Its
own variance then says nothing of the mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from chagas import Scenario
from chagas.estimates import Estimate
from chagas.notices import Notice
from chagas.results import labels
from compare import statistics
from deterministic import analysis, dynamics
from deterministic.numerics import Array

_UNSEEN = 3  # of n runs, a kind that none shows has a chance of under 3 / n, at 95%


@dataclass(frozen=True)
class Spread:
    """What the model says of a count, besides its mean."""

    noise: Array  # the linear noise's variance at each time, or NaN
    most: float  # that any run can hold
    people: float  # the count's scale in a large run, where `noise` cannot tell; or inf

    def variance(self, mean: Array, own: Array, curve: Array, runs: int, width: float) -> Array:
        """Return the runs' `own` variance by time, or more where a theory's `curve` implies more.

        `width` is the number of standard errors that a mean may stray.
        """
        end = np.where(curve > mean, 0, self.most)  # of the range, on the runs' side of the curve
        with np.errstate(all="ignore"):
            near, far, gap = abs(mean - end), abs(curve - end), abs(curve - mean)
            # The same relative spread, about a mean as near the curve's as the runs allow.
            relative = own / near**2
            room = 1 - width * np.sqrt(relative / runs)
            scaled = relative * np.where(room > 0, np.minimum(far, near / room), far) ** 2
            # Where all runs are alike, one more might have made up the whole gap.
            scaled = np.where(own > 0, np.nan_to_num(scaled), runs * gap**2)
            # Weighted by its size, a run that makes up the gap adds about this much.
            large_run = np.where(np.isnan(self.noise), self.people, gap + self.noise / gap)
            missed = np.fmax(self.noise, np.minimum(scaled, _UNSEEN * large_run**2 / runs))
        missed = np.minimum(missed, own + _UNSEEN * self.most**2 / runs)
        fraction = curve % 1  # whole numbers with the curve's mean vary at least so much
        variance: Array = np.fmax(np.fmax(own, missed), fraction * (1 - fraction))
        return variance

    def at_the_end(self) -> "Spread":
        return Spread(self.noise[-1:], self.most, self.people)

    def last_mean(self, sample: ArrayLike, theory: float) -> Estimate:
        """Return the mean of the runs' last values. `theory` is its prediction, or NaN."""
        values = np.asarray(sample, dtype=float)
        least, runs = 0.0, len(values)
        if runs > 1:
            mean, own, curve = np.array([[values.mean()], [values.var(ddof=1)], [theory]])
            [least] = self.at_the_end().variance(mean, own, curve, runs, statistics.width(runs))
        return statistics.mean(values, within=(0, self.most), least_variance=least)


Spreads = dict[tuple[str, ...], Spread]  # by the variables that a count is the sum of


def spreads_of(scenario: Scenario, ensemble: xr.Dataset, notes: list[Notice]) -> Spreads:
    """Return that of each variable, and of the sum that an answer follows."""
    model, network = scenario.model, scenario.network
    readout = dict(zip(model.variables, network.readout, strict=False))
    sums = [*((name,) for name in readout), tuple(labels.followed(model))]
    rows = np.array([np.sum([readout[name] for name in each], axis=0) for each in sums])
    noise = np.full((len(rows), len(scenario.times)), math.nan)
    is_linear = False
    with analysis.noting_failure(notes):
        is_linear = dynamics.is_linear(scenario)
        if is_linear or why_no_noise(scenario) is None:
            noise = dynamics.variances(scenario, rows)
    is_of_people = rows[:, : network.n_states] @ network.human == rows.sum(axis=1)
    people = np.where(is_of_people & (not is_linear), scenario.size, math.inf)
    most = [_most(scenario, ensemble, row) for row in rows]
    of_houses = Spread(np.full(len(scenario.times), math.nan), len(scenario.houses), math.inf)
    spreads = dict(zip(sums, map(Spread, noise, most, people), strict=True))
    return {(name,): of_houses for name in model.house_counts} | spreads


def why_no_noise(scenario: Scenario) -> str | None:
    reason = dynamics.why_no_linear_noise(scenario)
    if reason is None and dynamics.deepest_trough(scenario):
        return "the ODE passes through a trough in which the runs lose the infection"
    return reason


def _most(scenario: Scenario, ensemble: xr.Dataset, row: Array) -> float:
    """Count all who could ever be in some columns. It is inf if they can be born or multiply."""
    network, names = scenario.network, list(scenario.model.compartments)
    if row[network.n_states :].any():
        return math.inf
    members = network.readout[: len(names)]
    changes = members @ network.dense_stoichiometry
    feeds, sources = (changes < 0) @ (changes > 0).T, members @ row > 0
    while (more := feeds[:, sources].any(axis=1) & ~sources).any():
        sources |= more
    brought = sum(members[sources] @ network.brought_by(each.measure) for each in scenario.events)
    among: Sequence[str] = np.compress(sources, names).tolist()
    if (changes[sources].sum(axis=0) > 0).any() or np.any(brought) or not {*among} <= {*ensemble}:
        return math.inf
    first = sum(ensemble[name].isel(time=0).to_numpy() for name in among)
    added = (each.add.get(name, 0) for each in scenario.schedule if each.at for name in among)
    return float(np.max(first) + sum(added))
