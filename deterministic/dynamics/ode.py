"""Solve a scenario's ODE through its timed events."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from chagas import limits, notices, units
from chagas.errors import InputError, TheoryError, quoted
from chagas.lazy import defer_imports
from chagas.scenarios import Event, Scenario, labelled, labels_of
from deterministic import numerics, waits
from deterministic.dynamics.imports import importing, without_imports
from deterministic.equilibria import (
    check_first_rates,
    shares_within,
    spread_over_line,
    start_state,
)
from deterministic.numerics import (
    Array,
    Equations,
    MeanField,
    Solution,
    Split,
    bad_rate,
    single_threaded,
)

if TYPE_CHECKING:
    import xarray as xr
defer_imports(__name__)

_Span = tuple[dict[str, float], float, float, Event | None]  # one of `Scenario.phase_spans`

_RTOL, _RTOL_ON_A_LINE = 1e-10, 1e-7


@dataclass(frozen=True)
class Phase:
    """The solution from one timed event to the next."""

    field: MeanField
    solution: Solution
    shape: tuple[int, ...]  # of a state
    edges: Array  # of the windows in which the solver had to end a step
    ends_with: Event | None

    @functools.cached_property
    def steps(self) -> Array:
        """Times from the start to the end, so close that the path is nearly straight between."""
        return np.array(self.solution.steps)

    def at(self, time: float) -> Array:
        return self.solution.at(time).reshape(self.shape, order="F")

    def at_each(self, times: Array) -> Array:
        """Return the states at many times, along a first axis."""
        return self.solution.at_each(times).reshape((len(times), *self.shape), order="F")

    def after(self, scenario: Scenario, event: Event, *, imports: bool) -> Split:
        """Return the last state, once an event has acted on it."""
        added = arrivals(scenario, event)
        added[np.flatnonzero(scenario.network.infected)] *= imports
        patches = len(self.solution.last.counts) // len(added)
        return self.solution.last.changed(
            np.tile(survival(scenario, event), patches), np.tile(added / patches, patches)
        )


@dataclass(frozen=True)
class Path:
    """A solution. It ends early if the population passes every bound, or the solver fails."""

    phases: list[Phase]
    explodes_at: float | None = None
    failure: str | None = None

    def at_each(self, times: Array) -> Array:
        """Return the states at rising times. One at the time of an event comes after it."""
        cuts = np.searchsorted(times, [phase.steps[0] for phase in self.phases[1:]])
        parts = zip(self.phases, np.split(times, cuts), strict=True)
        return np.concatenate([phase.at_each(part) for phase, part in parts])


def solve(scenario: Scenario) -> xr.Dataset:
    """Return the ODE's solution at the recorded times, with a variable for each compartment.

    Houses are pooled into one. A line of patches is kept apart, and then each compartment also
    has a variable `NAME_by_house`. Every wait is taken as exponential, and where one is not, the
    attribute `notes` says so.

    Args:
        scenario: The model and its settings, from `chagas.scenario`.
    """
    states = whole_path(scenario).at_each(scenario.times)
    return as_dataset(scenario, np.tensordot(scenario.network.readout, states, axes=(1, 1)))


def as_dataset(scenario: Scenario, values: Array, statistic: str = "") -> xr.Dataset:
    """Label each variable's values (rows) at the recorded times, and on a line in each patch."""
    model, labels = scenario.model, labels_of(scenario)
    rows = zip(model.variables, values.sum(axis=2) if scenario.is_line else values, strict=False)
    data: dict[str, Any] = {name: ("time", row) for name, row in rows}
    if scenario.is_line:
        for name, by_house in zip(model.compartments, values, strict=False):
            data[f"{name}_by_house"] = (("time", "house"), by_house)
    if statistic:
        labels = {name: label.qualified(statistic) for name, label in labels.items()}
    times = scenario.times.astype(float)
    notes = notices.as_attributes(found) if (found := waits.ode_notes(scenario)) else {}
    dataset = xr.Dataset(data, {"time": times}, {"time_unit": model.time_unit, **notes})
    return labelled(dataset, labels, model.time_unit)


def whole_path(scenario: Scenario) -> Path:
    """Return the path of a scenario, or refuse one that does not reach the end."""
    path = path_of(scenario)
    if message := explosion(scenario, path):
        raise InputError(message)
    if path.failure:
        raise TheoryError(path.failure)
    return path


def explosion(scenario: Scenario, path: Path) -> str | None:
    """Say how the population passes every bound within the duration, if it does."""
    if path.explodes_at is None:
        return None
    last = path.phases[-1]
    totals = last.at(last.steps[-1]).reshape(scenario.network.n_columns, -1).sum(axis=1)
    model, column = scenario.model, int(np.argmax(totals))
    largest = model.variables[np.argmax(scenario.network.readout[:, column])]
    if column >= len(model.states) or scenario.network.running_total[column]:
        return (
            f"The running total {largest} passes {limits.INDIVIDUALS:.0e} after "
            f"{units.describe(path.explodes_at, model.time_unit)}: shorten duration, or drop it."
        )
    return (
        f"The population explodes: {largest} passes {limits.INDIVIDUALS:.0e} after "
        f"{units.describe(path.explodes_at, scenario.model.time_unit)}, because births "
        "outrun deaths. Lower the birth rate, or shorten duration."
    )


@functools.lru_cache(maxsize=8)
def path_of(scenario: Scenario) -> Path:
    state = start_state(scenario)
    return integrate(scenario, spread_over_line(scenario, state) if scenario.is_line else state)


@single_threaded
def integrate(
    scenario: Scenario, state: Array, *, imports: bool = True, rtol: float = _RTOL
) -> Path:
    """Follow a state, pooled or by house. Without `imports`, nobody infected arrives."""
    phases, first = [], Split.of(state.ravel(order="F"))
    for span in scenario.phase_spans():
        _, _, end, event = span
        phase = solve_phase(scenario, span, first, state.shape, imports=imports, rtol=rtol)
        phases.append(phase)
        if phase.solution.failure:
            return Path(phases, failure=_failure(scenario, phase))
        if phase.steps[-1] < end:
            return Path(phases, explodes_at=_passing_the_limit(phase))
        if event:
            first = phase.after(scenario, event, imports=imports)
    return Path(phases)


def survival(scenario: Scenario, event: Event, *, if_reached: bool = False) -> Array:
    """Return the chance that an individual in each column outlives an event."""
    chance, reach = np.ones(scenario.network.n_columns), 1 if if_reached else scenario.reach(event)
    for name, removed in event.remove.items():
        chance[list(scenario.model.compartments[name].indices)] = 1 - removed * reach
    return chance


def arrivals(scenario: Scenario, event: Event) -> Array:
    """Return the expected number that an event adds to each column."""
    added = (
        scenario.network.brought_by(event.measure) * scenario.reach(event) * len(scenario.houses)
    )
    for name, count in event.add.items():
        indices = list(scenario.model.compartments[name].indices)
        added[indices] += count * shares_within(scenario, name)
    return added


def solve_phase(
    scenario: Scenario,
    span: _Span,
    first: Split,
    shape: tuple[int, ...],
    *,
    imports: bool,
    rtol: float = _RTOL,
) -> Phase:
    """Follow a state from one timed event to the next."""
    parameters, start, end, event = span
    field = MeanField(scenario, parameters, by_house=len(shape) == 2)
    equations = _by_house(field, shape) if len(shape) == 2 else Equations.of(field)
    if not imports and importing(scenario.network).size:
        equations = without_imports(field)
    state, edges = first.whole.reshape(shape, order="F"), np.array([start, end])
    if start == 0:  # the runs meet this very state, so here a bad rate is bad input
        check_first_rates(scenario, state, parameters)
    try:
        equations.check(start, first.whole)
        edges = numerics.window_edges(scenario, state, start, end, parameters)
    except InputError as error:
        return Phase(field, Solution(start, first, str(error)), shape, edges, event)
    if len(shape) == 2:  # ahead of a front the counts are tiny, yet they set its speed
        rtol, atol = _RTOL_ON_A_LINE, np.full(first.counts.shape, 1e-30)
    else:
        atol = np.full(shape, 1e-12 * max(1.0, 1e-3 * scenario.size))
        atol[np.flatnonzero(scenario.network.infected)] = 1e-12
    solution = numerics.follow(equations, first, start, end, rtol=rtol, atol=atol, edges=edges)
    return Phase(field, solution, shape, edges, event)


def _by_house(field: MeanField, shape: tuple[int, ...]) -> Equations:
    """Lay the houses end to end, so that the Jacobian of a line is banded."""

    def derivative(time: float, flat: Array) -> Array:
        return field.derivative(time, flat.reshape(shape, order="F")).ravel(order="F")

    def check(time: float | Array, flat: Array) -> None:
        for each, state in zip(np.atleast_1d(time), np.atleast_2d(flat.T), strict=True):
            field.check(each, state.reshape(shape, order="F"))

    return Equations(derivative, field.jacobian, check, band=shape[0])


def _passing_the_limit(phase: Phase) -> float:
    """Return the time within the last step at which a count first does."""
    times = np.linspace(phase.steps[-2:][0], phase.steps[-1], 200)
    return float(times[(phase.solution.at_each(times).max(axis=1) > limits.INDIVIDUALS).argmax()])


def _failure(scenario: Scenario, phase: Phase) -> str:
    network, time = scenario.network, phase.steps[-1]
    pooled = "pooled " if len(scenario.houses) > 1 and len(phase.shape) == 1 else ""
    opening = f"The {pooled}ODE cannot be followed past time {time:.6g}."
    if phase.solution.failure != numerics.STALLED:
        return f"{opening} {phase.solution.failure}"
    # Look just ahead for a rate that is no number, and else for the one that changed most.
    state, ahead = phase.at(time), 1e-6 * scenario.duration
    state = (state + ahead * np.nan_to_num(phase.field.derivative(time, state))).clip(0)
    for place in np.argwhere(np.isnan(phase.field.flux(time + ahead, state))):
        rule = network.rules[network.transitions[place[0]].rule]
        return f"{opening} {bad_rate(rule, np.nan, time)}"
    now, before = (
        abs(phase.field.flux(at, phase.at(at))).reshape(len(network.transitions), -1).sum(axis=1)
        for at in (time, phase.steps[-100:][0])
    )
    changes = np.nan_to_num(abs(now - before) / (now + before + 1e-9 * now.max() + 1e-300))
    rule = network.rules[network.transitions[changes.argmax()].rule]
    return f"{opening} {numerics.STALLED} Check the rule {quoted(rule.name)}."
