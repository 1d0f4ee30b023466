"""How long infection lasts in a population of a given size, where theory can tell."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from chagas.errors import TheoryError
from chagas.notices import Notice, approximation, finding, method, warning
from chagas.scenarios import Scenario, held_fixed
from chagas.threads import quietly
from deterministic import households, invasion, waits
from deterministic.equilibria import refuse_unlisted_carriers
from deterministic.finite import scope
from deterministic.finite.direction import NOT_SLOW
from deterministic.finite.in_houses import InHouses
from deterministic.finite.modes import leading_mode
from deterministic.finite.prediction import Prediction
from deterministic.finite.survival import Survival, spanning
from deterministic.finite.well_mixed import WellMixed
from deterministic.numerics import Array, single_threaded

WITHHELD = "The finite theory is withheld"

_CAUSES = {
    "noise": "The time scales are too close, as the uninfected vary slowly too.",
    "start": "The ODE from this start strays from the infection's slow direction.",
    "lag": "The time scales are too close, as some stage outlasts transmission.",
}
_MOST_DOUBT = 0.06  # in a chance of extinction
_MOST_CLOSURE_DOUBT = 0.08
_MOST_EXCESS = 2.5  # the factor by which the other directions may change the variance
_HIGH_BARRIER = 5  # beyond, an error of a tenth in the growth all but doubles the time
_ROUGH_TIME, _UNKNOWN_TIME = 0.15, 0.25  # doubts about the chance of extinction by that time


@dataclass(frozen=True)
class Persistence:
    """What the finite-population theory predicts. Times are in the model's unit.

    Where it does not hold, all figures are NaN, and `withheld` has the reason. `median` and `mean`
    are of the time to extinction, and may lie far beyond `duration`. A median that is `rough`
    gives only an order of magnitude, and so does a mean if `rough_mean` is true.
    """

    scenario: Scenario
    notes: list[Notice]
    median: float = math.nan
    mean: float = math.nan
    rough: bool = False
    rough_mean: bool = False
    withheld: str | None = None
    _survival: Survival | None = None
    _prevalence: Array = field(default_factory=lambda: np.empty(0))
    _settled_from: float = 0.0

    @property
    def times(self) -> Array:
        """The scenario's recorded times."""
        return self.scenario.times

    @property
    def extinct(self) -> Array:
        """The chance of extinction by each of `times`."""
        return self.extinct_by(self.times)

    @property
    def prevalence(self) -> Array:
        """At each of `times`, the mean share of people infected where infection is still there.

        It is NaN at times so early that the start still decides who the survivors are.
        """
        if (
            self._survival is None
            or not self._prevalence.size
            or self.scenario.model.maybe_not_people
        ):
            return np.full(len(self.times), math.nan)
        known = self._survival.times
        shares = CubicSpline(known, self._prevalence)(self.times.clip(max=known[-1])).clip(0, 1)
        return np.where(self.times < self._settled_from, math.nan, shares)

    def extinct_by(self, times: ArrayLike) -> Array:
        """Return the chance of extinction by any times. The theory is tested up to `duration`.

        Args:
            times: One time or many, in the model's unit.
        """
        asked = np.asarray(times, dtype=float)
        return asked * math.nan if self._survival is None else 1 - self._survival.at(asked)


def persistence(scenario: Scenario) -> Persistence:
    """Predict when infection dies out, or say why that cannot be done."""
    refuse_unlisted_carriers(scenario)
    return _persistence(held_fixed(scenario))


@functools.lru_cache(maxsize=32)
@single_threaded
def _persistence(scenario: Scenario) -> Persistence:
    if reason := waits.why_withheld(scenario):
        return Persistence(scenario, waits.notes(scenario), withheld=reason)
    try:
        case = scope.in_force(scenario)  # once, since theory is remembered by the scenario object
        if reason := scope.why_not_tried(scenario, case):
            return _withheld(scenario, reason)
        start = scope.first_state(scenario)
        if invasion.is_linear(case.network):
            return _by_branching(scenario, case, start)
        with quietly, np.errstate(all="raise", under="ignore"):
            direction = (InHouses if case.has_households else WellMixed)(case, start)
            return _if_sound(scenario, Prediction(direction))
    except TheoryError as error:
        return _withheld(scenario, error.as_reason())
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        return _withheld(scenario, f"its arithmetic failed ({error})")


def _withheld(scenario: Scenario, reason: str) -> Persistence:
    return Persistence(
        scenario, [finding("finite-withheld", f"{WITHHELD}: {reason}.")], withheld=reason
    )


def _by_branching(scenario: Scenario, case: Scenario, start: Array) -> Persistence:
    """Where the infected act alone, the size does not matter, and branching theory is exact."""
    mode = leading_mode(case, start)
    slowest = max(min(abs(mode.growth), abs(mode.next_growth)), 1e-6 * mode.fastest)
    times = spanning(1 / (mode.fastest or 1), 60 / (slowest or 1))
    alive = 1 - invasion.extinct_from(case, start, times)
    known = max(int((alive > 1e-8).sum()), 2)
    decays = mode.growth < -1e-9 * mode.fastest
    log_decay = math.log(-mode.growth) if decays else -math.inf
    survival = Survival(times[:known], np.log(alive[:known].clip(1e-300)), log_decay)
    note = method(
        "finite-is-branching",
        "The infected act independently here, so the finite theory is branching theory.",
    )
    return Persistence(scenario, [note], survival.median, survival.mean, _survival=survival)


def _if_sound(scenario: Scenario, prediction: Prediction) -> Persistence:
    if abs(math.log(prediction.excess_variance)) > math.log(_MOST_EXCESS):
        raise TheoryError(NOT_SLOW)
    doubts = prediction.doubts(scenario.duration)
    if not sum(doubts) <= _MOST_DOUBT:
        raise TheoryError(_CAUSES[doubts._fields[np.argmax(doubts)]])
    if prediction.closure_doubt(scenario.duration) > _MOST_CLOSURE_DOUBT:
        raise TheoryError("The error of the household closure would decide the answer.")
    survival, notes = prediction.survival, list(_limits(scenario))
    median, rough = _as_far_as_known(prediction, survival.median, scenario.duration)
    # The mean rests on the longest runs, however few.
    longest, rough_mean = _as_far_as_known(prediction, survival.lifetime, scenario.duration)
    mean = math.nan if math.isnan(longest) else survival.mean
    if math.isnan(median):
        notes.append(
            finding(
                "no-finite-median",
                "The theory gives no median time to extinction: so far beyond duration, what it "
                "leaves out would decide that.",
            )
        )
    if rough or rough_mean:
        notes.append(
            method(
                "rough-time",
                "A time to extinction that is marked as rough is at best an order of magnitude: so "
                "far ahead, a small error in the growth rate multiplies it.",
            )
        )
    figures = median, mean, rough, rough_mean
    return Persistence(
        scenario, notes, *figures, None, survival, prediction.prevalence, prediction.settled_from
    )


def _as_far_as_known(prediction: Prediction, time: float, tested: float) -> tuple[float, bool]:
    """Return a time, or NaN if the theory does not hold so far ahead, and whether it is rough."""
    if time <= tested:
        return time, False
    relaxation, barrier = prediction.chain.relaxation, prediction.barrier
    horizon = min(time, 1e7 / relaxation)
    if barrier > _HIGH_BARRIER and time > 10 / relaxation:
        noisier = prediction.noisier(horizon)
        shift = abs(noisier.chain.log_decay - prediction.chain.log_decay) if noisier else 0.0
        return (time, True) if shift <= max(math.log(10), barrier / 2) else (math.nan, False)
    doubt = sum(prediction.doubts(horizon))
    if doubt > _UNKNOWN_TIME:
        return math.nan, False
    return time, doubt + prediction.closure_doubt(horizon) > _ROUGH_TIME


def _limits(scenario: Scenario) -> Iterator[Notice]:
    yield approximation(
        "birth-death-chain",
        "birth–death chain",
        "The finite theory, for a population of this size, reduces the model to a "
        "birth–death chain along its slow direction, with all else settled.",
    )
    if scenario.has_households and households.has_near_moves(scenario):
        text = "With near moves, infection is lost sooner than the finite theory predicts."
        yield warning("finite-near-moves", text)
