"""Running totals start at 0, and ages fit the other traits."""

import logging

import numpy as np
import pandas as pd
import pytest

import abm
import chagas
import compare
import deterministic
from abm import agents
from chagas import becomes, dies
from tests.support import EXPONENTIAL, ROOT, assert_mean, own

FULL = ROOT / "tests" / "cases" / "total-starts-full.toml"


def test_the_case_of_a_total_that_started_full(command):
    assert command("run", FULL, "--out", "out").status == 0
    rows = pd.read_csv("out/summary.csv").query("variable == 'new_infections'")
    assert rows[["mean", "ode"]].iloc[0].tolist() == [0, 0]
    assert rows["ode"].iloc[-1] == pytest.approx(1000 * (1 - np.exp(-1)))


def test_a_total_keeps_the_count_that_it_is_given():
    scenario = chagas.scenario(FULL, start={"S": 1000, "new_infections": 7})
    assert deterministic.solve(scenario)["new_infections"][0] == 7


def test_a_total_starts_at_0_from_the_endemic_state():
    flows = [("S", {"I": 1, "cases": 1}, "S * I / 100")]
    scenario = own(flows, {"S": 99, "I": 1, "cases": 0}, infected=["I"])
    first = deterministic.solve(chagas.scenario(scenario, start="endemic")).isel(time=0)
    assert [first["I"], first["cases"]] == pytest.approx([100, 0], abs=1e-4)


def test_the_case_of_old_mothers():
    village = chagas.scenario("village", duration="1y", seed=1)
    people = (each for n in range(60) for each in abm.ChagasModel(village, replicate=n).humans)
    assert 45 < max(each.age for each in people if each.is_pregnant) <= 45.75


def school(*, fixed):
    """Pupils of 5 to 15 begin a course of 2 years, which may run on after that."""
    model = chagas.Model("school", time_unit="year")
    people = model.kind("person", human=True, age=["young", "old"], busy=["no", "yes"])
    model.ages = {"young": (5.0, 15.0), "old": (15.0, 75.0)}
    for age in model.ages:
        for busy in ("no", "yes"):
            model.compartment(f"{age}_{busy}", people(age=age, busy=busy))
    model.rule("turning 15", people(age="young"), 1 / 10, becomes(age="old"), fixed=True)
    model.rule("old age", people(age="old"), 1 / 60, dies(), fixed=True)
    model.rule("enrol", people(age="young", busy="no"), 1e-9, becomes(busy="yes"))
    model.rule("finish", people(busy="yes"), 1 / 2, becomes(busy="no"), fixed=fixed)
    model.start = {"old_yes": 2000, "old_no": 2000, "young_yes": 2000}
    settings = {"size": 6000, "duration": 2, "every": 0.05, "seed": 1, "engine": "agents"}
    return abm.ChagasModel(chagas.scenario(model, **settings))


@pytest.mark.parametrize(("fixed", "years_over"), [(True, 2 / 3), (False, 2)])
@pytest.mark.wrong_model("ages are even whatever the traits")
def test_ages_fit_a_trait_that_soon_passes(fixed, years_over):
    old = [each for each in school(fixed=fixed).humans if each.traits["age"] == "old"]
    assert_mean([each.age for each in old if each.traits["busy"] == "yes"], 15 + years_over)
    assert_mean([each.age for each in old if each.traits["busy"] == "no"], 45)


def test_a_fixed_wait_began_at_an_age_at_which_it_could():
    model, began = school(fixed=True), []
    busy = [each for each in model.humans if each.traits["busy"] == "yes"]
    while model.running:
        model.step()
        began += [each.age - 2 for each in busy if each.traits["busy"] == "no"]
        busy = [each for each in busy if each.traits["busy"] == "yes"]
    assert len(began) == 4000 and min(began) >= 5 and max(began) <= 15.05


@pytest.mark.parametrize(("parameters", "is_said"), [(EXPONENTIAL, True), ({}, False)])
def test_random_ageing_is_named_wherever_ages_are_given(parameters, is_said, caplog):
    settings = {"size": 20, "house_size": 20, "duration": "1y", "seed": 1, "engine": "agents"}
    values = parameters | {"house_size": settings.pop("house_size")}
    village = chagas.scenario("village", parameters=values, replicates=2, **settings)
    ensemble = abm.simulate(village, workers=1)
    for cache in (agents._warn_once, agents._warn_of_random_ageing):
        cache.cache_clear()
    with caplog.at_level(logging.WARNING, "abm"):
        assert all(each.age >= 0 for each in abm.ChagasModel(village).humans)
    comparison = compare.means(village, ensemble)
    assert ("random ageing" in str(comparison)) == is_said
    for text in (ensemble.attrs["notes"], " ".join(comparison.notes), caplog.text):
        assert text.count('ageing = "real"') == is_said
