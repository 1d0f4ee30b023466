"""The threshold where animals keep the infection going, and each host's part in it."""

import math

import numpy as np
from scipy import linalg

from chagas.scenarios import Scenario
from deterministic import waits
from deterministic.equilibria import refuse_unlisted_carriers
from deterministic.invasion.threshold import next_generation, spectral_radius, why_no_r0


def has_animal_hosts(scenario: Scenario) -> bool:
    return bool((scenario.network.host & scenario.network.infected).any())


def r0_all_hosts(scenario: Scenario) -> float | None:
    """Return how many people and animal hosts one newly infected host infects, by any route.

    It passes 1 where R0 does, and stays finite where animals alone keep the infection going.
    Without animal hosts it is R0. It is None, or refused, where R0 is.

    Args:
        scenario: The model and its settings, from `chagas.scenario`.
    """
    refuse_unlisted_carriers(scenario)
    waits.refuse(scenario, "R0", r0=True)
    return None if why_no_r0(scenario) else spectral_radius(scenario, all_hosts=True)


def host_shares(scenario: Scenario) -> dict[str, float] | None:
    """Return the share of transmission that passes through each kind of host.

    It is that kind's share of the links in long chains of infection, and so the elasticity of
    `r0_all_hosts` to that kind's infectiousness.
    """
    if not 0 < (r0_all_hosts(scenario) or 0) < math.inf:
        return None
    found = next_generation(scenario, all_hosts=True)
    assert found is not None
    matrix, states = found
    numbers, left, right = linalg.eig(matrix, left=True)
    links = abs(left * right)[:, numbers.real.argmax()]
    network, all_states = scenario.network, scenario.model.states
    hosts = np.flatnonzero(network.infected & (network.human | network.host))
    kinds = np.array([all_states[state].kind for state in states])
    return {
        kind: float(links[kinds == kind].sum() / links.sum())
        for kind in dict.fromkeys(all_states[state].kind for state in hosts)
    }
