"""How long cases stay infected, which without a limit to life may be for centuries."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import expm

from chagas.scenarios import Scenario
from deterministic.equilibria import start_state
from deterministic.invasion.threshold import new_cases
from deterministic.numerics import Array, MeanField, single_threaded

_TRACE = 1e-6  # individuals added to each state, so that each has its rates


@single_threaded
@np.errstate(all="ignore")
def time_infected(
    scenario: Scenario, parameters: Mapping[str, float], within: Sequence[float], haste: float = 1
) -> Array:
    """Return the mean time that a new human case is infected, `within` times of its infection.

    The rates are those of the scenario's first counts. Fixed and gamma waits are taken as
    exponential, and as `haste` times as short.
    """
    network, state = scenario.network, start_state(scenario) + _TRACE
    cases = np.flatnonzero(network.infected & network.human)
    flux = MeanField(scenario, parameters).flux(0, state)
    first = (new_cases(network, False) @ flux)[cases]
    rates = np.zeros((network.n_states + 1,) * 2)  # from rows to columns. The last sums the time
    for each, flow in zip(network.transitions, flux, strict=True):
        if each.source is not None and each.target != each.source:
            rate = flow / state[each.source] * haste ** network.rules[each.rule].has_wait
            rates[each.source, each.source] -= rate
            if each.target is not None:
                rates[each.source, each.target] += rate
    rates[cases, -1] = 1
    among = rates[np.ix_(*[[*cases, -1]] * 2)]
    shares = first if first.any() else state[cases]
    return np.array([shares @ expm(among * time)[:-1, -1] / shares.sum() for time in within])
