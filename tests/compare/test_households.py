"""The comparisons and commands, on models with households."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
import chagas
import compare
from experiments.studies.household_error import large_village, village
from tests.deterministic.house_models import HandWrittenSIS, sis
from tests.support import SET_EXPONENTIAL, Z, assert_share, codes

PAIRS = ["village", "--size", "40", "--set", "house_size=1.5", "--duration", "2y", "--seed", "1"]
PAIRS += SET_EXPONENTIAL


@pytest.mark.wrong_model("local 15% high")
def test_sis_runs_agree_with_the_household_ode_alone(tmp_path):
    model = sis().model
    scenario = sis(model, replicates=300, parameters={"local": 0.3, "far": 0.9})
    comparison = compare.means(scenario, abm.simulate(scenario, workers=1))
    assert (comparison.verdict, comparison.household_verdict) == ("differs", "agrees")
    assert "differs: too high, as it ignores that a case runs out" in str(comparison)
    by_hand = HandWrittenSIS(local=0.3, far=0.9)
    assert comparison.to_dict()["r_star"] == pytest.approx(by_hand.offspring())
    assert "r-star" in codes(comparison)

    table = comparison.households.clustering
    expected = by_hand.follow(by_hand.start(), scenario.times)[-1]
    assert table["household_ode"].tolist() == pytest.approx(expected)
    np.testing.assert_array_less(abs(table["runs"] - expected), Z * (table.high - table.low) / 3.92)
    prevalence = comparison.of("I")["mean"].iloc[-1] / 1200
    assert table["at_random"].tolist() == pytest.approx(by_hand.start(prevalence))
    assert "R* = " in compare.report(comparison, tmp_path).read_text("utf-8")


def test_the_output_says_when_neither_ode_holds():
    scenario = sis(size=20, start={"I": 1}, duration=30, every=10, replicates=100)
    comparison = compare.means(scenario, abm.simulate(scenario, workers=1))
    assert comparison.household_verdict == "differs"
    assert comparison.verdict == comparison.households.variables["I"].verdict == "differs"


@pytest.mark.wrong_model("far 40% high")
def test_an_extinction_study_aims_at_r_star():
    scenario = sis(size=4000, start={"I": 1}, duration=5, replicates=1500)
    study = compare.extinction(scenario, vary="far", r_star=[0.7, 1.5], workers=1)
    assert list(study.table)[-5:-2] == ["theory_ever", "r_star", "household_theory"]
    for row in study.table.itertuples():
        by_hand = HandWrittenSIS(far=row.value)
        assert row.r_star == pytest.approx(by_hand.offspring())
        assert row.household_theory == pytest.approx(by_hand.extinct_by(5))
        assert_share(row.extinct, 1500, row.household_theory)
    assert "agree with household branching theory" in str(study)
    assert study.points[0].name.startswith("R* = 0.7 (R0") and "Pooled theory is off" in str(study)


@pytest.mark.slow
@pytest.mark.wrong_model("far 40% high")
def test_the_runs_cross_where_r_star_is_1():
    scenario = sis(size=40_000, start={"I": 40}, duration=20, replicates=30)
    check = compare.threshold(scenario, vary="far", between=(0.1, 0.4), workers=1)
    assert HandWrittenSIS(far=check.household_theory).offspring() == pytest.approx(1)
    error = (check.crossing.high - check.crossing.low) / 3.92
    assert abs(check.crossing.value - check.household_theory) < Z * error
    assert "R* = 1" in str(check) and not check.contains_theory


def test_the_commands_give_both_theories(command):
    theory = command("analyse", *PAIRS, "--json", "--out", "theory").json
    assert theory["household"].keys() == {"r_star", "growth_rate", "extinction_probability"}
    pooled, household = (pd.read_csv(f"theory/{name}.csv") for name in ("ode", "household_ode"))
    assert list(household) == list(pooled)
    assert household.iloc[0].tolist() == pytest.approx(pooled.iloc[0].tolist())

    run = command("run", *PAIRS, "--replicates", "10", "--json", "--out", "run").json
    assert run["household_verdict"] in ("agrees", "inconclusive")
    assert run["r_star"] == theory["household"]["r_star"]
    summary = pd.read_csv("run/summary.csv")
    assert list(summary)[-2:] == ["ode", "household_ode"]
    assert summary.query("variable == 'Ch'")["household_ode"].tolist() == household["Ch"].tolist()
    assert pd.read_csv("run/clustering.csv")["runs"].sum() == pytest.approx(1)

    aim = ["--vary", "a0", "--r-star", "0.6", "--replicates", "5", "--start", "Ah=1"]
    assert command("extinction", *PAIRS, *aim, "--out", "study").status == 0
    assert pd.read_csv("study/extinction.csv")["r_star"].tolist() == [0.6]
    assert "--r-star 0.6" in Path("study/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bednets --vary p --r-star 1", "not split into households"),
        ("village --r-star 1", "vary and r_star go together"),
        ("village --vary a0 --r0 1 --r-star 1", "give one of them"),
        ("village --vary a0 --r-star -1", "0 or more"),
    ],
)
def test_bad_aims_are_refused(command, arguments, message):
    result = command("extinction", *arguments.split())
    assert result.status == 2 and message in result.err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["as it is", "houses of 3", "spraying"])
@pytest.mark.wrong_model("a0 25% high in houses")
def test_the_village_follows_its_household_ode_within_5_percent(name):
    scenario = chagas.scenario(village(name), replicates=250)
    table = compare.means(scenario, abm.simulate(scenario)).of("infected")
    allowed = 0.05 * table["mean"] + 1e-9
    assert (Z * table["sd"] / 250**0.5 < 1.3 * allowed).all()  # or noise alone could fail it
    np.testing.assert_array_less(abs(table["household_ode"] - table["mean"]), allowed)


@pytest.mark.slow
@pytest.mark.wrong_model("a0 50% high in houses")
def test_the_village_dies_out_as_its_houses_branch():
    scenario = large_village("anywhere", start={"Ah": 1}, duration="300y", replicates=1000)
    [point] = compare.extinction(scenario, vary="a0", r_star=[1]).points
    assert abs(point.probability.value - point.household_theory) < 0.05
    assert abs(point.probability.value - point.theory) > 0.1
