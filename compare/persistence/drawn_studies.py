"""An extinction run with its own draw of the uncertain parameters, and its own aim and theory."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from abm.ensembles import HOUSEHOLD_THEORY_SECONDS, Batch, Trial, about_the_draw, twin_of
from chagas import Scenario
from chagas.notices import Notice, finding, method, warning
from compare import statistics
from compare.persistence import predictions
from compare.persistence.aims import Aim, aimed, at_value
from compare.persistence.survival import THEORIES, Point
from deterministic import finite, waits
from deterministic.analysis import noting_failure
from deterministic.finite import WITHHELD


@dataclass(frozen=True)
class DrawnFate:
    """The parameter `vary` takes the value at which this draw's `threshold` is the `target`."""

    vary: str | None
    threshold: str
    target: float
    switches: bool  # the run starts in the endemic state that it has before `vary` changes
    households: bool
    may_establish: bool
    runs = 1

    @property
    def theory_seconds(self) -> float:
        return 0.25 + 2 * HOUSEHOLD_THEORY_SECONDS * self.households

    def __call__(self, trial: Trial) -> Batch:
        assert trial.like is not None
        case, value, notes = trial.scenario, math.nan, list[Notice]()
        if self.vary is not None:
            value = aimed(case, self.vary, self.threshold, self.target)
            case = at_value(case, self.vary, value, switches=self.switches)
        pooled, limit = predictions.pooled(case, notes, may_establish=self.may_establish)
        by_houses = predictions.in_households(case, notes) if self.households else (math.nan,) * 2
        runner, twin = trial.runner(case, limit), twin_of(trial.number)
        own = dict(zip(THEORIES, (*pooled, *by_houses, self._finite_theory(case)), strict=True))
        own |= {"value": value, "established_at": limit, "twin_extinct": math.nan}
        own["doubted"] = float(bool(runner.plan.steady and runner.plan.steady.doubts))
        if twin is not None:
            own["twin_extinct"] = float(runner.one(twin)["outcome"][0] == "extinct")
        names = trial.like.plan.scenario.uncertain.names
        own |= {f"{name}_drawn": trial.scenario.parameters[name] for name in names}
        result = runner.one(trial.number) | about_the_draw(runner, names)
        return result | {f"own_{name}": np.array([each]) for name, each in own.items()}

    def _finite_theory(self, case: Scenario) -> float:
        if self.households or not case.has_households:
            with noting_failure([]):  # the study counts the draws that lack it
                return float(finite.persistence(case).extinct[-1])
        return math.nan


def point_over_draws(study: Scenario, aim: Aim, runs: xr.Dataset) -> Point:
    """Its theory is the mean of the runs' own, and its `value` the median of theirs."""
    value = math.nan if math.isnan(aim.value) else float(runs["value"].median())
    scenario = dataclasses.replace(aim.scenario, uncertain=study.uncertain)
    known = aim._replace(scenario=scenario, value=value)._asdict()
    known |= {name: float(runs[name].mean(skipna=False)) for name in THEORIES}
    return Point(runs, established_at=float(runs["established_at"].max()), **known)


def notes(
    study: Scenario, points: list[Point], vary: str | None, *, households: bool
) -> Iterator[Notice]:
    yield method(
        "drawn-parameters",
        f"Each run drew its own {', '.join(study.uncertain.names)}, and the theory is the mean of "
        "the runs' own. A threshold that was not aimed at is for the values under [parameters].",
    )
    if vary is not None:
        yield finding(
            "drawn-aims",
            f"Each run has its own value of {vary}, which meets the aim; the table has the median.",
        )
    for point in points:
        at = f" at {point.name}" if len(points) > 1 else ""
        yield from statistics.chance_note(f"whether infection dies out{at}", point.chance)
        own = point.runs["household_theory" if households else "theory"].to_numpy()
        if not np.isnan(own).any():
            low, high = np.quantile(own, [0.025, 0.975])
            yield method(
                "theory-over-draws",
                f"In 95% of the draws{at}, theory puts extinction at {low:.1%} to {high:.1%}.",
            )
    blank = sum(int(point.runs["finite_theory"].isnull().sum()) for point in points)
    is_withheld = waits.why_withheld(study)  # as another note says
    if blank and (households or not study.has_households) and not is_withheld:
        yield finding(
            "finite-withheld", f"{WITHHELD}: it does not hold for {blank:,} of the draws."
        )
    if doubted := sum(int(point.runs["doubted"].sum()) for point in points):
        yield (
            warning(
                "steady-bugs-doubted",
                f'Quasi-steady bugs may bias {doubted:,} of the runs: check with steady = "off".',
            )
        )
    if study.has_households and not (households or is_withheld):
        yield (
            warning(
                "household-theory-left-out",
                "The houses' branching process and the finite theory take seconds for each draw, "
                "and so were left out: --household-theory adds them.",
            )
        )
