"""The answer of an ensemble: the infected people at the end, and whether each ODE predicts them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from chagas import units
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
from compare.agreement import Cases, Comparison, VariableCheck, overall
from compare.answers import setting
from compare.answers.answer import Answer, Table
from deterministic.households import r_star_in_words

_MOST_NAMED = 3
_RUNS_FOR_A_RANGE = 40  # with fewer, no run lies beyond either end of the middle 95%


def of_comparison(comparison: Comparison) -> Answer:
    scenario = comparison.scenario
    parts: list[Table | str] = [comparison.headline]
    if comparison.cases:
        parts = [_at_the_end(comparison, comparison.cases), *_beside(comparison, comparison.cases)]
    return Answer(
        title=scenario.model.title,
        about=setting.about(scenario),
        parts=[*parts, *_thresholds(comparison)],
        notes=comparison.notes,
        methods=setting.methods(scenario, comparison.notes, _test(comparison)),
        tone=comparison.household_verdict or comparison.verdict,
    )


def _theories(comparison: Comparison) -> dict[str, tuple[str, Mapping[str, VariableCheck]]]:
    """Return the name and the checks of each ODE that there is, by its column."""
    theories = {"ode": ("ODE", comparison.variables)}
    if households := comparison.households:
        theories = {
            "household_ode": ("Household ODE", households.variables),
            "ode": ("Pooled ODE", comparison.variables),
        }
    return {column: theory for column, theory in theories.items() if theory[1]}


def _at_the_end(comparison: Comparison, cases: Cases) -> Table:
    last, (mean, low, high) = cases.table.iloc[-1], cases.at_the_end
    if math.isnan(low):
        rows = [("One run", significant(mean), "there is no interval for a single run")]
    elif low == high:
        rows = [("Mean of runs", significant(mean), "the same in every run")]
    else:
        rows = [("Mean of runs", significant(mean), f"95% interval {bounds(max(low, 0), high)}")]
    for column, (name, checks) in _theories(comparison).items():
        if column in cases.checks:
            remark = _verdict(comparison, cases, column, checks)
            rows.append((name, significant(_cleared(last[column])), remark))
    title = f"{capitalised(cases.name)} after {setting.duration(comparison.scenario)}"
    return Table(title, [], rows)


def _cleared(count: float) -> float:
    """The solver cannot tell so small a count from none."""
    return count if count > 1e-9 else 0.0


def _verdict(
    comparison: Comparison, cases: Cases, column: str, checks: Mapping[str, VariableCheck]
) -> str:
    """Speak of the cases first, and then of any other variable that decides the verdict."""
    within = f"{100 * comparison.tolerance:g}%"
    verdict, needed = overall(checks)
    if comparison.replicates < comparison.scenario.replicates and not comparison.scenario.uncertain:
        return "inconclusive: some runs failed, so the others may be a biased sample"
    if cases.checks[column].verdict == "differs":
        return f"differs: {_how_it_differs(comparison, cases, column)}"
    if verdict == "differs":
        labels = comparison.scenario.model.labels
        names = [in_a_sentence(labels[n]) or n for n, c in checks.items() if c.verdict == verdict]
        others = listed(list(dict.fromkeys(names)), _MOST_NAMED)
        return f"{_short_of_differing(cases, column)} in {cases.name}, but differs in {others}"
    if verdict == "agrees":
        return f"agrees: every variable stays within {within} of its peak, or half an individual"
    found = _short_of_differing(cases, column)
    if cases.checks[column].verdict == "agrees":
        found = f"agrees in {cases.name}"
    return f"{found} (inconclusive: about {needed:,} runs may decide all variables)"


def _short_of_differing(cases: Cases, column: str) -> str:
    """Say if the runs show any gap, though it may be within the tolerance."""
    low, high = (cases.table[column.replace("ode", end)] for end in ("gap_low", "gap_high"))
    theory, runs = cases.table[column].iloc[-1], cases.at_the_end
    is_final = runs.low < runs.high and not runs.low <= theory <= runs.high
    if is_final:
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
        return f"{direction}, as it ignores that a case runs out of housemates to infect"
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
    if not model.case_compartments:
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
    names = [name for name, _ in _theories(comparison).values()]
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
