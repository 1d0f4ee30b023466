"""Read the targets' quantities off a run, and weigh the run by what was observed."""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize, special

from abm.engine import Replicate
from abm.ensembles import Batch, Trial
from chagas import InputError, Scenario, units
from chagas.lazy import defer_imports
from chagas.notices import Notice, approximation
from chagas.scenarios import HOUSES, PEOPLE, Target, age_spans
from deterministic.analysis import ageing_notes
from deterministic.numerics import Array

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_OPEN_SPAN = 30  # years, over which a group such as "50+" is spread
_SOFT = 0.1  # of one person tested: the least share that the search takes a run to have


@dataclass(frozen=True)
class Observer:
    """Gives a run's value of each target. A share of nobody is NaN."""

    targets: tuple[Target, ...]
    runs = 1
    theory_seconds = 0.0

    def __call__(self, trial: Trial) -> Batch:
        times = sorted({target.at for target in self.targets})
        in_turn, values = iter(times), dict[Target, float]()

        def read(run: Replicate) -> None:
            time = next(in_turn)
            due = (each for each in self.targets if each.at == time)
            values.update({each: _value(trial.scenario, each, run) for each in due})

        trial.observe(times, read)
        return {"values": np.array([[values[target] for target in self.targets]])}


def reads_true_ages(scenario: Scenario) -> bool:
    """Say whether a band cuts across the age groups, and people have birthdays to tell it by."""
    if not scenario.model.ages or not _cuts_across(scenario):
        return False
    has_birthdays = any(rule.is_ageing for rule in scenario.network.waits)
    return has_birthdays and not ageing_notes(scenario)


def _cuts_across(scenario: Scenario) -> bool:
    edges = {0.0, math.inf, *(age for span in age_spans(scenario.model).values() for age in span)}
    return any(target.ages and not edges.issuperset(target.ages) for target in scenario.targets)


def _value(scenario: Scenario, target: Target, run: Replicate) -> float:
    network = scenario.network
    states = run.machine.totals[: network.n_states]
    if target.ages is not None and reads_true_ages(scenario):
        ages, is_infected = run.ages()
        years = ages * units.years_per(scenario.model.time_unit)
        in_band = (target.ages[0] <= years) & (years < target.ages[1])
        part, whole = is_infected[in_band].sum(), in_band.sum()
    elif target.ages is not None:
        sampled = states * _within(scenario, target.ages)
        part, whole = sampled[network.infected].sum(), sampled.sum()
    else:
        counts = {PEOPLE: states[network.human].sum(), HOUSES: len(scenario.houses)}
        counts |= zip(scenario.model.variables, run.values(), strict=True)
        part, whole = (sum(counts[name] for name in each) for each in (target.variable, target.of))
        if not target.of:
            return float(part)
    if target.tested and part > whole:
        raise InputError(
            f"In the target {target.label(scenario.model.time_unit)}, the part exceeds the whole: "
            "mend variable or of."
        )
    return float(part / whole) if whole else math.nan


def _within(scenario: Scenario, ages: tuple[float, float]) -> Array:
    """Return the share of each state's people who are of these ages, if evenly spread in theirs."""
    spans, shares = age_spans(scenario.model), dict[str, float]()
    for group, (first, end) in spans.items():
        end = first + _OPEN_SPAN if math.isinf(end) else end
        shares[group] = max(min(end, ages[1]) - max(first, ages[0]), 0) / (end - first)
    if not any(shares.values()):  # the oldest stand for a band that lies beyond them
        shares[max(spans, key=spans.__getitem__)] = 1.0
    people = scenario.model.states
    return np.array([each.human * shares.get(each.traits.get("age", ""), 0.0) for each in people])


def age_notes(scenario: Scenario) -> Iterator[Notice]:
    if any(target.ages for target in scenario.targets):
        yield from ageing_notes(scenario)
    if _cuts_across(scenario) and not reads_true_ages(scenario):
        firsts = ", ".join(f"{first:g}" for first, _ in sorted(age_spans(scenario.model).values()))
        yield approximation(
            "even-within-ages",
            "even infection within age groups",
            f"The model's age groups begin at {firsts}, and some bands of the survey cut across "
            "them. Age and infection are taken to be even within a group, which is an "
            "approximation: merge the bands to avoid it.",
        )


def log_likelihoods(targets: Sequence[Target], values: Array, *, soft: bool = False) -> Array:
    """Return that of each target (columns) in each run. It is -inf where a run has no value."""
    logs = np.empty_like(values)
    for place, (target, column) in enumerate(zip(targets, values.T, strict=True)):
        if target.tested:
            least = _SOFT / target.tested * soft
            share = column.clip(least, 1 - least)
            logs[:, place] = _log_binomial(target.positive or 0, target.tested, share)
        else:
            logs[:, place] = stats.norm.logpdf(target.value, column, target.sd)
    return np.where(np.isnan(logs), -np.inf, logs)


def _log_binomial(positive: int, tested: int, share: Array) -> Array:
    """This is several times quicker than `stats.binom`, which an emulator would wait for."""
    ways = -math.log(tested + 1) - special.betaln(positive + 1, tested - positive + 1)
    logs: Array = (
        ways + special.xlogy(positive, share) + special.xlogy(tested - positive, 1 - share)
    )
    return logs


def tail_chances(target: Target, values: Array) -> tuple[Array, Array]:
    """Return each run's chances of an observation at most, and at least, the one that was made."""
    if target.tested:
        assert target.positive is not None
        seen = stats.binom(target.tested, values)
        return seen.cdf(target.positive), seen.sf(target.positive - 1)
    assert target.sd is not None
    score = (target.observed - values) / target.sd
    return special.ndtr(score), special.ndtr(-score)


def predicted(target: Target, values: Array, chance: float) -> float:
    """Return a quantile of what would be observed of these runs, with the observation's error."""
    if tested := target.tested:

        def at_most(positive: int) -> float:
            return float(stats.binom.cdf(positive, tested, values).mean())

        return bisect.bisect_left(range(tested), chance, key=at_most) / tested
    sd = target.sd
    assert sd is not None
    ends = values.min() - 5 * sd, values.max() + 5 * sd
    return float(
        optimize.brentq(
            lambda y: special.ndtr((y - values) / sd).mean() - chance, *ends, xtol=1e-9 * sd
        )
    )
