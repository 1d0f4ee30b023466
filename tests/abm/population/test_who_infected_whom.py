"""An infection is traced through its bug to a person or an animal."""

import numpy as np
import pytest
from scipy import stats

import abm
import chagas
from abm.engine import SOURCES, SimulationPlan, kernel
from abm.ensembles.running import runner_for
from chagas import bears, becomes, dies, habitat, ratio, size
from tests.support import assert_share, own, ross


def test_the_table_agrees_with_what_the_agents_saw():
    seen = {}

    class Bug(abm.Triatomine):
        host = None

        def on_infection(self, source):
            self.host = source and (source.unique_id, source.state.kind, source.house)

    class Host:
        def on_infection(self, source):
            is_bug = isinstance(source, Bug)
            host = source.host if is_bug else (source.unique_id, "person", source.house)
            seen[self.unique_id, self.model.now] = (self.house, *(host or (-1, "", -1)))

    classes = {
        "person": type("Person", (Host, abm.Human), {}),
        "dog": type("Dog", (Host, abm.Individual), {}),
        "bug": Bug,
    }
    values = {"congenital_risk": 0.2, "bite_risk": 0.01, "from_person": 0.4, "relocation": 2e-3}
    scenario = chagas.scenario("chaco", size=200, duration="10y", seed=1, parameters=values)
    model = abm.ChagasModel(scenario, classes=classes)
    model.run_model()
    found, columns = {}, ["house", "source_host", "source_host_kind", "source_host_house"]
    for table in (model.infections(), model.animal_infections()):
        table = table.fillna(-1).set_index(["person", "time"])[columns]
        found |= {key: tuple(row) for key, *row in table.itertuples()}
        assert {"person", "dog"} <= set(table["source_host_kind"])
    assert found == seen

    people = model.infections().fillna(-1)
    by_bite = people["source_host_kind"].eq("person") & people["route"].eq("bite")
    at_home = people["house"] == people["source_host_house"]
    expected = {
        "housemates": by_bite & at_home,
        "other houses": by_bite & ~at_home,
        "animal hosts": people["source_host_kind"] == "dog",
        "mothers": people["route"] == "birth",
        "unknown": people["source_host"] == -1,
    }
    counted = runner_for(scenario, {}).run(range(1))["sources"][0]
    assert counted.tolist() == [expected[each].sum() for each in SOURCES]
    assert np.count_nonzero(counted) >= 4


@pytest.mark.wrong_model("a bug's source is the first of its hosts")
def test_each_kind_of_host_has_its_share_of_the_meals():
    """Each house has 2 cases and 6 infected pigs for good, so the pigs infect 3 bugs in 4."""
    model = chagas.Model("andes", time_unit="year")
    S, N, C = model.stages("person", {"S": "Healthy", "N": "New cases", "C": "Cases"}, human=True)
    [H] = model.stages("pig", {"H": "Infected pigs"}, human=False)
    V, W = model.stages("bug", {"V": "Clean bugs", "W": "Infected bugs"}, human=False)
    model.infected, model.hosts = N | C | H | W, H
    chagas.add_houses(model, house_size=2, equal=True)
    model.rule("meal", V, 0.8 * ratio(C | H, 4 * size), becomes(W))
    model.rule("death", W, 20, dies() + bears(V))
    model.flow("visit", 1 * size, bears(S))
    model.rule("bite", S, ratio(W, S), becomes(N), by=W)
    model.start = {"C": size, "H": 3 * size, "V": 10 * habitat}
    scenario = chagas.scenario(model, size=40, duration=80, every=80, engine="agents", seed=1)
    run = abm.ChagasModel(scenario)
    run.run_model()
    kinds = run.infections().drop_duplicates("source")["source_host_kind"]
    assert len(kinds) > 300
    assert_share((kinds == "pig").sum(), len(kinds), 0.75)


@pytest.mark.parametrize("steady", ["off", "on"])
def test_a_flow_that_needs_one_kind_of_carrier_is_traced_to_it(steady):
    model = abm.ChagasModel(ross(cases=30, steady=steady))
    model.run_model()
    cases = model.infections()
    assert len(cases) > 20 and set(cases["source_stage"]) == {"W"}
    assert set(cases["source_host"]) <= {*cases["person"], *range(71, 101)}


def test_a_flow_that_weighs_several_carriers_is_not_traced():
    flows = [("S", "A", "S * (A + 0.1 * C) / 100"), ("A", "C", "A"), (None, "A", "0.1 * C")]
    model = abm.ChagasModel(own(flows, {"S": 80, "A": 10, "C": 10}, infected=["A", "C"]))
    model.run_model()
    assert len(model.infections()) > 20 and model.infections()["source"].isna().all()


@pytest.mark.parametrize(
    ("rate", "is_traced"),
    [
        (lambda A, C: 0.01 * A + 0.01 * C, True),
        (lambda A, C: 0.01 * A + 0.002 * C, False),
        (lambda A, C: 0.1 + 0.01 * (A | C), False),
    ],
    ids=["alike", "weighted", "with a background"],
)
def test_named_carriers_are_traced_only_if_each_is_as_likely(rate, is_traced):
    model = chagas.Model("two stages", time_unit="year")
    S, N, A, C = model.stages("person", dict(zip("SNAC", "snac", strict=True)), human=True)
    model.infected, model.start = N | A | C, {"S": 80, "A": 10, "C": 10}
    model.rule("infection", S, rate(A, C), becomes(N), by=A | C)
    model.rule("birth", C, 0.2, dies() + bears(C))
    scenario = chagas.scenario(model, duration=10, engine="agents", seed=1)
    counted = dict(zip(SOURCES, runner_for(scenario, {}).run(range(1))["sources"][0], strict=True))
    assert counted["mothers"] > 0
    assert (counted["housemates"] > 0, counted["unknown"] > 0) == (is_traced, not is_traced)


@pytest.mark.parametrize(
    ("name", "steady"),
    [("village", "on"), *((n, "off") for n in ("chaco", "bednets", "newborn-therapy", "wave"))],
)
def test_each_bite_and_meal_of_a_built_in_model_is_traced(name, steady):
    plan = SimulationPlan(chagas.scenario(name, engine="agents", size=120, steady=steady))
    steps = plan.row_tables.steps
    bites = steps[
        steps["infects"]
        & ((steps["who"] == kernel.lives.ITSELF) | plan.network.bug[steps["state"]])
    ]
    assert len(bites) and (bites["last_carrier"] > bites["first_carrier"]).all()


@pytest.mark.wrong_model("a bug's source is the first of its hosts")
def test_all_in_a_large_population_are_as_likely_to_be_picked():
    """Ids go by the order of the states, so cases and sources are each even over their own."""
    model = chagas.Model("crowd", time_unit="year")
    S, N, A, C = model.stages("person", dict(zip("SNAC", "snac", strict=True)), human=True)
    model.infected, model.start = N | A | C, {"S": 40_000, "A": 5000, "C": 5000}
    model.rule("infection", S, 0.5 * (A | C) / 10_000, becomes(N), by=A | C)
    run = abm.ChagasModel(chagas.scenario(model, duration=1, every=1, seed=1))
    run.run_model()
    cases = run.infections()
    for ids in ((cases["person"] - 0.5) / 40_000, (cases["source"] - 40_000.5) / 10_000):
        assert stats.kstest(ids, "uniform").pvalue > 1e-4
    assert_share(cases["source"].nunique(), 10_000, 1 - np.exp(-len(cases) / 10_000))
