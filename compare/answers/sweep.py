"""The answer of a sweep: the outcome at each value of one or two parameters."""

import math

from chagas import wording
from chagas.wording import beside, counted, percent
from compare.agreement import followed_in_words
from compare.answers import setting
from compare.answers.answer import Answer, Table
from compare.uncertainty import Sweep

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
    runs = f"{counted(scenario.replicates, 'stochastic run')} {each}, each"
    return Answer(
        title=f"A sweep: {scenario.model.title}",
        about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} {each}", people),
        parts=[sweep.headline, table] if is_short else [sweep.headline],
        notes=sweep.notes,
        methods=setting.methods(
            scenario, sweep.notes, design, runs=runs, people=people, varied=sweep.grid
        ),
        details=[] if is_short else [table],
    )


def _points(sweep: Sweep) -> Table:
    points = sweep.points
    by_houses = "household_ode" in points

    def threshold(column: str) -> list[str]:
        values = points.get(column, [math.nan] * len(points))
        is_finite_somewhere = any(map(math.isfinite, values))  # or else a note says why
        return [beside(x, 1) if is_finite_somewhere and not math.isnan(x) else "" for x in values]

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
            ("R0", threshold("r0")),
            ("R*", threshold("r_star")),
            ("R0 after events", threshold("r0_after_events")),
            ("Runs (95% interval)", [wording.estimate(*row) for row in means]),
            ("Died out", [percent(share) if extinct.any() else "" for share in extinct]),
            ("Household ODE", theory("household_")),
            ("Pooled ODE" if by_houses else "ODE", theory("")),
        ],
    )
