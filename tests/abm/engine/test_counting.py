import numpy as np
import pytest

import abm
import chagas
from abm.engine import NEW_INFECTIONS, CountingPlan, SimulationPlan
from abm.ensembles import BatchRunner
from tests.support import ROOT


def last_values(plan):
    [values] = BatchRunner(plan).one(0)["values"]
    return dict(zip(plan.scenario.model.variables, values[-1].tolist(), strict=True))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("bednets", {"duration": "20y"}),
        ("bednets", {"duration": "20y", "steady": "on"}),
        ("congenital", {}),
        (ROOT / "tests/cases/carrier-not-listed.toml", {"size": 2000}),
    ],
)
def test_the_count_is_that_of_the_agents_own_list_of_infections(name, settings):
    scenario = chagas.scenario(name, seed=3, engine="agents", **settings)
    model = abm.ChagasModel(scenario)
    model.run_model()
    counted = last_values(CountingPlan(SimulationPlan(scenario)))
    assert counted[NEW_INFECTIONS] == len(model.infections()) > 10


def test_the_count_is_the_sum_of_a_village_s_own():
    scenario = chagas.scenario("village", seed=1, parameters={"congenital_risk": 0.5})
    counted = last_values(CountingPlan(SimulationPlan(scenario)))
    routes = counted["bite_infections"], counted["congenital_infections"]
    assert counted[NEW_INFECTIONS] == sum(routes)
    assert min(routes) > 0


def test_counting_leaves_the_order_of_the_channels_and_so_the_run():
    """Planned afresh with its counter, this model's channels come in another order."""
    plan = SimulationPlan(chagas.scenario(ROOT / "tests/cases/own-village.toml", seed=1))
    counting = CountingPlan(plan)
    assert np.array_equal(counting.order, plan.order)
    assert last_values(plan).items() < last_values(counting).items()
    assert NEW_INFECTIONS not in plan.scenario.model.variables
