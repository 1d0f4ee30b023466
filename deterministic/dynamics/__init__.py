"""The ODE's path through a scenario's events, and the noise about it."""

from deterministic.dynamics.fadeout import deepest_trough
from deterministic.dynamics.imports import importing
from deterministic.dynamics.noise import linear_noise, why_no_linear_noise
from deterministic.dynamics.ode import (
    Path,
    Phase,
    arrivals,
    explosion,
    healthy_phase,
    integrate,
    path_of,
    solve,
    survival,
)

__all__ = [
    "Path",
    "Phase",
    "arrivals",
    "deepest_trough",
    "explosion",
    "healthy_phase",
    "importing",
    "integrate",
    "linear_noise",
    "path_of",
    "solve",
    "survival",
    "why_no_linear_noise",
]
