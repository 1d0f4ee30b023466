"""The 95% intervals of the arms' outcomes and gaps: within what is possible, or else withheld."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from chagas import Scenario, round_off
from chagas.estimates import LEVEL, Estimate
from compare import statistics
from compare.programmes.accounting import AccountedArm
from compare.programmes.outcomes import OUTCOMES, gains_in
from deterministic.numerics import Array

# With so many gaps of exponential size among zeros, Student's 95% interval covers 92% of the time.
ENOUGH = 30
_APPRECIABLE = 0.01  # of the largest departure


def departing(sample: pd.Series) -> int:
    """Count the runs that differ appreciably from the median one."""
    gaps = abs(round_off.cleared(sample - sample.median(), sample.abs().max()))
    return int((gaps > _APPRECIABLE * gaps.max()).sum())


def mean(sample: pd.Series) -> Estimate:
    """Student's interval, widened where it rests on few runs. Runs that all agree give none.

    The departures above and below the median are then each a weighted sum of rare events.
    """
    student = statistics.mean(sample)
    if math.isnan(student.low) or not (number := departing(sample)):
        return Estimate(student.value, math.nan, math.nan)
    if number >= ENOUGH:
        return student
    centre = sample.median()
    parts = (sample.to_numpy() - centre) / len(sample)
    unseen = abs(parts).max() * (1 + 2 / number)  # the fewer were seen, the more one may top them
    rare = statistics.difference(*(_rare_sum(each.clip(0), unseen) for each in (parts, -parts)))
    ends = [student.low, student.high, centre + rare.low, centre + rare.high]
    return Estimate(student.value, float(min(ends)), float(max(ends)))


def _rare_sum(weights: Array, unseen: float) -> Estimate:
    """The gamma interval of Fay and Feuer, whose upper end allows for one more event."""

    def quantile(total: float, variance: float, chance: float) -> float:
        return total and special.gammaincinv(total**2 / variance, chance) * variance / total

    total, variance, tail = weights.sum(), (weights**2).sum(), (1 - LEVEL) / 2
    high = quantile(total + unseen, variance + unseen**2, 1 - tail)
    return Estimate(total, quantile(total, variance, tail), high)


def of_arms(
    arms: Mapping[str, AccountedArm], runs: Mapping[str, pd.DataFrame]
) -> dict[str, dict[str, Estimate]]:
    """Estimate each arm's outcomes and gaps, from runs that have their `ceilings` too."""
    prices = {
        name: [each.arm.valuation.at(values) for values in each.arm.distinct_phases()]
        for name, each in arms.items()
    }
    amounts = [x for phases in prices.values() for each in phases for x in each.values()]
    signed = min([0, *amounts, *(x for each in runs.values() for x in each.get("cost", ()))]) < 0
    found = {}
    for name, own in arms.items():
        certain = {each.change for each in OUTCOMES.values() if own.runs_as(arms["baseline"])}
        if prices[name] != prices["baseline"] and not np.any(runs[name].get("extra_cost")):
            certain -= {"extra_cost"}  # it prices what no run has had
        if _pays_only_at_events(own.arm):
            certain |= {"cost", *["extra_cost"] * _pays_only_at_events(arms["baseline"].arm)}
        found[name] = _of_arm(runs[name], runs["baseline"], certain, signed)
    return found


def _pays_only_at_events(arm: Scenario) -> bool:
    priced = arm.valuation.costs
    return all(name in arm.model.totals and not gains_in(arm, name).any() for name in priced)


def _of_arm(
    runs: pd.DataFrame, usual: pd.DataFrame, certain: set[str], signed: bool
) -> dict[str, Estimate]:
    """The `certain` columns are exact if all runs agree. Costs are `signed` if any is a saving."""

    def within(sample: pd.Series, least: float, most: float) -> Estimate:
        value, low, high = mean(sample)
        if math.isnan(low) and sample.name in certain and len(sample) > 1:
            return Estimate(value, value, value)
        return Estimate(value, *np.clip([low, high], min(least, value), max(most, value)).tolist())

    def total(of: pd.DataFrame, key: str) -> Estimate:
        most = _top(mean(of[f"most_{key}"])) if f"most_{key}" in of else math.inf
        return within(of[key], -math.inf if signed and key == "cost" else 0, most)

    totals, gaps = {key: total(runs, key) for key in OUTCOMES if key in runs}, {}
    for key, own in totals.items():
        # A gap is no greater than the total that it is taken from.
        less, more = [_top(own), _top(total(usual, key))][:: -OUTCOMES[key].sign]
        bounds = (-math.inf, math.inf) if signed and key == "cost" else (-less, more)
        gaps[OUTCOMES[key].change] = within(runs[OUTCOMES[key].change], *bounds)
    if {"dalys", "cost"} <= totals.keys():
        gaps["cost_per_daly"] = _price(runs, gaps["extra_cost"], gaps["dalys_averted"])
    return totals | gaps


def _top(estimate: Estimate) -> float:
    return float(np.fmax(estimate.value, estimate.high))


def _price(runs: pd.DataFrame, cost: Estimate, gain: Estimate) -> Estimate:
    """Fieller's interval. Where either mean's was widened, it takes in the ratios of their ends."""
    pair = runs["extra_cost"], runs["dalys_averted"]
    value, *ends = statistics.ratio(*pair)
    if np.isnan([value, cost.low, gain.low]).any():
        return Estimate(value, math.nan, math.nan)
    if any(0 < departing(each) < ENOUGH for each in pair):
        corners = [(x, y) for x in cost[1:] for y in gain[1:] if x]
        ends += [x / y if y > 0 else math.copysign(math.inf, x) for x, y in corners]
    return Estimate(value, max(min(ends), 0) if cost.low >= 0 else min(ends), max(ends))
