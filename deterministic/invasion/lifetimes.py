"""How long cases stay infected, which without a limit to life may be for centuries."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import expm

from chagas.scenarios import Scenario
from deterministic.equilibria import start_state
from deterministic.invasion.threshold import new_cases
from deterministic.numerics import MeanField, single_threaded

_TRACE = 1e-6  # individuals added to each state, so that each has its rates
_AT_ONCE = 1e3  # times as fast. A wait that is not exponential has no long tail to count


@single_threaded
@np.errstate(all="ignore")
def late_share(
    scenario: Scenario, parameters: Mapping[str, float], after: float, until: float
) -> float:
    """Of the time that a new human case is infected `until` then, return the share `after` then.

    Both times run from its infection. The rates are those of the scenario's first counts.
    """
    if until <= after:
        return 0.0
    network, state = scenario.network, start_state(scenario) + _TRACE
    cases = np.flatnonzero(network.infected & network.human)
    flux = MeanField(scenario, parameters).flux(0, state)
    first = (new_cases(network, False) @ flux)[cases]
    rates = np.zeros((network.n_states + 1,) * 2)  # from rows to columns. The last sums the time
    for each, flow in zip(network.transitions, flux, strict=True):
        if each.source is not None and each.target != each.source:
            rate = flow / state[each.source] * _AT_ONCE ** network.rules[each.rule].has_wait
            rates[each.source, each.source] -= rate
            if each.target is not None:
                rates[each.source, each.target] += rate
    rates[cases, -1] = 1
    among = rates[np.ix_(*[[*cases, -1]] * 2)]
    shares = first if first.any() else state[cases]
    early, whole = (shares @ expm(among * time)[:-1, -1] for time in (after, until))
    return float(1 - early / whole)
