"""The ODE's right-hand side, and the solvers for its paths and its roots."""

from deterministic.numerics import chebyshev, implicit
from deterministic.numerics.anderson import Anderson
from deterministic.numerics.bad_rates import bad_rate, in_a_house
from deterministic.numerics.blas import single_threaded
from deterministic.numerics.chances import binomial, poisson
from deterministic.numerics.meanfield import Array, MeanField
from deterministic.numerics.pulses import telling_times, window_edges
from deterministic.numerics.settling import (
    Equilibrium,
    checked,
    is_stable,
    near_roots_between,
    newton,
    settle,
)
from deterministic.numerics.stepping import STALLED, Solution, follow
from deterministic.numerics.terms import stopping_smoothly, when_healthy
from deterministic.numerics.totals import (
    Indices,
    are_equal,
    kept_near,
    kept_throughout,
    scaled_to,
)
from deterministic.numerics.troughs import Equations, Split
