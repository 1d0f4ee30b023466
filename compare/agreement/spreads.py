"""How widely a count varies between runs, allowing for rare runs that a sample has missed.

Where most runs die out and a few grow large, a sample often holds none of the large ones. Its
own variance then says nothing of the mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from chagas import Scenario
from chagas.estimates import Estimate
from chagas.notices import Notice
from chagas.results import labels
from chagas.scenarios import with_set
from compare import statistics
from deterministic import analysis, dynamics
from deterministic.numerics import Array, Indices, MeanField

_UNSEEN = 3  # of n runs, a kind that none shows has a chance of under 3 / n, at 95%
_TRIALS = 8  # states at which to look for a rate above 0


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
            relative = np.minimum(own / near**2, runs)  # as where a single run holds all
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
        return replace(self, noise=self.noise[-1:])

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
    noise, most = np.full((len(rows), len(scenario.times)), math.nan), [math.inf] * len(rows)
    is_linear = False
    with analysis.noting_failure(notes):
        cases, shares = _standing_for_the_runs(scenario, ensemble)
        most = [_most(cases, ensemble, row) for row in rows]
        is_linear = all(map(dynamics.is_linear, cases))
        if is_linear or not any(map(why_no_noise, cases)):
            noise = np.average([dynamics.variances(each, rows) for each in cases], 0, shares)
    is_of_people = rows[:, : network.n_states] @ network.human == rows.sum(axis=1)
    people = np.where(is_of_people & (not is_linear), scenario.size, math.inf)
    of_houses = Spread(np.full(len(scenario.times), math.nan), len(scenario.houses), math.inf)
    spreads = dict(zip(sums, map(Spread, noise, most, people), strict=True))
    return {(name,): of_houses for name in model.house_counts} | spreads


def why_no_noise(scenario: Scenario) -> str | None:
    reason = dynamics.why_no_linear_noise(scenario)
    if reason is None and dynamics.deepest_trough(scenario):
        return "the ODE passes through a trough in which the runs lose the infection"
    return reason


def _standing_for_the_runs(
    scenario: Scenario, ensemble: xr.Dataset
) -> tuple[list[Scenario], list[int]]:
    """Return a few of the runs' draws, with the number of runs that each stands for.

    The draws whose ODE is largest vary most. So they are ranked by it, in groups of 1, 1, 2, 4 and
    so on, and the first of a group stands for it.
    """
    own = [f"{name}_ode" for name in labels.followed(scenario.model)]
    if not scenario.uncertain or not {*own} <= {*ensemble} or scenario.has_households:
        return [scenario], [1]
    sizes = np.sum([ensemble[name].sum("time", skipna=False) for name in own], axis=0)
    ranked = np.argsort(-sizes)[: max(np.isfinite(sizes).sum(), 1)]
    firsts = [0, *2 ** np.arange(math.ceil(math.log2(len(ranked))))]
    draws = (
        {name: float(ensemble[f"{name}_drawn"][run]) for name in scenario.uncertain.names}
        for run in ranked[firsts]
    )
    return [with_set(scenario, each) for each in draws], np.diff([*firsts, len(ranked)]).tolist()


def _most(cases: list[Scenario], ensemble: xr.Dataset, row: Array) -> float:
    """Count all who could ever be in some columns. It is inf if their number can grow."""
    scenario = cases[0]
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
    if np.any(brought) or not {*among} <= {*ensemble}:
        return math.inf
    ends = [ensemble[name].variable.transpose(..., "time")[:, [0, -1]].values for name in among]
    first, last = np.sum(ends, axis=0, dtype=float).max(axis=0).tolist()
    added = sum(each.add.get(name, 0) for each in scenario.schedule if each.at for name in among)
    gains, group = changes[sources].sum(axis=0), np.flatnonzero(members[sources].any(axis=0))
    most: float = first + added
    is_full = (_stops(each, gains, group, total) for each in cases for total in {first, most})
    # Agents of a user's class may have gone beyond the rules.
    return most if last <= most and (gains.max() <= 0 or all(is_full)) else math.inf


def _stops(scenario: Scenario, gains: Array, group: Indices, total: float) -> bool:
    """Say whether nothing adds to a group once it has that total, as where births fill places."""
    if gains.max() > 1 or len(scenario.houses) > 1 or scenario.network.depends_on_time:
        return False
    states = np.random.default_rng(0).uniform(1, 10, (scenario.network.n_columns, _TRIALS))
    states[group] *= total / states[group].sum(axis=0)
    fluxes = (MeanField(scenario, each).flux(0, states) for each in scenario.distinct_phases())
    return all((flux[gains > 0] <= 1e-9 * abs(flux).max()).all() for flux in fluxes)
