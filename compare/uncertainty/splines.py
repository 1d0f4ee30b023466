"""Smooth noisy values at scattered points, by a penalised cubic radial spline."""

import numpy as np
from scipy import linalg, spatial

from deterministic.numerics import Array

_KNOTS = 400
_PENALTIES = np.logspace(-12, 1, 40)  # times the largest squared singular value


class Spline:
    """A plane, plus a multiple of the cubed distance to each knot, for each column of `values`.

    Each column has the penalty that predicts it best. `residuals` are from fits that leave the
    point out, so they hold the spline's own error too.
    """

    def __init__(self, points: Array, values: Array, weights: Array) -> None:
        number = min(_KNOTS, len(points) // 2)
        marks = (np.arange(number) + 0.5) / number * weights.sum()
        self._knots = points[np.unique(np.searchsorted(weights.cumsum(), marks))]
        roots = np.sqrt(weights)[:, None]
        plane, basis = (roots * each for each in self._terms(points))
        values = roots * values

        flat = linalg.orth(plane)
        left, sizes, right = linalg.svd(basis - flat @ (flat.T @ basis), full_matrices=False)
        bent, along = values - flat @ (flat.T @ values), left.T @ values
        squares = sizes[:, None] ** 2

        def left_out(penalties: Array) -> Array:
            kept = squares / (squares + penalties * squares[0])
            leverage = (flat**2).sum(axis=1, keepdims=True) + left**2 @ kept
            errors: Array = (bent - left @ (kept * along)) / (1 - leverage).clip(1e-9)
            return errors

        scores = [(left_out(each) ** 2).sum(axis=0) for each in _PENALTIES]
        best = _PENALTIES[np.argmin(scores, axis=0)]
        self.residuals = left_out(best) / roots
        self._radial = right.T @ (sizes[:, None] / (squares + best * squares[0]) * along)
        self._linear = linalg.lstsq(plane, values - basis @ self._radial)[0]

    def __call__(self, points: Array) -> Array:
        plane, basis = self._terms(points)
        values: Array = plane @ self._linear + basis @ self._radial
        return values

    def _terms(self, points: Array) -> tuple[Array, Array]:
        plane = np.column_stack([np.ones(len(points)), points])
        return plane, spatial.distance.cdist(points, self._knots) ** 3
