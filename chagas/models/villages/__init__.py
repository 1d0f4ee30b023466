"""The parts from which a village is put together. `models/village.py` shows how.

Each part declares its own parameters and rules, and shares only the `Inhabitants`.
"""

from chagas.models.villages.births import add_births
from chagas.models.villages.bites import add_bites
from chagas.models.villages.bugs import add_bug_lives
from chagas.models.villages.defaults import add_defaults
from chagas.models.villages.disease import add_acute_phase, add_disease
from chagas.models.villages.figures import add_figures
from chagas.models.villages.inhabitants import GROWN, YEAR, Inhabitants
from chagas.models.villages.nets import NetHabits
from chagas.models.villages.people import add_ageing, add_human_lives
from chagas.models.villages.screening import Screening
