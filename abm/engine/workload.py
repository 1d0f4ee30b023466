"""Foresee a replicate from the ODE: how long a leap may be, and how much work there is."""

import functools
import math
from dataclasses import dataclass, make_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engine.channels import Channels
from abm.engine.kernel import ABUNDANT, BulkChoice, BulkRules, Flags, choose_bulk, outflow
from abm.engine.leap_errors import LeapErrors
from abm.engine.roles import ChannelRoles
from abm.engine.samples import Samples, along_the_bends, spread_evenly
from chagas import limits
from chagas.errors import InputError
from chagas.scenarios import Scenario
from deterministic import dynamics
from deterministic.equilibria import later_places, placing_weights, start_state
from deterministic.numerics import Array, single_threaded

_STEP_TIMES_RATE = 0.5  # here a leap overstates a population's standard deviation by 1.5%
_BUSY_SHARE = 0.05  # of all events; quieter states may stay exact without setting the step
_MOST_ERROR = 0.002  # of a peak: well within a tenth of the verdict's usual tolerance
_MOST_SHORTENING = 64
_EVENT_SECONDS, _LEAP_SECONDS = 5e-8, 4e-7
# The fewest events that a house's leap must replace, to give a precision in less time. A coupled
# leap takes longer, and lets the arms drift apart more than exact events do.
WORTH_A_LEAP, WORTH_A_COUPLED_LEAP = 4.0, 8.0
_HOUSES_TRIED, _TIMES_TRIED = 16, 8
_PlainRules = make_dataclass("_PlainRules", BulkRules._fields, slots=True)


@dataclass(frozen=True)
class ExpectedWorkload:
    """Expectations for one replicate."""

    step: float | None
    exact_rates: Array  # the mean rate of each transition, where it is not in bulk
    events: float
    row_events: float
    rows: float  # the most at any one time
    leaps: float
    leap_error: float = 0.0  # about the most that a mean is shifted, as a share of its peak
    shortened_for_error: bool = False
    leap_declined: bool = False  # too few events would leap to pay for it
    is_unsafe: bool = False  # or else it was declined as its error could not be kept small

    def check(self, scenario: Scenario) -> None:
        """Refuse at once what would take days or fill the memory."""
        leaping = "a shorter leap" if self.step or self.leap_declined else "leaping (--leap 5d)"
        counted = "--engine counts" + " with exponential waits," * bool(scenario.network.waits)
        for number, limit, what, mend in (
            (self.rows, limits.AGENTS, "agents", counted),
            (self.events, limits.EVENTS, "events", f"{leaping}, a shorter duration"),
            (self.leaps, limits.LEAPS, "leaps", "a longer leap, a shorter duration"),
        ):
            if number > limit:
                raise InputError(
                    f"A replicate would need about {number:.2g} {what}, over the limit of "
                    f"{limit:.0e}: use {mend} or a smaller size than {scenario.size:,}."
                )

    @property
    def kernel_seconds(self) -> float:
        """A rough cost, used only to size batches."""
        return (
            _EVENT_SECONDS * (self.events + self.row_events + self.rows)
            + _LEAP_SECONDS * self.leaps
        )

    @property
    def agent_seconds(self) -> float:
        """The same, of users' code that hears of every event."""
        return 8e-6 * (self.row_events + self.rows)


@single_threaded
def foresee(
    scenario: Scenario, roles: ChannelRoles, most_cases: float = math.inf, worth_a_leap: float = 0.0
) -> ExpectedWorkload:
    """Follow the pooled ODE to the end, or until it has `most_cases` infected people.

    A leap is declined if it would replace fewer events than are `worth_a_leap`, in each house, or
    if its error cannot be kept small.
    """
    path = _path(scenario, most_cases)
    sampled = _SampledPath(scenario, roles, spread_evenly(scenario, path, most_cases))
    if scenario.leap is None or not roles.leapable:
        return sampled.workload(None)
    step = scenario.leap
    if (fastest := sampled.fastest_rate()) * step > _STEP_TIMES_RATE:
        step = float(f"{_STEP_TIMES_RATE / fastest:.3g}")
    # A shorter step is more accurate. It is cheaper too, if it lets a faster population leap.
    best = sampled.workload(step)
    for halvings in range(1, 7):
        if _LEAP_SECONDS * sampled.leaps(step / 2**halvings) >= best.kernel_seconds / 2:
            break
        shorter = sampled.workload(step / 2**halvings)
        if shorter.kernel_seconds < best.kernel_seconds / 2:
            best = shorter
    stable = best.step or step
    if worth_a_leap and not sampled.pays(stable, worth_a_leap):
        return replace(sampled.workload(None), leap_declined=True)
    step, error = _accurate_step(
        scenario, roles, along_the_bends(scenario, path, most_cases, stable), stable
    )
    if path.failure or error > _MOST_ERROR:
        if not worth_a_leap:  # these runs leap as others do, and so cannot decline alone
            cause = f" {path.failure}" if path.failure else ""
            raise InputError(
                f'The error of tau-leaping cannot be bounded: set leap = "off".{cause}'
            )
        return replace(sampled.workload(None), leap_declined=True, is_unsafe=True)
    best = best if step == best.step else sampled.workload(step)
    return replace(best, leap_error=error, shortened_for_error=step < stable)


def _accurate_step(
    scenario: Scenario, roles: ChannelRoles, nodes: Samples, step: float
) -> tuple[float, float]:
    """Shorten a step until its errors, as the dynamics magnify them, stay small. Return both."""
    sampled, errors = _SampledPath(scenario, roles, nodes), LeapErrors(scenario, nodes)
    shortest = step / _MOST_SHORTENING
    while (error := errors.greatest(step, sampled.in_bulk(step))) > _MOST_ERROR and step > shortest:
        step = max(float(f"{0.9 * step * math.sqrt(_MOST_ERROR / error):.2g}"), shortest)
    return step, error


class _SampledPath:
    """The counts and rates of an average house, at sample times (rows)."""

    def __init__(self, scenario: Scenario, roles: ChannelRoles, samples: Samples) -> None:
        self.scenario, self.roles, self.samples = scenario, roles, samples
        channels, houses = roles.channels, len(scenario.houses)
        self._transitions = [len(channel.transitions) for channel in channels.all]  # of each
        # A rate that is sound in every house may be negative on their pooled counts.
        fluxes = np.nan_to_num(samples.fluxes(samples.states), posinf=0).clip(0)
        self.states = samples.states[:, : scenario.network.n_states]
        self.fluxes = fluxes * np.repeat(roles.runs, self._transitions)
        self._counts = self.states @ channels.of_states / houses
        each_channel = np.repeat(np.eye(len(channels.all)), self._transitions, 0)
        self._rates = fluxes @ each_channel / houses

    def fastest_rate(self) -> float:
        """The fastest that any abundant, busy state turns over or recovers from a disturbance."""
        roles, samples, states = self.roles, self.samples, self.states.shape[1]
        may_leap = np.repeat(np.isin(np.arange(len(roles.runs)), roles.leapable), self._transitions)
        traffic = (self.fluxes * may_leap) @ _changed_states(roles.channels)
        is_busy = traffic > _BUSY_SHARE * self.fluxes.sum(1)[:, None]
        matters = is_busy & (self._counts[:, :states] >= ABUNDANT)
        jacobians = samples.jacobians(samples.times, samples.states)
        decay = np.vstack([abs(each.diagonal(axis1=1, axis2=2)) for each in jacobians])
        rates: Any = self._rates.data
        turnover = [
            outflow(self._plain_rules, rates, row, state) / self._counts[row, state]
            for row, state in np.argwhere(matters).tolist()
        ]
        return float(np.nanmax([0.0, *turnover, *decay[:, :states][matters]]))

    def in_bulk(self, step: float) -> Flags:
        """Mark the transitions that the kernel would leap."""
        like_itself = np.arange(len(self.states))
        chosen = self._chosen(self._counts, self._rates, like_itself, step)
        return np.repeat(chosen, self._transitions, axis=1)

    def pays(self, step: float, worth_a_leap: float) -> bool:
        """Say whether enough events would leap, in the average house or in houses as they are."""
        spans = self.samples.spans
        in_bulk = spans @ (self.fluxes * self.in_bulk(step)).sum(axis=1)
        enough = worth_a_leap * self.leaps(step)
        if in_bulk >= enough or len(self.scenario.houses) == 1:
            return bool(in_bulk >= enough)
        return bool(self._bulk_rate_by_house(step) * spans.sum() >= enough)

    def _bulk_rate_by_house(self, step: float) -> float:
        """Return the mean rate of events in bulk, if each house has its share of each state."""
        channels, houses = self.roles.channels, self.scenario.houses
        places, states = later_places(self.scenario), range(self.states.shape[1])
        firsts = [each.members[0] if each.members else 0 for each in channels.all]
        bugs = self.samples.spans @ self.states * self.scenario.network.bug
        crowding = sum(bugs[group].sum() * each / each.sum() for group, each in places)
        tried = _spread_over(np.argsort(crowding, kind="stable"), _HOUSES_TRIED)
        # Moves leap only if every neighbour has plenty, so the emptiest one stands for them all.
        near = np.array(houses.neighbours)[tried]
        emptiest = near[np.arange(len(tried)), np.asarray(crowding)[near].argmin(axis=1)]
        weights = (placing_weights(state, places) for state in states)
        scale = np.array([each[[*tried, *emptiest]] / each.mean() for each in weights]).T
        middles = np.searchsorted(
            self.samples.spans.cumsum() / self.samples.spans.sum(),
            (np.arange(_TIMES_TRIED) + 0.5) / _TIMES_TRIED,
        )
        total = 0.0
        for row in middles:
            counts = (self.states[row] * scale / len(houses)) @ channels.of_states
            rates = self._rates[row] * scale[:, firsts]
            chosen = self._chosen(counts, rates, len(tried) + np.arange(len(tried)), step)
            total += (rates[: len(tried)] * chosen).sum(axis=1).mean()
        return total * len(houses) / _TIMES_TRIED

    def _chosen(self, counts: Array, rates: Array, neighbour: Any, step: float) -> Flags:
        """Mark the channels in bulk, in each of the first rows, given the row of its neighbour."""
        choice, chosen = BulkChoice(*(each.tolist() for each in self.roles.empty_choice())), []
        # Uncompiled, the kernel's code is far quicker on Python's numbers.
        state: Any = self._plain_rules, counts.data, np.ascontiguousarray(rates).data
        for row in range(len(neighbour)):
            choose_bulk(*state, neighbour[:, None], row, float(step), choice)
            chosen.append(choice.in_bulk.copy())
        return np.array(chosen, dtype=bool)

    @functools.cached_property
    def _plain_rules(self) -> BulkRules:
        rules: BulkRules = _PlainRules(*(each.tolist() for each in self.roles.bulk_rules))
        return rules

    def leaps(self, step: float) -> float:
        return len(self.scenario.houses) * float(self.samples.spans.sum()) / step

    def workload(self, step: float | None) -> ExpectedWorkload:
        exact = self.fluxes if step is None else self.fluxes * ~self.in_bulk(step)
        spans = self.samples.spans
        return ExpectedWorkload(
            step=step,
            exact_rates=spans @ exact / self.scenario.duration,
            events=float((spans @ exact).sum()),
            row_events=float(spans @ self.fluxes @ self.roles.on_rows),
            rows=float((self.states @ self.roles.has_row).max()),
            leaps=self.leaps(step) if step else 0.0,
        )


def _spread_over(ranked: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    """Return the middle one of each of so many equal parts, or all if there are fewer."""
    parts = min(most, len(ranked))
    return np.asarray(ranked[((np.arange(parts) + 0.5) * len(ranked) / parts).astype(int)])


@functools.lru_cache(maxsize=32)
def _changed_states(channels: Channels) -> Array:
    """Return 1 for each state (columns) that a transition (rows) changes in its house."""
    changed = np.zeros((len(channels.changes), len(channels.column)))
    for row, change in zip(changed, channels.changes, strict=True):
        row[list(change)] = 1
    return changed[:, : channels.network.n_states]


def _path(scenario: Scenario, most_cases: float) -> dynamics.Path:
    """Return the pooled ODE's path. If its solver fails, the part before that has to serve."""
    path = _rough_path(scenario)
    is_followed_whole = math.isinf(most_cases) and not scenario.is_line
    if is_followed_whole and (explosion := dynamics.explosion(scenario, path)):
        raise InputError(explosion)
    return path


@functools.lru_cache(maxsize=8)
def _rough_path(scenario: Scenario) -> dynamics.Path:
    """A forecast needs few digits, and those take a third of the steps."""
    return dynamics.integrate(scenario, start_state(scenario), rtol=1e-6)
