"""The growth of the mean number of cases in runs, measured once their start is forgotten."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import deterministic
from chagas import InputError, Scenario, units
from chagas.scenarios import Event
from deterministic import dynamics, invasion
from deterministic.analysis import in_force
from deterministic.equilibria import start_state
from deterministic.numerics import Array

_EARLIEST, _LATEST = 3, 15  # the records at which measuring may begin: a fifth to four fifths in
_MOST_BIAS = 0.2  # in standard errors of one value's growth, which is about half the crossing's
_TRACE = 1e-4  # a share of the first cases that is too small to use up the susceptibles

_SPELLS = 2  # of infection, in which first cases that are out of step with later ones are forgotten


class Measured(NamedTuple):
    value: float
    times: Array
    cases: Array  # by run and record

    def growth_from(self, first: int) -> tuple[float, float]:
        """Return the growth rate of the mean from a record to the end, and its standard error."""
        span, (before, after) = self.times[-1] - self.times[first], self.cases[:, [first, -1]].T
        influence = after / after.mean() - before / before.mean()
        error = influence.std(ddof=1) / math.sqrt(len(after))
        return math.log(after.mean() / before.mean()) / span, error / span

    @property
    def met(self) -> float:
        """The number of cases that the typical one is among at the end, which slows its growth."""
        last = self.cases[:, -1].astype(float)
        return float((last**2).sum() / last.sum())


def effect_of_the_start(case: Scenario, vary: str, times: Array) -> Array | None:
    """Return the growth from each record on that is due to the start alone, if theory can tell.

    It is that of a trace of the start's infection in the pooled ODE, where R0 is 1.
    """
    try:
        root = deterministic.value_for_r0(in_force.at_the_end(case), vary, 1, all_hosts=True)
        start = start_state(case := case.with_values({vary: root}))
    except InputError:
        return None
    healthy, network = case.network.healed(start), case.network
    # What events add is scaled with the rest.
    events = [replace(each, add=_traces(case, each)) for each in case.events]
    path = dynamics.integrate(
        replace(case, events=tuple(events)), healthy + _TRACE * (start - healthy)
    )
    if path.failure or path.explodes_at is not None:
        return None
    cases = path.at_each(times)[:, np.flatnonzero(network.infected & network.human)].sum(axis=1)
    with np.errstate(all="ignore"):
        return np.asarray(np.log(cases[-1] / cases[:-1]) / (times[-1] - times[:-1]))


def _traces(scenario: Scenario, event: Event) -> dict[str, Any]:
    infected = scenario.model.infected_compartments
    return {name: n * (_TRACE if name in infected else 1) for name, n in event.add.items()}


def time_to_forget(cases: list[Scenario]) -> float:
    """The first cases' fixed or gamma waits are out of step with later ones', unlike an ODE's."""
    first = cases[0]
    if not first.network.waits:
        return 0.0
    far = [100 * first.duration]
    time = _SPELLS * max(invasion.time_infected(c, c.parameters, far).item() for c in cases)
    if time > 0.8 * first.duration:
        spell, least = (
            units.describe(time / x, first.model.time_unit, digits=2) for x in (_SPELLS, 0.5)
        )
        raise InputError(
            f"A case lasts about {spell}, so the start would sway the growth of cases late in the "
            f"runs, and no threshold is given: lengthen duration to {least} or more."
        )
    return time


def first_record(measured: list[Measured], start_effect: Array | None, earliest: float) -> int:
    """Return the first, from that time, at which the start's effect is small beside the error."""
    begin = min(max(_EARLIEST, int(np.searchsorted(measured[0].times, earliest))), _LATEST)
    if start_effect is None:
        return begin
    nearest = min(measured, key=lambda each: abs(each.growth_from(_LATEST)[0]))
    for first in range(begin, _LATEST + 1):
        if abs(start_effect[first:]).max() <= _MOST_BIAS * nearest.growth_from(first)[1]:
            return first
    raise InputError(
        "The start still sways the growth of cases late in the runs, as when some first cases can "
        "infect nobody, so no threshold is given: lengthen duration."
    )
