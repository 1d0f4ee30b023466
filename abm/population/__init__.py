"""The `agents` engine: an agent for each individual that the kernel counts, and the two in step."""

from abm.population.history import Infection
from abm.population.newcomers import state_for
from abm.population.outcomes import Outcomes
from abm.population.pasts import is_ageing
from abm.population.population import Population
from abm.population.registry import LateRegistry
