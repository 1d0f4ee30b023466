"""What an extinction study found, and where its theory stops holding, in words."""

import math
from typing import TYPE_CHECKING

import numpy as np

from chagas import units
from chagas.lazy import defer_imports
from chagas.notices import approximation, finding, method
from chagas.wording import significant
from compare.persistence.survival import Point, prevalence_in
from deterministic import invasion
from deterministic.equilibria import start_state

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_NO_LONGER_RARE = 0.05  # the prevalence at which infection runs short of susceptibles


def _disagreeing(points: list[Point], theory: str = "theory") -> list[Point]:
    """Return the points that an exact binomial test rejects, at 5% over all of them together."""
    tested = [(p, chance) for p in points if not math.isnan(chance := getattr(p, theory))]
    return [
        p
        for p, chance in tested
        if stats.binomtest(p.extinct, len(p.times), chance).pvalue < 0.05 / len(tested)
    ]


def _at(points: list[Point]) -> str:
    if any(point.r0_in_turn or point.r_star_in_turn for point in points):
        return f" at {'; '.join(point.name for point in points)}"
    r0, r_star = (", ".join(f"{getattr(p, name):.4g}" for p in points) for name in ("r0", "r_star"))
    beside = f" (R* = {r_star})" if math.isfinite(points[0].r_star) else ""
    return f" at R0 = {r0}{beside}" if math.isfinite(points[0].r0) else ""


def _within_error(points: list[Point]) -> str:
    """One of several intervals may miss the theory by chance."""
    return "within sampling error" + (", taken together" if len(points) > 1 else "")


def _in_points(gap: float) -> str:
    return f"{significant(100 * gap, 2)} percentage points"


def _against_both(points: list[Point]) -> str:
    def largest_gap(theory: str) -> float:
        return float(
            np.nanmax([0, *(abs(p.probability.value - getattr(p, theory)) for p in points)])
        )

    gap, pooled_gap = largest_gap("household_theory"), largest_gap("theory")
    if wrong := _disagreeing(points, "household_theory"):
        text = f"The runs differ from household theory{_at(wrong)}, by up to {_in_points(gap)}."
    else:
        text = f"The runs agree with household theory {_within_error(points)}."
    if all(math.isnan(point.theory) for point in points):
        return text
    if _disagreeing(points):
        cause = ", as a case runs out of susceptible housemates" if pooled_gap > gap else ""
        return f"{text} Pooled theory is off by up to {_in_points(pooled_gap)}{cause}."
    return f"{text} They do not rule out pooled theory."


def headline(points: list[Point]) -> str:
    scenario = points[0].scenario
    unit = scenario.model.time_unit
    horizon = units.describe(scenario.duration, unit)
    ends = [f"{p.probability.value:.1%} of runs{_at([p])}" for p in points[:1] + points[1:][-1:]]
    text = f"Infection died out within {horizon} in {', and '.join(ends)}."
    if scenario.start == "endemic" and len(points) == 1:
        median = points[0].median_time.value
        return (
            f"{text} The median time is "
            f"{units.describe(median, unit) if math.isfinite(median) else 'longer than that'}."
        )
    return f"{text} {against_theory(points)}".strip()


def against_theory(points: list[Point]) -> str:
    """Say whether the runs bear the theory out. It is empty where there is none."""
    if not all(math.isnan(point.household_theory) for point in points):
        return _against_both(points)
    if all(math.isnan(point.theory) for point in points):
        return ""
    pooled = "pooled " if points[0].scenario.has_households else ""
    if wrong := _disagreeing(points):
        return f"The runs differ from {pooled}branching theory{_at(wrong)}."
    return f"The runs agree with {pooled}branching theory {_within_error(points)}."


def limits_of_theory(points: list[Point]) -> list[str]:
    scenario = points[0].scenario
    if scenario.start == "endemic":
        return [
            finding(
                "Branching theory is for a rare infection, so it is left out from an endemic start."
            ),
            method(
                "Fractions of a person are rounded at random, and every run starts with at least "
                "one case."
            ),
            method(
                "Prevalence among the survivors approximates the quasi-stationary distribution "
                "only if duration is long enough for the start to be forgotten."
            ),
        ]
    if all(math.isnan(point.theory) for point in points):
        theory = "Pooled branching theory" if scenario.has_households else "Branching theory"
        return [finding(f"{theory} is left out: it does not apply here, or could not be computed.")]
    if invasion.is_linear(scenario.network) and not invasion.event_limits(scenario):
        return [
            method("The infected act independently in this model, so branching theory is exact.")
        ]
    notes: list[str] = []
    if len(scenario.houses) > 1:
        notes.append(
            method(
                "Pooled branching theory (theory) merges all houses, so it need not hold: a case "
                "soon uses up its own household."
            )
        )

    def highest(point: Point) -> float:
        later = (point.survivors_prevalence(i) for i in range(point.runs.sizes["time"]))
        first = prevalence_in(point.scenario, start_state(point.scenario))
        return max([first, *(each.mean() for each in later if each.size)])

    if crowded := [
        p for p in points if math.isinf(p.established_at) and highest(p) >= _NO_LONGER_RARE
    ]:
        where = _at(crowded) if len(crowded) < len(points) else ""
        notes.append(
            f"Infection does not stay rare{where}: it reaches {max(map(highest, crowded)):.0%} of "
            "people. Branching theory assumes that it does, and so misses later fade-outs."
        )
    return notes


def endings(points: list[Point]) -> list[str]:
    notes, scenario = list[str](), points[0].scenario
    first = start_state(scenario)[: scenario.network.n_states][scenario.network.infected].sum()
    if round(first, 9) < 1 and scenario.start != "endemic":
        notes.append(
            f"The start has {first:.3g} infected on average, so some runs begin with none, and "
            "count as extinct unless an import follows. To begin with a case, use --start NAME=1."
        )
    if imports := max(invasion.imports_end(point.scenario) for point in points):
        notes.append(
            f"Imports can come until {units.describe(imports, scenario.model.time_unit)}. A run "
            "that has lost the infection by then counts as extinct from that time."
        )
    if ongoing := sum(int((point.runs["outcome"] == "ongoing").sum()) for point in points):
        notes.append(
            method(f"{ongoing:,} runs still had infection at the end, and are treated as censored.")
        )
    for point in points:
        if stopped := int((point.runs["outcome"] == "established").sum()):
            notes.append(
                approximation(
                    "established runs stopped early",
                    f"{stopped:,} runs{_at([point])} were stopped as established at "
                    f"{point.established_at:g} infected people, and are censored. The bias that "
                    "this causes is far below the interval of the chance of extinction. Prevalence "
                    "among survivors is left out for them.",
                )
            )
    return notes
