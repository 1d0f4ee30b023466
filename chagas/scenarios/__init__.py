"""A model with all that is needed to run it, read from settings and written back as TOML."""

from chagas.scenarios import phrases
from chagas.scenarios.amounts import dimension_of, read_parameter
from chagas.scenarios.derived import (
    drawn,
    held_fixed,
    own_seed,
    seeded,
    with_origin_drawn,
    with_posterior,
    with_set,
)
from chagas.scenarios.identity import content_of, defining_text, differences, key_of
from chagas.scenarios.labels import (
    BY_SOURCE,
    CASES,
    INFESTATION,
    REFUSES,
    Label,
    attributes_by_name,
    in_years,
    labelled,
    labels_of,
    spare_name,
)
from chagas.scenarios.loading import from_document
from chagas.scenarios.overview import parameter_table
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.targets import HOUSES, PEOPLE, Target, age_spans
from chagas.scenarios.timeline import Event
from chagas.scenarios.uncertain import Range, Uncertain
from chagas.scenarios.valuation import HEALTH, Valuation, read_valuation
from chagas.scenarios.values import whole
