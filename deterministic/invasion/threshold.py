"""R0 and the growth rate of a rare infection, checked against each other."""

import functools
import math

import numpy as np

from chagas import language
from chagas.errors import InputError, TheoryError
from chagas.language import Network
from chagas.scenarios import Scenario
from deterministic import waits
from deterministic.equilibria import (
    NOBODY,
    disease_free,
    population,
    reachable,
    refuse_unlisted_carriers,
    unlisted_carriers,
)
from deterministic.numerics import Array, Indices, MeanField, is_stable, single_threaded


@functools.lru_cache(maxsize=64)
def why_no_r0(scenario: Scenario) -> str | None:
    """Return the reason that the scenario has no R0, or None if it has one."""
    try:
        withheld = waits.why_withheld(scenario, r0=True)
        return withheld or _why_undefined(scenario) or _contradiction(scenario)
    except TheoryError as error:
        return error.as_reason()
    except np.linalg.LinAlgError as error:
        return f"its arithmetic failed ({error})"


def _why_undefined(scenario: Scenario) -> str | None:
    network = scenario.network
    if not network.infected.any():
        return "the model names no infected compartments (list them under infected)"
    if not (network.infected & network.human).any():
        return "no infected compartment counts as people (list one under humans)"
    if carriers := unlisted_carriers(scenario):
        return f"{', '.join(sorted(carriers))} can bring infection back, but is not under infected"
    if network.depends_on_time:
        return "rates change with time, so what one case causes depends on when it occurs"
    if (state := background(scenario)) is None:
        return "the population has no disease-free equilibrium to invade"
    if _needs_those_who_die_out(scenario, state):
        return "nobody is left at the disease-free equilibrium"
    if not is_proportional(scenario, MeanField(scenario), state):
        return "a rate is not in proportion to the infected when they are few"
    return None


def _needs_those_who_die_out(scenario: Scenario, state: Array) -> bool:
    """A cohort of cases has an R0 without any healthy people. An epidemic in a cohort has none."""
    network, field = scenario.network, MeanField(scenario)
    if state[: network.n_states] @ network.human > NOBODY:
        return False
    infected = np.ix_(*[np.flatnonzero(network.infected)] * 2)
    first = network.healed(population(scenario))
    return not np.allclose(field.jacobian(0, first)[infected], field.jacobian(0, state)[infected])


@single_threaded
def _contradiction(scenario: Scenario) -> str | None:
    """Check that R0, the growth rate and the disease-free state's stability tell one story."""
    r0, growth, healthy = _r0(scenario), _growth_rate(scenario), disease_free(scenario)
    changes = scenario.network.dense_stoichiometry[np.flatnonzero(scenario.network.infected)]
    rounding = 1e-11 * (abs(changes) @ abs(invasion_triggers(scenario)))[:, present(scenario)].max()
    if (r0 > 1 and growth < -rounding) or (r0 < 1 and growth > rounding):
        finding = f"a rare infection {'grows' if growth > 0 else 'declines'}"
    elif healthy is not None and healthy.stable and growth > rounding:
        finding = "the disease-free state is stable"
    elif healthy is not None and not healthy.stable and growth < -rounding:
        if is_unstable_by_itself(scenario):
            return None
        finding = "the disease-free state is unstable"
    else:
        return None
    return (
        f"theory contradicts itself, in that R0 comes out {'above' if r0 > 1 else 'below'} 1 while "
        f"{finding}. Check that infected lists all that carries infection"
    )


def is_unstable_by_itself(scenario: Scenario) -> bool:
    """Say whether the disease-free state is unstable even while infection stays out."""
    network, healthy = scenario.network, disease_free(scenario)
    among = np.flatnonzero(network.active & ~network.infected)
    return healthy is not None and not is_stable(MeanField(scenario), healthy.state, among)


def is_proportional(scenario: Scenario, field: MeanField, state: Array) -> bool:
    """Say whether the linearisation at no infection holds for a hundredth of an individual.

    It does not for the root of a count, or for a constant flow out of an infected compartment.
    """
    network, few = field.network, state.copy()
    infected = np.flatnonzero(network.infected)[present(scenario)]
    few[infected] = 0.01
    linear = triggers(field, 0, state)[:, present(scenario)].sum(axis=1)
    matters = abs(network.dense_stoichiometry[infected]).sum(axis=0) > 0
    return bool((field.flux(0, few) >= 0.005 * linear)[matters].all())


def background(scenario: Scenario) -> Array | None:
    """Return the disease-free state that a rare infection meets."""
    if is_linear(scenario.network):
        empty = np.zeros(scenario.network.n_columns)
        imported = MeanField(scenario).derivative(0, empty)[: scenario.network.n_states]
        return None if imported[scenario.network.infected].any() else empty
    healthy = disease_free(scenario)
    return healthy.state if healthy is not None and healthy.state.any() else None


@functools.lru_cache(maxsize=32)
def is_linear(network: Network) -> bool:
    """Say whether the infected act alone, whoever else there is. Branching theory is then exact."""
    infected = set(np.flatnonzero(network.infected))
    for transition in network.transitions:
        if infected.isdisjoint(transition.change):
            continue
        flux = network.rules[transition.rule].flux(transition.outcome, transition.source)
        for count in language.counts_in(flux):
            uninfected = not infected.issuperset(language.counted_states(count))
            if uninfected or language.counts_in(flux.diff(count)):
                return False
    return True


def present(scenario: Scenario) -> Indices:
    """Return the places, among the infected states, of those that can come to hold anyone."""
    return np.flatnonzero(reachable(scenario)[scenario.network.infected])


def triggers(field: MeanField, time: float, state: Array) -> Array:
    """Return the rate at which one infected individual (columns) sets off each transition."""
    return field.flux_gradient(time, state)[:, np.flatnonzero(field.network.infected)]


@functools.lru_cache(maxsize=8)
def invasion_triggers(scenario: Scenario) -> Array:
    """Return `triggers` in the disease-free state."""
    state = background(scenario)
    if state is None:
        raise InputError(f"Infection has no threshold here: {why_no_r0(scenario)}.")
    return triggers(MeanField(scenario), 0, state)


def infected_jacobian(scenario: Scenario) -> tuple[Array, Indices]:
    """Return the linearisation about the disease-free state, and the infected states it is of."""
    states = np.flatnonzero(scenario.network.infected)[present(scenario)]
    rates = invasion_triggers(scenario)[:, present(scenario)]
    return (scenario.network.stoichiometry @ rates)[states], states


def growth_rate(scenario: Scenario) -> float | None:
    """Return the rate at which a rare infection grows, per time unit, where R0 is defined."""
    return None if waits.why_withheld(scenario) or why_no_r0(scenario) else _growth_rate(scenario)


def r0(scenario: Scenario) -> float | None:
    """Return how many people one newly infected person infects, by any route.

    It is None where R0 has no meaning, and inf where infection lasts without new human cases.
    It leaves out infected compartments that neither the start, an import nor an event can reach.
    Where fixed or gamma waits would change it, it is refused.

    Args:
        scenario: The model and its settings, from `chagas.scenario`.
    """
    refuse_unlisted_carriers(scenario)
    waits.refuse(scenario, "R0", r0=True)
    return None if why_no_r0(scenario) else _r0(scenario)


@single_threaded
def _growth_rate(scenario: Scenario) -> float:
    return float(np.linalg.eigvals(infected_jacobian(scenario)[0]).real.max())


def _r0(scenario: Scenario) -> float:
    return spectral_radius(scenario, all_hosts=False)


@functools.lru_cache(maxsize=8)
@single_threaded
def spectral_radius(scenario: Scenario, *, all_hosts: bool) -> float:
    found = next_generation(scenario, all_hosts=all_hosts)
    return math.inf if found is None else float(abs(np.linalg.eigvals(found[0])).max(initial=0))


def next_generation(scenario: Scenario, *, all_hosts: bool) -> tuple[Array, Indices] | None:
    """Return the next-generation matrix and its states, or None if a generation need never end.

    Infections of people start a generation and, with `all_hosts`, those of animal hosts. The others
    are steps on the way.
    """
    jacobian, states = infected_jacobian(scenario)
    rates = invasion_triggers(scenario)[:, present(scenario)]
    new = new_cases(scenario.network, all_hosts)[states] @ rates
    onward = jacobian - new
    if np.linalg.eigvals(onward).real.max() > 1e-12 * abs(onward).max():
        return None  # even if the animals that keep it going never infect a person
    leads_to_cases = new.any(axis=0)
    while (more := ~leads_to_cases & onward[leads_to_cases].any(axis=0)).any():
        leads_to_cases |= more
    infectious = np.flatnonzero(leads_to_cases)
    block = np.ix_(infectious, infectious)
    slowest = np.linalg.eigvals(onward[block]).real.max(initial=-np.inf)
    if slowest >= -1e-14 * abs(onward[block]).max(initial=0):
        return None
    matrix = np.linalg.solve(-onward[block].T, new[block].T).T
    return np.asarray(matrix, dtype=float), states[infectious]


@functools.lru_cache(maxsize=32)
def new_cases(network: Network, all_hosts: bool) -> Array:
    """Count the hosts whom each transition (columns) newly puts in each state."""
    new = np.zeros((network.n_states, len(network.transitions)))
    for column, each in enumerate(network.transitions):
        for state, number in each.births:
            new[state, column] += number
        if each.target is not None and not network.infected[each.source]:
            new[each.target, column] += 1
    cases: Array = new * (network.human | network.host & all_hosts)[:, None]
    return cases
