"""One replicate as counts: from a scenario to its plan, and the kernel that runs it."""

from abm.engine import kernel
from abm.engine.accounts import SUMS, Accounts, Moment, discounted_length
from abm.engine.placement import Counts
from abm.engine.plan import SimulationPlan
from abm.engine.replicate import Replicate, ReusedReplicate, generator
from abm.engine.steady import NoSteadyLevel, steady_bugs

__all__ = [
    "SUMS",
    "Accounts",
    "Counts",
    "Moment",
    "NoSteadyLevel",
    "Replicate",
    "ReusedReplicate",
    "SimulationPlan",
    "discounted_length",
    "generator",
    "kernel",
    "steady_bugs",
]
