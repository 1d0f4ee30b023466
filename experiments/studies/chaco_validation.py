"""Set `chaco` beside the field's figures that it was not fitted to.

Run `python -m experiments.studies.chaco_validation [DRAWS]`. Each draw of the posterior gets runs
of a village as large as the surveyed one. Intervals hold the middle 95% of them.
"""

import math
import sys
from typing import Any

import joblib
import numpy as np
import pandas as pd

import chagas
from abm.engine import Replicate, SimulationPlan
from abm.ensembles import BatchRunner
from chagas import Scenario
from chagas.language import Selection
from chagas.models.villages import YEAR
from chagas.scenarios import drawn
from compare.programmes import GOAL
from deterministic.numerics import Array, MeanField

_SURVEY = 10 * YEAR  # after the campaign
_PEOPLE = 2387  # in 385 houses
_SPRAYED = "houses_sprayed"
_LONGEST = 31  # years to wait for the goal


def _scenario(draw: int) -> Scenario:
    return drawn(chagas.scenario("chaco", size=_PEOPLE, seed=1, uncertain="posterior"), draw)


def _begun(draw: int, years: float, events: list[dict[str, Any]], **settings: Any) -> Replicate:
    scenario = chagas.scenario(_scenario(draw), duration=years * YEAR, events=events, **settings)
    return BatchRunner(SimulationPlan(scenario)).begun(draw)[0]


def _at(run: Replicate, time: float) -> dict[str, float]:
    run.run_until(time)
    return dict(zip(run.plan.network.model.variables, run.values(), strict=True))


def _by_house(run: Replicate, who: Selection) -> Array:
    counts: Array = run.machine.counts[:, list(who.indices)].sum(axis=1)
    return counts


def _force_on(run: Replicate, who: Selection) -> float:
    """Return the mean rate at which bites infect those of a healthy selection."""
    network, counts = run.plan.network, run.machine.counts[:, : run.plan.network.n_columns]
    flux = MeanField(run.plan.scenario, by_house=True).flux(run.now, counts.T).sum(axis=1)
    bites = [network.rules[t.rule].by and t.source in who.indices for t in network.transitions]
    return float(flux[np.array(bites, dtype=bool)].sum() / _by_house(run, who).sum())


def _surveyed(run: Replicate, rng: np.random.Generator) -> dict[str, float]:
    model = run.plan.network.model
    young = model.outputs["people_child"] | model.outputs["people_newborn"]
    cases = model.outputs["infected_child"] | model.outputs["infected_newborn"]
    bugs = _by_house(run, model.house_counts["infested_houses"])
    found = rng.random(len(bugs)) >= (1 - run.parameters["detection"]) ** bugs
    residents = _by_house(run, model.outputs["infected"] | model.compartments["Sh"])

    def prevalence(houses: np.ndarray) -> float:
        return float(_by_house(run, cases)[houses].sum() / _by_house(run, young)[houses].sum())

    def sampled(houses: np.ndarray, tested: int) -> float:
        return float(rng.binomial(tested, prevalence(houses)) / tested)

    suited = run.plan.scenario.houses.infested
    assert suited is not None
    return {
        "the parameter clustering": prevalence(suited) / prevalence(~suited),
        "children infected, in houses found infested": sampled(found, 220),
        "children infected, in other houses": sampled(~found, 480),
        "force of infection, dogs over children": _force_on(run, model.compartments["Sd"])
        / _force_on(run, young(stage="susceptible")),
        "infestations that a search finds": found.sum() / np.count_nonzero(bugs),
        "residents, mean": residents[residents > 0].mean(),
        "residents, sd": residents[residents > 0].std(),
    }


def under_surveillance(draw: int) -> dict[str, float]:
    """Follow the village from the old campaign, through the survey, and into a new one."""
    events: list[dict[str, Any]] = [
        {"at": 0, "measure": "spraying"},
        {"at": _SURVEY + 1, "measure": "spraying", "set": {"surveillance": "2 per year"}},
    ]
    run = _begun(draw, 16.5, events, parameters={"begins": "campaign"})
    before, houses = _at(run, _SURVEY), len(run.machine.counts)
    figures = _surveyed(run, np.random.default_rng([2, draw]))
    for years in (10 / 12, 2, 4, 5, 6.5):
        now = _at(run, _SURVEY + years * YEAR)
        if years in (2, 4):
            name = f"dogs infected after {years} years, over before"
            figures[name] = now["infected_dogs"] / before["infected_dogs"]
        else:
            figures[f"found infested after {years:.2g} years"] = (
                now["houses_found_infested"] / houses
            )
    return figures


def after_partial_spraying(draw: int) -> dict[str, float]:
    run = _begun(draw, 6.5, [{"at": 3 * YEAR + 1, "measure": "spraying", "houses": 0.68}])
    before, after = (_at(run, years * YEAR)["houses_found_infested"] for years in (3, 6.5))
    return {"found infested 3.5 years after spraying 68%, over before": after / before}


def after_two_rounds(draw: int) -> dict[str, float]:
    """The rounds are taken to be six months apart, and the search six months after the second."""
    rounds = {"at": 1, "every": 0.5 * YEAR, "until": 0.6 * YEAR, "houses": 0.86}
    run = _begun(draw, 1, [rounds | {"measure": "spraying"}], refusing=0.15)
    run.run_until(YEAR)
    network, infested = run.plan.network, run.infested()
    sprayings = run.machine.counts[:, network.n_states + network.model.counters.index(_SPRAYED)]
    return {"infested houses that were never sprayed": float(np.mean(sprayings[infested] == 0))}


def years_to_the_goal(draw: int, treated: float) -> dict[str, float]:
    """Carrying capacity falls by 90% a year, and is gone for all purposes after three."""
    values = _scenario(draw).parameters
    rates = dict.fromkeys(["children_treated", "women_treated"], treated / YEAR)
    events = [
        {"at": year * YEAR, "set": {k: values[k] / 10 ** (year + 1) for k in ("Ks", "Ky")} | rates}
        for year in range(3)
    ]
    run = _begun(draw, _LONGEST, events)
    records = ((year, _at(run, year * YEAR)) for year in range(1, _LONGEST))
    met = (year for year, now in records if now["infected_under5"] < GOAL * now["people_under5"])
    return {f"years to the goal, with {treated:.0%} treated a year": next(met, math.inf)}


def figures_of(draw: int) -> dict[str, float]:
    goals = years_to_the_goal(draw, 0) | years_to_the_goal(draw, 0.1)
    return under_surveillance(draw) | after_partial_spraying(draw) | after_two_rounds(draw) | goals


if __name__ == "__main__":
    draws = range(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    table = pd.DataFrame(joblib.Parallel(-1)(map(joblib.delayed(figures_of), draws)))
    print(table.quantile([0.5, 0.025, 0.975], interpolation="nearest").T.to_string())
