"""Follow the household ODE through a scenario's timed events."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

from chagas.errors import TheoryError
from chagas.notices import Notice, method
from chagas.scenarios import Event, Scenario
from deterministic import dynamics, numerics
from deterministic.equilibria import start_state
from deterministic.households import placing
from deterministic.households.classes import classes_of
from deterministic.households.colonies import LARGEST, SUBSTEPS, Colony, patchiness
from deterministic.households.distribution import Distribution
from deterministic.households.house_rules import house_rules
from deterministic.households.master import REACHED, MasterEquation
from deterministic.households.scope import approximations, why_no_theory
from deterministic.numerics import Array, chebyshev, single_threaded

_FLOOR = 1e-14  # a share of houses too small to have mean contents
_FEW = 0.1  # of a state's individuals in all houses: fewer need not be known to the tolerance
_STIFF = 20_000  # of the shortest time scale, in a run
_EVALUATIONS = 50  # of the high order's method, between two looks at what is cut off
_MOST_WORK = 1e10  # evaluations times equations: a few minutes


@dataclass(frozen=True)
class HouseholdPath:
    totals: Array  # [time, column], over all houses
    last: Distribution
    largest: int  # the most that a house could hold, in whole counts
    cut_off: float  # the share of houses that left the compositions followed


class _State(NamedTuple):
    houses: Distribution
    colonies: dict[Colony, Array]  # the sizes of those that are not too large to follow


class _Point(NamedTuple):
    time: float
    mass: Array
    slope: Array
    fastest: float  # a bound on the rates of decay
    leaks: Array  # by jump: the share of houses cut off in a unit of time


_PointAt = Callable[[float, Array], _Point]  # from a time and a mass


def solve(scenario: Scenario) -> xr.Dataset:
    """Return the household ODE's totals over all houses, laid out as those of the pooled ODE.

    Its attributes give the `largest_house` followed, and the share of houses `cut_off`.

    Args:
        scenario: The model and its settings, from `chagas.scenario`. Its model must have houses.
    """
    path = path_of(scenario)
    solution = dynamics.as_dataset(scenario, scenario.network.readout @ path.totals.T)
    return solution.assign_attrs(largest_house=path.largest, cut_off=path.cut_off)


def cases_per_house(scenario: Scenario) -> Array | None:
    """Return the share of houses with 0, 1, 2… infected people at the end, if those are whole."""
    network, rules, last = scenario.network, house_rules(scenario.network), path_of(scenario).last
    cases = np.flatnonzero(network.infected & network.human)
    if not cases.size or not rules.whole[cases].all():
        return None
    number = last.counts[np.unique(rules.group_of[cases])].sum(axis=0)
    return np.bincount(number, last.share.clip(0)).astype(float)


def path_notes(scenario: Scenario) -> list[Notice]:
    path = path_of(scenario)
    text = (
        f"The household ODE follows houses of up to {path.largest} members, and cuts off a "
        f"probability of {path.cut_off:.1g}."
    )
    return [method("household-cut-off", text), *approximations(scenario)]


@functools.lru_cache(maxsize=4)
@single_threaded
def path_of(scenario: Scenario) -> HouseholdPath:
    if reason := why_no_theory(scenario):
        raise TheoryError(f"There is no household ODE: {reason}.")
    if any(event.measure for event in scenario.schedule):
        raise TheoryError("There is no household ODE: it cannot tell which houses had a measure.")
    solver, first = _Solver(scenario), start_state(scenario)
    colonies = {c: sizes for c in solver.colonies if (sizes := c.first_sizes(first)) is not None}
    state, largest = _State(placing.dealt(scenario, first), colonies), 0
    for parameters, start, end, event in scenario.phase_spans():
        state = solver.follow(state, parameters, start, end)
        if len(state.colonies) < len(solver.colonies) and _strikes_some_colonies(scenario):
            raise TheoryError(
                "There is no household ODE: an event strikes some houses' bugs, and it cannot "
                f"follow how colonies of over {LARGEST:,} grow back."
            )
        largest = max(largest, int(state.houses.counts.sum(axis=0).max()))
        state = solver.after(event, state) if event else state
    totals = np.array([*solver.records, state.houses.mass.sum(axis=1)]).clip(0)
    return HouseholdPath(
        totals=totals[:, :-1] * len(scenario.houses),
        last=state.houses,
        largest=largest,
        cut_off=max(1 - float(totals[-1, -1]), 0.0),
    )


def _strikes_some_colonies(scenario: Scenario) -> bool:
    bugs = np.flatnonzero(scenario.network.bug)
    partial = (event for event in scenario.events if 0 < scenario.reach(event) < 1)
    return any((placing.surviving(scenario, event)[bugs] < 1).any() for event in partial)


class _Solver:
    """Steps from event to event. The set of compositions grows as houses reach its edge."""

    def __init__(self, scenario: Scenario) -> None:
        rules = house_rules(scenario.network)
        self._scenario, self._work = scenario, 0
        # The tolerance of a step is relative to each column's total, and the cut-off is the share
        # of houses that one jump may lose in the whole run. Under a closure, more digits would only
        # be those of its own error.
        self._tolerance, self._cut_off = (1e-10, 1e-12) if rules.is_exact else (3e-3, 1e-6)
        self.colonies = [Colony(scenario, states) for states in rules.colonies]
        self.records = list[Array]()  # the columns' totals at the recorded times that are past

    def after(self, event: Event, state: _State) -> _State:
        colonies = {
            colony: later
            for colony, sizes in state.colonies.items()
            if (later := colony.after(event, sizes, state.houses)) is not None
        }
        return _State(placing.after(self._scenario, event, state.houses), colonies)

    def follow(
        self, state: _State, parameters: Mapping[str, float], start: float, end: float
    ) -> _State:
        scenario, times, self._parameters = self._scenario, self._scenario.times, parameters
        pooled = state.houses.mass.sum(axis=1)[:-1]
        edges = np.append(numerics.window_edges(scenario, pooled, start, end, parameters), end)
        here = self._enter(start, state)
        if start < end:
            self._check(here)
        length = min(end - start, 2 / (here.fastest or 1e-300))
        # Many digits are far cheaper at a high order, unless stiffness keeps its steps short.
        is_stiff = here.fastest * scenario.duration > _STIFF
        self._is_of_high_order = self._equation.rules.is_exact and not is_stiff
        while here.time < end:
            limit = edges[np.searchsorted(edges, here.time, "right") + 1]
            if self._is_of_high_order:  # a cubic between its steps would lose digits
                limit = min(limit, times[np.searchsorted(times, here.time, "right")])
            reach = min(length, chebyshev.longest_step(here.fastest))
            until = min(here.time + reach, limit)
            there, later, growth = self._step(here, state, until)
            taken = until - here.time
            length = taken * min(max(growth, 0.1), 4)
            if until == limit and there:  # it was cut short, and says little of the next
                length = max(length, reach)
            if here.time + length == here.time:
                raise _too_fast(here.time)
            if not there:
                continue
            lost = self._lost(there)
            if lost.max() * taken <= 3:
                due = times[len(self.records) : np.searchsorted(times, until)]
                self.records += [_totals_between(here, there, time) for time in due]
                here, state = there, later
                self._check(here)
            else:  # the step is taken again, with more room
                length = taken
            if lost.max() * scenario.duration > 3:
                needed = lost * scenario.duration > 0.3  # with some that soon will be
                state = state._replace(houses=self._equation.widened(state.houses, needed))
                here = self._enter(here.time, state)
        return state

    def _check(self, point: _Point) -> None:
        self._equation.check(point.time, point.mass, point.mass[-1] > REACHED)

    def _enter(self, time: float, state: _State) -> _Point:
        self._equation = MasterEquation(self._scenario, state.houses.keys, self._parameters)
        return self._point(time, state.houses.mass, self._patchiness(state.colonies))

    def _point(self, time: float, mass: Array, patchiness: Array) -> _Point:
        # A colony a hair below zero would breed ever more negative bugs.
        equation, mass = self._equation, np.maximum(mass, 0)
        rates = equation.rates(time, mass, _FLOOR, patchiness)
        gain, loss = equation.balance(rates, mass)
        fastest = 2 * float(loss.max())
        loss *= mass
        gain -= loss
        self._work += mass.size + 20_000
        if self._work > _MOST_WORK:
            raise _too_fast(time)
        return _Point(time, mass, gain, fastest, rates.jumps * mass[-1] * equation.cut_off)

    def _patchiness(self, colonies: Mapping[Colony, Array]) -> Array:
        indices = np.ones((len(self.colonies), len(classes_of(self._scenario))))
        for colony, sizes in colonies.items():
            indices[self.colonies.index(colony)] = patchiness(sizes)
        return indices

    def _step(
        self, here: _Point, state: _State, until: float
    ) -> tuple[_Point | None, _State, float]:
        """Return the end of a step, unless it errs too much, and a factor for the next length."""
        length, nodes = until - here.time, [state.colonies, *({} for _ in range(SUBSTEPS))]
        for colony, sizes in state.colonies.items():
            path = colony.advance(sizes, state.houses, self._parameters, here.time, length)
            for node, later_sizes in zip(nodes[1:], path or (), strict=False):
                node[colony] = later_sizes
        indices = np.array([self._patchiness(node) for node in nodes])

        def point_at(time: float, mass: Array) -> _Point:
            nearness = 1 - abs((time - here.time) / length * SUBSTEPS - np.arange(SUBSTEPS + 1))
            return self._point(time, mass, np.tensordot(nearness.clip(0), indices, 1))

        with np.errstate(all="ignore"):
            take = self._of_high_order if self._is_of_high_order else self._of_second_order
            there, growth = take(point_at, here, until)
        later = _State(state.houses.holding(there.mass), nodes[-1]) if there else state
        return there, later, growth

    def _of_second_order(
        self, point_at: _PointAt, here: _Point, until: float
    ) -> tuple[_Point | None, float]:
        mass, error_given = chebyshev.step(
            lambda time, mass: point_at(time, mass).slope,
            here.time,
            here.mass,
            here.slope,
            until - here.time,
            here.fastest,
        )
        there = point_at(until, mass)
        totals = (here.mass.sum(axis=1) + there.mass.sum(axis=1)) / 2
        shares = abs(error_given(there.slope)).sum(axis=1) / (totals + self._few(totals))
        error = float(shares.max()) / self._tolerance
        growth = 0.8 * max(error, 1e-9) ** (-1 / 3) if math.isfinite(error) else 0.0
        return there if error <= 1 else None, growth

    def _of_high_order(
        self, point_at: _PointAt, here: _Point, until: float
    ) -> tuple[_Point | None, float]:
        """Let SciPy take a few steps of Dormand and Prince's method."""
        shape, totals = here.mass.shape, here.mass.sum(axis=1)
        solution = solve_ivp(
            lambda time, mass: point_at(time, mass.reshape(shape)).slope.ravel(),
            (here.time, until),
            here.mass.ravel(),
            t_eval=[until],
            rtol=self._tolerance,
            atol=np.repeat(self._tolerance * (totals + self._few(totals)) / shape[1], shape[1]),
        )
        if not solution.success:
            raise _too_fast(here.time)
        return point_at(until, solution.y.reshape(shape)), _EVALUATIONS / solution.nfev

    def _few(self, totals: Array) -> Array:
        """Return a total too small to need the tolerance: less while infection is rare."""
        infected, few = self._equation.rules.infected, _FEW / len(self._scenario.houses)
        rare = min(max(totals[infected].sum() / 300, 1e-4 * few), few)
        return np.where(infected, rare, few)

    def _lost(self, point: _Point) -> Array:
        """Return each jump's leak as a multiple of the cut-off, less while infection is rare."""
        equation = self._equation
        # Infection may be about to begin, as from one infected bug.
        infected = max(point.mass[-1, equation.infected].sum(), _FEW / len(self._scenario.houses))
        lost: Array = point.leaks / np.where(equation.ends_infected, infected, 1)
        return lost / self._cut_off


def _too_fast(time: float) -> TheoryError:
    return TheoryError(
        f"The household ODE cannot be followed past time {time:.6g}: its rates are too fast for "
        "so long a duration, or have no bound."
    )


def _totals_between(here: _Point, there: _Point, time: float) -> Array:
    """Interpolate the columns' totals by the cubic that has the slopes at both ends."""
    length = there.time - here.time
    x = (time - here.time) / length
    first, last = here.mass.sum(axis=1), there.mass.sum(axis=1)
    slopes = (1 - x) * here.slope.sum(axis=1) - x * there.slope.sum(axis=1)
    totals: Array = first + (last - first) * x * x * (3 - 2 * x) + x * (1 - x) * length * slopes
    return totals
