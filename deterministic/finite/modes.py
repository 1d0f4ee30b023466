"""The leading mode of a rare infection, with all houses pooled."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic import invasion
from deterministic.numerics import Array


class Mode(NamedTuple):
    """`mix` and `value` run over the network's columns. The mix makes up one case."""

    growth: float
    variance: float  # that the flows add to the value, per case and time unit
    mix: Array
    value: Array
    next_growth: float  # of the next mode, or -inf if there is none
    fastest: float  # the greatest rate at which an infected individual leaves its state


def leading_mode(scenario: Scenario, start: Array) -> Mode:
    """Return that of the infected states which a start can come to fill."""
    jacobian, infected = invasion.infected_jacobian(scenario)
    filled = start[infected] > 0
    while (more := ~filled & jacobian[:, filled].any(axis=1)).any():
        filled |= more
    jacobian = jacobian[np.ix_(filled, filled)]
    rates, left, right = linalg.eig(jacobian, left=True)
    first, *others = np.argsort(-rates.real)
    mix, value = np.zeros((2, len(start)))
    mix[infected[filled]], value[infected[filled]] = abs(right[:, first]), abs(left[:, first])
    if mix @ value < 1e-9:
        raise TheoryError("Two stages of the infection are equally slow, so neither sets its pace.")
    value *= (mix @ value) / (mix @ value**2)  # so that those who carry the infection are worth 1
    mix /= mix @ value
    changes = scenario.network.dense_stoichiometry
    triggers = invasion.invasion_triggers(scenario)[:, invasion.present(scenario)]
    return Mode(
        growth=float(rates[first].real),
        variance=float((value @ changes) ** 2 @ triggers @ mix[infected]),
        mix=mix,
        value=value,
        next_growth=float(rates[others[0]].real) if others else -math.inf,
        fastest=float((abs(changes[infected]) @ triggers).diagonal()[filled].max()),
    )
