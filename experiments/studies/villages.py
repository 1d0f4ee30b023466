"""The village that theory can follow, which the studies of theory share."""

from typing import Any

import chagas
from chagas import Scenario


def exponential_village(**settings: Any) -> Scenario:
    waits = {"ageing": "exponential", "pregnancy": "exponential"}
    village = chagas.scenario("village", parameters=waits, engine="counts")
    return chagas.scenario(village, **settings)
