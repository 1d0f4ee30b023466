"""The result of an ensemble: the infected people at the end, and whether each ODE predicts them."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chagas import units
from chagas.answers import Answer, Table
from chagas.lazy import defer_imports
from chagas.results import Curve, Page
from chagas.scenarios import phrases
from chagas.wording import (
    beside,
    bounds,
    capitalised,
    counted,
    in_a_sentence,
    listed,
    percent,
    significant,
)
from compare.agreement.cases import Cases
from compare.agreement.comparison import ROUNDING, Comparison
from compare.agreement.verdicts import VariableCheck, overall
from deterministic import setting
from deterministic.households import r_star_in_words

if TYPE_CHECKING:
    import compare.agreement.ensemble_report as report
defer_imports(__name__)

_SUMMARY = ["time", "variable", "mean", "sd", "q025", "q50", "q975", "ode", "household_ode"]
_MOST_NAMED = 3
_NO_WIDTH = 1e-3  # individuals: what is left of an interval by the rounding of an ODE
_RUNS_FOR_A_RANGE = 40  # with fewer, no run lies beyond either end of the middle 95%


class ComparisonResult(Comparison):
    """What `means` returns. `Comparison` describes its figures."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        summary = self.table.filter(_SUMMARY)
        found = {
            "summary": summary,
            "comparison": self.table.drop(columns=summary.columns[2:]),
            "clustering": self.households.clustering if self.households else None,
            "chance": self.chance,
            "sources": self.sources,
        }
        return {name: table for name, table in found.items() if table is not None}

    def to_dict(self) -> dict[str, Any]:
        spreads = {name: c.spread._asdict() for name, c in self.variables.items() if c.spread}
        return {
            "verdict": self.verdict,
            "variables": {name: check.verdict for name, check in self.variables.items()},
            "r0": self.r0,
            "replicates": self.replicates,
            "replicates_needed": self.replicates_needed,
            "extinct_share": self.extinct_share,
            "spread": spreads,
            "front_speed": self.front_speed and self.front_speed._asdict(),
            **(self.households.to_dict() if self.households else {}),
            **({"refusing_share": self.infestation.refusing._asdict()} if self.infestation else {}),
            **({} if self.chance is None else {"chance": self.chance.to_dict("records")}),
            **({} if self.sources is None else {"sources": self.sources.to_dict("records")}),
        }

    def answer(self) -> Answer:
        scenario = self.scenario
        parts: list[Table | str] = list(_verdicts_alone(self))
        if self.replicates < scenario.replicates and not scenario.uncertain:
            parts = [
                "No mean or verdict is given: some runs failed, so the rest are no fair sample."
            ]
        elif self.cases:
            parts = [_at_the_end(self, self.cases), *_beside(self, self.cases)]
        return Answer(
            title=scenario.model.title,
            about=setting.about(scenario),
            parts=[*parts, *_thresholds(self)],
            notes=self.notes,
            methods=setting.methods(scenario, self.notes, _test(self)),
            tone=self.household_verdict or self.verdict,
        )

    def _report(self, page: Page) -> None:
        report.add_all(page, self)


def _theories(comparison: Comparison) -> list[Curve]:
    """Return each ODE that there is, the household one first."""
    return comparison.curves[:0:-1]


def _verdicts_alone(comparison: Comparison) -> Iterator[str]:
    """For runs that did not count what an answer follows, as they held the bugs steady."""
    verdicts = {"ode": comparison.verdict, "household_ode": comparison.household_verdict}
    for each in _theories(comparison):
        yield f"The verdict on the {in_a_sentence(each.name)} is: {verdicts[each.column]}."


def _at_the_end(comparison: Comparison, cases: Cases) -> Table:
    last, (mean, low, high) = cases.table.iloc[-1], cases.at_the_end
    if math.isnan(low):
        rows = [("One run", significant(mean), "there is no interval for a single run")]
    elif high - low < _NO_WIDTH:
        remark = "the same in every run"
        if not cases.checks:
            remark += ", which cannot bound the true mean"
        rows = [("Mean of runs", significant(mean), remark)]
    else:
        rows = [("Mean of runs", significant(mean), f"95% interval {bounds(low, high)}")]
    for theory in _theories(comparison):
        if (column := theory.column) in cases.checks:
            remark = _verdict(comparison, cases, column, comparison.checks_of(theory))
            count = last[column] if last[column] > ROUNDING else 0.0
            rows.append((theory.name, significant(count), remark))
    title = f"{capitalised(cases.name)} after {phrases.duration(comparison.scenario)}"
    return Table(title, [], rows)


def _verdict(
    comparison: Comparison, cases: Cases, column: str, checks: Mapping[str, VariableCheck]
) -> str:
    """Speak of the cases first, and then of any other variable that decides the verdict."""
    within = f"{100 * comparison.tolerance:g}%"
    verdict, needed = overall(checks)
    if cases.checks[column].verdict == "differs":
        return f"differs: {_how_it_differs(comparison, cases, column)}"
    if verdict == "differs":
        words = comparison.scenario.model.labels
        names = [in_a_sentence(words[n]) or n for n, c in checks.items() if c.verdict == verdict]
        others = listed(list(dict.fromkeys(names)), _MOST_NAMED)
        return f"{_short_of_differing(cases, column)} in {cases.name}, but differs in {others}"
    if verdict == "agrees":
        return f"agrees: every variable stays within {within} of its peak, or half an individual"
    found = _short_of_differing(cases, column)
    if cases.checks[column].verdict == "agrees":
        found = f"agrees in {cases.name}"
    if needed is None:
        return "inconclusive: one run cannot decide"
    advice = f"about {needed:,} runs should decide, unless a gap is near {within}"
    return f"{found} (inconclusive: {advice})"


def _short_of_differing(cases: Cases, column: str) -> str:
    """Say if the runs show any gap, though it may be within the tolerance."""
    low, high = (cases.table[column.replace("ode", end)] for end in ("gap_low", "gap_high"))
    theory, runs = cases.table[column].iloc[-1], cases.at_the_end
    is_final = not runs.low - _NO_WIDTH <= theory <= runs.high + _NO_WIDTH
    if is_final and not math.isnan(runs.low):
        return "seems too high" if theory > runs.high else "seems too low"
    if (high < 0).any() or (low > 0).any():
        return "seems too high at times" if (high < 0).any() else "seems too low at times"
    return "no difference found"


def _how_it_differs(comparison: Comparison, cases: Cases, column: str) -> str:
    check, last = cases.checks[column], cases.table.iloc[-1]
    direction = "too high" if check.gap < 0 else "too low"
    final_gap = last["mean"] - last[column]
    if abs(final_gap) <= check.tolerance or final_gap * check.gap < 0:
        when = units.describe(check.gap_time, comparison.scenario.model.time_unit, digits=3)
        return f"{direction} by {significant(abs(check.gap))} after {when}"
    by_houses = last["household_ode"] if "household_ode" in cases.checks else math.nan
    if check.gap < 0 and last[column] - by_houses > check.tolerance:
        link = ". Waits aside," if comparison.scenario.network.waits else ", as"
        return f"{direction}{link} it ignores that a case runs out of housemates to infect"
    return direction


def _beside(comparison: Comparison, cases: Cases) -> Iterator[str]:
    last, sentences = cases.table.iloc[-1], [_prevalence(comparison, cases)]
    if comparison.replicates >= _RUNS_FOR_A_RANGE and last["q025"] < last["q975"]:
        noun = "infected" if comparison.scenario.model.infected_compartments else cases.name
        sentences.append(
            f"95% of single runs end with {last['q025']:,.0f} to {last['q975']:,.0f} {noun}."
        )
    if not _theories(comparison):
        sentences.append("The verdict is inconclusive: there is no ODE to check the runs by.")
    yield " ".join(sentences).strip()


def _prevalence(comparison: Comparison, cases: Cases) -> str:
    """There is none in a model of a cohort of cases and their children, without the healthy."""
    model = comparison.scenario.model
    if not model.case_compartments or model.maybe_not_people:
        return ""
    people = np.sum([comparison.of(name)["mean"] for name in model.human_compartments], axis=0)
    infected = cases.table["mean"].to_numpy()
    if not people[-1] or people[0] <= infected[0]:
        return ""
    share = percent(infected[-1] / people[-1])
    return f"Prevalence in the runs is {share}, of {people[-1]:,.0f} people."


def _thresholds(comparison: Comparison) -> Iterator[str]:
    """A note explains an R0 that is infinite or missing."""
    r0, households = comparison.r0, comparison.households
    if r0 is not None and math.isfinite(r0):
        r_star = households.r_star if households else None
        name = "Before the timed events, R0" if comparison.scenario.schedule else "R0"
        if r_star is None:
            yield f"{name} is {beside(r0, 1)}{' with all houses pooled' if households else ''}."
        else:
            yield (
                f"{name} is {beside(r0, 1)} with all houses pooled, and R* is "
                f"{r_star_in_words(r_star)} from house to house."
            )
    if speed := comparison.front_speed:
        per_year = [each / setting.years(comparison.scenario, 1) for each in speed]
        interval = "" if math.isnan(speed.low) else f" ({bounds(*per_year[1:])})"
        yield f"In the runs, the front advances {significant(per_year[0])} km a year{interval}."


def _test(comparison: Comparison) -> str:
    names = [each.name for each in _theories(comparison)]
    if not names:
        return "No ODE could be solved to compare them with."
    theories = listed([f"the {in_a_sentence(name)}" for name in names])
    failed = comparison.scenario.replicates - comparison.replicates
    return (
        (f"We left out {counted(failed, 'run')} that failed. " if failed else "")
        + f"We compared their mean with {theories} of the same rules by an equivalence test: a "
        "variable agrees if a simultaneous 95% band for the difference stays within "
        f"{100 * comparison.tolerance:g}% of its peak in the ODE, or half an individual if "
        "that is more."
    )
