"""How the runs end at one value of R0, with censored runs treated as censored."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from chagas import Scenario
from chagas.estimates import Estimate, proportion
from compare import statistics
from compare.persistence.aims import SYMBOLS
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
    named: tuple[str, ...]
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
        row |= zip(PREVALENCE, self.prevalence, strict=True)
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
        values = {each: self.in_turn.get(each, [getattr(self, each)]) for each in self.named}
        words = [
            f"{SYMBOLS[name]} = {in_force.in_words(each)}"
            for name, each in values.items()
            if np.isfinite(each).any()
        ]
        return "{} ({})".format(*words) if words[1:] else "".join(words)

    @functools.cached_property
    def in_turn(self) -> dict[str, list[float]]:
        """The values that timed events give each threshold, if they change it."""
        found = {}
        for name in SYMBOLS if in_force.changes_thresholds(self.scenario) else ():
            values = in_force.in_turn(self.scenario, name)
            digits = 1e-2 if name == "r_star" else 1e-5  # to which an aim is met
            if values[1:] or not np.allclose(values, getattr(self, name), digits, equal_nan=True):
                found[name] = values
        return found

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

    @property
    def prevalence(self) -> Estimate:
        """The mean share of people infected, in the runs that still have infection at the end."""
        return statistics.mean(self.survivors_prevalence(), within=(0, 1))

    def survivors_prevalence(self, record: int = -1) -> Array:
        """The share of people infected in each run that is still going at one of the records.

        It is empty if some were stopped as established, since the rest are the slowest alone, and
        if the model does not say who the people are.
        """
        if (self.runs["outcome"] == "established").any() or self.scenario.model.maybe_not_people:
            return np.empty(0)
        runs = self.runs.isel(time=record)
        going = (runs["end"] >= runs["time"]) & (runs["people"] > 0)
        prevalence: Array = (runs["cases"][going] / runs["people"][going]).to_numpy()
        return prevalence


def at_points(points: list[Point]) -> str:
    """Return words such as " at R0 = 0.9, 1.1", or none if the points have no threshold."""
    leading = points[0].named[0]
    values = [getattr(point, leading) for point in points]
    if np.isfinite(values).all() and not any(point.in_turn for point in points):
        return f" at {SYMBOLS[leading]} = {', '.join(f'{each:.4g}' for each in values)}"
    names = "; ".join(filter(None, (point.name for point in points)))
    return f" at {names}" if names else ""
