"""Whether the runs bear out each theory of extinction, and which to go by."""

import math
from typing import TYPE_CHECKING

import numpy as np

from chagas.lazy import defer_imports
from chagas.notices import Notice, warning
from chagas.wording import significant
from compare.persistence.survival import Point, at_points

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_FEWEST_SURVIVORS, _PREVALENCE_TOLERANCE = 10, 0.1


def against_theory(points: list[Point]) -> str:
    """It is empty where there is no theory."""
    return f"{_against_finite(points)} {_against_branching(points)}".strip()


def on_prevalence(points: list[Point]) -> list[Notice]:
    """Warn where the finite theory's prevalence is well outside the survivors' interval."""

    def differs(point: Point) -> bool:
        _, low, high = point.prevalence
        theory, slack = point.finite_prevalence, 1 + _PREVALENCE_TOLERANCE
        is_outside = theory * slack < low or theory > high * slack
        return is_outside and len(point.survivors_prevalence()) >= _FEWEST_SURVIVORS

    wrong = list(filter(differs, points))
    return (
        [
            warning(
                "finite-prevalence-differs",
                f"The finite theory's prevalence is not the runs'{at_points(wrong)}.",
            )
        ]
        if wrong
        else []
    )


def _against_finite(points: list[Point]) -> str:
    if not _is_given(points, "finite_theory"):
        return ""
    if wrong := _disagreeing(points, "finite_theory"):
        gap = _in_points(_largest_gap(points, "finite_theory"))
        return (
            f"Go by the runs: they differ from the finite theory{at_points(wrong)}, by up to {gap}."
        )
    where = "" if all(math.isfinite(p.finite_theory) for p in points) else ", where it is given"
    return f"Go by the finite theory{where}: the runs agree with it {_within_error(points)}."


def _against_branching(points: list[Point]) -> str:
    if _is_given(points, "household_theory"):
        text = _against_one(points, "household_theory", "household branching theory")
        return f"{text} {_of_pooling(points)}".strip()
    if not _is_given(points, "theory"):
        return ""
    pooled = "pooled " if points[0].scenario.has_households else ""
    return _against_one(points, "theory", f"{pooled}branching theory")


def _against_one(points: list[Point], column: str, name: str) -> str:
    follows = _is_given(points, "finite_theory")
    if wrong := _disagreeing(points, column):
        gap, where = _in_points(_largest_gap(points, column)), at_points(wrong)
        if follows:
            return f"They differ from {name} by up to {gap}."
        return f"The runs differ from {name}{where}, by up to {gap}."
    if follows:
        return f"They agree with {name}."
    return f"The runs agree with {name} {_within_error(points)}."


def _of_pooling(points: list[Point]) -> str:
    if not _is_given(points, "theory"):
        return ""
    if not _disagreeing(points, "theory"):
        return "They do not rule out pooled theory."
    gap = _largest_gap(points, "theory")
    is_worse = gap > _largest_gap(points, "household_theory")
    is_low = np.nansum([point.probability.value - point.theory for point in points]) > 0
    cause = ", as a case runs out of susceptible housemates" if is_worse and is_low else ""
    return f"Pooled theory is off by up to {_in_points(gap)}{cause}."


def _is_given(points: list[Point], theory: str) -> bool:
    return not all(math.isnan(getattr(point, theory)) for point in points)


def _disagreeing(points: list[Point], theory: str) -> list[Point]:
    """Return the points that an exact binomial test rejects, at 5% over all of them together."""
    tested = [(p, chance) for p in points if not math.isnan(chance := getattr(p, theory))]
    return [
        p
        for p, chance in tested
        if stats.binomtest(p.extinct, len(p.times), chance).pvalue < 0.05 / len(tested)
    ]


def _largest_gap(points: list[Point], theory: str) -> float:
    return float(np.nanmax([0, *(abs(p.probability.value - getattr(p, theory)) for p in points)]))


def _within_error(points: list[Point]) -> str:
    """One of several intervals may miss the theory by chance."""
    return "within sampling error" + (", taken together" if len(points) > 1 else "")


def _in_points(gap: float) -> str:
    return f"{significant(100 * gap, 2)} percentage points"
