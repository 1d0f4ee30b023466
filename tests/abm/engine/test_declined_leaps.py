"""The planner declines a leap that does not pay, but work that began with leaps keeps them."""

import pytest
import xarray as xr

import abm
import chagas
from abm.engine import LEAP_DECLINED, SimulationPlan
from chagas import notices
from tests.support import arrivals, codes, own


def trickle(**settings):
    """About 30 are present, and three events fall in a step."""
    return arrivals("1.5 * a", leap=0.1, **settings)


@pytest.mark.parametrize(
    ("name", "leaps"), [("chaco", False), ("village", True), ("bednets", True)]
)
def test_a_model_leaps_only_if_that_pays(name, leaps):
    plan = SimulationPlan(chagas.scenario(name, edition=1))  # chaco's colonies are small in it
    assert (plan.step is not None) == leaps
    assert (LEAP_DECLINED in plan.notes) == (notices.EXACT in plan.notes) == (not leaps)


def test_a_few_crowded_houses_pay_where_the_average_house_would_not():
    def step(infested):
        values = {"infested": infested, "Ks": 2 / infested, "dispersal": 0}
        return SimulationPlan(
            chagas.scenario("village", size=500, leap="15d", parameters=values)
        ).step

    assert step(1.0) is None
    assert step(0.1) is not None


@pytest.mark.parametrize("uncertain", [{}, {"a": {"low": 9, "high": 11}}], ids=["fixed", "drawn"])
def test_declined_runs_are_the_exact_ones_and_say_so(uncertain):
    asked = abm.simulate(trickle(uncertain=uncertain), replicates=4)
    exact = abm.simulate(chagas.scenario(trickle(uncertain=uncertain), leap="off"), replicates=4)
    xr.testing.assert_equal(asked, exact)
    assert asked.attrs["leap"] == "off"
    assert notices.EXACT in notices.from_attributes(asked.attrs)


def test_a_leap_whose_error_cannot_be_foreseen_is_not_taken():
    """The ODE fails once Y is between 0 and 0.9, where no run can be."""
    flows = [(None, "X", "1000"), ("X", None, "X"), ("Y", None, "Y + sqrt(Y * (Y - 0.9))")]
    scenario = own(flows, {"X": 1000, "Y": 3}, leap=0.1, replicates=2)
    runs = abm.simulate(scenario)
    assert runs.attrs["leap"] == "off" and "leap-unsafe" in codes(runs)
    with pytest.raises(chagas.InputError, match='leap = "off"'):
        SimulationPlan(scenario, must_leap=True)
    assert SimulationPlan(chagas.scenario(scenario, start={"X": 1000, "Y": 0})).step
