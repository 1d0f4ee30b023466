"""Han et al.'s game: the net use at which going without one costs as much as buying it."""

import functools
import math

import numpy as np
from scipy.optimize import brentq

from chagas import units
from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic.equilibria import endemic
from deterministic.invasion import r0
from deterministic.numerics import Equilibrium, MeanField, settle


def herd_immunity(scenario: Scenario) -> float:
    """Return the least net use `p` at which R0 is at most 1."""

    def excess(p: float) -> float:
        return math.sqrt(r0(scenario.with_values({"p": p})) or 0.0) - 1  # nearly linear in p

    return 0.0 if excess(0) <= 0 else float(brentq(excess, 0, 1, xtol=1e-15))


def cost_without_net(scenario: Scenario, p: float) -> float:
    """Return the expected yearly cost of using no net where others use `p` (equation 46)."""
    values = scenario.parameters
    force = values["a0"] * _endemic_count(scenario, p, "Ir") / scenario.size
    survives = values["delta"] / (values["delta"] + values["alpha"])
    return values["C_Chagas"] * force / (force + values["alpha"]) * survives


def net_game(scenario: Scenario) -> dict[str, float]:
    """Return herd immunity, the Nash equilibrium and the incidence there, for `bednets`."""
    values, herd = scenario.parameters, herd_immunity(scenario)

    def saving(p: float) -> float:
        return (cost_without_net(scenario, p) if p < herd else 0.0) - values["C_ITN"]

    nash = 0.0 if saving(0) <= 0 else float(brentq(saving, 0, herd, xtol=1e-14))
    onsets = values["delta"] * _endemic_count(scenario, nash, "Eh") if nash < herd else 0.0
    return {
        "herd_immunity_p": herd,
        "nash_p": nash,
        "nash_incidence_per_100k": 1e5 * onsets / scenario.size / units.years_per("day"),
    }


def _endemic_count(scenario: Scenario, p: float, compartment: str) -> float:
    """The model has one endemic state, so it can be reached from that without nets, and quickly."""
    if (without_nets := _without_nets(scenario)) is None:
        return 0.0
    field, states = MeanField(scenario, scenario.parameters | {"p": p}), scenario.network.n_states
    if (state := settle(field, without_nets.state, np.arange(states))) is None:
        raise TheoryError(f"No equilibrium was found at p = {p:g}, so the net game has no answer.")
    return float(state[list(scenario.model.compartments[compartment].indices)].sum())


@functools.lru_cache(maxsize=4)
def _without_nets(scenario: Scenario) -> Equilibrium | None:
    return endemic(scenario.with_values({"p": 0.0}))
