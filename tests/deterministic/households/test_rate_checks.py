"""With houses, a rate is checked on a house's counts."""

import pytest

import abm
import chagas
import compare
import deterministic
from chagas import InputError
from deterministic import households
from tests.deterministic import house_models
from tests.deterministic.house_models import care
from tests.support import ENGINES, assert_mean, noted

IN_A_FULL_HOUSE = r"'recovery' has the rate -0.6.*in a house with (S|R) = 1, I = 3|I = 3, R = 1"


@pytest.mark.wrong_model("the clock is 30% slow")
def test_a_rate_that_is_negative_only_on_pooled_counts_runs(tmp_path):
    scenario = care(0.2, replicates=100)
    theory = deterministic.solve_households(scenario)["I"][-1].item()
    ensemble = abm.simulate(scenario, workers=1)
    assert theory == pytest.approx(269, abs=0.5)
    assert_mean(ensemble["I"][:, -1], theory)

    comparison = compare.means(scenario, ensemble)
    assert comparison.household_verdict and not comparison.variables
    assert "counts of all houses together" in noted(comparison, "theory-failed")
    assert compare.report(comparison, tmp_path).exists()
    assert deterministic.analyse(scenario).household["r_star"] > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_the_runs_refuse_a_rate_that_is_negative_in_a_house(engine):
    with pytest.raises(InputError, match=IN_A_FULL_HOUSE):
        abm.simulate(care(0.4, engine=engine), replicates=2, workers=1)


def test_the_household_theory_refuses_it_too():
    with pytest.raises(InputError, match=IN_A_FULL_HOUSE):
        deterministic.solve_households(care(0.4))
    assert "I = 3" in households.why_no_r_star(care(0.4))


def test_a_rate_that_is_negative_in_the_first_houses_is_refused_at_once():
    with pytest.raises(InputError, match=r"at time 0, in a house with S = 3, I = 1\."):
        deterministic.analyse(care(0.2, first=0))


def test_a_rate_that_is_negative_only_at_a_mean_is_not_refused():
    """No house passes 5 bugs, though one that breeds is taken to see the mean and itself."""
    model = house_models.bug_model()
    bugs = model.compartments["V"] | model.compartments["W"]
    model.rules = [rule for rule in model.rules if rule.name not in ("birth", "death", "flight")]
    model.rule("birth", bugs, 5 - bugs, chagas.bears(model.compartments["V"]))
    model.rule("death", bugs, 0.01, chagas.dies())
    start = {"S": 27, "I": 3, "V": 30}
    scenario = chagas.scenario(
        model, size=30, duration=3, every=1, start=start, parameters={"infested": 1}
    )
    end = deterministic.solve_households(scenario).isel(time=-1)
    assert 30 < end["V"] + end["W"] <= 50
