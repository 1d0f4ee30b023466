"""A model with all that is needed to run it, read from settings and written back as TOML."""

from chagas.scenarios.loading import from_document, own_seed, seeded
from chagas.scenarios.scenario import Event, Scenario
from chagas.scenarios.settings import whole
from chagas.scenarios.writing import essence

__all__ = ["Event", "Scenario", "essence", "from_document", "own_seed", "seeded", "whole"]
