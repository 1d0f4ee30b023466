"""The parts of a network's mean field that do not depend on the values of its parameters."""

import dataclasses
import functools
import itertools

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy import sparse

from chagas import language
from chagas.language import Expr, Network, Rule

_NEARLY_EMPTY = 1e-4  # individuals: the width over which a flow stops as its source empties
_MOST_DENSE = 5000  # entries


def stopping_smoothly(rule: Rule) -> Rule:
    """Return a rule whose rate, if it is a flow's, falls to zero smoothly as its source empties."""
    if rule.per_capita or rule.who is None:
        return rule
    when_empty = sympy.sympify(rule.rate.xreplace({rule.who.count: sympy.Integer(0)}))
    if when_empty == 0:  # it stops by itself
        return rule
    present = sympy.tanh(rule.who.count / _NEARLY_EMPTY)
    if when_empty.has(sympy.zoo, sympy.nan):
        return dataclasses.replace(rule, rate=rule.rate * present)
    return dataclasses.replace(rule, rate=rule.rate - when_empty * (1 - present))


class Terms:
    """A transition's flux is a weight (rate times chance) times, per capita, a count.

    If `healthy`, the weights hold only while nobody is infected, and may need fewer `constants`.
    """

    def __init__(self, network: Network, constants: tuple[Expr, ...], healthy: bool) -> None:
        rules, transitions = network.rules, network.transitions
        self.network = network
        self.formulas = [
            when_healthy(network, rule, formula) if healthy else formula
            for rule in rules
            for formula in map(stopping_smoothly(rule).rate_of, range(len(rule.outcomes)))
        ]
        used = {symbol for formula in self.formulas for symbol in formula.free_symbols}
        self.uses = [constant in used for constant in constants]
        self.constants = list(itertools.compress(constants, self.uses))
        self.counts, self.selector, self.everywhere = language.counts_as_matrix(
            self.formulas, network.n_columns
        )
        self.weights = language.numeric(self.formulas, [language.t, *self.counts, *self.constants])
        first = np.cumsum([0, *(len(rule.outcomes) for rule in rules)])
        self.weight_of = np.array([first[each.rule] + each.outcome for each in transitions], int)
        self.source = np.array([each.source or 0 for each in transitions], dtype=int)
        self.has_source = np.array([each.source is not None for each in transitions], dtype=bool)
        self.per_capita = np.array([rules[each.rule].per_capita for each in transitions], bool)
        self._factor_of = np.where(self.per_capita, self.source, network.n_columns)
        # A flux per capita has its weight as a derivative, in a flattened [transition, column].
        rows = np.flatnonzero(self.per_capita)
        self.own_places = rows * network.n_columns + self.source[rows]
        self.own_weights = self.weight_of[rows]
        own = sparse.coo_array(network.stoichiometry[:, rows])
        # The same in a flattened Jacobian, where an entry may take several weights.
        entries = own.row * network.n_columns + self.source[rows[own.col]]
        self.own_entries, entry = np.unique(entries, return_inverse=True)
        self.own_shares = sparse.csr_array(
            (own.data, (entry, self.own_weights[own.col])),
            shape=(len(self.own_entries), len(self.formulas)),
        )
        self.is_small = network.n_columns * len(transitions) <= _MOST_DENSE
        self._dense = network.dense_stoichiometry if self.is_small else None
        moving = np.flatnonzero([each.moves for each in transitions])
        self.departures = sparse.csr_array(  # from fluxes to those who leave a house, by column
            (np.ones(len(moving)), (self.source[moving], moving)),
            shape=(network.n_columns, len(transitions)),
        )

    def net_change(self, fluxes: NDArray[np.float64]) -> NDArray[np.float64]:
        """Add up what each transition (rows) does to each column."""
        # Dense is quicker for a small model, but its zeros would spread what is no number.
        if self._dense is not None and np.isfinite(fluxes).all():
            return self._dense @ fluxes
        change: NDArray[np.float64] = self.network.stoichiometry @ fluxes
        return change

    def factors(self, state: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return what each transition's weight is multiplied by: its source's count, or 1."""
        padded = np.empty((len(state) + 1, *state.shape[1:]))
        padded[:-1], padded[-1] = state, 1
        return padded[self._factor_of]


terms_of = functools.lru_cache(maxsize=64)(Terms)


def when_healthy(network: Network, rule: Rule, formula: Expr) -> Expr:
    """Return what a formula of a rule comes to while nobody is infected."""
    if rule.per_capita and rule.who and network.infected[list(rule.who.indices)].all():
        return sympy.Integer(0)
    nobody = {
        count: sympy.Integer(0)
        for count in language.counts_in(formula)
        if network.infected[list(language.counted_states(count))].all()
    }
    simpler = sympy.sympify(formula.xreplace(nobody))
    is_real = not simpler.has(sympy.zoo, sympy.nan, sympy.I, sympy.oo, -sympy.oo)
    return simpler if is_real else formula
