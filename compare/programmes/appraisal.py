"""What was found of programmes against a baseline."""

from dataclasses import dataclass

import pandas as pd

from chagas import Scenario
from chagas.notices import Notice
from chagas.results import Result
from compare.programmes.outcomes import OUTCOMES


@dataclass(frozen=True, repr=False)
class Appraisal(Result):
    """`arms` are the scenarios as they were run and valued, the baseline first.

    `table` has a row for each, `runs` one for each of its runs, and `elimination` for each time.
    `differences` has one for each setting in which a programme departs from the baseline.
    `given` are the scenarios as the user gave them, from which the work can be repeated.
    `pairing` is "coupled" or "seed". `acceptability` has a row for each value of a DALY and arm.
    """

    arms: dict[str, Scenario]
    table: pd.DataFrame
    runs: pd.DataFrame
    elimination: pd.DataFrame
    differences: pd.DataFrame
    given: dict[str, Scenario]
    notes: list[Notice]
    pairing: str
    acceptability: pd.DataFrame

    @property
    def gains(self) -> list[str]:
        """The outcomes, apart from cost, that all arms count."""
        known = [key for key, each in OUTCOMES.items() if each.change in self.table]
        return [key for key in known if key != "cost" and self.table[key].notna().all()]

    @property
    def currency(self) -> str:
        return self.arms["baseline"].valuation.currency or ""

    def in_currency(self, heading: str) -> str:
        return f"{heading} ({self.currency})" if self.currency else heading

    @property
    def frontier(self) -> pd.DataFrame:
        """The rows that are not dominated, from the cheapest on."""
        return self.table[~self.table["dominated"]].sort_values("dalys_averted", kind="stable")
