"""How much of the infestation that is left lies in the homes that refuse."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chagas import Scenario
from chagas.estimates import Estimate
from chagas.notices import Notice, finding
from chagas.scenarios import INFESTATION, phrases
from chagas.wording import percent, significant
from compare import statistics

if TYPE_CHECKING:
    import xarray as xr


class Infestation(NamedTuple):
    """The mean number of infested houses at the end, and the share of those that refuse."""

    houses: float
    refusing: Estimate


def infestation_left(runs: xr.Dataset) -> Infestation | None:
    """There is none unless homes refuse. The share is NaN if no run has any infested house."""
    if not all(map(runs.__contains__, INFESTATION)):
        return None
    infested, refusing = (runs[name].to_numpy() for name in INFESTATION)
    share = statistics.as_a_share(statistics.ratio(refusing, infested))
    return Infestation(float(infested.mean()), share)


def notes(scenario: Scenario, left: Infestation | None) -> Iterator[Notice]:
    if left is None or math.isnan(left.refusing.value):
        return
    share, low, high = map(percent, np.nan_to_num(left.refusing))
    interval = f" ({low} to {high})" if left.refusing.low < left.refusing.high else ""
    yield finding(
        "refusing-share",
        f"Of the {significant(left.houses)} houses that are infested at the end, on average, "
        f"{share}{interval} are among the {phrases.refusing(scenario)} that refuse.",
    )
