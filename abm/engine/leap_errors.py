"""Foresee how far leaping shifts the mean, by carrying each leap's error along the ODE.

In the mean, a leap is a step of the midpoint rule for the flows in bulk. Its error is small, but
the dynamics act on it as on any disturbance: e' = J e + the error made in a unit of time. A stable
population forgets it, and a growing epidemic multiplies it.
"""

import numpy as np
from scipy import linalg

from abm.engine.kernel import Flags
from chagas.scenarios import Scenario
from deterministic import dynamics
from deterministic.numerics import Array

Sample = tuple[dynamics.Phase, float, float]  # a time in a phase, and the span that it stands for

_LEAST_PEAK = 10  # individuals: the verdict allows half of one, which is 5% of this
_GONE = 1e-3  # individuals: the runs have none, and so no error that could grow


class LeapErrors:
    """The errors along a path, at nodes whose spans reach back to the node before."""

    def __init__(self, scenario: Scenario, nodes: list[Sample]) -> None:
        self._scenario, self._nodes = scenario, nodes
        self._states = np.array([phase.at(time) for phase, time, _ in nodes])

    def greatest(self, step: float, in_bulk: Flags) -> float:
        """Return the greatest error in any variable, as a share of its peak.

        `in_bulk` marks, for each node, the transitions that leap.
        """
        errors, made = np.zeros_like(self._states), self._made(0, step, in_bulk[0])
        for node, (phase, time, span) in enumerate(self._nodes[1:], start=1):
            before, made = made, self._made(node, step, in_bulk[node])
            error, earlier = errors[node - 1], self._nodes[node - 1][0]
            if earlier is not phase and earlier.ends_with:
                error = error * dynamics.survival(self._scenario, earlier.ends_with)
            if span and (error.any() or made.any() or before.any()):
                middle = time - span / 2
                slopes = np.nan_to_num(phase.field.jacobian(middle, phase.at(middle)))
                present = self._states[node - 1 : node + 1].max(axis=0) > _GONE
                error = _carried(error, slopes * present, (before + made) / 2, span) * present
            errors[node] = error
        # The verdict sees only the recorded times, which may miss a peak.
        readout, times = self._scenario.network.readout, [time for _, time, _ in self._nodes]
        whole = np.array([readout @ errors.T, readout @ self._states.T])
        records = self._scenario.times
        recorded = np.apply_along_axis(lambda y: np.interp(records, times, y), 2, whole)
        return max(_share_of_peak(*whole), _share_of_peak(*recorded))

    def _made(self, node: int, step: float, in_bulk: Flags) -> Array:
        """The error made in a unit of time, by comparing one step with two of half the length."""
        (phase, time, _), first = self._nodes[node], self._states[node]
        if not in_bulk.any():
            return np.zeros(len(first))

        def change(state: Array) -> Array:
            flux = np.where(in_bulk, phase.field.flux(time, state), 0)
            change: Array = phase.field.network.stoichiometry @ flux
            return change

        def leap(state: Array, length: float) -> Array:
            return state + length * change(state + length / 2 * change(state))

        gap: Array = leap(first, step) - leap(leap(first, step / 2), step / 2)
        return gap * (4 / 3 / step)


def _share_of_peak(errors: Array, values: Array) -> float:
    shares = abs(errors).max(axis=1) / values.max(axis=1).clip(_LEAST_PEAK)
    return float(np.nan_to_num(shares, nan=1).max().clip(0, 1))


def _carried(error: Array, slopes: Array, made: Array, span: float) -> Array:
    """Solve e' = slopes e + made over a span."""
    system = np.zeros((len(error) + 1,) * 2)
    system[:-1, :-1], system[:-1, -1] = slopes, made
    with np.errstate(all="ignore"):
        carried: Array = (linalg.expm(system * span) @ np.append(error, 1))[:-1]
    return carried
