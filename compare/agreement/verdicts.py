"""Whether a mean is equivalent to a theory's curve, within a tolerance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from chagas import InputError
from chagas.estimates import Estimate
from compare import statistics
from compare.agreement.spreads import Spread, Spreads
from compare.agreement.summaries import Summary
from deterministic.numerics import Array

Verdict = Literal["agrees", "differs", "inconclusive"]

TOLERANCE = 0.05  # of each variable's peak
_LEAST_TOLERANCE = 0.5  # individuals
_SPREAD_TOLERANCE = 0.1
_RUNS_FOR_CORRELATION = 300


@dataclass(frozen=True)
class VariableCheck:
    """`gap` is the largest mean minus ODE; `spread` is the sd over the linear noise's."""

    verdict: Verdict
    tolerance: float
    gap: float
    gap_time: float
    replicates_needed: int | None
    spread: Estimate | None

    @property
    def spread_verdict(self) -> Verdict | None:
        if self.spread is None:
            return None
        value, half = self.spread.value, (self.spread.high - self.spread.low) / 2
        return _verdict(np.array([value - 1]), np.array([half]), _SPREAD_TOLERANCE)


class _Band(NamedTuple):
    """The mean minus a theory at each time, and what decides on it."""

    gap: Array
    variance: Array
    replicates: int
    width: float  # in standard errors
    allowed: float
    among: int  # variables, of which any one could stray by chance

    @property
    def half(self) -> Array:
        return self.width * np.sqrt(self.variance / self.replicates)

    @property
    def verdict(self) -> Verdict:
        if (verdict := _verdict(self.gap, self.half, self.allowed)) != "differs":
            return verdict
        wider = statistics.widened(self.width, self.replicates, among=self.among)
        return _verdict(self.gap, self.half * wider / self.width, self.allowed)

    @property
    def replicates_needed(self) -> int | None:
        """With so many, a true gap of 0 agrees in all variables, and twice the tolerance differs.

        A gap in between takes more, so it is at least four times as many: that halves the band.
        """
        if self.replicates < 2:
            return None
        widths = sum(
            statistics.widened(self.width, self.replicates, among=among, size=math.inf)
            for among in (1, self.among)
        )
        needed = max(self.variance.max() * (widths / self.allowed) ** 2, 4 * self.replicates)
        step: int = 10 ** max(int(math.log10(needed)) - 1, 0)
        return math.ceil(needed / step) * step


def check_variables(
    summary: Summary,
    ensemble: xr.Dataset,
    theory: xr.Dataset,
    spreads: Spreads,
    tolerance: float,
    prefix: str = "",
) -> dict[str, VariableCheck]:
    """Check each variable that a theory gives, and add its curve and band to the tables.

    If the runs have their own theory, `theory` is passed over, and each is held against its own.
    """
    checks = {}
    among = max(1, sum(bool(each["mean"].any()) for each in summary.tables.values()))
    for name, table in summary.tables.items():
        own, terms = summary.own_theory.get((name, prefix)), summary.terms[name]
        if own is None and not all(map(theory.__contains__, terms)):
            table[f"{prefix}ode"] = np.nan
            continue
        runs, mean = _first_runs(ensemble, terms), table["mean"].to_numpy()
        if own is None:
            curve = np.sum([theory[each].to_numpy() for each in terms], axis=0)
            sd, replicates = table["sd"].to_numpy(), summary.replicates
        else:
            curve, sd, replicates = mean - own.gap, own.sd, own.replicates
            runs = runs - _first_runs(ensemble, [f"{each}_{prefix}ode" for each in terms])
            runs = np.nan_to_num(runs - own.gap)
        spread, width = spreads[tuple(terms)], _band_width(runs, replicates)
        variance = spread.variance(mean, sd**2, curve, replicates, width)
        band = _Band(mean - curve, variance, replicates, width, _allowed(curve, tolerance), among)
        table[f"{prefix}ode"] = curve
        table[f"{prefix}gap_low"] = np.maximum(band.gap - band.half, -curve)
        table[f"{prefix}gap_high"] = np.minimum(band.gap + band.half, spread.most - curve)
        worst = abs(band.gap).argmax()
        checks[name] = VariableCheck(
            verdict=band.verdict,
            tolerance=band.allowed,
            gap=float(band.gap[worst]),
            gap_time=float(table["time"][worst]),
            replicates_needed=band.replicates_needed if band.verdict == "inconclusive" else None,
            spread=_spread(summary.scaled_squares.get(name)),
        )
    return checks


def _first_runs(ensemble: xr.Dataset, terms: Sequence[str]) -> Array:
    parts = (ensemble[name].isel(replicate=slice(_RUNS_FOR_CORRELATION)) for name in terms)
    return sum((each.transpose("replicate", "time").to_numpy() for each in parts), np.zeros(()))


def check_tolerance(tolerance: float) -> None:
    if not 0 < tolerance <= 1:
        raise InputError(f"tolerance = {tolerance:g} is out of range: give a share, such as 0.05.")


def _band_width(sample: Array, replicates: int) -> float:
    return statistics.band_width(sample, replicates) if replicates > 1 else math.nan


def verdict_at_the_end(values: Array, curve: Array, spread: Spread, *, among: int) -> Verdict:
    """Check the runs' last values alone, with the usual tolerance, `among` so many variables."""
    runs, mean = len(values), values.mean(keepdims=True)
    if runs < 2:
        return "inconclusive"
    own, width = values.var(ddof=1, keepdims=True), statistics.width(runs)
    variance = spread.at_the_end().variance(mean, own, curve[-1:], runs, width)
    allowed = _allowed(curve, TOLERANCE)
    return _Band(mean - curve[-1:], variance, runs, width, allowed, among).verdict


def _allowed(curve: Array, tolerance: float) -> float:
    return max(tolerance * float(curve.max()), _LEAST_TOLERANCE)


def _verdict(gap: Array, half: Array, allowed: float) -> Verdict:
    if (abs(gap) - half > allowed).any():
        return "differs"
    return "agrees" if (abs(gap) + half <= allowed).all() else "inconclusive"


def overall(variables: Mapping[str, VariableCheck]) -> tuple[Verdict, int | None]:
    """Return the verdict on all variables and, if there is none yet, the replicates needed."""
    checks = variables.values()
    if any(check.verdict == "differs" for check in checks):
        return "differs", None
    if all(check.verdict == "agrees" for check in checks):
        return "agrees", None
    return "inconclusive", max(each.replicates_needed or 0 for each in checks) or None


def _spread(squares: Array | None) -> Estimate | None:
    if squares is None:
        return None
    return Estimate(*np.sqrt(np.maximum(statistics.mean(squares), 0)).tolist())
