"""Foresee how far leaping shifts the mean, by carrying each leap's error along the ODE.

In the mean, a leap is a step of the midpoint rule for the flows in bulk. Its error is small, but
the dynamics act on it as on any disturbance: e' = J e + the error made in a unit of time. A stable
population forgets it, and a growing epidemic multiplies it.
"""

import itertools

import numpy as np

from abm.engine import carrying
from abm.engine.kernel import Flags
from abm.engine.samples import Samples
from chagas.scenarios import Scenario
from deterministic import dynamics
from deterministic.numerics import Array

_LEAST_PEAK = 10  # individuals: the verdict allows half of one, which is 5% of this
_GONE = 1e-3  # individuals: the runs have none, and so no error that could grow


class LeapErrors:
    """The errors along a path, at nodes whose spans reach back to the node before."""

    def __init__(self, scenario: Scenario, nodes: Samples) -> None:
        self._scenario, self._nodes = scenario, nodes
        self._middles = nodes.times - nodes.spans / 2
        self._halfway = nodes.states_at(self._middles)

    def greatest(self, step: float, in_bulk: Flags) -> float:
        """Return the greatest error in any variable, as a share of its peak.

        `in_bulk` marks, for each node, the transitions that leap.
        """
        nodes, made = self._nodes, self._made(step, in_bulk)
        errors = self._carried(made) if made.any() else np.zeros_like(nodes.states)
        # The verdict sees only the recorded times, which may miss a peak.
        readout, times = self._scenario.network.readout, nodes.times
        whole = np.array([readout @ errors.T, readout @ nodes.states.T])
        records = self._scenario.times
        recorded = np.apply_along_axis(lambda y: np.interp(records, times, y), 2, whole)
        return max(_share_of_peak(*whole), _share_of_peak(*recorded))

    def _carried(self, made: Array) -> Array:
        """Return the errors at each node, given the rates at which they are made."""
        nodes, errors = self._nodes, np.zeros_like(made)
        before = np.arange(-1, len(made) - 1).clip(0)
        present = np.maximum(nodes.states[before], nodes.states) > _GONE
        made = (made[before] + made) / 2
        jacobians = itertools.chain.from_iterable(nodes.jacobians(self._middles, self._halfway))
        with np.errstate(all="ignore"):
            for node, jacobian in enumerate(jacobians):
                error, earlier = errors[before[node]], nodes.phases[before[node]]
                if earlier is not nodes.phases[node] and earlier.ends_with:
                    error = error * dynamics.survival(self._scenario, earlier.ends_with)
                if span := nodes.spans[node]:
                    error = carrying.carried(error, jacobian, made[node], span, present[node])
                errors[node] = error
        return errors

    def _made(self, step: float, in_bulk: Flags) -> Array:
        """The errors made in a unit of time, by comparing one step with two of half the length."""
        first, changes = self._nodes.states, self._scenario.network.stoichiometry

        def change(states: Array) -> Array:
            change: Array = (changes @ np.where(in_bulk, self._nodes.fluxes(states), 0).T).T
            return change

        def leap(state: Array, length: float) -> Array:
            return state + length * change(state + length / 2 * change(state))

        gap: Array = leap(first, step) - leap(leap(first, step / 2), step / 2)
        return gap * (4 / 3 / step)


def _share_of_peak(errors: Array, values: Array) -> float:
    shares = abs(errors).max(axis=1) / values.max(axis=1).clip(_LEAST_PEAK)
    return float(np.nan_to_num(shares, nan=1).max().clip(0, 1))
