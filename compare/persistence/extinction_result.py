"""The result of an extinction study."""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from chagas import Scenario, wording
from chagas.answers import Answer, Table
from chagas.errors import FailedReplicates
from chagas.estimates import Estimate, estimates, with_interval
from chagas.notices import Notice
from chagas.results import FINITE, Page, Result, cell, drawing
from chagas.scenarios import phrases
from chagas.wording import counted, listed, percent, significant
from compare.persistence import extinction_figures as figures
from compare.persistence.aims import SYMBOLS
from compare.persistence.survival import MEDIAN, PREVALENCE, PROBABILITY, Point
from compare.persistence.verdicts import against_theory
from deterministic import households, invasion, setting


@dataclass(frozen=True, repr=False)
class ExtinctionStudy(Result):
    scenario: Scenario
    vary: str | None
    points: list[Point]
    notes: list[Notice]
    failure: FailedReplicates | None = None
    aim: str = "r0"  # the threshold whose values were asked for

    @functools.cached_property
    def _rows(self) -> pd.DataFrame:
        """All the figures of each point, from which the CSV files, JSON and report take theirs."""
        return pd.DataFrame(point.row for point in self.points)

    @property
    def _named(self) -> tuple[str, ...]:
        return self.points[0].named

    def _if_households(self, *columns: str) -> tuple[str, ...]:
        return columns if self.scenario.has_households else ()

    @property
    def _of_hosts(self) -> list[str]:
        return ["r0_all_hosts"] if invasion.has_animal_hosts(self.scenario) else []

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each R0. `probability` and `theory` are of extinction within `duration`.

        With households, `r_star`, `household_theory` and `household_theory_ever` follow. With
        uncertain parameters, `chance` is the share of the variance in the outcome that is chance's.
        `r0` is that of the start. If timed events change it, `r0_after_events` follows. Then
        comes `finite_theory` and, with animal hosts, `r0_all_hosts`.
        """
        columns = ["r0", "value", "replicates", "extinct", *PROBABILITY, "theory", "theory_ever"]
        columns += self._if_households("r_star", "household_theory", "household_theory_ever")
        table = self._rows[columns].copy()
        if self.scenario.uncertain:
            table[with_interval("chance")] = [p.chance for p in self.points]
        for name in ("r0", "r_star"):
            in_turn = [p.in_turn.get(name) for p in self.points]
            if any(in_turn):
                pairs = zip(in_turn, table[name], strict=True)
                table[f"{name}_after_events"] = [v[-1] if v else first for v, first in pairs]
        return table.join(self._rows[["finite_theory", *self._of_hosts]])

    @property
    def times(self) -> pd.DataFrame:
        """Each run's end. Unless its outcome is `extinct`, the time is a censored one."""
        names = [f"{name}_drawn" for name in self.scenario.uncertain.names]
        if names:
            names += ["value", "theory", *self._if_households("household_theory"), "finite_theory"]

        def of_point(point: Point) -> pd.DataFrame:
            runs = point.runs
            columns = {"r0": point.r0, "replicate": runs["replicate"], "time": runs["end"]}
            columns["outcome"] = runs["outcome"]
            columns |= dict.fromkeys(self._if_households("r_star"), point.r_star)
            columns |= {name: runs[name] for name in names}
            return pd.DataFrame(columns | dict.fromkeys(self._of_hosts, point.r0_all_hosts))

        return pd.concat(map(of_point, self.points), ignore_index=True)

    @property
    def persistence(self) -> pd.DataFrame:
        """For each R0, the median time to extinction, and prevalence among the final survivors."""
        runs = ["r0", *MEDIAN, "censored", *PREVALENCE, "ode_prevalence"]
        finite = ["finite_median", "finite_prevalence"]
        return self._rows[[*runs, *self._if_households("r_star"), *finite, *self._of_hosts]]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"extinction": self.table, "times": self.times, "persistence": self.persistence}

    def to_dict(self) -> dict[str, Any]:
        methods = pd.DataFrame(point.runs.attrs for point in self.points)[["leap", "steady"]]
        rows = self.table.assign(**self.persistence, **methods)
        return {"vary": self.vary, "results": rows.to_dict("records")}

    def answer(self) -> Answer:
        scenario, points = self.scenario, self.points
        each = " at each value" if len(points) > 1 else ""
        runs = f"{counted(scenario.replicates, 'stochastic run')}{each}, each with a horizon"
        varied = [self.vary] if self.vary else []
        return Answer(
            title=f"Extinction: {scenario.model.title}",
            about=setting.about(scenario, counted(scenario.replicates, "run") + each),
            parts=[_chances(self), against_theory(points), *_in_force(self), *_censored(points)],
            notes=self.notes,
            methods=setting.methods(scenario, self.notes, _design(self), runs=runs, varied=varied),
        )

    def _report(self, page: Page) -> None:
        scenario, points = self.scenario, self.points
        rows = self._rows.sort_values(list(self._named))
        if len(points) > 1:
            figures.add_probability(page, scenario, self._rows, self._named[0])
        else:
            figures.add_survival(page, scenario, points)
        _add_chances(page, self, rows)
        page.heading("How long infection lasts")
        if len(points) > 1:
            figures.add_survival(page, scenario, points)
        _add_times(page, self, rows)
        figures.add_survivors(page, scenario, points)
        targets = ",".join(repr(getattr(point, self.aim)) for point in points)
        flag = f"--{self.aim.replace('_', '-')}"
        arguments = ["--vary", self.vary, flag, targets] if self.vary else []
        if scenario.uncertain and not math.isnan(points[0].household_theory):
            arguments.append("--household-theory")
        page.provenance(scenario, "extinction", *arguments, varied=[self.vary or ""])


def _chances(study: ExtinctionStudy) -> Table:
    points, by_houses = study.points, study.scenario.has_households

    def thresholds(name: str) -> tuple[str, list[str]]:
        return SYMBOLS[name], setting.thresholds(name, [getattr(point, name) for point in points])

    def theory(name: str) -> list[str]:
        chances = (getattr(point, name) for point in points)
        return ["" if math.isnan(chance) else percent(chance) for chance in chances]

    branching = ("Pooled theory" if by_houses else "Branching", theory("theory"))
    if any(theory("household_theory")):
        branching = ("Branching", theory("household_theory"))
    starts = {setting.first_cases(point.scenario) for point in points}
    origin = f" from {starts.pop()}" if len(starts) == 1 and all(starts) else ""
    values = [point.value for point in points]
    digits = max(map(wording.digits_to_tell, values, values[1:]), default=3)
    return Table.of_columns(
        f"Chance that infection{origin} dies out within {phrases.duration(study.scenario)}",
        [
            *map(thresholds, study._named),
            (study.vary or "", [significant(x, digits) if study.vary else "" for x in values]),
            ("Runs (95% interval)", [wording.share(*point.probability) for point in points]),
            ("Finite theory", theory("finite_theory")),
            branching,
            (
                "Median time (years)",
                [setting.runs_in_years(p.scenario, p.median_time) for p in points],
            ),
        ],
    )


def _in_force(study: ExtinctionStudy) -> Iterator[str]:
    if study.vary and any(point.in_turn for point in study.points):  # else a note says so
        yield f"With the timed events: {'; '.join(point.name for point in study.points)}."


def _censored(points: list[Point]) -> Iterator[str]:
    runs = sum(len(point.times) for point in points)
    if left := runs - sum(point.extinct for point in points):
        yield f"Censored: {left:,} of {runs:,} runs still had infection."
    beyond = [_finite_median(p) for p in points if p.finite and math.isinf(p.median_time.value)]
    if beyond and all(beyond):
        medians = "medians are" if beyond[1:] else "median is"
        yield f"In the finite theory, the censored {medians} {listed(beyond)} years."


def _design(study: ExtinctionStudy) -> str:
    sentences = []
    if study.vary:
        name, key = SYMBOLS[study.aim], study.aim
        aims = listed([f"{getattr(point, key):g}" for point in study.points])
        sentences.append(f"We adjusted {study.vary} to give {name} = {aims}.")
    sentences.append(
        "The chance of extinction is the share of runs with no infected individual left, with its "
        "95% Wilson interval. Runs that still had infection were treated as censored."
    )
    theories = {
        "finite_theory": f"{setting.FINITE_METHOD},",
        "household_theory": "a branching process of infected houses",
        "theory": "a multitype branching process of infected individuals",
    }
    used = [
        words
        for name, words in theories.items()
        if not all(math.isnan(getattr(point, name)) for point in study.points)
    ]
    if used:
        compared = " and with ".join(used).removesuffix(",")
        sentences.append(f"We compared it with {compared}, by exact binomial tests.")
    return " ".join(sentences)


def _thresholds(study: ExtinctionStudy, rows: pd.DataFrame) -> dict[str, Iterable[object]]:
    """Return the columns with which the report's tables begin."""
    columns: dict[str, Iterable[object]] = {SYMBOLS[n]: rows[n] for n in study._named}
    if "r_star" in study._named:
        known = rows["r_star"]
        columns["R*"] = ["" if math.isnan(x) else households.r_star_in_words(x) for x in known]
    return columns


def _add_chances(page: Page, study: ExtinctionStudy, rows: pd.DataFrame) -> None:
    scenario, thresholds = study.scenario, _thresholds(study, rows)
    points = [study.points[each] for each in rows.index]
    page.heading("The probability of extinction")
    if any(point.in_turn for point in points):
        page.text(
            f"The tables and axes give {' and '.join(thresholds)} at the start. With the timed "
            f"events, the values in force are: {'; '.join(point.name for point in points)}."
        )
    if (rows[list(study._named)] == math.inf).any(axis=None):
        page.text(
            "A reproduction number is infinite where infection lasts without any new human case, "
            "as it does in an animal reservoir."
        )
    within = f"within {phrases.duration(scenario)}"
    columns = {
        study.vary or "Value": rows["value"],
        "Runs": rows["replicates"],
        "Extinct": rows["extinct"],
        f"Probability {within} (95% interval)": estimates(rows, *PROBABILITY),
        f"{FINITE.name}, {within}": rows["finite_theory"],
    }
    for ending, when in (("", within), ("_ever", "ever")):
        for theory in figures.theories(scenario):
            columns[f"{theory.name}, {when}"] = rows[theory.column + ending]
    page.columns(thresholds | columns)


def _add_times(page: Page, study: ExtinctionStudy, rows: pd.DataFrame) -> None:
    scenario, points = study.scenario, [study.points[each] for each in rows.index]
    horizon = cell(setting.years(scenario, scenario.duration))

    def in_years(median: Estimate) -> str:
        value, low, high = (
            cell(t) if math.isfinite(t) else f"over {horizon}"
            for t in drawing.in_years(scenario, median).tolist()
        )
        return value if not math.isfinite(median.low) else f"{value} ({low} to {high})"

    columns = {
        "Median time to extinction (years)": map(in_years, estimates(rows, *MEDIAN)),
        "Median in the finite theory (years)": map(_finite_median, points),
        "Censored runs": rows["censored"],
        "Share infected, in runs with infection": estimates(rows, *PREVALENCE),
        "The same in the finite theory": rows["finite_prevalence"],
        f"Share infected at the {figures.equilibrium_name(scenario)}": rows["ode_prevalence"],
    }
    page.columns(_thresholds(study, rows) | columns)


def _finite_median(point: Point) -> str:
    is_rough = bool(point.finite and point.finite.rough)
    return setting.theory_in_years(point.scenario, point.finite_median, rough=is_rough)
