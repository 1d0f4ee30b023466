"""What a sweep found, in words."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Literal

import pandas as pd

from chagas import Scenario
from chagas.notices import Notice, finding, method, warning
from chagas.scenarios import with_set
from compare.uncertainty.sensitivity_result import THRESHOLDS
from compare.uncertainty.sweep_points import AFTER, Record
from deterministic import analysis, invasion

Extinction = Literal["runs alone", "runs and ODE", "trough"] | None

_UNSETTLED = 0.1  # of the highest level in the sweep


def extinction_beside_the_ode(scenario: Scenario, record: Record) -> Extinction:
    """At a point where most runs have lost the infection, say what the pooled ODE has done."""
    rows = [record["variables"].get(name, {}) for name in scenario.model.infected_compartments]
    if record.get("extinct", [0])[0] < 0.5 or not all("ode" in row for row in rows):
        return None
    if sum(row["ode"] for row in rows) < invasion.NEARLY_GONE:
        if not any(record.get(name, 0) > 1 for name in ("r0", f"r0{AFTER}")):
            return None  # as R0 would suggest
        return "runs and ODE" if invasion.has_ended(with_set(scenario, record["at"])) else "trough"
    too_few = (
        r["verdict"] == "differs" and r["mean"] < r["ode"] for r in (record["followed"], *rows)
    )
    return "runs alone" if any(too_few) else None


def headline(
    names: list[str],
    points: pd.DataFrame,
    branches: pd.DataFrame,
    thresholds: Mapping[str, list[float]],
    extinctions: list[Extinction],
) -> str:
    sentences, changes = list(_thresholds(names[0], points, thresholds, "")), f"r0{AFTER}" in points
    if changes:
        after = _thresholds(names[0], points, thresholds, AFTER)
        sentences = [
            *(f"After the timed events, {each}" for each in after),
            *(f"Before the events, {each}" for each in sentences),
        ]
    if len(branches):
        stable = branches[branches["stable"]].groupby(names[0]).size()
        if len(both := stable.index[stable > 1]):
            sentences.append(
                f"From {names[0]} = {both.min():.4g} to {both.max():.4g} there is more than one "
                f"stable state{' before the events' if changes else ''}, so the start decides."
            )
    sentences += _dying_out(names, points, pd.Series(extinctions, points.index, object))
    theories = {"verdict": "the ODE"}
    if "household_verdict" in points:
        theories = {"household_verdict": "the household ODE", "verdict": "the pooled ODE"}
    for column, theory in theories.items():
        if counts := Counter(points[column].dropna()):
            undecided = f", and are too few to tell at {counts['inconclusive']}"
            sentences.append(
                f"The runs agree with {theory} at {counts['agrees']} of {len(points)} points, "
                f"differ at {counts['differs']}{undecided * bool(counts['inconclusive'])}."
            )
    return " ".join(sentences) or "The runs are finished, but there is no ODE to check them by."


def _dying_out(names: list[str], points: pd.DataFrame, extinctions: pd.Series) -> Iterator[str]:
    """Tell of the runs that die out where an R0 above 1 would suggest otherwise."""
    suffix = AFTER if f"r0{AFTER}" in points else ""
    r0, r_star = f"r0{suffix}", f"r_star{suffix}"

    def at_the_highest(some: pd.DataFrame, column: str) -> tuple[str, str]:
        point = some.iloc[some[column].argmax()]
        where = ", ".join(f"{name} = {point[name]:.4g}" for name in names)
        beside = f" and R* is {point[r_star]:.3g}" if r_star in point else ""
        when = " after the events" if suffix else ""
        return f"{point['extinct']:.0%}", f"{where}, where R0 is {point[r0]:.3g}{beside}{when}"

    if len(lost := points[(extinctions == "runs alone") & (points[r0] > 1)]):
        share, where = at_the_highest(lost, r0)
        yield f"The runs die out before the ODE's threshold: {share} have at {where}."
    in_the_ode = {
        "runs and ODE": "and in the ODE too",
        "trough": "but not in the ODE, which keeps a fraction of a case that can grow again",
    }
    for kind, words in in_the_ode.items():
        if len(ended := points[(extinctions == kind) & points[r0].notna()]):
            share, where = at_the_highest(ended, r0)
            yield f"At {where}, infection has ended in {share} of the runs, {words}."


def _thresholds(
    name: str, points: pd.DataFrame, thresholds: Mapping[str, list[float]], suffix: str
) -> Iterator[str]:
    for column, symbol in ((f"{key}{suffix}", each) for key, each in THRESHOLDS.items()):
        if values := thresholds.get(column):
            yield f"{symbol} is 1 at {name} = {' and '.join(f'{value:.4g}' for value in values)}."
        elif column in points and points[column].notna().any():
            low, high = (f"{each:.3g}" for each in (points[column].min(), points[column].max()))
            extent = f"is {low} throughout" if low == high else f"runs from {low} to {high}"
            yield f"{symbol} {extent}."


def limits(scenario: Scenario, points: pd.DataFrame, records: list[Record]) -> Iterator[Notice]:
    yield method(
        "verdict-at-the-end",
        "A verdict is on the end of the run alone: every variable must be within 5% of its "
        "peak in the ODE, or half an individual.",
    )
    gaps = (points["ode"] - points["equilibrium"]).abs()
    far = int((gaps > _UNSETTLED * points[["ode", "equilibrium"]].max().max()).sum())
    if far and f"r0{AFTER}" not in points:  # or else the ODE is bound for other equilibria
        yield finding(
            "ode-unsettled",
            f"At {far} of the points the ODE ends far from the most infected of its stable "
            "states: duration is too short for it to settle, or it settles elsewhere.",
        )
    has_equilibria = any(record["equilibria"] for record in records)
    if scenario.schedule and has_equilibria:
        yield method(
            "equilibria-at-the-start",
            "The equilibria are for the parameters at the start, with no timed events.",
        )
    if "r_star" in points and has_equilibria:
        yield method("pooled-equilibria", "The equilibria are those of the pooled ODE.")
    ends = [with_set(scenario, records[place]["at"]) for place in (0, -1)]
    yield from analysis.r0_notes_at(ends, records[0]["at"])
    failures = Counter(note for record in records for note in set(record["notes"]))
    for note, number in failures.most_common(3):
        yield warning("theory-failed", f"At {number} of the points: {note}")
