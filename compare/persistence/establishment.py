"""When a run may stop early, because its infection can no longer be expected to die out."""

import dataclasses
import math

import numpy as np

from chagas import Scenario
from deterministic import dynamics, equilibria, invasion

# Below a tenth of the narrowest interval that the most replicates allowed can give. It does not
# depend on the number of replicates, so neither does any one run.
_BIAS = 1e-8
_SAFE_DEVIATIONS = 7.0


def established_at(scenario: Scenario) -> float:
    """Return the number of cases at which a run is established, or inf if none is safe."""
    network = scenario.network
    well_mixed = dynamics.why_no_linear_noise(scenario) is None
    if scenario.start == "endemic" or not well_mixed or not invasion.is_steady(scenario):
        return math.inf
    cases_there = (network.human & equilibria.reachable(scenario))[network.infected]
    frailest = invasion.extinct_ever(scenario)[cases_there].max(initial=0)
    if frailest > 1 - 1e-6:
        return math.inf
    lines = math.ceil(math.log(_BIAS) / math.log(max(frailest, 0.01)))
    if invasion.is_linear(network):
        return lines
    # Up to half the endemic level, the lack of susceptibles at most halves each line's hold.
    cases = 2 * lines
    return cases if _holds_above(scenario, cases) else math.inf


def _holds_above(scenario: Scenario, cases: int) -> bool:
    """Say whether infection that reaches `cases` stays above that: no trough, no fade-out."""
    network, model, equilibrium = scenario.network, scenario.model, equilibria.endemic(scenario)
    people = np.flatnonzero(network.infected & network.human)
    if equilibrium is None or not equilibrium.stable or equilibrium.state[people].sum() < 2 * cases:
        return False
    [phase] = dynamics.path_of(scenario).phases
    if phase.solution.failure:
        return False
    curve = np.array([phase.at(time)[people].sum() for time in phase.steps])
    if curve.max() < 2 * cases or curve[(curve >= 2 * cases).argmax() :].min() < cases:
        return False
    spread = dynamics.linear_noise(
        dataclasses.replace(scenario, start="endemic", every=scenario.duration)
    )
    deviation = sum(float(spread[name][-1]) for name in model.case_compartments)
    return bool(equilibrium.state[people].sum() > _SAFE_DEVIATIONS * deviation)
