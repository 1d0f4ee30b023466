"""Whether a mean is equivalent to a theory's curve, within a tolerance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from chagas import InputError
from chagas.estimates import Estimate
from compare import statistics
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


def check_variables(
    summary: Summary, ensemble: xr.Dataset, theory: xr.Dataset, tolerance: float, prefix: str = ""
) -> dict[str, VariableCheck]:
    """Check each variable that a theory gives, and add its curve and band to the tables.

    If the runs have their own theory, `theory` is passed over, and each is held against its own.
    """
    checks = {}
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
        table[f"{prefix}ode"] = curve
        half, gap = _half_width(sd, curve, runs, replicates), mean - curve
        table[f"{prefix}gap_low"], table[f"{prefix}gap_high"] = gap - half, gap + half
        allowed = _allowed(curve, tolerance)
        verdict, worst = _verdict(gap, half, allowed), abs(gap).argmax()
        undecided = verdict == "inconclusive"
        needed = _replicates_needed(gap, half, allowed, replicates) if undecided else None
        checks[name] = VariableCheck(
            verdict=verdict,
            tolerance=allowed,
            gap=float(gap[worst]),
            gap_time=float(table["time"][worst]),
            replicates_needed=needed,
            spread=_spread(summary.scaled_squares.get(name)),
        )
    return checks


def _first_runs(ensemble: xr.Dataset, terms: Sequence[str]) -> Array:
    parts = (ensemble[name].isel(replicate=slice(_RUNS_FOR_CORRELATION)) for name in terms)
    return sum((each.transpose("replicate", "time").to_numpy() for each in parts), np.zeros(()))


def check_tolerance(tolerance: float) -> None:
    if not 0 < tolerance <= 1:
        raise InputError(f"tolerance = {tolerance:g} is out of range: give a share, such as 0.05.")


def _half_width(sd: Array, curve: Array, sample: Array, replicates: int) -> Array:
    if replicates < 2:
        return np.full(len(sd), math.inf)
    # A count that is rarely 1 may show no variance in a sample. Whole numbers with the ODE's
    # mean have at least this much.
    fraction = curve % 1
    variance = np.maximum(sd**2, fraction * (1 - fraction))
    half: Array = statistics.band_width(sample, replicates) * np.sqrt(variance / replicates)
    return half


def verdict_at_the_end(runs: Array, curve: Array, *, among: int) -> Verdict:
    """Check the runs' last values alone, with the usual tolerance.

    It takes more to differ `among` many variables, since any one of them could by chance.
    """
    sd = runs.std(ddof=int(len(runs) > 1), keepdims=True)
    half = _half_width(sd, curve[-1:], runs[:, None], len(runs))
    gap, allowed = runs.mean() - curve[-1:], _allowed(curve, TOLERANCE)
    if (verdict := _verdict(gap, half, allowed)) != "differs":
        return verdict
    return _verdict(gap, half * statistics.widening(among, len(runs)), allowed)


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
    undecided = [(each.replicates_needed, each) for each in checks if each.replicates_needed]
    if not undecided:
        return "agrees", None
    # One variable that differs would settle it; to agree, all must.
    beyond = [needed for needed, each in undecided if abs(each.gap) > each.tolerance]
    return "inconclusive", min(beyond) if beyond else max(needed for needed, _ in undecided)


def _replicates_needed(gap: Array, half: Array, allowed: float, replicates: int) -> int:
    """Estimate, to two digits, how many replicates would narrow the band enough to decide."""
    if replicates < 2:
        return 100
    size = abs(gap)
    if (size <= half).all():  # the gap may be noise alone, and would then shrink with the band
        shrink = 2 * half.max() / allowed
    elif (beyond := size > allowed).any():
        shrink = (half[beyond] / (size[beyond] - allowed)).min()
    else:
        shrink = (half / np.maximum(allowed - size, 1e-3 * allowed)).max()
    return int(float(f"{replicates * max(shrink**2, 1.5):.2g}"))


def _spread(squares: Array | None) -> Estimate | None:
    if squares is None:
        return None
    return Estimate(*np.sqrt(np.maximum(statistics.mean(squares), 0)).tolist())
