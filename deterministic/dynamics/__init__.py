"""The ODE's path through a scenario's events, and the noise about it."""

from deterministic.dynamics.fadeout import deepest_trough
from deterministic.dynamics.imports import importing
from deterministic.dynamics.noise import is_linear, linear_noise, variances, why_no_linear_noise
from deterministic.dynamics.ode import (
    Path,
    Phase,
    arrivals,
    as_dataset,
    explosion,
    integrate,
    path_of,
    solve,
    solve_phase,
    survival,
)
