"""Find the reasons to doubt that holding the bugs leaves a scenario's infection as it is.

Each error is estimated as a share, with houses weighted by their bugs. Each reason is a clause.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from abm.engine.steady.colonies import Colonies, HouseRates, healthy_state
from abm.engine.steady.levels import Levels, by_house
from chagas import language, units
from chagas.errors import quoted
from chagas.scenarios import Scenario
from deterministic import dynamics
from deterministic.equilibria import usual_state
from deterministic.numerics import Array, MeanField

_MOST_ERROR = 0.01
_FARTHEST = 0.1  # that a start or an import may be from the level, as a share of it
_FEW = 5  # bugs, which may fail to found a colony
_RARE = 0.01  # the share of a colony that is infected where rates are compared


class Soundness:
    """The colonies at one set of parameter values, and the infection that they carry."""

    def __init__(
        self,
        scenario: Scenario,
        colonies: Colonies,
        levels: Levels,
        parameters: Mapping[str, float],
    ) -> None:
        self._scenario, self._colonies, self._levels = scenario, colonies, levels
        self._network = network = scenario.network
        self._parameters, self._field = parameters, MeanField(scenario, parameters)
        self._held = list(colonies.held)
        self._total = levels.counts.sum(axis=1)
        self._living = [state for state in self._held if self._total[state] > 0]
        # The Jacobian is the pooled ODE's, and so is taken at its own level, where it has one.
        self._state, usual = healthy_state(scenario), usual_state(scenario)
        own = self._total if usual is None else usual.state[: network.n_states]
        self._state[self._held] = np.where(own > 1e-6, own, self._total)[self._held]
        is_bug = np.isin(np.arange(network.n_states), list(colonies.colony_of))
        self._carriers = np.flatnonzero(is_bug & network.infected)
        self._cases = np.flatnonzero(~is_bug & network.infected)
        self._hosts = np.flatnonzero(
            ~is_bug & network.healthy_counterparts[self._cases].any(axis=0)
        )
        self._gradient = np.nan_to_num(self._field.flux_gradient(0.0, self._state))
        self._jacobian = network.stoichiometry @ self._gradient

    def doubts(self) -> Iterator[str]:
        yield from self._dependence()
        if math.isinf(self.memory):
            yield "the bugs have no stable level"
            return
        if max(map(self._lost, self._living), default=0) > _MOST_ERROR / 10:
            yield "a colony may die out"
        for cause, gap, lasting in self._disturbances():
            if gap > _FARTHEST or lasting > _MOST_ERROR:
                yield f"{cause} puts the bugs {gap:.0%} away from their stationary level"
                break
        if self._passes_among_bugs():
            yield "infection passes among the bugs themselves, and so feels each swing in them"
        elif max(map(self._noise, self._living), default=0) > _MOST_ERROR:
            yield (
                "the colonies are too small, or their swings too slow, to average out over an "
                f"infection of {self._time(self.infectious_time)}"
            )
        if max(map(self._interlocking, self._living), default=0) > _MOST_ERROR:
            yield "the colonies are too small for their mean to be known well"
        if max(map(self._saturation, self._living), default=0) > _MOST_ERROR:
            yield "infection may take up too much of a small colony"
        yield from self._curvature()

    @property
    def grounds(self) -> str:
        """Say what makes it sound, where there is no doubt."""
        return (
            f"the bugs start at a stable level, and forget a swing in about "
            f"{self._time(self.memory)}, while a case infects them for "
            f"{self._time(self.infectious_time)}"
        )

    @functools.cached_property
    def memory(self) -> float:
        """The time in which the slowest disturbance of the pooled colonies fades by 1/e."""
        jacobian = self._jacobian[np.ix_(self._living, self._living)]
        slowest = -np.linalg.eigvals(jacobian).real.max(initial=-math.inf)
        turnover = max(
            (self._levels.of[each].losses.sum() / self._total[each] for each in self._living),
            default=0,
        )
        return float(1 / slowest) if slowest > 1e-6 * turnover else math.inf

    @functools.cached_property
    def infectious_time(self) -> float:
        """The time over which a case spreads its infection of bugs, cut short by the duration.

        A case that infects mostly in a short stage has about the length of that stage.
        """
        cases, duration = self._cases, self._scenario.duration
        place = {state: row for row, state in enumerate(cases.tolist())}
        leaving = np.eye(len(cases)) / duration
        for transition, gradient in zip(self._network.transitions, self._gradient, strict=True):
            if (source := transition.source) in place:
                leaving[place[source], place[source]] += gradient[source]
                if transition.target in place:
                    leaving[place[source], place[transition.target]] -= gradient[source]
        infects = self._jacobian[np.ix_(self._carriers, cases)].sum(axis=0).clip(0)
        begins = self._jacobian[np.ix_(cases, self._carriers)].sum(axis=1).clip(0)
        stays = np.linalg.solve(leaving.T, begins)  # the time that a new case spends in each state
        squares = stays @ infects**2
        if not squares > 0:
            return duration
        return float(stays @ (infects * np.linalg.solve(leaving, infects)) / squares)

    @functools.cached_property
    def _dispersion(self) -> dict[int, float]:
        """Each pooled colony's variance over its mean, by the linear noise approximation."""
        changes = self._network.dense_stoichiometry[self._living]
        noise = changes * np.nan_to_num(self._field.flux(0.0, self._state)) @ changes.T
        jacobian = self._jacobian[np.ix_(self._living, self._living)]
        variances = linalg.solve_continuous_lyapunov(jacobian, -noise).diagonal()
        return dict(zip(self._living, variances / self._state[self._living], strict=True))

    def _dependence(self) -> Iterator[str]:
        """A colony's total must go its own way, whoever is infected and whoever lives there."""
        colonies, levels = self._colonies, self._levels
        if others := language.states_read(*colonies.life_symbols) - colonies.colony_of.keys():
            yield f"the number of bugs depends on {colonies.names(others)}"
        if any(map(language.is_everywhere, language.counts_in(*colonies.life_symbols))):
            yield "the number of bugs depends on all houses together"
        for state, level in levels.of.items():
            total = level.mean[:, None] + 1
            for rates in levels.rates.values():
                usual = rates(levels.counts, {state: total})
                for carrier in colonies.infected[state]:
                    infected = rates(levels.counts, {state: total / 2, carrier: total / 2})
                    if not np.allclose(infected, usual, rtol=1e-6, atol=0):
                        yield "infection changes the bugs' births, deaths or moves"
                        return

    def _lost(self, state: int) -> float:
        level = self._levels.of[state]
        return float(np.average(level.lost, weights=level.mean))

    def _disturbances(self) -> Iterator[tuple[str, float, float]]:
        """Yield each cause of a gap from the level, the gap, and its mean through a case."""
        scenario = self._scenario
        start = by_house(scenario, healthy_state(scenario))
        for state, level in self._levels.of.items():
            total = max(self._total[state], 1)
            gaps = abs(start[state] - level.mean) / total
            must_be_founded = start[state] < np.minimum(_FEW, level.mean / 2)
            wait = must_be_founded * 2 / level.refilling.clip(1e-100)  # about every other try fails
            yield "the start", gaps.sum(), (gaps * self._unaveraged(self.memory + wait)).sum()
            for event in filter(lambda each: each.repeats(scenario.duration), scenario.events):
                added = dynamics.arrivals(scenario, event)[list(self._colonies.infected[state])]
                gap = added.sum() / total
                yield "an import", gap, gap * self._unaveraged(self.memory)

    def _unaveraged(self, memory: Any) -> Any:
        """Return the share of a swing that is left once a case has averaged over it."""
        return memory / (memory + self.infectious_time)

    def _passes_among_bugs(self) -> bool:
        gains = self._network.dense_stoichiometry[self._carriers].sum(axis=0) > 0
        return bool((self._gradient[np.ix_(gains, self._carriers)] > 0).any())

    def _noise(self, state: int) -> float:
        """Return the variance in new cases that is left out, beside their own.

        A swing reaches all of a house's cases at once, so this is at its worst: all hosts infected.
        """
        level, hosts = self._levels.of[state], self._levels.counts[self._hosts].sum(axis=0).clip(1)
        if not self._colonies.infected[state]:
            hosts = 1.0  # it acts through another colony, whose dispersion takes it in
        dispersion = np.maximum(level.crowd - level.mean, self._dispersion[state])
        left = hosts * dispersion * self._unaveraged(np.maximum(level.memory, self.memory))
        return float(left[level.mean > 0].sum() / self._total[state])

    def _interlocking(self, state: int) -> float:
        """A chain is exact for a lone colony of single steps. Else it may err by variance/mean²."""
        colonies, level = self._colonies, self._levels.of[state]
        read = language.states_read(*colonies.life_rates[state])
        steps = {abs(colonies.changes(each).get(state, 1)) for each in colonies.life_events}
        if steps == {1} and read.isdisjoint(set(self._living) - {state}):
            return 0.0
        return float(level.mean.clip(max=self._dispersion[state]).sum() / self._total[state])

    def _saturation(self, state: int) -> float:
        """The mean less the infected cannot go below zero, which shows if they come near it."""
        level, network = self._levels.of[state], self._network
        fluxes = np.nan_to_num(self._field.flux(0.0, self._with_cases(1.0)))
        carriers = list(self._colonies.infected[state])
        infections = fluxes @ network.dense_stoichiometry[carriers].sum(axis=0).clip(0)
        share = infections / max(infections + level.losses.sum(), 1e-300)
        excess = level.mean.clip(max=1) * share ** np.floor(level.mean).clip(1)
        return float(excess.sum() / self._total[state])

    def _curvature(self) -> Iterator[str]:
        """Name a rule whose rate at the level is not its mean rate over the colony's swings."""
        colonies, network, held = self._colonies, self._network, set(self._held)
        counts = by_house(self._scenario, self._with_cases(0.5))
        counts[self._held] = self._levels.counts[self._held]
        for state, carriers in colonies.infected.items():
            counts[list(carriers)] = _RARE * counts[state] / max(len(carriers), 1)
        reads_held = [held & language.states_read(*rule.formulas) for rule in network.rules]
        transitions = [
            each
            for each in network.transitions
            if (reads_held[each.rule] or each.source in held)
            and ((each.moves and each.source not in held) or each.change.keys() - held)
        ]
        constants = self._scenario.symbols(self._parameters, by_house=True)
        rates = HouseRates([colonies.flux(each) for each in transitions], constants)
        for state in self._living if transitions else ():
            level, carriers = self._levels.of[state], colonies.infected[state]
            is_carrier = np.array([each.source in carriers for each in transitions])[:, None]

            def split(total: Array, infected: Array, state: int = state) -> dict[int, Array]:
                carriers = colonies.infected[state]
                each = _RARE * infected / max(len(carriers), 1)
                return {state: total - each * len(carriers), **dict.fromkeys(carriers, each)}

            mean = level.mean[:, None]
            used = np.where(
                is_carrier,
                rates(counts, split(level.crowd[:, None], mean))[..., 0],
                rates(counts, split(mean, mean))[..., 0],
            )
            true = np.hstack(
                [
                    chain.average(rates(counts, split(chain.totals, chain.totals), houses))
                    for houses, chain in self._levels.chains(state)
                ]
            )
            errors = abs(used - true).sum(axis=1) / true.sum(axis=1).clip(1e-300)
            if errors.max() > _MOST_ERROR:
                rule = network.rules[transitions[errors.argmax()].rule]
                yield f"the rule {quoted(rule.name)} is sensitive to the swings of small colonies"

    def _with_cases(self, share: float) -> Array:
        """Return the pooled state with that share of the hosts infected, in all stages alike."""
        counterparts = self._network.healthy_counterparts[np.ix_(self._cases, self._hosts)]
        state = self._state.copy()
        state[self._cases] = counterparts @ (share * state[self._hosts] / counterparts.sum(axis=0))
        state[self._hosts] *= 1 - share
        return state

    def _time(self, time: float) -> str:
        years = time * units.years_per(self._network.model.time_unit)
        if years >= 1:
            return units.describe(float(f"{years:.2g}"), "year")
        return units.describe(float(f"{365 * years:.2g}"), "day")
