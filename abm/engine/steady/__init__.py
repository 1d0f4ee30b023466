"""Steady bugs: hold the uninfected at their stationary mean, and drop their rules.

This is a reduction of the model, which the exact kernel then runs as it would any other.
"""

from abm.engine.steady.colonies import NoSteadyLevel
from abm.engine.steady.holding import SteadyBugs, steady_bugs
