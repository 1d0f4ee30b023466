"""Where the finite theory can be tried at all, and the model and start that it is then of."""

import numpy as np

from chagas.scenarios import Scenario
from deterministic import households, invasion
from deterministic.equilibria import as_part_of, start_state, without_events
from deterministic.numerics import Array


def in_force(scenario: Scenario) -> Scenario:
    """Return the scenario with the parameters that events at time 0 give it, and no events."""
    if not scenario.schedule:
        return scenario
    return as_part_of(without_events(scenario, scenario.phases()[-1]), scenario)


def first_state(scenario: Scenario) -> Array:
    """Return the start. From the endemic state, the runs begin with at least one case."""
    state, network = start_state(scenario).copy(), scenario.network
    cases = np.flatnonzero(network.infected & network.human)
    if scenario.start == "endemic" and 0 < state[cases].sum() < 1:
        state[cases] /= state[cases].sum()
    return state


def why_not_tried(scenario: Scenario, case: Scenario) -> str | None:
    """Return what in the scenario breaks the method, if anything does. `case` is `in_force`."""
    if any(e.at > 0 or e.add or e.remove or e.measure for e in scenario.schedule):
        return "it can follow no timed event, but for one that sets parameters at time 0"
    network = scenario.network
    if network.depends_on_time:
        return "rates change with time, and it needs them to stay the same"
    if reason := invasion.why_no_r0(case):
        return reason
    if not start_state(scenario)[np.flatnonzero(network.infected)].any():
        return "there is no infection at the start"
    if scenario.is_line:
        return "a line of patches does not mix evenly"
    if not scenario.has_households:
        return invasion.why_lines_are_tied(case)
    if households.households_move(case):
        return "households change places"
    if reason := households.why_no_branching(case):
        return reason
    if (households.r_star(case) or 0) > households.LARGE_R_STAR:
        return "some houses keep the infection almost for ever"
    return None
