"""What joins the kernel's rows to Mesa agents: their faces, hooks, decisions and timers."""

from abm.population.faces import Face
from abm.population.hooks import METHODS
from abm.population.newcomers import state_for
from abm.population.population import Population
