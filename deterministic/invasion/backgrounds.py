"""The population without infection, through timed events: what a rare infection meets.

Where there is one house, an event that reaches a share of houses reaches all of the population or
none of it. The population then has several possible courses, which branch at such events.
"""

import dataclasses
import functools
import itertools
from dataclasses import dataclass, field

import numpy as np

from chagas.scenarios import Event, Scenario
from deterministic import dynamics
from deterministic.equilibria import start_state
from deterministic.numerics import Split, single_threaded

_MOST_COURSES = 12
_ALIKE = 1e-3  # the share by which counts may differ in courses that are taken as one


@dataclass
class Course:
    """One way that the population may go between two events."""

    phase: dynamics.Phase
    # The chance of each way that the next event may act, the event as it acts, and the place of
    # the course that follows.
    sequels: list[tuple[float, Event, int]] = field(default_factory=list)


@dataclass(frozen=True)
class _Start:
    chance: float
    state: Split
    origins: list[tuple[Course, float, Event]]


@dataclass(frozen=True)
class Backgrounds:
    """The courses in each phase. They end early if one explodes, or its solver fails."""

    courses: list[list[Course]]
    merged: bool = False  # courses that differ were taken as one
    explodes: bool = False
    failure: str | None = None


def healed_start(scenario: Scenario) -> np.ndarray:
    return scenario.network.healed(start_state(scenario))


@functools.lru_cache(maxsize=2)
def disease_free_path(scenario: Scenario) -> dynamics.Path:
    """Return the mean course, in which each event acts on its share of the population."""
    return dynamics.integrate(scenario, healed_start(scenario), imports=False)


def reaches_some(event: Event) -> bool:
    """Say whether an event acts on some houses, and spares others."""
    return 0 < event.houses < 1 and bool(event.remove or event.measure)


@functools.lru_cache(maxsize=2)
@single_threaded
def backgrounds(scenario: Scenario) -> Backgrounds:
    if len(scenario.houses) > 1 or not any(map(reaches_some, scenario.schedule)):
        path = disease_free_path(scenario)
        courses = [[Course(p, [(1.0, p.ends_with, 0)] if p.ends_with else [])] for p in path.phases]
        return Backgrounds(courses, False, path.explodes_at is not None, path.failure)
    starts = [_Start(1.0, Split.of(healed_start(scenario)), [])]
    courses, merged, shape = list[list[Course]](), False, (scenario.network.n_columns,)
    for span in scenario.phase_spans():
        _, _, end, event = span
        later = list[_Start]()
        courses.append([])
        for place, start in enumerate(starts):
            for origin, chance, acting in start.origins:
                origin.sequels.append((chance, acting, place))
            phase = dynamics.solve_phase(scenario, span, start.state, shape, imports=False)
            if (failure := phase.solution.failure) or phase.steps[-1] < end:
                return Backgrounds(courses, merged, explodes=not failure, failure=failure)
            courses[-1].append(course := Course(phase))
            for chance, acting in _ways(event) if event else ():
                state = phase.after(scenario, acting, imports=False)
                later.append(_Start(start.chance * chance, state, [(course, chance, acting)]))
        starts, widest = _fewer(later, np.flatnonzero(scenario.network.active))
        merged = merged or widest > _ALIKE
    return Backgrounds(courses, merged)


def _ways(event: Event) -> list[tuple[float, Event]]:
    if not reaches_some(event):
        return [(1.0, event)]
    reached, spared = (dataclasses.replace(event, houses=share) for share in (1.0, 0.0))
    return [(event.houses, reached), (1 - event.houses, spared)]


def _fewer(starts: list[_Start], active: np.ndarray) -> tuple[list[_Start], float]:
    """Join starts that are alike, and then those that matter least. Give the widest gap, too."""
    widest = 0.0
    while len(starts) > 1:
        states = np.array([each.state.whole[active] for each in starts])
        gaps = (abs(states[:, None] - states) / (states[:, None] + states + 1e-9)).max(axis=2)
        pairs = list(itertools.combinations(range(len(starts)), 2))
        i, j = min(pairs, key=gaps.__getitem__)
        if gaps[i, j] > _ALIKE:
            if len(starts) <= _MOST_COURSES:
                break
            chances = np.array([each.chance for each in starts])
            i, j = min(pairs, key=(gaps**2 * np.minimum.outer(chances, chances)).__getitem__)
        first, second, widest = starts[i], starts[j], max(widest, gaps[i, j])
        chance = first.chance + second.chance
        mean = first.state.whole + (second.state.whole - first.state.whole) * second.chance / chance
        joined = _Start(chance, Split.of(mean), first.origins + second.origins)
        starts = [joined, *(each for k, each in enumerate(starts) if k not in (i, j))]
    return starts, widest
