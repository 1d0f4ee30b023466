"""Uncertain parameters and targets, as scenario files give them."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chagas
import deterministic
from chagas import InputError
from chagas.scenarios import Range, Target, defining_text, from_document
from tests.support import ROOT

RANGES = {"a0": {"low": 1e-4, "high": 4e-4, "scale": "log"}, "p": {"low": 0, "high": "60%"}}
SAMPLE = {"variable": "infected", "of": "people", "at": "5y", "positive": 7, "tested": 70}


def test_ranges_take_units_and_are_drawn_evenly_on_their_scale():
    beta = {"low": "0.14 per week", "high": "0.21 per week"}
    uncertain = chagas.scenario("bednets", uncertain=RANGES | {"beta": beta}).uncertain
    assert uncertain.ranges["beta"] == Range(pytest.approx(0.02), pytest.approx(0.03))
    draws = pd.DataFrame(uncertain.draw(1, replicate) for replicate in range(2000))
    assert stats.kstest(draws["a0"], stats.loguniform(1e-4, 4e-4).cdf).pvalue > 1e-4
    assert stats.kstest(draws["p"], stats.uniform(0, 0.6).cdf).pvalue > 1e-4
    assert abs(draws["a0"].corr(draws["p"])) < 4 / math.sqrt(2000)


def test_a_table_is_drawn_a_whole_row_at_a_time():
    table = pd.DataFrame({"p": [0.1, 0.2, 0.3], "Ks": [1.0, 2.0, 3.0]})
    uncertain = chagas.scenario("bednets", uncertain=table).uncertain
    rows = {tuple(uncertain.draw(1, replicate).values()) for replicate in range(100)}
    assert rows == {(0.1, 1), (0.2, 2), (0.3, 3)}


def test_setting_a_parameter_fixes_it_and_leaves_the_other_draws_alone():
    both = chagas.scenario("bednets", uncertain=RANGES)
    one = chagas.scenario(both, parameters={"a0": 2e-4})
    assert one.uncertain.draw(1, 5) == {"p": both.uncertain.draw(1, 5)["p"]}


def test_all_of_it_is_written_and_read_back():
    targets = [
        SAMPLE,
        {"variable": ["Er", "Ir"], "at": 0, "value": 4, "sd": 1, "fit": False, "name": "bugs"},
        {"ages": [15, math.inf], "at": "5y", "positive": 0, "tested": 3},
    ]
    uncertain = RANGES | {"Ks": [5, 6.5, 7]}
    scenario = chagas.scenario("village", uncertain=uncertain, targets=targets)
    again = from_document(tomllib.loads(chagas.to_toml(scenario)))
    assert (again.uncertain, again.targets) == (scenario.uncertain, scenario.targets)
    assert (
        defining_text(again) == defining_text(scenario) != defining_text(chagas.scenario("village"))
    )
    assert defining_text(chagas.scenario("village", targets=targets)) == defining_text(
        chagas.scenario("village")
    )


def test_a_stored_scenario_of_format_2_opens_whole():
    scenario = chagas.scenario(ROOT / "tests/stored/format-2/calibration/scenario.toml")
    assert scenario.uncertain.ranges == {"a0": Range(5e-5, 1e-3, log=True)}
    assert scenario.uncertain.draws == {"p": (0.1, 0.15, 0.3), "Ks": (20, 25, 31.5)}
    assert scenario.targets == (
        Target(10950, ages=(15, math.inf), positive=26, tested=80),
        Target(10950, ("Er", "Ir"), value=40, sd=5, fit=False),
    )
    assert not scenario.uncertain.fitted_to


def test_one_that_calibrate_wrote_in_format_2_is_known_to_hold_its_targets():
    scenario = chagas.scenario(ROOT / "tests/stored/format-2/calibrated/scenario.toml")
    assert scenario.uncertain.fitted_to == {scenario.targets[0].digest}


def test_a_stored_scenario_of_format_3_opens_whole():
    scenario = chagas.scenario(ROOT / "tests/stored/format-3/scenario.toml")
    assert scenario.uncertain.factors == [("foi",), ("weight",)]
    assert scenario.uncertain.fitted_to == {scenario.targets[0].digest}
    assert scenario.written == {"cure"}
    assert scenario.valuation.at(scenario.parameters)["costs", "I"] == pytest.approx(365)


@pytest.mark.parametrize(
    "text",
    [
        "p,Ks\n0.1,5\n0.25,6.5\n0.3,7\n",
        "\ufeffp;KS\r\n0,1;5\r\n0,25;6,5\r\n0,3;7\r\n",
        '"","p","Ks"\n"1",0.1,5\n"2",0.25,6.5\n"3",0.3,7\n',
        "p\n0.1\n0.25\n0.3\n",
        "p\n0,1\n0,25\n0,3\n",
    ],
    ids=["plain", "a spreadsheet's", "R's", "one column", "one column with decimal commas"],
)
def test_a_file_of_draws(text, tmp_path):
    (tmp_path / "draws.csv").write_bytes(text.encode())
    (tmp_path / "s.toml").write_text('model = "bednets"\nuncertain = "draws.csv"\n')
    draws = chagas.scenario(tmp_path / "s.toml").uncertain.draws
    assert draws == {"p": (0.1, 0.25, 0.3)} | ({"Ks": (5, 6.5, 7)} if "7" in text else {})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p,weight\n0.1,1\n0.2,2\n0.3,3\n", "'weight'"),
        ("p,Ks\n0.1,1\n0.2,\n0.3,3\n", "row 3"),
        ("p,p\n0.1,1\n0.2,1\n0.3,1\n", "two columns"),
        ("p,Ks\n0.1,1\n2,1\n0.3,3\n", "out of range"),
    ],
)
def test_a_faulty_file_of_draws(text, message, tmp_path):
    (tmp_path / "draws.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        chagas.scenario("bednets", uncertain=tmp_path / "draws.csv")


def test_a_survey_gives_a_target_for_each_band(tmp_path):
    rows = "site,age,tested,positive\nA,0-9,30,1\nA,10+,20,5\nB,0-9,9,9\n"
    (tmp_path / "survey.csv").write_text(rows)
    target = {"survey": tmp_path / "survey.csv", "at": "1y", "where": {"site": "A"}}
    assert chagas.scenario("village", targets=[target]).targets == (
        Target(365, ages=(0, 10), positive=1, tested=30),
        Target(365, ages=(10, math.inf), positive=5, tested=20),
    )
    with pytest.raises(InputError, match="has no ages"):
        chagas.scenario("bednets", targets=[target])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"uncertain": {"a00": RANGES["a0"]}}, "did you mean 'a0'"),
        ({"uncertain": {"moves": RANGES["a0"]}}, "is an option"),
        ({"uncertain": {"p": {"low": 0.5, "high": 0.2}}}, "low below its high"),
        ({"uncertain": {"p": {"low": 0, "high": 2}}}, "out of range"),
        ({"uncertain": {"p": {"low": 0, "high": 1, "scale": "log"}}}, "above 0"),
        ({"uncertain": {"p": {"low": 0, "max": 1}}}, "Unknown key"),
        ({"uncertain": {"p": [0, 1]}}, "For a range"),
        ({"uncertain": {"p": 0.5}}, "is no range"),
        ({"uncertain": {"p": [0, 1, 1], "Ks": [1, 2, 3, 4]}}, "as many"),
        ({"targets": [SAMPLE | {"positive": 71}]}, "Target 1: positive"),
        ({"targets": [SAMPLE | {"sd": 1}]}, "either positive and tested"),
        ({"targets": [SAMPLE | {"of": []}]}, "of some whole"),
        ({"targets": [SAMPLE | {"variable": "infectd"}]}, "did you mean"),
        ({"targets": [SAMPLE | {"ages": [0, 5]}]}, "in one way"),
        ({"targets": [SAMPLE | {"fit": "no"}]}, "true or false"),
        ({"targets": [{"variable": "Ir", "at": 1, "value": 1, "sd": 0}]}, "above 0"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        chagas.scenario("village", **settings)


def test_theory_alone_says_that_it_passes_over_the_ranges():
    analysis = deterministic.analyse(chagas.scenario("bednets", uncertain=RANGES))
    assert analysis.r0 == deterministic.r0(chagas.scenario("bednets"))
    [note] = [each for each in analysis.notices if each.code == "uncertainty-unused"]
    assert "a0, p" in note


@pytest.mark.parametrize("name", chagas.BUILT_IN)
def test_published_ranges_hold_the_models_own_values(name):
    scenario = chagas.scenario(name)
    for parameter, (low, high) in scenario.model.ranges.items():
        assert np.clip(scenario.parameters[parameter], low, high) == scenario.parameters[parameter]
