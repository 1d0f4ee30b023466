"""Refuse a rate that is negative or not a number in a house that the theory reaches."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chagas import language
from chagas.errors import TheoryError
from chagas.language import Expr, Network, Rule
from deterministic.numerics import Array, bad_rate, in_a_house

_ROUNDING = 1e-12


class _Formulas:
    """Each rule's rate times each chance, and the counts that those read."""

    def __init__(self, network: Network) -> None:
        self.rules = [rule for rule in network.rules for _ in rule.outcomes]
        self.formulas = [r.rate_of(each) for r in network.rules for each in range(len(r.outcomes))]
        self.counts, self.selector, self.everywhere = language.counts_as_matrix(
            self.formulas, network.n_columns
        )


_formulas_of = functools.lru_cache(maxsize=8)(_Formulas)


def check_rates(
    network: Network,
    time: float | None,
    houses: Array,
    totals: Array,
    constants: Mapping[Expr, Any],
) -> None:
    """`houses` has the mean contents of some compositions (columns), and `totals` those of all.

    A mean may be a fraction that no house holds, so a rate must be bad at whole counts too.
    """
    known = _formulas_of(network)
    means = known.selector @ houses
    means[known.everywhere] = (known.selector[known.everywhere] @ totals)[:, None]

    def values(counts: Array) -> Array:
        given = {language.t: time or 0.0, **dict(zip(known.counts, counts, strict=True))}
        found = language.evaluate(known.formulas, {**given, **constants})
        return np.array(np.broadcast_arrays(*found, houses[0])[:-1])

    if not (bad := _is_bad(values(means))).any():
        return
    whole = values(means.round())
    bad &= _is_bad(whole)
    for row in np.flatnonzero(bad.any(axis=1)):
        rule = known.rules[row]
        actors = _actors(rule, known.formulas[row], houses)
        if (wrong := np.flatnonzero(bad[row] & (actors > 0))).size:
            house, is_for_each = wrong[0], rule.per_capita and not rule.together
            rate = whole[row, house] * (actors[house] if is_for_each else 1)
            where = in_a_house(network, houses[:, house])
            raise TheoryError(str(bad_rate(rule, rate, time, where)))


def _is_bad(rates: Array) -> NDArray[np.bool_]:
    return ~((rates >= -_ROUNDING) & (rates < np.inf))


def _actors(rule: Rule, formula: Expr, houses: Array) -> Array:
    """Return the number in each house on whom a rule acts."""
    if rule.who is None:
        return np.ones(houses.shape[1])
    mean: Array = houses[list(rule.who.indices)].sum(axis=0)
    read = language.states_read(formula)
    # Where they are rare, a rate that counts them would be taken as if there were none.
    return np.ceil(mean - 1e-9) if read.isdisjoint(rule.who.indices) else mean.round()
