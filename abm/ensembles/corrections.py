"""Keep the replicates that an earlier release may have got wrong from being resumed.

Each case adds a word to the digest of the scenarios that it touches, and leaves the others' alone.
"""

import numpy as np

from abm.engine import SimulationPlan
from chagas import Scenario, models
from deterministic import numerics
from deterministic.equilibria import implied_empty, named_counts, population, usual_state
from deterministic.numerics import MeanField


def corrections(plan: SimulationPlan, *, fates: bool) -> list[str]:
    found = []
    if plan.workload.shortened_for_error:
        found.append(f"leaps of {plan.step}")
    if plan.network.running_total.any() and (fates or plan.scenario.engine == "agents"):
        found.append("running totals are not people")
    if not models.is_built_in(plan.network.model) and _start_was_in_doubt(plan.scenario):
        found.append("the start keeps its totals")
    return found


def _start_was_in_doubt(scenario: Scenario) -> bool:
    network, model = scenario.network, scenario.model
    if not network.infected.any():
        return False
    if (empty := implied_empty(scenario)) and (usual := usual_state(scenario)) is not None:
        states = [state for name in empty for state in model.compartments[name].indices]
        if usual.state[states].any():
            return True
    named = {*named_counts(scenario), *model.infected_compartments}
    if scenario.start != "endemic" and named == model.compartments.keys():
        return False
    # The start comes from an equilibrium. Those were unsound where only the rates keep a total.
    among, state = np.arange(network.n_states), population(scenario)
    if scenario.start != "endemic":
        among, state = np.flatnonzero(~network.infected), network.healed(state)
    changes = network.dense_stoichiometry
    possible = ~np.delete(changes[: network.n_states], among, axis=0).any(axis=0)
    by_transitions = numerics.unchanged_by(changes[among], np.diag(possible).astype(float))
    by_rates = numerics.kept_throughout(MeanField(scenario), [state], among)
    return len(by_rates) > len(by_transitions) or network.healthy_twins.sum(axis=1).max() > 1
