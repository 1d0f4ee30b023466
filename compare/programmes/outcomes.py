"""Each run's years lived infected, deaths, disability-adjusted life years and cost."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from abm.engine import discounted_length
from chagas import Scenario, round_off, units
from chagas.errors import uncounted
from chagas.estimates import with_interval
from compare.programmes.accounting import force_of, periods_of
from deterministic.equilibria import start_state
from deterministic.numerics import Array


class Outcome(NamedTuple):
    label: str
    noun: str  # the same within a sentence
    gap: list[str]  # the columns of the gap to the baseline, and of its interval
    sign: int = -1  # of that gap, as a multiple of the programme's minus the baseline's

    @property
    def change(self) -> str:
        return self.gap[0]


# By the column of each one's total. The model counts infections, and the others are valued.
OUTCOMES = {
    "infections": Outcome("Infections", "infections", ["averted", "low", "high"]),
    "case_years": Outcome(
        "Years lived infected", "years infected", with_interval("case_years_averted")
    ),
    "deaths": Outcome("Deaths", "deaths", with_interval("deaths_averted")),
    "dalys": Outcome("DALYs", "DALYs", with_interval("dalys_averted")),
    "cost": Outcome("Cost", "cost", with_interval("extra_cost"), 1),
}


def infection_totals(scenario: Scenario) -> list[str]:
    return [name for name in scenario.model.totals if name.endswith("_infections")]


def gains_in(scenario: Scenario, name: str) -> Array:
    """Return what each transition adds to a compartment or a running total."""
    network = scenario.network
    gains: Array = network.readout[scenario.model.variables.index(name)] @ network.stoichiometry
    return gains


def outcomes_of(arm: Scenario, accounts: xr.Dataset) -> pd.DataFrame:
    """Return, by replicate, those outcomes that the arm can give, from its accounts.

    DALYs and cost are discounted to the start.
    """
    model, valuation, replicates = arm.model, arm.valuation, accounts["replicate"].values
    draws = _draws(arm, replicates.tolist())
    amounts, year = _amounts(arm, draws), units.years_per(model.time_unit)

    def by_period(kind: str, name: str) -> Array:
        if name in accounts.attrs.get("left_out", "").splitlines():
            raise uncounted(name)
        return accounts["sums"].sel(sum=kind, variable=name).values

    def summed(terms: list[Array]) -> Array:
        return sum((each.sum(axis=1) for each in terms), np.zeros(len(replicates)))

    def deaths(name: str, ending: str = "") -> Array:
        if name in valuation.mortality:
            return amounts["mortality", name] * by_period(f"lived{ending}", name)
        return by_period(f"gained{ending}", name)

    def valued(key: str, name: str) -> Array:
        if name in model.totals:
            return amounts[key, name] * by_period("gained_discounted", name)
        return amounts[key, name] * by_period("lived_discounted", name) * year

    def lost(name: str) -> Array:
        years = discounted_length(amounts["years_lost", name], force_of(arm) / year)
        return deaths(name, "_discounted") * years

    columns = dict[str, Array]()
    if cases := model.case_compartments + model.departed_cases:
        columns["case_years"] = summed([by_period("lived", name) for name in cases]) * year
    if valuation.years_lost:
        columns["deaths"] = summed(list(map(deaths, valuation.years_lost)))
    disability = [valued("weights", name) for name in valuation.weights]
    if burden := [*disability, *map(lost, valuation.years_lost)]:
        columns["dalys"] = summed(burden)
    costs = [valued("costs", name) for name in valuation.costs]
    if valuation.removal is not None:
        houses = np.array([[len(each.houses)] for each in draws])
        costs.append(amounts["removal", ""] * houses * _share_reached(arm))
    if costs:  # savings may cancel them
        columns["cost"] = round_off.cleared(summed(costs), summed(list(map(np.abs, costs))))
    return pd.DataFrame(columns, index=replicates)


def ceilings(arm: Scenario, accounts: xr.Dataset) -> pd.DataFrame:
    """Return, by replicate, the most that some outcomes could have been, as `most_NAME`."""
    model, network = arm.model, arm.network
    people = [*model.human_compartments, *model.departed_cases]
    lived = accounts["sums"].sel(sum="lived", variable=people).sum(["period", "variable"])
    most = {"most_case_years": lived.to_series() * units.years_per(model.time_unit)}
    gains = network.human @ network.stoichiometry[: network.n_states]
    if (gains <= 0).all() and not any(event.add for event in arm.events):
        most["most_deaths"] = start_state(arm)[: network.n_states] @ network.human
    return pd.DataFrame(most)


def _draws(arm: Scenario, replicates: list[int]) -> list[Scenario]:
    """Return the scenario of each run, or just one if they are all valued alike."""
    if not arm.uncertain:
        return [arm]
    return [arm.with_values(arm.uncertain.draw(arm.seed or 0, each)) for each in replicates]


def _amounts(arm: Scenario, draws: list[Scenario]) -> dict[tuple[str, str], Array]:
    """Return each entry of the valuation, by draw and period."""
    if not (entries := list(arm.valuation.entries())):
        return {}
    opens_a_period = [True, *(bool(event.set) for event in arm.schedule)]
    numbers = np.array(
        [
            [
                list(arm.valuation.at(values).values())
                for values in itertools.compress(each.phases(), opens_a_period)
            ]
            for each in draws
        ]
    )
    return {(key, name): numbers[..., place] for place, (key, name, _) in enumerate(entries)}


def _share_reached(arm: Scenario) -> Array:
    """Return by period the shares of houses that events' removals reach, discounted and summed."""
    periods = periods_of(arm)
    shares = np.zeros(max(periods, default=0) + 1)
    for event, period in zip(arm.schedule, periods, strict=True):
        if event.remove:
            shares[period] += arm.reach(event) * math.exp(-force_of(arm) * event.at)
    return shares
