"""The answer of a sweep: the outcome at each value of one or two parameters."""

import math
from collections.abc import Iterator

from chagas import wording
from chagas.wording import counted, percent
from compare.agreement import followed_in_words
from compare.answers import lifetime, setting
from compare.answers.answer import Answer, Table
from compare.statistics import Estimate
from compare.uncertainty import Sweep, critical_sizes_in_words

_MOST_ROWS = 40


def of_sweep(sweep: Sweep) -> Answer:
    scenario, table = sweep.scenario, _points(sweep)
    is_short = len(sweep.points) <= _MOST_ROWS
    spans = [
        f"{len(values)} values of {name} from {values[0]:,g} to {values[-1]:,g}"
        for name, values in sweep.grid.items()
    ]
    people = ""
    if "size" in sweep.grid.keys() - scenario.model.parameters.keys():
        people = f"{sweep.grid['size'][0]:,} to {sweep.grid['size'][-1]:,} people"
    each = f"at each of {len(sweep.points):,} points"
    design = (
        f"The points were {' by '.join(spans)}. At each, we compared the runs' mean at the end "
        "with the ODE's by an equivalence test, with a tolerance of 5% of each variable's peak."
    )
    lasting = [_persistence(sweep)] if "finite_median" in sweep.points else []
    if lasting:
        design += (
            f" We compared the runs' median time to extinction with that of {lifetime.METHOD}."
        )
    # With two tables, the screen has the one that the main figure shows.
    main, other = (lasting, [table]) if lasting and len(sweep.grid) > 1 else ([table], lasting)
    runs = f"{counted(scenario.replicates, 'stochastic run')} {each}, each"
    return Answer(
        title=f"A sweep: {scenario.model.title}",
        about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} {each}", people),
        parts=[*_critical(sweep), sweep.headline, *(main if is_short else [])],
        notes=sweep.notes,
        methods=setting.methods(
            scenario, sweep.notes, design, runs=runs, people=people, varied=sweep.grid
        ),
        details=other if is_short else [*main, *other],
    )


def _critical(sweep: Sweep) -> Iterator[str]:
    sizes = list(critical_sizes_in_words(sweep.critical_sizes, sweep.grid.get("size", [])))
    if sizes:
        yield (
            "In theory, the critical community size, above which infection more likely than not "
            f"outlasts {setting.duration(sweep.scenario)}, is {wording.listed(sizes, 6)}."
        )


def _persistence(sweep: Sweep) -> Table:
    scenario, points = sweep.scenario, sweep.points
    runs = points[["median_time", "median_low", "median_high"]].itertuples(index=False)
    theory = zip(points["finite_median"], points["finite_is_rough"], strict=True)
    return Table.of_columns(
        "Median time to extinction, in years",
        [
            *((name, [f"{value:,g}" for value in points[name]]) for name in sweep.grid),
            ("R0", _threshold(sweep, "r0")),
            ("R*", _threshold(sweep, "r_star")),
            (
                "Runs (95% interval)",
                [lifetime.runs_in_years(scenario, Estimate(*row)) for row in runs],
            ),
            ("Finite theory", [lifetime.theory_in_years(scenario, t, rough=r) for t, r in theory]),
        ],
    )


def _threshold(sweep: Sweep, column: str) -> list[str]:
    return setting.thresholds(column, sweep.points.get(column, [math.nan] * len(sweep.points)))


def _points(sweep: Sweep) -> Table:
    points = sweep.points
    by_houses = "household_ode" in points

    def theory(prefix: str) -> list[str]:
        if f"{prefix}ode" not in points:
            return [""] * len(points)
        pairs = zip(points[f"{prefix}ode"], points[f"{prefix}verdict"], strict=True)
        return [
            "" if math.isnan(value) else f"{wording.significant(round(value, 9))} {verdict}"
            for value, verdict in pairs
        ]

    means = points[["mean", "low", "high"]].clip(lower=0).itertuples(index=False)
    extinct = points["extinct"].fillna(0)
    what = wording.capitalised(followed_in_words(sweep.scenario.model))
    return Table.of_columns(
        f"{what} after {setting.duration(sweep.scenario)}, with verdicts on all variables",
        [
            *((name, [f"{value:,g}" for value in points[name]]) for name in sweep.grid),
            ("R0", _threshold(sweep, "r0")),
            ("R*", _threshold(sweep, "r_star")),
            ("R0 after events", _threshold(sweep, "r0_after_events")),
            ("Runs (95% interval)", [wording.estimate(*row) for row in means]),
            ("Died out", [percent(share) if extinct.any() else "" for share in extinct]),
            ("Household ODE", theory("household_")),
            ("Pooled ODE" if by_houses else "ODE", theory("")),
        ],
    )
