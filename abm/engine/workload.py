"""Foresee a replicate from the ODE: how long a leap may be, and how much work there is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abm.engine.kernel import ABUNDANT, Flags, choose_bulk, outflow
from abm.engine.leap_errors import LeapErrors, Sample
from abm.engine.roles import ChannelRoles
from chagas import limits
from chagas.errors import InputError
from chagas.scenarios import Scenario
from deterministic import dynamics
from deterministic.equilibria import start_state
from deterministic.numerics import Array, single_threaded

_STEP_TIMES_RATE = 0.5  # here a leap overstates a population's standard deviation by 1.5%
_BUSY_SHARE = 0.05  # of all events; quieter states may stay exact without setting the step
_SAMPLES = 40
_MOST_ERROR = 0.002  # of a peak: well within a tenth of the verdict's usual tolerance
_MOST_SHORTENING = 64
_STEPS_TO_A_NODE = 8


@dataclass(frozen=True)
class ExpectedWorkload:
    """Expectations for one replicate."""

    step: float | None
    exact_rates: Array  # the mean rate of each transition, where it is not in bulk
    events: float
    agent_events: float
    agents: float
    leaps: float
    leap_error: float = 0.0  # about the most that a mean is shifted, as a share of its peak
    shortened_for_error: bool = False

    def check(self, scenario: Scenario) -> None:
        """Refuse at once what would take days or fill the memory."""
        leaping = "a shorter leap" if self.step else "leaping (--leap 5d)"
        for number, limit, what, mend in (
            (self.agents, limits.AGENTS, "agents", "--engine counts"),
            (self.agent_events, limits.AGENT_EVENTS, "events on agents", "--engine counts"),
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
        return 5e-8 * self.events + 4e-7 * self.leaps

    @property
    def agent_seconds(self) -> float:
        return 8e-6 * (self.agent_events + self.agents)


@single_threaded
def foresee(
    scenario: Scenario, roles: ChannelRoles, most_cases: float = math.inf
) -> ExpectedWorkload:
    """Follow the pooled ODE to the end, or until it has `most_cases` infected people."""
    path = _path(scenario, most_cases)
    sampled = _SampledPath(scenario, roles, _samples(scenario, path, most_cases))
    if scenario.leap is None or not roles.leapable:
        return sampled.workload(None)
    step = scenario.leap
    if (fastest := sampled.fastest_rate()) * step > _STEP_TIMES_RATE:
        step = float(f"{_STEP_TIMES_RATE / fastest:.3g}")
    # A shorter step is more accurate. It is cheaper too, if it lets a faster population leap.
    best = sampled.workload(step)
    for halvings in range(1, 7):
        shorter = sampled.workload(step / 2**halvings)
        if shorter.kernel_seconds < best.kernel_seconds / 2:
            best = shorter
    stable = best.step or step
    step, error = _accurate_step(scenario, roles, _nodes(scenario, path, most_cases), stable)
    return replace(sampled.workload(step), leap_error=error, shortened_for_error=step < stable)


def _accurate_step(
    scenario: Scenario, roles: ChannelRoles, nodes: list[Sample], step: float
) -> tuple[float, float]:
    """Shorten a step until its errors, as the dynamics magnify them, stay small. Return both."""
    sampled, errors = _SampledPath(scenario, roles, nodes), LeapErrors(scenario, nodes)
    shortest = step / _MOST_SHORTENING
    while (error := errors.greatest(step, sampled.in_bulk(step))) > _MOST_ERROR and step > shortest:
        step = max(float(f"{0.9 * step * math.sqrt(_MOST_ERROR / error):.2g}"), shortest)
    return step, error


class _SampledPath:
    """The counts and rates of an average house, at sample times (rows)."""

    def __init__(self, scenario: Scenario, roles: ChannelRoles, samples: list[Sample]) -> None:
        self.scenario, self.roles, self.samples = scenario, roles, samples
        channels, houses = roles.channels, len(scenario.houses)
        self._transitions = [len(channel.transitions) for channel in channels.all]  # of each
        states = np.array([phase.at(time) for phase, time, _ in samples])
        fluxes = np.array([phase.field.flux(time, phase.at(time)) for phase, time, _ in samples])
        self.states = states[:, : scenario.network.n_states]
        self.fluxes = fluxes * np.repeat(roles.runs, self._transitions)
        self._counts = self.states @ channels.of_states / houses
        self._rates = fluxes @ np.repeat(np.eye(len(channels.all)), self._transitions, 0) / houses

    def fastest_rate(self) -> float:
        """The fastest that any abundant, busy state turns over or recovers from a disturbance."""
        roles, states = self.roles, self.states.shape[1]
        may_leap = np.repeat(np.isin(np.arange(len(roles.runs)), roles.leapable), self._transitions)
        changes = np.array([[s in each for s in range(states)] for each in roles.channels.changes])
        is_busy = (self.fluxes * may_leap) @ changes > _BUSY_SHARE * self.fluxes.sum(1)[:, None]
        fastest = 0.0
        for row, (phase, time, _) in enumerate(self.samples):
            slopes = abs(phase.field.jacobian(time, phase.at(time)).diagonal())
            for state in np.flatnonzero(is_busy[row] & (self._counts[row, :states] >= ABUNDANT)):
                leaving = outflow(roles.bulk_rules, self._rates, row, state)
                fastest = np.nanmax([fastest, leaving / self._counts[row, state], slopes[state]])
        return float(fastest)

    def in_bulk(self, step: float) -> Flags:
        """Mark the transitions that the kernel would leap."""
        rules, choice, chosen = self.roles.bulk_rules, self.roles.empty_choice(), list[Flags]()
        neighbours = np.arange(len(self.samples))[:, None]  # a house like itself
        for row in range(len(self.samples)):
            choose_bulk(rules, self._counts, self._rates, neighbours, row, step, choice)
            chosen.append(np.repeat(choice.in_bulk, self._transitions))
        return np.array(chosen)

    def workload(self, step: float | None) -> ExpectedWorkload:
        exact = self.fluxes if step is None else self.fluxes * ~self.in_bulk(step)
        spans = np.array([span for _, _, span in self.samples])
        return ExpectedWorkload(
            step=step,
            exact_rates=spans @ exact / self.scenario.duration,
            events=float((spans @ exact).sum()),
            agent_events=float(spans @ self.fluxes @ self.roles.logged),
            agents=float((self.states @ self.roles.is_agent).max()),
            leaps=len(self.scenario.houses) * spans.sum() / step if step else 0.0,
        )


def _path(scenario: Scenario, most_cases: float) -> dynamics.Path:
    """Return the pooled ODE's path. If its solver fails, the part before that has to serve."""
    if scenario.is_line:
        return dynamics.integrate(scenario, start_state(scenario))
    if math.isinf(most_cases) and (explosion := dynamics.explosion(scenario)):
        raise InputError(explosion)
    return dynamics.path_of(scenario)


def _nodes(scenario: Scenario, path: dynamics.Path, most_cases: float) -> list[Sample]:
    """Return times along the path that are close together wherever it bends."""
    cases = np.flatnonzero(scenario.network.infected & scenario.network.human)
    nodes = []
    for phase in path.phases:
        times = np.unique(np.append(phase.steps[::_STEPS_TO_A_NODE], phase.steps[-1]))
        for time, span in zip(times, np.diff(times, prepend=times[0]), strict=True):
            nodes.append((phase, time, span))
            if phase.at(time)[cases].sum() > most_cases:
                return nodes
    return nodes


def _samples(scenario: Scenario, path: dynamics.Path, most_cases: float) -> list[Sample]:
    """Return times spread evenly along the path."""
    network, samples = scenario.network, []
    cases = np.flatnonzero(network.infected & network.human)
    for phase in path.phases:
        start, end = phase.steps[0], phase.steps[-1]
        number = math.ceil(_SAMPLES * (end - start) / path.phases[-1].steps[-1]) if end else 0
        samples.append((phase, start, 0.0))
        for part in range(number):
            # Uneven places, so as not to fall in step with the seasons.
            time = start + (part + (0.5 + 0.618 * part) % 1) * (end - start) / number
            if phase.at(time)[cases].sum() > most_cases:
                return samples
            samples.append((phase, time, (end - start) / number))
    return samples
