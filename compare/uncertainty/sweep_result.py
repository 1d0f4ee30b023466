"""The result of a sweep: the outcome at each value of one or two parameters."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from chagas import wording
from chagas.answers import Answer, Table
from chagas.estimates import estimates
from chagas.lazy import defer_imports
from chagas.results import Page, labels
from chagas.scenarios import phrases
from chagas.wording import capitalised, counted, listed, percent, significant
from compare.uncertainty.community_sizes import critical_sizes_in_words
from compare.uncertainty.sweep_tables import Sweep
from deterministic import setting

if TYPE_CHECKING:
    import compare.uncertainty.sweep_report as report
defer_imports(__name__)

_MOST_ROWS, _MOST_REPORTED = 40, 120


class SweepResult(Sweep):
    """What `sweep` returns. `Sweep` describes its tables."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        branches = {"equilibria": self.equilibria} if len(self.grid) == 1 else {}
        return {"sweep": self.table, "points": self.points} | branches

    def to_dict(self) -> dict[str, Any]:
        critical = self.critical_sizes.to_dict("records")
        return {
            "headline": self.headline,
            "vary": list(self.grid),
            "thresholds": self.thresholds,
            "results": self.points.to_dict("records"),
        } | ({"critical_sizes": critical} if critical else {})

    def answer(self) -> Answer:
        scenario, table = self.scenario, _points(self)
        is_short = len(self.points) <= _MOST_ROWS
        spans = [
            f"{len(values)} values of {name} from {values[0]:,g} to {values[-1]:,g}"
            for name, values in self.grid.items()
        ]
        people = ""
        if self.varies_size:
            people = f"{self.grid['size'][0]:,} to {self.grid['size'][-1]:,} people"
        each = f"at each of {len(self.points):,} points"
        design = (
            f"The points were {' by '.join(spans)}. At each, we compared the runs' mean at the end "
            "with the ODE's by an equivalence test, with a tolerance of 5% of each variable's peak."
        )
        lasting = [_persistence(self)] if "finite_median" in self.points else []
        if lasting and self.points["finite_median"].notna().any():
            design += " We compared the runs' median time to extinction with that of "
            design += f"{setting.FINITE_METHOD}."
        # With two tables, the screen has the one that the main figure shows.
        main, other = (lasting, [table]) if lasting and len(self.grid) > 1 else ([table], lasting)
        runs = f"{counted(scenario.replicates, 'stochastic run')} {each}, each"
        return Answer(
            title=f"A sweep: {scenario.model.title}",
            about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} {each}", people),
            parts=[*_critical(self), self.headline, *(main if is_short else [])],
            notes=self.notes,
            methods=setting.methods(
                scenario, self.notes, design, runs=runs, people=people, varied=self.grid
            ),
            details=other if is_short else [*main, *other],
        )

    def _report(self, page: Page) -> None:
        report.add_figures(page, self)
        page.heading((table := _points(self)).title)
        page.table(table.headings, table.rows[:_MOST_REPORTED])
        if len(table.rows) > _MOST_REPORTED:
            page.text("The other points are in points.csv.")
        varied = [f"{name}={','.join(map(repr, values))}" for name, values in self.grid.items()]
        flags = [word for each in varied for word in ("--vary", each)]
        page.provenance(self.scenario, "sweep", *flags, varied=self.grid)


def _critical(sweep: Sweep) -> Iterator[str]:
    sizes = list(critical_sizes_in_words(sweep.critical_sizes, sweep.grid.get("size", [])))
    if sizes:
        yield (
            "In theory, the critical community size, above which infection more likely than not "
            f"outlasts {phrases.duration(sweep.scenario)}, is {listed(sizes, 6)}."
        )


def _persistence(sweep: Sweep) -> Table:
    scenario, points = sweep.scenario, sweep.points
    runs = estimates(points, "median_time", "median_low", "median_high")
    theory = zip(points["finite_median"], points["finite_is_rough"], strict=True)
    return Table.of_columns(
        "Median time to extinction, in years",
        [
            *_places(sweep),
            ("Runs (95% interval)", [setting.runs_in_years(scenario, each) for each in runs]),
            ("Finite theory", [setting.theory_in_years(scenario, t, rough=r) for t, r in theory]),
        ],
    )


def _places(sweep: Sweep) -> Iterator[tuple[str, list[str]]]:
    """Yield the columns with which each table begins."""
    yield from ((name, [f"{value:,g}" for value in sweep.points[name]]) for name in sweep.grid)
    yield "R0", _threshold(sweep, "r0")
    yield "R*", _threshold(sweep, "r_star")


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
            "" if math.isnan(value) else f"{significant(round(value, 9))} {verdict}"
            for value, verdict in pairs
        ]

    means = points[["mean", "low", "high"]].itertuples(index=False)
    extinct = points["extinct"].fillna(0)
    what = capitalised(labels.followed_in_words(sweep.scenario.model))
    return Table.of_columns(
        f"{what} after {phrases.duration(sweep.scenario)}, with verdicts on all variables",
        [
            *_places(sweep),
            ("R0 after events", _threshold(sweep, "r0_after_events")),
            ("R* after events", _threshold(sweep, "r_star_after_events")),
            ("Runs (95% interval)", [wording.estimate(*row) for row in means]),
            ("Died out", [percent(share) if extinct.any() else "" for share in extinct]),
            ("Household ODE", theory("household_")),
            ("Pooled ODE" if by_houses else "ODE", theory("")),
        ],
    )
