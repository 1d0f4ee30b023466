"""Studies of runs go on where the waits are not exponential, and say once what theory is gone."""

import math

import numpy as np
import pytest

import abm
import chagas
import compare
import deterministic
from chagas.language import Model, becomes, dies, size
from tests.support import Z, codes, noted


def sis(**settings):
    """A case lasts exactly one day, so that R0 is beta."""
    model = Model("sis", time_unit="day")
    S, I = model.stages("person", dict.fromkeys("SI", ""), human=True)  # noqa: E741
    model.infected = I
    beta = model.parameter("beta", 2, "per day", "transmission")
    model.rule("infection", S, beta * I / size, becomes(I))
    model.rule("recovery", I, 1, becomes(S), fixed=True)
    model.healthy, model.start = {"S": size}, {"S": size - 5, "I": 5}
    usual = {"size": 50, "duration": 5, "every": 1, "replicates": 20, "seed": 1, "engine": "agents"}
    return chagas.scenario(model, **usual | settings)


@pytest.fixture(scope="module")
def village():
    brief = {"size": 20, "duration": "2y", "replicates": 4, "seed": 1}
    return chagas.scenario("village", **brief)


def assert_withheld_once(result):
    screen = repr(result)
    assert screen.count("withheld") == 1, screen
    assert "theory-withheld" in codes(result)
    assert not {"theory-failed", "no-r0", "no-r-star", "random-ageing"} & {*codes(result)}
    assert "Go by the finite" not in screen
    result.page()


def test_a_verdict_names_the_waits_first_and_owes_nothing_to_the_linear_noise():
    """The ODE is linear, so that with exponential waits its variance would be exact."""
    model = Model("cohort", time_unit="day")
    [X] = model.stages("person", {"X": ""}, human=True)
    model.infected, model.start = X, {"X": size}
    model.rule("end", X, 1 / 10, dies(), fixed=True)
    settings = {"size": 50, "duration": 12, "every": 3, "replicates": 100, "engine": "agents"}
    scenario = chagas.scenario(model, seed=1, **settings)
    runs = abm.simulate(scenario, workers=1)
    found = compare.means(scenario, runs)
    assert found.verdict == "differs"
    assert codes(found)[0] == "exponential-waits"
    assert noted(found, "exponential-waits") in found.answer().methods
    assert "The waits for end were fixed" in found.answer().methods
    assert "Markov" not in found.answer().methods
    assert "explains" not in noted(found, "early-extinction")  # the fixed wait ends every run
    assert found.table["linear_noise_sd"].isna().all()
    assert np.isnan(compare.agreement.spreads_of(scenario, runs, [])["X",].noise).all()


def test_a_village_keeps_both_odes_beside_its_runs_and_no_threshold(village):
    found = compare.means(village, abm.simulate(village, workers=1))
    assert found.variables and found.household_verdict
    assert found.r0 is found.households.r_star is None
    assert_withheld_once(found)


@pytest.mark.parametrize(
    "settings",
    [{}, {"start": "endemic"}, {"uncertain": {"a0": {"low": 1e-4, "high": 2e-4}}}],
    ids=["usual", "endemic", "uncertain"],
)
def test_an_extinction_study_has_only_its_runs(settings, village):
    found = compare.extinction(chagas.scenario(village, **settings), workers=1)
    theory = found.table.assign(**found.persistence).filter(regex="theory|finite|ode|r0|r_star")
    assert theory.isna().all(axis=None)
    assert found.table["probability"].notna().all()
    assert_withheld_once(found)


def test_a_study_may_aim_at_an_r0_that_needs_only_the_means():
    found = compare.extinction(sis(), vary="beta", r0=[0.5, 2], workers=1)
    assert found.table["value"].tolist() == pytest.approx([0.5, 2])
    assert found.table.filter(like="theory").isna().all(axis=None)
    assert all(math.isinf(point.established_at) for point in found.points)
    assert_withheld_once(found)


@pytest.mark.parametrize("vary", [{"a0": [1e-4, 2e-4]}, {"size": [20, 30]}], ids=["a0", "size"])
def test_a_sweep_has_no_cell_of_theory_but_its_odes(vary, village):
    found = compare.sweep(village, vary=vary, workers=1)
    assert found.points.filter(regex="r0|r_star|equilibrium|finite_[mt]").isna().all(axis=None)
    assert found.points[["ode", "household_ode"]].notna().all(axis=None)
    assert found.equilibria.empty and not any(found.thresholds.values())
    assert codes(found)[0] == "exponential-waits"
    assert_withheld_once(found)


def test_a_sweep_finds_where_an_r0_of_the_means_is_one():
    found = compare.sweep(sis(), vary={"beta": [0.5, 2]}, workers=1)
    assert found.thresholds["r0"] == pytest.approx([1])
    assert found.equilibria.empty
    assert_withheld_once(found)


def test_sensitivity_turns_to_the_runs_unless_r0_is_asked_for(village, command):
    ranged = chagas.scenario(village, uncertain={"a0": {"low": 1e-4, "high": 1e-2}})
    assert set(compare.sensitivity(ranged, samples=16, workers=1).table["output"]) == {"infected"}
    assert set(compare.sensitivity(sis(), samples=16, workers=1).table["output"]) == {"r0"}
    assert "There is no R0" in command("sensitivity", "village", "--of", "r0").err


def test_no_threshold_is_measured_while_the_first_cases_may_be_alive():
    scenario = chagas.scenario("bednets", parameters={"ageing": "real"}, duration="150y")
    with pytest.raises(chagas.InputError, match=r"about 75 years.* 300 years or more"):
        compare.threshold(scenario, vary="p", between=(0.2, 0.4))


@pytest.mark.slow
@pytest.mark.wrong_model("a0 20% high")
def test_true_lifetimes_halve_the_r0_at_which_the_runs_cross():
    """A new case has a uniform 0 to 75 years left, where an exponential life leaves 75."""
    settings = {"size": 10_000, "start": {"Ih": 10}, "duration": "300y", "replicates": 100}
    papers = chagas.scenario("bednets", seed=1, **settings)
    real = chagas.scenario(papers, parameters={"ageing": "real"})
    found = compare.threshold(real, vary="p", between=(0.2, 0.4))
    error = (found.crossing.high - found.crossing.low) / 3.92
    assert abs(found.crossing.value - deterministic.value_for_r0(papers, "p", 2)) < Z * error
    assert found.measured_from >= 150 * 365 and math.isnan(found.theory)
    assert_withheld_once(found)


def test_convergence_does_not_promise_that_the_gap_will_close():
    found = compare.convergence(sis(), [50, 100], workers=1)
    assert "exponential-waits" in codes(found)
    assert "1/size" not in repr(found)


def test_a_short_run_names_long_lives_only_for_its_r0():
    short = chagas.scenario("bednets", size=20, duration="2y", replicates=2, seed=1)
    found = codes(compare.means(short, abm.simulate(short, workers=1)))
    assert "long-lives-in-r0" in found
    assert "long-lives" not in found


def test_extinction_rests_on_the_longest_lives_however_short_the_runs():
    """With no bites, true lives would end every infection within 75 years."""
    settings = {"size": 200, "duration": "100y", "replicates": 5, "seed": 1}
    found = compare.extinction(chagas.scenario("bednets", parameters={"a0": 0}, **settings))
    assert 'set ageing = "real"' in noted(found, "long-lives")
