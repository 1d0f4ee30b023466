"""The answers on whether infection lasts: extinction studies, and the threshold in the runs."""

import math
from collections.abc import Iterator

from chagas import wording
from chagas.wording import counted, percent, significant
from compare.answers import lifetime, setting
from compare.answers.answer import Answer, Table
from compare.persistence import SYMBOLS, ExtinctionStudy, Point, ThresholdCheck, against_theory
from deterministic import invasion


def of_extinction(study: ExtinctionStudy) -> Answer:
    scenario, points = study.scenario, study.points
    each = " at each value" if len(points) > 1 else ""
    runs = f"{counted(scenario.replicates, 'stochastic run')}{each}, each with a horizon"
    varied = [study.vary] if study.vary else []
    return Answer(
        title=f"Extinction: {scenario.model.title}",
        about=setting.about(scenario, counted(scenario.replicates, "run") + each),
        parts=[_chances(study), against_theory(points), *_in_force(points), *_censored(points)],
        notes=study.notes,
        methods=setting.methods(scenario, study.notes, _design(study), runs=runs, varied=varied),
    )


def _chances(study: ExtinctionStudy) -> Table:
    points, by_houses = study.points, study.scenario.has_households

    def thresholds(name: str) -> list[str]:
        return setting.thresholds(name, [getattr(point, name) for point in points])

    def theory(name: str) -> list[str]:
        chances = (getattr(point, name) for point in points)
        return ["" if math.isnan(chance) else percent(chance) for chance in chances]

    branching = ("Pooled theory" if by_houses else "Branching", theory("theory"))
    if any(theory("household_theory")):
        branching = ("Branching", theory("household_theory"))
    by_hosts = invasion.has_animal_hosts(study.scenario) and not (study.vary and study.aim == "r0")
    starts = {setting.first_cases(point.scenario) for point in points}
    origin = f" from {starts.pop()}" if len(starts) == 1 and all(starts) else ""
    values = [point.value for point in points]
    digits = max(map(wording.digits_to_tell, values, values[1:]), default=3)
    return Table.of_columns(
        f"Chance that infection{origin} dies out within {setting.duration(study.scenario)}",
        [
            ("R0, all hosts", thresholds("r0_all_hosts")) if by_hosts else ("R0", thresholds("r0")),
            ("R*", thresholds("r_star")),
            (
                study.vary or "",
                [significant(value, digits) if study.vary else "" for value in values],
            ),
            ("Runs (95% interval)", [wording.share(*point.probability) for point in points]),
            ("Finite theory", theory("finite_theory")),
            branching,
            (
                "Median time (years)",
                [lifetime.runs_in_years(p.scenario, p.median_time) for p in points],
            ),
        ],
    )


def _in_force(points: list[Point]) -> Iterator[str]:
    if any(point.r0_in_turn or point.r_star_in_turn for point in points) and len(points) > 1:
        yield f"With the timed events: {'; '.join(point.name for point in points)}."


def _censored(points: list[Point]) -> Iterator[str]:
    runs = sum(len(point.times) for point in points)
    if left := runs - sum(point.extinct for point in points):
        yield f"Censored: {left:,} of {runs:,} runs still had infection."
    beyond = [
        lifetime.theory_in_years(point.scenario, point.finite_median, rough=point.finite.rough)
        for point in points
        if point.finite and math.isinf(point.median_time.value)
    ]
    if beyond and all(beyond):
        medians = "medians are" if beyond[1:] else "median is"
        yield f"In the finite theory, the censored {medians} {wording.listed(beyond)} years."


def _design(study: ExtinctionStudy) -> str:
    sentences = []
    if study.vary:
        name, key = SYMBOLS[study.aim], study.aim
        aims = wording.listed([f"{getattr(point, key):g}" for point in study.points])
        sentences.append(f"We adjusted {study.vary} to give {name} = {aims}.")
    sentences.append(
        "The chance of extinction is the share of runs with no infected individual left, with its "
        "95% Wilson interval. Runs that still had infection were treated as censored."
    )
    theories = {
        "finite_theory": f"{lifetime.METHOD},",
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


def of_threshold(check: ThresholdCheck) -> Answer:
    scenario, (value, low, high) = check.scenario, check.crossing
    digits = wording.digits_to_tell(low, high) + 1
    interval = f"95% interval {significant(low, digits)} to {significant(high, digits)}"
    rows = [("Runs", significant(value, digits), interval)]
    theories = {"ODE's R0 = 1": check.theory}
    if scenario.has_households:
        theories = {"Household R* = 1": check.household_theory, "Pooled R0 = 1": check.theory}
    for name, root in theories.items() if check.events != "during" else ():
        if math.isnan(root):
            rows.append((name, "", "the theory has no such value"))
        else:
            place = "inside" if low <= root <= high else "outside"
            rows.append((name, significant(root, digits), f"{place} the runs' interval"))
    events = {
        "none": "",
        "before": "The theory is for the parameters in force after the timed events.",
        "during": "Timed events fall while growth is measured, so R0 need not be 1 there.",
    }
    meaning = wording.in_a_sentence(scenario.model.parameters[check.vary].meaning)
    name = f"{check.vary} ({meaning})" if meaning else check.vary
    values = f"at each of {len(check.table)} values"
    study = (
        f"We measured the growth rate of the mean number of cases at each value of {check.vary}, "
        "and took the threshold as the zero of a weighted parabola through those rates. Its 95% "
        "interval holds the values at which zero growth is not rejected."
    )
    runs = f"{counted(scenario.replicates, 'stochastic run')} {values}, each"
    return Answer(
        title=f"The threshold: {scenario.model.title}",
        about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} {values}"),
        parts=[
            Table(f"Value of {name} at which infection neither grows nor declines", [], rows),
            events[check.events],
        ],
        notes=check.notes,
        methods=setting.methods(scenario, check.notes, study, runs=runs, varied=[check.vary]),
    )
