"""Where `chaco` begins: as surveyed, before the campaign, or as its first edition did."""

import math
import tomllib

import numpy as np
import pytest
from scipy import integrate

import abm
import chagas
import compare
from abm.engine import SimulationPlan
from abm.ensembles import Trial
from abm.ensembles.runners import BatchRunner
from chagas import InputError
from chagas.models.chaco import declare
from chagas.scenarios import defining_text, from_document, with_posterior
from compare.uncertainty import observing
from deterministic.equilibria import start_state
from deterministic.households import placing
from deterministic.households.classes import classes_of
from tests.abm.engine.test_coupling import alone
from tests.abm.test_chaco import STILL_BUGS, YEAR, chaco
from tests.support import ROOT, assert_mean, noted

STORED = ROOT / "tests" / "stored" / "format-2" / "chaco"


def first_values(scenario):
    values = scenario.network.readout @ start_state(scenario)
    return dict(zip(scenario.model.variables, values, strict=False))


def prevalence(scenario, *ages):
    first = first_values(scenario)
    return [first[f"infected_{age}"] / first[f"people_{age}"] for age in ages]


def test_a_run_begins_with_the_surveys_ages_and_infection_by_age():
    scenario = chaco()
    found = prevalence(scenario, "under5", "school", "teen", "adult", "elder")
    assert found == pytest.approx([16 / 275, 24 / 242, 30 / 188, 0.46, 0.6], abs=0.003)
    first = first_values(scenario)
    assert (first["people_newborn"] + first["people_child"]) / 300 == pytest.approx(0.45, abs=0.005)
    assert prevalence(chaco({"adults_infected": 0}), "adult", "elder") == [0, 0]


def test_before_the_campaign_infection_rises_with_age_as_a_steady_force_makes_it():
    """The number of cases rests on the ages' shares, which are known to three decimals."""
    scenario = chaco({"begins": "campaign", "past_exposed": 0.8, "past_force": "0.1 per year"})
    for age, (first, last) in scenario.model.ages.items():
        area, _ = integrate.quad(lambda years: 1 - 0.953 * math.exp(-0.1 * years), first, last)
        assert prevalence(scenario, age) == pytest.approx([0.8 * area / (last - first)], rel=0.01)
    assert first_values(scenario)["Id"] / first_values(scenario)["dogs"] == pytest.approx(0.8)


@pytest.mark.parametrize(("begins", "ratio"), [("survey", 4), ("campaign", 1)])
@pytest.mark.wrong_model("first cases do not cluster", only="survey")
def test_infected_children_begin_in_the_infested_homes(begins, ratio):
    """Adults do not, and a house's ages are as they would be without any clustering."""
    scenario = chaco({"clustering": 4, "begins": begins}, size=3000, duration=1e-9)
    model, infested, residents = scenario.model, scenario.houses.infested, scenario.houses.residents
    names = ["infected_child", "infected_adult", "people_child"]

    def inside(run):
        return [run.machine.counts[infested][:, model.outputs[n].indices].sum() for n in names]

    share, first = residents[infested].sum() / 3000, first_values(scenario)
    shares = np.array([ratio * share / (ratio * share + 1 - share), share, share])
    expected = shares * [first[name] for name in names]
    assert_mean(alone(scenario, 40, inside), expected)


def test_the_household_theory_begins_with_the_same_clustering():
    scenario = chaco({"clustering": 4}, size=300)
    houses, classes = placing.dealt(scenario, start_state(scenario)), classes_of(scenario)
    children = houses.mass[list(scenario.model.outputs["infected_child"].indices)].sum(axis=0)
    in_theory = np.bincount(houses.classes, children) * len(scenario.houses)
    weights = scenario.houses.residents * np.where(scenario.houses.infested, 4, 1)
    by_hand = first_values(scenario)["infected_child"] * weights / weights.sum()
    assert in_theory == pytest.approx(np.bincount(classes.of_house, by_hand), rel=1e-6)


@pytest.mark.wrong_model("ages are read by the group")
def test_a_calibration_reads_true_ages_where_agents_have_them():
    """With no new infection, those aged 15 to 19 are the children who were 10 to 14."""
    values = STILL_BUGS | {"heart_onset": 0, "emigration": 0, "ageing": "real"}
    targets = [
        {"ages": ages, "at": "5y", "positive": 1, "tested": 2} for ages in ([15, 20], [20, 45])
    ]
    settings = {"duration": 5 * YEAR, "engine": "agents", "start": {"Ch": 97, "Sr": 0, "Yr": 0}}
    scenario = chaco(values, targets=targets, **settings)
    runner, observe = BatchRunner(SimulationPlan(scenario)), observing.Observer(scenario.targets)
    runs = [observe(Trial(number, scenario, runner))["values"][0] for number in range(12)]
    assert_mean(runs, prevalence(scenario, "teen", "adult"))
    assert not list(observing.age_notes(scenario))
    assert (
        len(
            list(
                observing.age_notes(chagas.scenario(scenario, parameters={"ageing": "exponential"}))
            )
        )
        == 2
    )


def test_a_stored_scenario_keeps_the_first_editions_rules_values_and_posterior():
    stored, latest = chagas.scenario(STORED / "scenario.toml"), chagas.scenario("chaco")
    written = tomllib.loads((STORED / "scenario.toml").read_text("utf-8"))["parameters"]
    first = chagas.scenario("chaco", edition=1)
    assert stored.model is first.model is not latest.model
    assert written.items() <= (first.parameters | first.options).items()
    names = [{rule.name for rule in each.network.rules} for each in (latest, stored)]
    assert names[0] - names[1] == {"relocation", "rebuilding"}
    assert prevalence(stored, "adult", "elder") == pytest.approx([0.2, 0.2], abs=1e-3)
    assert not SimulationPlan(stored).clusters
    assert with_posterior(stored).uncertain.draws == first.model.posterior != latest.model.posterior
    for each in (stored, latest):
        again = from_document(tomllib.loads(chagas.to_toml(each)))
        assert again.model is each.model and defining_text(again) == defining_text(each)


def test_a_stored_ensemble_names_its_edition():
    scenario = chagas.scenario(STORED / "scenario.toml")
    stored = abm.open_ensemble(STORED / "ensemble.nc")
    assert "chaco, edition 1" in str(compare.means(scenario, stored))
    latest = chaco(size=24, duration="2y", every="1y", events=[{"at": 9, "measure": "kennels"}])
    assert "edition" in noted(compare.means(latest, stored), "other-scenario")


def test_a_copy_of_the_model_is_stored_without_an_edition():
    model = declare()
    model.name = "mine"
    text = chagas.to_toml(chagas.scenario(model))
    assert from_document(tomllib.loads(text), model=model).model is model


def test_an_edition_is_asked_for_beside_a_built_in_name():
    assert from_document({"base": "chaco", "edition": 1}).model.edition == 1
    assert from_document({"model": "chaco"}).model.edition == 3
    for source, edition in (("chaco", 4), ("chaco", "one"), ("village", 3), (chaco(), 1)):
        with pytest.raises(InputError, match="edition"):
            chagas.scenario(source, edition=edition)
