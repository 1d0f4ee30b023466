"""What theory predicts: the ODE, equilibria, R0, extinction, noise and fits to surveys."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from deterministic.analysis.persistence_result import persistence
    from deterministic.analysis.record import analyse
    from deterministic.dynamics.noise import linear_noise
    from deterministic.dynamics.ode import solve
    from deterministic.households.extinction import (
        extinction_probability as household_extinction_probability,
    )
    from deterministic.households.ode import solve as solve_households
    from deterministic.households.threshold import r_star, value_for_r_star
    from deterministic.invasion.aiming import value_for_r0
    from deterministic.invasion.branching import extinction_probability
    from deterministic.invasion.hosts import r0_all_hosts
    from deterministic.invasion.threshold import r0
    from deterministic.sbml import to_sbml
    from deterministic.serology.fitting import fit
defer_imports(__name__)

__all__ = [
    "analyse",
    "extinction_probability",
    "fit",
    "household_extinction_probability",
    "linear_noise",
    "persistence",
    "r0",
    "r0_all_hosts",
    "r_star",
    "solve",
    "solve_households",
    "to_sbml",
    "value_for_r0",
    "value_for_r_star",
]
