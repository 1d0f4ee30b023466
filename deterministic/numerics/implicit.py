"""Steps for a stiff linear equation, y' = A y, where the exponential of A would cost too much.

They are those of the two-stage implicit Runge–Kutta method that is L-stable and of second order.
"""

from collections.abc import Callable

from deterministic.numerics.meanfield import Array

WEIGHT = 1 - 0.5**0.5


def steps(solve: Callable[[Array], Array], first: Array, number: int) -> list[Array]:
    """Return y after each step. `solve` applies the inverse of I - WEIGHT A times a step."""
    path = [first]
    for _ in range(number):
        path.append(solve(path[-1] + (solve(path[-1]) - path[-1]) * (1 / WEIGHT - 1)))
    return path[1:]
