"""What was found of an ensemble beside its ODEs."""

from dataclasses import dataclass

import pandas as pd

from chagas import Scenario
from chagas.estimates import Estimate
from chagas.notices import Notice
from chagas.results import HOUSEHOLD_ODE, ODE, POOLED_ODE, RUNS, Curve, Result
from compare import refusal
from compare.agreement.cases import Cases
from compare.agreement.households import HouseholdCheck
from compare.agreement.verdicts import TOLERANCE, VariableCheck, Verdict
from deterministic.numerics import Array

ROUNDING = 1e-9  # what an ODE's solver may leave of a count of 0


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """The verdict, and the figures behind it.

    `table` has a row for each time and variable: the ensemble's mean, sd and quantiles, the ODE,
    the simultaneous band for mean minus ODE, the survivors' mean, and the linear noise's sd.
    `cases` has the same for all the infected people together.
    """

    scenario: Scenario
    verdict: Verdict
    variables: dict[str, VariableCheck]
    table: pd.DataFrame
    replicates: int
    replicates_needed: int | None
    extinct_share: float | None
    r0: float | None
    notes: list[Notice]
    by_house: dict[str, Array]  # each compartment's mean in each house, where there are houses
    front_speed: Estimate | None  # on a line of patches
    households: HouseholdCheck | None = None  # its curve and band are in `table`, as `household_…`
    chance: pd.DataFrame | None = None  # with uncertain parameters: chance's share, at the end
    cases: Cases | None = None
    tolerance: float = TOLERANCE
    infestation: refusal.Infestation | None = None  # at the end, where homes refuse
    sources: pd.DataFrame | None = None  # on agents: the share of infections from each

    @property
    def household_verdict(self) -> Verdict | None:
        return self.households.verdict if self.households else None

    @property
    def curves(self) -> list[Curve]:
        """The runs' mean, and then each theory that there is."""
        found = [RUNS if self.replicates > 1 else RUNS._replace(name="One run")]
        if self.variables:
            found.append(POOLED_ODE if self.households else ODE)
        if self.household_verdict:
            found.append(HOUSEHOLD_ODE)
        return found

    def checks_of(self, theory: Curve) -> dict[str, VariableCheck]:
        is_household = theory is HOUSEHOLD_ODE
        return self.households.variables if self.households and is_household else self.variables

    def of(self, variable: str) -> pd.DataFrame:
        return self.table[self.table["variable"] == variable].reset_index(drop=True)
