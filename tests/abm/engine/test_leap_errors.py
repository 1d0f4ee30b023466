import pytest

import abm
import chagas
import compare
import deterministic
from abm.engine import workload
from abm.engine.plan import SimulationPlan
from tests.support import ROOT, Z, codes, noted, own

CASE = ROOT / "tests" / "cases" / "fast-epidemic.toml"


def epidemic(cases=5000, leap="7d", every=2):
    """With 10,000 times the people, chance is negligible beside the error of leaping."""
    start = {"S": 10**10 - 2 * 10**4 * cases, "I": 10**4 * cases, "R": 10**4 * cases}
    return chagas.scenario(CASE, size=10**10, start=start, leap=leap, every=every, replicates=3)


def cycles():
    flows = [(None, "X", "X"), ("X", "Y", "X * Y / 1e10"), ("Y", None, "Y")]
    return own(flows, {"X": 2 * 10**10, "Y": 10**10}, duration=40, leap=1, replicates=20)


def greatest_gap(scenario):
    runs, ode = abm.simulate(scenario).mean("replicate"), deterministic.solve(scenario)
    return float((abs(runs - ode).max() / ode.max()).to_dataarray().max())


@pytest.mark.parametrize(
    "make",
    [epidemic, lambda: epidemic(cases=50), lambda: epidemic(cases=50, leap="0.5d"), cycles],
    ids=["an epidemic", "longer growth", "a leap short enough for the rates", "cycles"],
)
def test_a_leap_is_shortened_until_the_mean_holds(make, monkeypatch):
    assert greatest_gap(make()) < 0.005
    assert "shift the mean" in noted(SimulationPlan(make()).notes, "leap-shortened")

    monkeypatch.setattr(workload, "_MOST_ERROR", 1)
    gap = greatest_gap(make())
    assert gap > 0.005
    # The forecast is for full steps, and those between records are shorter.
    assert 0.9 * gap < SimulationPlan(make()).workload.leap_error < 3 * gap


@pytest.mark.wrong_model("leaps not shortened for their error")
def test_the_case_of_a_fast_epidemic():
    scenario = chagas.scenario(CASE, replicates=200)
    runs, ode = abm.simulate(scenario)["I"], deterministic.solve(scenario)["I"]
    error = runs.std("replicate", ddof=1) / 200**0.5
    assert (abs(runs.mean("replicate") - ode) + Z * error < 0.005 * ode.max()).all()


@pytest.mark.parametrize("name", ["bednets", "newborn-therapy", "ages"])
def test_a_leap_whose_error_is_small_is_left_alone(name):
    assert not SimulationPlan(chagas.scenario(name)).workload.shortened_for_error


def test_a_tolerance_too_fine_for_the_leap_is_noticed():
    scenario = epidemic()
    ensemble = abm.simulate(scenario)
    for tolerance, noticed in ((0.05, False), (0.005, True)):
        notes = compare.means(scenario, ensemble, tolerance=tolerance).notes
        assert ("leap-error" in codes(notes)) == noticed
