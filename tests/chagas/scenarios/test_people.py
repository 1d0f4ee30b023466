"""Which compartments of a file's own model are known to hold living residents."""

import tomllib

import pandas as pd
import pytest

import chagas
import deterministic
from chagas.scenarios.loading import from_document
from tests.support import ROOT, noted, own

DEAD_AS_PEOPLE = ROOT / "tests" / "cases" / "dead-as-people.toml"
ASKS = "humans-left-out"
RECOVERY, DEATH = ("I", "R", "0.1 * I"), ("I", "X", "0.05 * I")


def infection(among):
    return "S", "I", f"0.4 * S * I / ({among})"


def made(flows, infected=("I",), start=None, **settings):
    names = dict.fromkeys(name for *ends, _ in flows for name in ends if isinstance(name, str))
    counts = dict.fromkeys(names, 0) | {"S": 90, "I": 10} | (start or {})
    return own(flows, counts, infected=infected, **settings)


@pytest.mark.parametrize(
    ("flows", "infected", "doubtful"),
    [
        ([infection("S + I + R"), RECOVERY], "I", ""),
        ([infection("100"), ("I", "S", "I")], "I", ""),
        ([("S", "E", "S * I / size"), ("E", "I", "E"), ("I", None, "I")], "EI", ""),
        ([infection("100"), RECOVERY, (None, "S", "0.02 * S + 0.02 * I + 0.02 * R")], "I", ""),
        ([("S", "I", "0.02 * S")], "I", ""),
        ([infection("100"), RECOVERY], "I", "R"),
        ([infection("S + I + R"), RECOVERY, DEATH], "I", "X"),
        ([infection("size - X"), DEATH], "I", "X"),
        ([infection("S + I"), DEATH, ("X", None, "X")], "I", "X"),  # who are buried
        ([infection("S + I"), ("S", "X", "S"), ("X", "S", "X")], "I", "X"),  # who come back
        ([("S", "I", "S * (I + X) / (S + I)"), DEATH, ("X", None, "X")], "IX", "X"),  # who infect
        ([infection("100"), DEATH], "IX", "X"),
        ([("S", "I", "S * W / (S + I)"), ("V", "W", "V * I / (S + I)")], "IW", "SIVW"),
    ],
)
def test_the_flows_and_not_the_names_say_who_may_not_be_people(flows, infected, doubtful):
    model = made(flows, infected).model
    assert model.maybe_not_people == list(doubtful)
    assert not made(flows, infected, humans=["S", "I"]).model.maybe_not_people


def test_a_stored_scenario_does_not_answer_for_the_user():
    flows = [("S", {"I": 1, "C": 1}, "0.4 * S * I / (S + I)"), DEATH]
    for scenario in (made(flows, start={"C": 10}), chagas.scenario(DEAD_AS_PEOPLE)):
        again = from_document(tomllib.loads(chagas.to_toml(scenario)))
        assert again.model.maybe_not_people == scenario.model.maybe_not_people != []
        assert (again.size, again.model.start) == (scenario.size, scenario.model.start)


def test_a_run_asks_for_humans_and_then_gives_the_prevalence_among_the_living(command, tmp_path):
    options = ["--replicates", 20, "--seed", 1, "--workers", 1]
    assert "D might" in noted(command("run", DEAD_AS_PEOPLE, *options, "--json").json, ASKS)
    assert "Prevalence" not in command("run", DEAD_AS_PEOPLE, *options).out
    text = DEAD_AS_PEOPLE.read_text("utf-8").replace("[model]", '[model]\nhumans = ["S", "E", "I"]')
    (path := tmp_path / "living.toml").write_text(text, "utf-8")
    screen = command("run", path, *options, "--out", tmp_path / "living").out
    end = pd.read_csv(tmp_path / "living" / "summary.csv").groupby("variable")["mean"].last()
    assert f"is {(end['E'] + end['I']) / (1000 - end['D']):.1%}, of" in screen


def test_an_extinction_study_gives_no_prevalence_either(command, tmp_path):
    options = ["--replicates", 20, "--workers", 1, "--out", tmp_path / "out", "--json"]
    assert noted(command("extinction", DEAD_AS_PEOPLE, *options).json, ASKS)
    shares = pd.read_csv(tmp_path / "out" / "persistence.csv").filter(like="prevalence")
    assert shares.pop("ode_prevalence")[0] == 0  # there is no endemic state, whoever is counted
    assert shares.shape[1] == 4 and shares.isna().all(axis=None)


def test_those_who_may_be_bugs_are_not_called_people():
    flows = [("S", "I", "0.1 * S * W / (S + I)"), ("I", "S", "0.1 * I")]
    flows += [("V", "W", "2 * V * I / (S + I)"), ("W", "V", "W")]
    text = str(deterministic.analyse(made(flows, "IW", {"V": 1000})))
    assert "1,100 individuals" in text and "people" not in text
