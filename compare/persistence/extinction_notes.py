"""Where an extinction study's theory stops holding, and how its runs ended, in words."""

import math
from collections.abc import Iterator

from chagas import units
from chagas.notices import Notice, approximation, finding, method, warning
from compare.persistence.survival import Point, at_points
from deterministic import invasion, waits
from deterministic.equilibria import prevalence_in, start_state

_NO_LONGER_RARE = 0.05  # the prevalence at which infection runs short of susceptibles


def limits_of_theory(points: list[Point]) -> Iterator[Notice]:
    scenario = points[0].scenario
    if scenario.start == "endemic":
        yield method(
            "rounded-start",
            "Fractions of a person are rounded at random, and every run starts with at least "
            "one case.",
        )
        yield method(
            "quasi-stationary",
            "Prevalence among the survivors approximates the quasi-stationary distribution "
            "only if duration is long enough for the start to be forgotten.",
        )
    if waits.why_withheld(scenario):  # as another note says
        return
    if scenario.start == "endemic":
        yield finding(
            "no-branching",
            "Branching theory is for a rare infection, so it is left out from an endemic start.",
        )
        return
    if all(math.isnan(point.theory) for point in points):
        theory = "Pooled branching theory" if scenario.has_households else "Branching theory"
        yield finding(
            "no-branching",
            f"{theory} is left out: it does not apply here, or could not be computed.",
        )
        return
    if invasion.is_linear(scenario.network) and not invasion.event_limits(scenario):
        yield method(
            "exact-branching",
            "The infected act independently in this model, so branching theory is exact.",
        )
        return
    if len(scenario.houses) > 1:
        yield method(
            "pooled-branching",
            "Pooled branching theory (theory) merges all houses, so it need not hold: a case "
            "soon uses up its own household.",
        )

    def highest(point: Point) -> float:
        later = (point.survivors_prevalence(i) for i in range(point.runs.sizes["time"]))
        first = prevalence_in(point.scenario, start_state(point.scenario))
        return max([first, *(each.mean() for each in later if each.size)])

    if crowded := [
        p for p in points if math.isinf(p.established_at) and highest(p) >= _NO_LONGER_RARE
    ]:
        where = at_points(crowded) if len(crowded) < len(points) else ""
        level = f": it reaches {max(map(highest, crowded)):.0%} of people"
        text = (
            f"Infection does not stay rare{where}{level * (not scenario.model.maybe_not_people)}. "
            "Branching theory assumes that it does, and so misses later fade-outs."
        )
        is_mended = not any(math.isnan(point.finite_theory) for point in crowded)
        yield (method if is_mended else warning)("not-rare", text)


def endings(points: list[Point]) -> Iterator[Notice]:
    scenario = points[0].scenario
    first = start_state(scenario)[: scenario.network.n_states][scenario.network.infected].sum()
    if round(first, 9) < 1 and scenario.start != "endemic":
        yield warning(
            "start-without-cases",
            f"The start has {first:.3g} infected on average, so some runs begin with none, and "
            "count as extinct unless an import follows. To begin with a case, use --start NAME=1.",
        )
    if imports := max(invasion.imports_end(point.scenario) for point in points):
        yield warning(
            "late-imports",
            f"Imports can come until {units.describe(imports, scenario.model.time_unit)}. A run "
            "that has lost the infection by then counts as extinct from that time.",
        )
    if ongoing := sum(int((point.runs["outcome"] == "ongoing").sum()) for point in points):
        yield method(
            "censored-runs",
            f"{ongoing:,} runs still had infection at the end, and are treated as censored.",
        )
    for point in points:
        if stopped := int((point.runs["outcome"] == "established").sum()):
            yield approximation(
                "established-runs",
                "established runs stopped early",
                f"{stopped:,} runs{at_points([point])} were stopped as established at "
                f"{point.established_at:g} infected people, and are censored. The bias that "
                "this causes is far below the interval of the chance of extinction. Prevalence "
                "among survivors is left out for them.",
            )
