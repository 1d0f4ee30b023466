"""The flows that bring infection into a population that has none."""

import functools

import numpy as np

from chagas.language import Network
from deterministic.numerics import Array, Equations, Indices, MeanField, when_healthy


@functools.lru_cache(maxsize=32)
def importing(network: Network) -> Indices:
    """Return the transitions that add to the infected, and whose formulas need none of them."""
    adds = network.dense_stoichiometry[np.flatnonzero(network.infected)].max(axis=0, initial=0) > 0

    @functools.cache
    def needs_none(position: int, outcome: int) -> bool:
        rule = network.rules[position]
        return bool(when_healthy(network, rule, rule.rate_of(outcome)) != 0)

    found = [
        place
        for place, each in enumerate(network.transitions)
        if adds[place] and (each.source is None or not network.infected[each.source])
        if needs_none(each.rule, each.outcome)
    ]
    return np.array(found, dtype=np.intp)


def without_imports(field: MeanField) -> Equations:
    """Return the equations of a pooled population in which nobody is, or becomes, infected."""
    others = np.ones(len(field.network.transitions))
    others[importing(field.network)] = 0

    def derivative(time: float, state: Array) -> Array:
        return field.net_change(field.flux(time, state) * others)

    def jacobian(time: float, state: Array) -> Array:
        return field.net_change(field.flux_gradient(time, state) * others[:, None])

    return Equations(derivative, jacobian, field.check)
