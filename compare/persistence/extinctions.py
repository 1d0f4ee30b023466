"""Extinction in the runs, beside the finite theory and branching theory."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import pandas as pd

import chagas
from abm.ensembles import (
    Running,
    choose_steady,
    extinction_times,
    has_own_agents,
)
from chagas import InputError, Scenario, notices
from chagas.errors import FailedReplicates
from chagas.results import Result
from chagas.scenarios import held_fixed, seeded, with_set
from compare import statistics
from compare.persistence import drawn_studies, extinction_notes, predictions, verdicts
from compare.persistence.aims import aims_of, at_value, chosen
from compare.persistence.drawn_studies import DrawnFate
from compare.persistence.survival import Point
from deterministic import analysis, finite, households, invasion
from deterministic.equilibria import refuse_unlisted_carriers

_DRAWS_TO_JUDGE = 16


@dataclass(frozen=True, repr=False)
class ExtinctionStudy(Result):
    scenario: Scenario
    vary: str | None
    points: list[Point]
    headline: str
    notes: list[str]
    failure: FailedReplicates | None = None
    aim: str = "r0"  # the threshold whose values were asked for

    @property
    def aims_at_r_star(self) -> bool:
        return self.aim == "r_star"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each R0. `probability` and `theory` are of extinction within `duration`.

        With households, `r_star`, `household_theory` and `household_theory_ever` follow. With
        uncertain parameters, `chance` is the share of the variance in the outcome that is chance's.
        `r0` is that of the start. If timed events change it, `r0_after_events` follows. Then
        comes `finite_theory` and, with animal hosts, `r0_all_hosts`.
        """
        rows = [
            (p.r0, p.value, len(p.times), p.extinct, *p.probability, p.theory, p.theory_ever)
            for p in self.points
        ]
        columns = ["r0", "value", "replicates", "extinct", "probability", "low", "high"]
        table = pd.DataFrame(rows, columns=[*columns, "theory", "theory_ever"])
        table = self._with_households(table, "r_star", "household_theory", "household_theory_ever")
        if self.scenario.uncertain:
            table[statistics.with_interval("chance")] = [p.chance for p in self.points]
        for name in ("r0", "r_star"):
            in_turn = [getattr(p, f"{name}_in_turn") for p in self.points]
            if any(in_turn):
                pairs = zip(in_turn, table[name], strict=True)
                table[f"{name}_after_events"] = [v[-1] if v else first for v, first in pairs]
        table["finite_theory"] = [point.finite_theory for point in self.points]
        if invasion.has_animal_hosts(self.scenario):
            table["r0_all_hosts"] = [point.r0_all_hosts for point in self.points]
        return table

    @property
    def times(self) -> pd.DataFrame:
        """Each run's end. Unless its outcome is `extinct`, the time is a censored one."""
        has_hosts = invasion.has_animal_hosts(self.scenario)
        parts = [
            pd.DataFrame(
                {
                    "r0": p.r0,
                    "replicate": p.runs["replicate"],
                    "time": p.runs["end"],
                    "outcome": p.runs["outcome"],
                }
                | ({"r_star": p.r_star} if self.scenario.has_households else {})
                | {name: p.runs[name] for name in self._of_each_draw}
                | ({"r0_all_hosts": p.r0_all_hosts} if has_hosts else {})
            )
            for p in self.points
        ]
        return pd.concat(parts, ignore_index=True)

    @property
    def persistence(self) -> pd.DataFrame:
        """For each R0, the median time to extinction, and prevalence among the final survivors."""
        rows = [
            (
                p.r0,
                *p.median_time,
                len(p.times) - p.extinct,
                *statistics.mean(p.survivors_prevalence()),
                p.endemic_prevalence,
            )
            for p in self.points
        ]
        columns = ["r0", "median_time", "median_low", "median_high", "censored"]
        columns += ["survivors_prevalence", "prevalence_low", "prevalence_high", "ode_prevalence"]
        table = self._with_households(pd.DataFrame(rows, columns=columns), "r_star")
        last = ["finite_median", "finite_prevalence"]
        last += ["r0_all_hosts"] if invasion.has_animal_hosts(self.scenario) else []
        return table.assign(**{name: [getattr(p, name) for p in self.points] for name in last})

    @property
    def _of_each_draw(self) -> list[str]:
        names = [f"{name}_drawn" for name in self.scenario.uncertain.names]
        theories = ["theory", "household_theory"][: 1 + self.scenario.has_households]
        return [*names, "value", *theories, "finite_theory"] if names else []

    def _with_households(self, table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        wanted = columns if self.scenario.has_households else ()
        return table.assign(**{name: [getattr(p, name) for p in self.points] for name in wanted})

    def to_dict(self) -> dict[str, Any]:
        rows = self.table.join(
            self.persistence.drop(columns=["r0", "r_star", "r0_all_hosts"], errors="ignore")
        ).to_dict("records")
        rows = [
            row | {key: p.runs.attrs[key] for key in ("leap", "steady")}
            for row, p in zip(rows, self.points, strict=True)
        ]
        return {"headline": self.headline, "vary": self.vary, "results": rows, "notes": self.notes}


def extinction(
    scenario: Scenario,
    *,
    vary: str | None = None,
    r0: Sequence[float] | None = None,
    r_star: Sequence[float] | None = None,
    r0_all_hosts: Sequence[float] | None = None,
    household_theory: bool = False,
    **running: Unpack[Running],
) -> ExtinctionStudy:
    """Run until infection dies out or time is up, at each `r0` that the parameter `vary` can give.

    If some replicates fail, the study is of the others, and holds the error as `failure`. With
    uncertain parameters, each run has its own draw, aim and theory.

    Args:
        scenario: The model and its settings. Its `duration` is the time allowed for extinction.
        vary: The parameter that is adjusted to reach each value of the threshold. Without it,
            the scenario is studied as it is.
        r0: The values of R0 to study.
        r_star: With households, the values of the house-to-house threshold R*, in place of `r0`.
        r0_all_hosts: Or those of the R0 that counts animal hosts too, for where `r0` is infinite.
        household_theory: With uncertain parameters, whether to solve the household theory for each
            draw too, which takes seconds a run. `r_star` implies it.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    if not scenario.network.infected.any():
        raise InputError("Extinction needs infected compartments: list them under infected.")
    refuse_unlisted_carriers(scenario)
    scenario, notes = seeded(scenario), list[str]()
    if vary in scenario.uncertain.names:  # the aim decides it
        scenario = chagas.scenario(scenario, parameters={vary: scenario.parameters[vary]})
    key, targets = chosen({"r0": r0, "r_star": r_star, "r0_all_hosts": r0_all_hosts})
    aims = aims_of(held_fixed(scenario), vary, key, targets)
    cases = [aim.scenario for aim in aims]

    levels = [predictions.endemic_prevalence(case, notes) for case in cases]
    switches = scenario.start == "endemic" and vary is not None and not all(levels)
    if switches and vary is not None:
        notes.append(
            notices.finding(
                "NEEDS-CODE",
                "Not every R0 has an endemic state. So that they compare, all runs start from the "
                f"scenario's own, and {vary} changes at time 0.",
            )
        )
        cases = [at_value(held_fixed(scenario), vary, aim.value, switches=True) for aim in aims]

    may_establish = not has_own_agents(running)  # theory cannot tell what those will do
    theories = [predictions.pooled(case, notes, may_establish=may_establish) for case in cases]
    limits = [limit for _, limit in theories]
    judged = [*zip(cases, limits, strict=True), *_first_draws(scenario, cases, limits)]
    steady = choose_steady([case for case, _ in judged], running, [limit for _, limit in judged])
    by_houses = scenario.has_households and (household_theory or r_star is not None)
    points, failure = [], None
    for case, aim, (theory, limit), level in zip(cases, aims, theories, levels, strict=True):
        if scenario.uncertain:
            each = DrawnFate(vary, key, getattr(aim, key), switches, by_houses, may_establish)
            runs = extinction_times(
                scenario, established=limit, steady=steady.holds, each_draw=each, **running
            )
            points.append(drawn_studies.point_over_draws(scenario, aim, runs))
            continue
        try:
            runs = extinction_times(case, established=limit, steady=steady.holds, **running)
        except FailedReplicates as error:
            if error.ensemble is None:
                raise
            runs, failure = error.ensemble, error
        in_houses, lasting = predictions.in_households(case, notes), finite.persistence(case)
        notes += lasting.notes
        points.append(
            Point(
                scenario=case,
                r0=aim.r0,
                value=aim.value,
                runs=runs,
                established_at=limit,
                theory=theory[0],
                theory_ever=theory[1],
                endemic_prevalence=level,
                r_star=aim.r_star,
                household_theory=in_houses[0],
                household_theory_ever=in_houses[1],
                r0_all_hosts=aim.r0_all_hosts,
                finite_theory=float(lasting.extinct[-1]),
                finite=lasting,
            )
        )

    if scenario.uncertain:
        notes += drawn_studies.notes(scenario, points, vary, households=by_houses)
    notes += extinction_notes.limits_of_theory(points) + extinction_notes.endings(points)
    notes += verdicts.on_prevalence(points)
    notes += [note for point in points for note in notices.from_attributes(point.runs.attrs)]
    notes += steady.notes + analysis.r0_notes(scenario) + analysis.assumptions(scenario)
    if scenario.has_households:
        notes += households.threshold_limits(cases[-1])
    return ExtinctionStudy(
        scenario=scenario,
        vary=vary,
        points=points,
        headline=extinction_notes.headline(points),
        notes=[*notices.once(notes)],
        failure=failure,
        aim=key,
    )


def _first_draws(
    study: Scenario, cases: list[Scenario], limits: list[float]
) -> Iterator[tuple[Scenario, float]]:
    """Yield the cases in turn with a few draws, by which to choose the method for all draws."""
    turns = itertools.cycle(zip(cases, limits, strict=True))
    for replicate in range(_DRAWS_TO_JUDGE * bool(study.uncertain)):
        case, limit = next(turns)
        with contextlib.suppress(InputError):
            yield with_set(case, study.uncertain.draw(study.seed or 0, replicate)), limit
