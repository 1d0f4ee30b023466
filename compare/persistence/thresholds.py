"""Find from simulation alone where infection turns from decline to growth."""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
import pandas as pd

import chagas
import deterministic
from abm.ensembles import Running, choose_steady, extinction_times
from chagas import InputError, Scenario, notices, round_off, units
from chagas.estimates import LEVEL, Estimate
from chagas.lazy import defer_imports
from chagas.notices import Notice, assumption, finding, warning
from chagas.scenarios import Event, held_fixed, own_seed, seeded
from compare.persistence.aims import far_from_published
from compare.persistence.growth import Measured, effect_of_the_start, first_record, time_to_forget
from compare.persistence.threshold_result import ThresholdCheck
from deterministic import analysis, households, waits
from deterministic.analysis import in_force
from deterministic.equilibria import refuse_unlisted_carriers
from deterministic.numerics import Array, single_threaded

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_VALUES = 5  # in each of two rounds: across the range, and then close around the crossing


def threshold(
    scenario: Scenario, *, vary: str, between: tuple[float, float], **running: Unpack[Running]
) -> ThresholdCheck:
    """Measure the growth of the mean number of cases at values of a parameter, and find its zero.

    Args:
        scenario: The model and its settings. Start it with a few cases in a large population, and
            run it for a few generations of infection.
        vary: The parameter whose threshold is sought.
        between: The lowest and the highest value of that parameter to try.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    scenario, (low, high) = held_fixed(seeded(scenario)), sorted(between)
    if not low < high or scenario.replicates < 20:
        raise InputError("A threshold check needs two different ends and at least 20 replicates.")
    refuse_unlisted_carriers(scenario)
    if any(vary in event.set and _is_early(scenario, event) for event in scenario.schedule):
        raise InputError(
            f"An event sets {vary} before growth is measured, so varying it changes only the "
            "start: take it out of the event, or vary another parameter."
        )
    for end in between:
        chagas.scenario(scenario, parameters={vary: end})  # refuses a bad name or range at once
    measured, notes = list[Measured](), list[Notice]()

    def cases(first: float, last: float) -> list[Scenario]:
        values = enumerate(np.linspace(first, last, _VALUES).tolist(), start=len(measured))
        return [
            chagas.scenario(scenario, parameters={vary: value}, seed=own_seed(scenario, part))
            for part, value in values
        ]

    across = cases(low, high)
    earliest = time_to_forget(across)
    steady = choose_steady(across, running)  # the second round lies within the first

    def measure(some: list[Scenario]) -> None:
        for case in some:
            runs, value = (
                extinction_times(case, steady=steady.holds, **running),
                case.parameters[vary],
            )
            notes.extend(notices.from_attributes(runs.attrs))
            if not runs["cases"][:, -1].any():
                raise InputError(
                    f"No run had a case left at {vary} = {value:g}: narrow the range, start with "
                    "more cases, or shorten duration."
                )
            measured.append(Measured(value, runs["time"].to_numpy(), runs["cases"].to_numpy()))

    measure(across)
    events = _where_events_fall(scenario)
    start_effect = (
        None if events == "during" else effect_of_the_start(across[0], vary, measured[0].times)
    )
    first = first_record(measured, start_effect, earliest)
    centre, reach = _crossing(_table(scenario, measured, first), vary).value, (high - low) / 8
    measure(cases(max(low, centre - reach), min(high, centre + reach)))
    table = _table(scenario, measured, first)
    crossing = _crossing(table, vary)
    met = table["prevalence"][(table["value"] - crossing.value).abs().idxmin()]
    remarks = list(_crowding(scenario, met))
    withheld = waits.notes(scenario)
    if start_effect is None or len(scenario.houses) > 1 or withheld:  # the pooled ODE cannot tell
        since = units.describe(measured[0].times[first], scenario.model.time_unit)
        text = f"Growth is measured after {since}, when the start is taken to be forgotten."
        remarks.append(assumption("start-forgotten", f"the start is forgotten in {since}", text))
    if crossing.low == low or crossing.high == high:
        least, most = scenario.range_of(vary)
        ends = (
            least if crossing.low == low else crossing.low,
            most if crossing.high == high else crossing.high,
        )
        crossing = Estimate(crossing.value, *ends)
        text = "These runs leave an end of the interval open: widen the range, or add replicates."
        remarks.append(warning("interval-at-an-end", text))
    at_crossing = chagas.scenario(scenario, parameters={vary: crossing.value})
    theory, household_theory = math.nan, math.nan
    if events != "during":
        theory, household_theory = _in_theory(in_force.at_the_end(at_crossing), vary, remarks)
    remarks += far_from_published(scenario, vary, [crossing.value])
    remarks += [*withheld, *notes, *steady.notes]
    remarks += analysis.assumptions(at_crossing, [vary], for_ever=True)
    return ThresholdCheck(
        scenario,
        vary,
        crossing,
        theory,
        table,
        notices.once(remarks),
        steady.holds,
        household_theory,
        events,
        float(measured[0].times[first]),
    )


def _table(scenario: Scenario, measured: list[Measured], first: int) -> pd.DataFrame:
    rows = [(each.value, *each.growth_from(first), each.met / scenario.size) for each in measured]
    table = pd.DataFrame(rows, columns=["value", "growth_rate", "standard_error", "prevalence"])
    return table.assign(prevalence=math.nan) if scenario.model.maybe_not_people else table


def _crowding(scenario: Scenario, prevalence: float) -> Iterator[Notice]:
    """`prevalence` is that which cases met near the crossing."""
    text = (
        f"Near the crossing, cases met a prevalence of {prevalence:.2%}, which moves it to an R0 "
        "about that much above 1. A larger size lessens this."
    )
    if scenario.has_households:
        text += " In households it is more, since infection gathers in the houses that suit it."
    if not math.isnan(prevalence):
        yield finding("crowding", text)


def _is_early(scenario: Scenario, event: Event) -> bool:
    """Say whether an event falls before growth is measured."""
    return round_off.at_most(event.at, scenario.duration / 5)


def _where_events_fall(scenario: Scenario) -> Literal["none", "before", "during"]:
    def acts(event: Event) -> bool:
        changes_rates = event.measure or any(map(scenario.model.heeds, event.set))
        return bool(event.remove or event.add or (changes_rates and event.at < scenario.duration))

    acting = filter(acts, scenario.schedule)
    if not all(_is_early(scenario, event) for event in acting):
        return "during"
    return "before" if in_force.changes_thresholds(scenario) else "none"


def _in_theory(scenario: Scenario, vary: str, remarks: list[Notice]) -> tuple[float, float]:
    """Return the values at which R0 and R* are 1."""
    theory, household_theory = math.nan, math.nan
    with contextlib.suppress(InputError):
        theory = deterministic.value_for_r0(scenario, vary, 1, all_hosts=True)
    if scenario.has_households and not waits.why_withheld(scenario):
        try:
            household_theory = households.value_for_r_star(scenario, vary, 1)
        except InputError as error:
            remarks.append(warning("no-r-star", str(error)))
        remarks += households.threshold_limits(scenario)
    return theory, household_theory


@single_threaded
def _crossing(table: pd.DataFrame, vary: str) -> Estimate:
    """Fit a parabola, and return its zero with the values at which zero growth is not rejected."""
    grid = np.linspace(table["value"].min(), table["value"].max(), 20_001)

    def powers(values: Array) -> Array:
        return np.vander((values - grid.mean()) / np.ptp(grid), 3)

    weights = 1 / np.maximum(table["standard_error"].to_numpy(), 1e-30)
    design = powers(table["value"].to_numpy()) * weights[:, None]
    growth = table["growth_rate"].to_numpy() * weights
    coefficients = np.linalg.lstsq(design, growth)[0]
    misfit = ((design @ coefficients - growth) ** 2).sum() / (len(table) - 3)
    covariance = np.linalg.inv(design.T @ design) * max(misfit, 1)
    curve = powers(grid) @ coefficients
    zeros = np.flatnonzero(np.diff(np.sign(curve)))
    if len(zeros) != 1:
        what = (
            "both grow and decline twice" if len(zeros) else "grow" if curve[0] > 0 else "decline"
        )
        raise InputError(
            f"The runs {what} over {vary} from {grid[0]:g} to {grid[-1]:g}: choose a range with "
            "one crossing in it, or add replicates."
        )
    errors = np.sqrt(((powers(grid) @ covariance) * powers(grid)).sum(axis=1))
    plausible = grid[abs(curve) <= stats.norm.ppf((1 + LEVEL) / 2) * errors]
    ends = [*plausible, grid[zeros[0]], grid[zeros[0] + 1]]
    return Estimate(float(grid[zeros[0]]), float(min(ends)), float(max(ends)))
