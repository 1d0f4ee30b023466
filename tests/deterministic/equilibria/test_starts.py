"""A start infects those who are there."""

import pandas as pd
import pytest

import chagas
from chagas import InputError
from chagas.scenarios import from_document
from deterministic.equilibria import start_state
from tests.support import ROOT, SET_EXPONENTIAL, own

PEOPLE = [("S", "I", "S * W / 1000"), ("I", "S", "I")]


def first(scenario, **start):
    scenario = chagas.scenario(scenario, start=start or None)
    counts = scenario.network.readout @ start_state(scenario)
    return dict(zip(scenario.model.compartments, counts.round(6).tolist(), strict=False))


def with_animals(flows, animals):
    start, flows = {"S": 99, "I": 1} | animals, [*PEOPLE, ("V", "W", "V * I / 100"), *flows]
    return own(flows, start, infected=["I", "W"], humans=["S", "I"])


@pytest.mark.slow
def test_infected_dogs_are_among_the_villages_own(command):
    found = command("analyse", "chaco", *SET_EXPONENTIAL, "--start", "Id=25", "--json").json
    assert found["r0_all_hosts"] == pytest.approx(2.86, abs=0.005)
    assert found["disease_free"]["Sd"] == pytest.approx(96)


def test_no_more_dogs_are_infected_than_there_are_unless_the_healthy_are_named():
    village = chagas.scenario("chaco")
    assert first(village, Id=25)["Sd"] == 71
    assert first(village, Id=200, Sd=5)["Sd"] == 5
    with pytest.raises(InputError, match="more animals than there are in Sd"):
        first(village, Id=97)


def test_a_stored_start_keeps_its_dogs():
    stored = from_document({"format": 3, "model": "chaco", "edition": 2, "start": {"Id": 25}})
    assert first(stored)["Sd"] == 96


@pytest.mark.parametrize(
    ("flows", "animals", "left"),
    [
        ([("W", "V", "W")], {}, {"V": 30}),
        ([(None, "V", "V + W"), ("V", None, "V"), ("W", None, "W")], {}, {"V": 30}),
        ([("W", "R", "W"), ("R", "V", "R"), ("V", "R", "4 * V")], {"R": 0}, {"V": 0, "R": 30}),
        ([(None, "V", "50"), ("V", None, "V"), ("W", None, "W")], {}, {"V": 50}),
    ],
    ids=["recover", "replaced", "mostly immune", "not fixed"],
)
def test_animals_of_constant_number_keep_it(flows, animals, left):
    scenario = with_animals(flows, {"V": 50, "W": 0} | animals)
    assert first(scenario, W=20) == {"S": 100, "I": 0, "W": 20} | left


def test_people_are_infected_though_none_is_susceptible_in_the_end(command):
    case = ROOT / "tests" / "cases" / "start-refused.toml"
    assert first(chagas.scenario(case), I=50) == {"S": 0, "V": 950, "I": 50, "J": 0, "R": 0}
    assert command("run", case, "--start", "I=50", "--replicates", 2, "--out", "out").status == 0
    assert (
        pd.read_csv("out/summary.csv").query("time == 0 and variable == 'I'")["mean"].item() == 50
    )
    with pytest.raises(InputError, match="do not fit a population of 1,000"):
        first(chagas.scenario(case), I=1001)


@pytest.mark.parametrize("dead", [None, "D"])
def test_a_cohort_that_dies_out_is_infected_as_it_is_now(dead):
    flows = [("S", "I", "S * I / 1000"), ("S", dead, "S / 70"), ("I", dead, "I / 30")]
    start = {"S": 999, "I": 1} | ({dead: 0} if dead else {})
    assert first(own(flows, start, infected=["I"]), I=50) == start | {"S": 950, "I": 50}


def test_cases_are_not_taken_from_people_of_another_age():
    with pytest.raises(InputError, match="do not fit"):
        first(chagas.scenario("ages"), I1=5_000_000)
