"""A headline says that the runs differ from the ODE only if they do, and names the R0 in force."""

import math
from pathlib import Path

import pytest

import chagas
import compare
import deterministic
from chagas import InputError
from deterministic.analysis import in_force
from tests.deterministic import house_models
from tests.support import ROOT, own, sis

WITH_EVENT = ROOT / "tests" / "cases" / "sweep-with-event.toml"
ONE_EPIDEMIC = ROOT / "tests" / "cases" / "one-epidemic.toml"


def test_the_case_of_a_sweep_with_an_event(command):
    record = command("sweep", WITH_EVENT, "--vary", "beta=0.5,1.5,3", "--json").json
    assert "die out before" not in record["headline"]
    assert "After the timed events, R0 is 1 at beta = 2." in record["headline"]
    assert "R0 is 0.75 after the events" in record["headline"]
    assert "in the ODE too" in record["headline"]
    assert [row["r0_after_events"] for row in record["results"]] == pytest.approx([0.25, 0.75, 1.5])


def test_the_case_of_one_epidemic(command):
    record = command("sweep", ONE_EPIDEMIC, "--vary", "beta=0.1:1:4", "--json").json
    assert "die out before" not in record["headline"] and "in the ODE too" in record["headline"]
    notes = " ".join(command("run", ONE_EPIDEMIC, "--json").json["notes"])
    assert "as in the ODE" in notes and "cannot do" not in notes


def test_runs_that_die_out_alone_are_told_by_the_r0_after_the_events():
    events = [{"at": 1, "set": {"gamma": 0.4}}]
    scenario = sis(people=20, cases=10, duration=150, replicates=100, events=events)
    sweep = compare.sweep(scenario, vary={"beta": [0.2, 0.6], "size": [20, 21]}, workers=1)
    assert "die out before" in sweep.headline and "R0 is 1.5 after the events" in sweep.headline


def test_analyse_run_and_extinction_name_it(command):
    assert command("analyse", WITH_EVENT, "--json").json["r0_after_events"] == pytest.approx(1)
    command("run", WITH_EVENT, "--out", "run")
    report = Path("run/report.html").read_text("utf-8")
    assert "R0 is 2.00 at the start" in report and "R0 in force 2, then 1." in report
    record = command("extinction", WITH_EVENT, "--vary", "beta", "--r0", "1.5", "--json").json
    assert "R0 = 1.5, then 0.75." in Path(record["report"]).read_text("utf-8")


@pytest.mark.parametrize(
    ("events", "values"),
    [
        ([{"at": 0, "set": {"gamma": 4}}], [0.5]),
        ([{"at": 1, "set": {"gamma": 4}}, {"at": 9, "set": {"gamma": 1}}], [2, 0.5, 2]),
        ([{"at": 10, "set": {"gamma": 4}}], [2]),
        ([{"at": 1, "remove": {"I": 0.5}}], [2]),
        ([{"at": 1, "remove": {"S": 0.75}}], [2, 0.5]),
    ],
)
def test_the_values_in_force(events, values):
    flows = [("S", "I", "0.02 * S * I"), ("I", "S", "gamma * I")]
    scenario = own(flows, {"S": 99, "I": 1}, {"gamma": 1}, infected=["I"], events=events)
    assert in_force.in_turn(scenario, "r0") == pytest.approx(values)


def test_bugs_that_come_back_after_spraying_leave_r0_as_it_was():
    sprayed = chagas.scenario("bednets", events=[{"at": "1y", "remove": {"Sr": 0.9}}])
    assert "r0_after_events" not in deterministic.analyse(sprayed).to_dict()


def test_with_households_r_star_is_the_one_in_force_too():
    events = [{"at": 1, "set": {"far": 0.1}}]
    scenario = house_models.sis(size=400, duration=2, replicates=2, events=events)
    before, after = (house_models.HandWrittenSIS(far=far).offspring() for far in (0.5, 0.1))
    report = str(compare.extinction(scenario, workers=1).page().blocks)
    assert f"(R* = {before:.4g}, then {after:.4g})" in report


def test_the_threshold_is_held_against_the_parameters_in_force():
    def check(at, **values):
        events = [{"at": at, "set": values}]
        scenario = sis(people=10**6, cases=30, duration=3, replicates=300, events=events)
        return compare.threshold(scenario, vary="beta", between=(1.1, 2), workers=1)

    early, late = check(0.1, gamma=1.5), check(1.5, gamma=2)
    assert early.theory == pytest.approx(1.5) and "in force after the timed events" in str(early)
    assert math.isnan(late.theory) and "while growth is measured" in str(late)
    with pytest.raises(InputError, match="An event sets beta"):
        check(0.1, beta=1)
