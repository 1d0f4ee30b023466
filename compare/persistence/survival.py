"""How the runs end at one value of R0, with censored runs treated as censored."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from chagas import Scenario
from chagas.estimates import Estimate, proportion
from compare import statistics
from deterministic import invasion
from deterministic.analysis import in_force
from deterministic.finite import Persistence
from deterministic.numerics import Array

THEORIES = ("theory", "theory_ever", "household_theory", "household_theory_ever", "finite_theory")
PROBABILITY = ("probability", "low", "high")
MEDIAN = ("median_time", "median_low", "median_high")
PREVALENCE = ("survivors_prevalence", "prevalence_low", "prevalence_high")


@dataclass(frozen=True)
class Point:
    """The runs at one value of R0. Theory that does not apply is NaN."""

    runs: xr.Dataset
    established_at: float
    # Its `Aim`, and then the `THEORIES`.
    scenario: Scenario
    value: float
    r0: float
    r_star: float
    r0_all_hosts: float
    theory: float
    theory_ever: float
    household_theory: float
    household_theory_ever: float
    finite_theory: float
    # Runs that each have their own draw have neither of these.
    endemic_prevalence: float = math.nan
    finite: Persistence | None = None

    @property
    def row(self) -> dict[str, float]:
        """Its figures, by their columns in a study's tables."""
        names = ("r0", "r_star", "r0_all_hosts", "value", *THEORIES, "finite_prevalence")
        row = {name: getattr(self, name) for name in names}
        row |= {"replicates": len(self.times), "extinct": self.extinct}
        row["censored"] = len(self.times) - self.extinct
        row |= zip(PROBABILITY, self.probability, strict=True)
        row |= zip(MEDIAN, self.median_time, strict=True)
        row |= zip(PREVALENCE, statistics.mean(self.survivors_prevalence()), strict=True)
        return row | {
            "ode_prevalence": self.endemic_prevalence,
            "finite_median": self.finite_median,
        }

    @property
    def finite_median(self) -> float:
        return self.finite.median if self.finite else math.nan

    @property
    def finite_prevalence(self) -> float:
        return float(self.finite.prevalence[-1]) if self.finite else math.nan

    @property
    def name(self) -> str:
        """Its thresholds, as in "R0 = 1.4 (R* = 1)". It is empty if none is finite.

        They are those in force, as in "R0 = 2, then 0.75", if timed events change them.
        """
        r0, r_star = self.r0_in_turn or [self.r0], self.r_star_in_turn or [self.r_star]
        beside = f" (R* = {in_force.in_words(r_star)})" if np.isfinite(r_star).any() else ""
        if np.isfinite(r0).any():
            return f"R0 = {in_force.in_words(r0)}{beside}"
        is_finite = math.isfinite(self.r0_all_hosts)
        return f"R0 of all hosts = {self.r0_all_hosts:.4g}{beside}" if is_finite else ""

    @functools.cached_property
    def r0_in_turn(self) -> list[float]:
        """The values that timed events give R0. It is empty if they leave it as `r0`."""
        return self._in_turn("r0")

    @functools.cached_property
    def r_star_in_turn(self) -> list[float]:
        return self._in_turn("r_star") if self.scenario.has_households else []

    def _in_turn(self, threshold: str) -> list[float]:
        if not in_force.changes_thresholds(self.scenario):
            return []
        values = in_force.in_turn(self.scenario, threshold)
        digits = 1e-5 if threshold == "r0" else 1e-2  # to which an aim is met
        same = np.allclose(values, getattr(self, threshold), rtol=digits, equal_nan=True)
        return [] if same and len(values) == 1 else values

    @functools.cached_property
    def times(self) -> Array:
        """Each run's time of extinction, or inf where it is censored."""
        return np.where(self.runs["outcome"] == "extinct", self.runs["end"], math.inf)

    @property
    def extinct(self) -> int:
        return int(np.isfinite(self.times).sum())

    @property
    def probability(self) -> Estimate:
        return proportion(self.extinct, len(self.times))

    @property
    def chance(self) -> Estimate:
        """With uncertain parameters, the share of the variance in the outcome that is chance's."""
        return statistics.chance_share(np.isfinite(self.times), self.runs["twin_extinct"])

    @property
    def median_time(self) -> Estimate:
        """The median time to extinction. A part that lies beyond `duration` is inf."""
        return statistics.censored_median(self.times)

    def survivors_prevalence(self, record: int = -1) -> Array:
        """The share of people infected in each run that is still going at one of the records.

        It is empty if some were stopped as established, since the rest are the slowest alone.
        """
        if (self.runs["outcome"] == "established").any():
            return np.empty(0)
        runs = self.runs.isel(time=record)
        going = (runs["end"] >= runs["time"]) & (runs["people"] > 0)
        prevalence: Array = (runs["cases"][going] / runs["people"][going]).to_numpy()
        return prevalence


def at_points(points: list[Point]) -> str:
    """Return words such as " at R0 = 0.9, 1.1", or none if the points have no threshold."""
    if any(p.r0_in_turn or p.r_star_in_turn or math.isinf(p.r0) for p in points):
        names = "; ".join(filter(None, (point.name for point in points)))
        return f" at {names}" if names else ""
    r0, r_star = (", ".join(f"{getattr(p, name):.4g}" for p in points) for name in ("r0", "r_star"))
    beside = f" (R* = {r_star})" if math.isfinite(points[0].r_star) else ""
    if beside and invasion.has_animal_hosts(points[0].scenario):  # the table may have another R0
        return f" at R* = {r_star}"
    return f" at R0 = {r0}{beside}" if math.isfinite(points[0].r0) else ""
