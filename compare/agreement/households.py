"""An ensemble of households beside the household ODE."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from chagas import Scenario
from chagas.notices import Notice
from compare import statistics
from compare.agreement import verdicts
from compare.agreement.spreads import Spreads
from compare.agreement.summaries import Summary, houses_at_the_end
from compare.agreement.verdicts import VariableCheck, Verdict
from deterministic import analysis, households
from deterministic.numerics import binomial


@dataclass(frozen=True)
class HouseholdCheck:
    """`verdict` is None if there is no household ODE.

    `clustering` has the share of houses with each number of `cases` at the end: in the `runs`,
    from `low` to `high`; in the `household_ode`; and if the runs' cases fell on people `at_random`.
    """

    verdict: Verdict | None
    variables: dict[str, VariableCheck]
    r_star: float | None
    clustering: pd.DataFrame | None
    notes: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        return {
            "household_verdict": self.verdict,
            "household_variables": {name: check.verdict for name, check in self.variables.items()},
            "r_star": self.r_star,
        }


def household_ode(scenario: Scenario, notes: list[Notice]) -> xr.Dataset:
    """Return it, or an empty Dataset if it fails, or if each run has its own."""
    ode = xr.Dataset()
    if not scenario.uncertain:
        with analysis.noting_failure(notes):
            ode = households.solve(scenario)
            notes += households.path_notes(scenario)
    return ode


def check_households(
    scenario: Scenario,
    ensemble: xr.Dataset,
    summary: Summary,
    ode: xr.Dataset,
    spreads: Spreads,
    tolerance: float,
) -> HouseholdCheck:
    r_star, notes = None, list[Notice]()
    with analysis.noting_failure(notes):
        r_star = None if households.why_no_r_star(scenario) else households.r_star(scenario)
    checks = verdicts.check_variables(summary, ensemble, ode, spreads, tolerance, "household_")
    clustering = None
    if (names := scenario.model.case_compartments) and f"{names[0]}_by_house" in ensemble:
        clustering = _clustering(scenario, ensemble, with_theory=bool(ode))
    verdict = verdicts.overall(checks)[0] if checks else None
    return HouseholdCheck(verdict, checks, r_star, clustering, notes)


def _clustering(scenario: Scenario, ensemble: xr.Dataset, *, with_theory: bool) -> pd.DataFrame:
    by_run, sizes, cases_in_all = [], Counter[int](), 0
    for people, cases in houses_at_the_end(scenario.model, ensemble):
        by_run += [np.bincount(run) / len(run) for run in cases]
        sizes.update(dict(zip(*np.unique(people, return_counts=True), strict=True)))
        cases_in_all += cases.sum()
    numbers = np.arange(max(map(len, by_run)))
    shares = np.array([np.pad(run, (0, len(numbers) - len(run))) for run in by_run])
    means = (statistics.mean(each, within=(0, 1)) for each in shares.T)
    table = pd.DataFrame(means, columns=["runs", "low", "high"])
    table.insert(0, "cases", numbers)
    theory = households.cases_per_house(scenario) if with_theory else None
    table["household_ode"] = (
        np.nan if theory is None else np.pad(theory, (0, len(numbers)))[numbers]
    )
    residents, houses = np.array(list(sizes.items())).T
    prevalence = cases_in_all / max(residents @ houses, 1)
    table["at_random"] = binomial(numbers[:, None], residents, prevalence) @ houses / houses.sum()
    return table
