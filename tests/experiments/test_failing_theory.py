"""Runs do not need the theory, so they outlive its failure."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import odeint

import abm
import chagas
import deterministic
from chagas import InputError
from deterministic.dynamics import noise
from deterministic.numerics import lsoda, pulses
from tests.support import codes, own, sis


def saved(scenario):
    Path("s.toml").write_text(chagas.to_toml(scenario), encoding="utf-8")
    return "s.toml"


def undefined_between_whole_numbers():
    """The root is of a negative number while I is between 0 and 1, where no run can be."""
    flows = [("S", "I", "0.001 * S * I"), ("I", "S", "I + sqrt(I * (I - 1))")]
    return own(flows, {"S": 90, "I": 10}, infected=["I"], replicates=20)


@pytest.mark.renders
def test_a_run_is_saved_and_reported_though_its_ode_fails(command):
    result = command("run", saved(undefined_between_whole_numbers()), "--out", "o", "--json")
    assert (result.status, result.json["verdict"]) == (0, "inconclusive")
    assert "theory-failed" in codes(result.json)
    assert "'I→S' has the rate nan" in Path("o/report.html").read_text("utf-8").replace(
        "&#39;", "'"
    )
    with abm.open_ensemble("o/ensemble.nc") as ensemble:
        assert ensemble.sizes["replicate"] == 20 and ensemble["I"][:, -1].max() < 10


@pytest.mark.filterwarnings("ignore:Excess work")  # which now seems to come from this file
def test_an_extinction_study_goes_on_without_its_theory(command, monkeypatch):
    monkeypatch.setattr(lsoda, "odeint", lambda *a, **k: odeint(*a, **k | {"mxstep": 1}))
    events = [{"at": 1, "set": {"beta": 0}}]
    result = command("extinction", saved(sis(events=events, replicates=20)), "--json")
    [row] = result.json["results"]
    assert (result.status, row["replicates"], row["theory"]) == (0, 20, None)
    assert "steps shrink to nothing" in result.err


def test_a_failure_of_the_linear_noise_leaves_the_verdict(command, monkeypatch):
    monkeypatch.setattr(noise, "_propagated", lambda *_: np.linalg.inv(np.zeros((1, 1))))
    result = command("run", saved(sis(people=10_000, cases=5000, replicates=20)), "--json")
    assert result.json["verdict"] == "agrees" and "Singular matrix" in result.err


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("1 / (5 - t)", r"past time 5\. .*no bound\. Check the rule 'None→X'"),
        ("2 - t", r"past time 2.*'None→X' has the rate -"),
        ("1 + sin(1e5 * t)", "swings too often"),
    ],
)
def test_the_message_gives_the_cause(rate, cause, monkeypatch):
    monkeypatch.setattr(pulses, "_MOST_WINDOWS", 2000)
    flows = [(None, "Y", "1"), ("Y", None, "Y"), (None, "X", rate), ("X", None, "X")]
    with pytest.raises(InputError, match=cause):
        deterministic.solve(own(flows, {"X": 1, "Y": 0}))


def test_a_running_total_that_overflows_is_not_blamed_on_births():
    scenario = own([("A", {"A": 1, "C": 10**6}, "A")], {"A": 10**7, "C": 0})
    with pytest.raises(InputError, match="running total C passes"):
        deterministic.solve(scenario)
