"""The chance of extinction by the end, through timed events, imports and seasons.

The lines meet the population without infection, and are traced backward from the end. Where an
event may reach the one house or spare it, all lines share that chance, so they are independent only
within one such *future*. The result is the mean over the futures.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad_vec
from scipy.optimize import nnls

from chagas.errors import TheoryError
from chagas.notices import Notice, approximation, method
from chagas.scenarios import Event, Scenario
from deterministic import dynamics, numerics
from deterministic.invasion import branching, threshold
from deterministic.invasion.backgrounds import Course, backgrounds, reaches_some
from deterministic.invasion.lines import Lines, log_extinct
from deterministic.numerics import Array, Equations, Solution, Split, single_threaded

_MOST_FUTURES = 16
_NEGLIGIBLE = 1e-6  # a change in the chance of extinction, for each type
_SOLVED_TOGETHER = 64  # equations
_MOST_WORK = 3000  # solutions of a small model's equations between two events: about a minute


class _Future(NamedTuple):
    chance: float  # that it comes about, and that the lines of all who arrive in it end
    alive: Split  # by type, the chance that the line of one who is there already lives to the end


@single_threaded
def extinct_at_end(scenario: Scenario) -> float:
    """Return the chance that nobody is infected at `duration`."""
    if branching.is_steady(scenario):
        return branching.extinct_from_start(scenario, scenario.duration).item()
    found, types = backgrounds(scenario), int(scenario.network.infected.sum())
    if found.failure:
        raise TheoryError(f"Branching theory needs the ODE without infection. {found.failure}")
    phases = [course.phase for courses in found.courses for course in courses]
    if found.explodes or not all(
        threshold.is_proportional(scenario, phase.field, phase.at(phase.steps[0]))
        for phase in phases
    ):
        return math.nan
    _refuse_too_much_work(found.courses, types)
    later = list[list[_Future]]()  # for each course of the next phase
    for courses in reversed(found.courses):
        ends = [_at_the_end_of(scenario, course, later) for course in courses]
        later = [
            _traced_back(course.phase, _fewer(futures))
            for course, futures in zip(courses, ends, strict=True)
        ]
    return sum(each.chance * branching.from_start(scenario, _extinct(each)) for each in later[0])


def event_limits(scenario: Scenario) -> list[Notice]:
    """Name what the pooled branching process leaves out of events that reach some houses."""
    if not any(map(reaches_some, scenario.schedule)):
        return []
    if len(scenario.houses) > 1:
        return [
            method(
                "events-reach-whole-houses",
                "Pooled branching theory lets an event reach each of the infected separately. In "
                "the runs it reaches all of a house together, so pooled theory need not hold.",
            )
        ]
    if backgrounds(scenario).merged:
        return [
            approximation(
                "merged-orders",
                "merged orders of events",
                "The events may reach or spare the population in very many orders. Branching "
                "theory merges those that leave it most alike, which is an approximation.",
            )
        ]
    return []


def _refuse_too_much_work(courses: list[list[Course]], types: int) -> None:
    futures, work = 1, 0.0
    for some in reversed(courses):
        futures = min(futures * max(len(some[0].sequels), 1), _MOST_FUTURES)
        work += (len(some) * math.ceil(futures * types / _SOLVED_TOGETHER) - 1) * (1 + types / 10)
    if futures > 1 and work > _MOST_WORK:
        raise TheoryError(
            "Branching theory is left out: the events may reach or spare the one house in too many "
            "orders to follow. Shorten duration, or let them reach it every time."
        )


def _extinct(future: _Future) -> Array:
    extinct: Array = 1 - future.alive.whole.clip(0, 1)
    return extinct


def _at_the_end_of(scenario: Scenario, course: Course, later: list[list[_Future]]) -> list[_Future]:
    if not course.sequels:
        return [_Future(1.0, Split.of(np.ones(scenario.network.infected.sum())))]
    return [
        _before(scenario, event, future._replace(chance=chance * future.chance))
        for chance, event, place in course.sequels
        for future in later[place]
    ]


def _before(scenario: Scenario, event: Event, future: _Future) -> _Future:
    all_end = branching.all_end(scenario, dynamics.arrivals(scenario, event), _extinct(future))
    surviving = dynamics.survival(scenario, event)[np.flatnonzero(scenario.network.infected)]
    return _Future(future.chance * float(all_end), future.alive.changed(surviving))


def _fewer(futures: list[_Future]) -> list[_Future]:
    """Keep a few futures, with new chances, as a quadrature rule keeps a few points.

    The answer is a mean over futures of the chance that so many lines all end. The rule is made to
    keep that mean for any number of lines, of each type and of a mix of types.
    """
    futures = [each for each in futures if each.chance > 0] or futures[:1]
    if len(futures) <= 2:
        return futures
    logs = np.array([log_extinct(each.alive.whole.clip(0, 1)) for each in futures]).T
    numbers = 1.5 ** np.arange(70)
    all_end = np.exp(numbers[:, None, None] * np.vstack([logs, logs.mean(axis=0)]))
    total = sum(each.chance for each in futures)
    roots = np.sqrt([each.chance / total for each in futures])
    weighted = all_end.reshape(-1, len(futures)) * roots
    _, sizes, patterns = np.linalg.svd(weighted, full_matrices=False)
    kept = np.vstack([roots, patterns[sizes > _NEGLIGIBLE * len(logs)][: _MOST_FUTURES - 1]])
    chances = total * roots * nnls(kept, kept @ roots, maxiter=100 * len(futures))[0]
    return [f._replace(chance=c) for f, c in zip(futures, chances.tolist(), strict=True) if c > 0]


def _traced_back(phase: dynamics.Phase, futures: list[_Future]) -> list[_Future]:
    """Return the futures as seen from the start of a phase, given those seen from its end."""
    network, end = phase.field.network, phase.steps[-1]
    span, types = end - phase.steps[0], len(futures[0].alive.counts)

    @functools.lru_cache(maxsize=1)
    def lines(back: float) -> Lines:
        time = end - back
        return Lines(network, threshold.triggers(phase.field, time, phase.at(time)))

    equations = Equations(
        lambda back, u: lines(back).drift(u), lambda back, u: lines(back).jacobian(u)
    )
    # The population may answer a pulse with one of its own, which the ODE's steps show.
    edges = np.unique(end - np.append(phase.edges, phase.steps[::20]))
    traced, together = [], max(1, _SOLVED_TOGETHER // types)
    for some in (futures[i : i + together] for i in range(0, len(futures), together)):
        first = Split(*np.hstack([(each.alive.counts, each.alive.logs) for each in some]))
        solution = numerics.follow(equations, first, 0, span, atol=1e-12, rtol=1e-9, edges=edges)
        if solution.failure:
            raise TheoryError(
                f"The branching equations cannot be followed back past time "
                f"{end - solution.steps[-1]:.6g}. {solution.failure}"
            )
        none_lasts = np.exp(-_lasting_imports(phase, solution, edges, len(some)))
        counts, logs = (x.reshape(-1, types) for x in (solution.last.counts, solution.last.logs))
        traced += [
            _Future(each.chance * float(none_lasts[i]), Split(counts[i], logs[i]))
            for i, each in enumerate(some)
        ]
    return traced


def _lasting_imports(phase: dynamics.Phase, alive: Solution, edges: Array, futures: int) -> Array:
    """Return, by future, the expected imports in a phase whose lines live to the end."""
    network, end = phase.field.network, phase.steps[-1]
    importing = dynamics.importing(network)
    if not importing.size or end == phase.steps[0]:
        return np.zeros(futures)
    brought = network.dense_stoichiometry[np.ix_(np.flatnonzero(network.infected), importing)]

    def rate(back: float) -> Array:
        logs = log_extinct(alive.at(back).reshape(futures, -1))
        fluxes = phase.field.flux(end - back, phase.at(end - back))[importing]
        lasting: Array = -np.expm1(logs @ brought.clip(0)) @ fluxes
        return lasting

    points = np.union1d(edges, alive.steps[::20])
    span, limit = end - phase.steps[0], 1000 + 4 * len(points)
    expected: Array = quad_vec(rate, 0, span, epsabs=1e-9, points=points, limit=limit)[0]
    return expected
