import copy
import pickle

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import abm
import chagas
import compare
from abm.engine import Replicate, ReusedReplicate, SimulationPlan, generator, steady_bugs
from abm.engine.steady.colonies import find_colonies
from abm.engine.steady.levels import Levels
from abm.ensembles import extinction_times
from chagas import InputError
from experiments.studies.steady import mean_time_to_extinction, one_house
from tests.support import ENGINES, Z, assert_alike, assert_mean, codes, ross


def level_of(scenario, compartment):
    [state] = scenario.model.compartments[compartment].indices
    return Levels(scenario, find_colonies(scenario), scenario.parameters).of[state]


@pytest.mark.parametrize("mean", [0.01, 3, 70, 5000, 1e10])
def test_arrivals_and_deaths_give_a_poisson_colony(mean):
    level = level_of(ross(bugs=mean), "V")
    assert [*level.mean, *level.variance] == pytest.approx([mean, mean], rel=1e-4)
    assert level.crowd == pytest.approx(mean + 1, rel=1e-4)
    assert level.memory == pytest.approx(50, rel=0.01)  # a bug's life


@pytest.mark.parametrize("room", [0.25, 4, 25, 150])
def test_a_crowded_colony_has_the_moments_of_its_master_equation(room):
    bugs = np.arange(400)
    up, down = 0.022 * bugs + 1 / 365, bugs * (0.008 + 0.014 * bugs / room)
    chain = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    balance = (chain - np.diag(chain.sum(axis=1))).T
    balance[-1] = 1  # one equation is spare, and the chances add up to 1
    chances = spsolve(sparse.csc_array(balance), 1.0 * (bugs == bugs[-1]))
    level = level_of(one_house(room), "V")
    assert level.mean == pytest.approx(chances @ bugs, rel=1e-4)
    assert level.crowd == pytest.approx(chances @ bugs**2 / (chances @ bugs), rel=1e-4)


@pytest.mark.parametrize("moves", ["near", "anywhere"])
@pytest.mark.wrong_model("dispersal 50% high")
def test_each_house_is_held_at_the_mean_of_exact_runs(moves):
    village = chagas.scenario(
        "village", size=30, duration="2y", every="2y", parameters={"moves": moves}, seed=1
    )
    exact = abm.simulate(chagas.scenario(village, leap="off"), replicates=600)
    held = level_of(village, "Sr").mean
    assert held.min() < 1 < 50 < held.max()
    assert_mean(sum(exact[f"{name}_by_house"] for name in ("Sr", "Er", "Ir")), held)


@pytest.mark.parametrize(("engine", "replicates"), [("counts", 6000), ("agents", 300)])
@pytest.mark.wrong_model("steady bugs 20% too many", only="counts")
@pytest.mark.wrong_model("steady bugs twice too many", only="agents")
def test_steady_bugs_keep_the_mean_time_of_the_markov_chain(engine, replicates):
    house = one_house(25, alpha=1 / 3650, bites=0.015)
    held = chagas.scenario(house, steady="on", engine=engine, replicates=replicates, seed=1)
    assert_mean(extinction_times(held)["end"], mean_time_to_extinction(house))


@pytest.mark.parametrize("room", [3, 40])
@pytest.mark.wrong_model("steady bugs 5% too many", only="40")
@pytest.mark.wrong_model("steady bugs meet half the crowd")
def test_steady_bugs_keep_the_infected_share_even_if_it_is_large(room):
    """Births are all uninfected, so the share is meals / (meals + births) at any crowding."""
    house = one_house(room, alpha=0, bites=0, b0=0.005 if room < 20 else 0.33, arrival=0.01)
    house = chagas.scenario(house, duration="1y", every="1y", replicates=4000)
    exact = abm.simulate(chagas.scenario(house, leap="off"), seed=1)["W"][:, -1]
    held = abm.simulate(chagas.scenario(house, steady="on"), seed=2)["W"][:, -1]
    assert stats.ttest_ind(exact, held, equal_var=False).pvalue > 2 * stats.norm.sf(Z)


@pytest.mark.wrong_model("steady bugs 20% too many")
def test_steady_bugs_keep_the_infection_of_bugs_with_stages():
    flows = [
        (None, "N", "0.1 * (V + W) * exp(-(V + W) / 400)"),
        ("N", "V", "0.03 * N"),
        ("N", None, "0.02 * N"),
    ]
    scenario = ross(bugs=440, births=flows, more={"N": 290}, duration="3y", every="1y", cases=20)
    scenario = chagas.scenario(scenario, replicates=400)
    exact = abm.simulate(chagas.scenario(scenario, leap="off"))
    held = abm.simulate(chagas.scenario(scenario, steady="on"), seed=2)
    assert set(held) == {"S", "I", "W"}
    for name in held:
        assert_alike(exact[name], held[name])


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("steady bugs twice too many")
def test_steady_bugs_keep_extinction_in_the_village(engine):
    village = chagas.scenario("village", size=30, start={"Ah": 1}, duration="100y")
    held = chagas.scenario(village, steady="on", engine=engine, seed=1)
    held = extinction_times(chagas.scenario(held, replicates=10_000 if engine == "counts" else 600))
    leapt = extinction_times(chagas.scenario(village, replicates=2000, seed=2))
    assert_alike(held["outcome"] == "extinct", leapt["outcome"] == "extinct")
    assert_alike(held["end"], leapt["end"])
    assert_alike(held["cases"], leapt["cases"])


@pytest.mark.parametrize("engine", ENGINES)
def test_what_steady_bugs_make_meaningless_is_left_out(engine):
    village = chagas.scenario("village", size=20, duration="2y", steady="on", engine=engine)
    runs = abm.simulate(village, replicates=3, seed=1)
    assert {*village.model.variables} - {*runs} == {"Sr", "infested_houses"}
    assert "Sr_by_house" not in runs and runs["Ir_by_house"].any()
    assert (runs.attrs["steady"], runs.attrs["leap"]) == ("on", "off")
    assert "no results for Sr, infested_houses" in runs.attrs["notes"]
    assert "Sr" not in compare.means(village, runs).variables


def test_a_running_total_of_held_bugs_is_left_out_and_one_of_infections_is_kept():
    births = [(None, {"V": 1, "born": 1}, "0.02 * K"), ("S", {"I": 1, "new": 1}, "0.001 * W")]
    scenario = ross(births=births, more={"born": 0, "new": 0}, steady="on", duration="1y", cases=50)
    runs = abm.simulate(scenario, replicates=2)
    assert "born" not in runs and runs["new"][:, -1].all()


def test_a_mesa_model_gives_no_count_of_steady_bugs():
    model = abm.ChagasModel(chagas.scenario("village", size=20, steady="on", seed=1))
    model.step()
    assert model.count("Ir") + model.count("Er") == len(model.bugs) > 0
    assert "Sr" not in model.datacollector.get_model_vars_dataframe()
    for count in (lambda: model.count("Sr"), lambda: model.houses[0].bugs):
        with pytest.raises(InputError, match="uncounted"):
            count()
    fork = copy.deepcopy(model)
    for each in (model, fork):
        each.step()
    assert fork.latest == model.latest


def test_people_are_still_asked_about_what_they_need_not_change():
    class Refuser(abm.Human):
        def chooses_net(self, chance):
            return False

    village = chagas.scenario("village", size=20, duration="15y", parameters={"p": 1}, steady="on")
    runs = abm.simulate(village, engine="agents", human=Refuser, replicates=1, seed=1)
    assert runs["net_users"][0, [0, -1]].values.tolist() == [20, 0]
    assert "steady-bugs-unseen" in codes(runs)


def test_an_event_that_changes_the_level_changes_what_is_held():
    events = [{"at": "1y", "set": {"K": 0}}]
    scenario = ross(cases=50, duration="4y", every="1y", events=events, steady="on")
    runs = abm.simulate(scenario, replicates=5)
    assert runs["W"][:, 1].all() and not runs["W"][:, -1].any()
    assert "steady-bugs-doubted" in codes(runs)
    assert "an event changes the bugs' level" in runs.attrs["notes"]


def test_a_plan_with_steady_bugs_can_be_sent_to_a_worker():
    plan = SimulationPlan(ross(steady="on"))
    assert pickle.loads(pickle.dumps(plan)).source == plan.source


def test_quiet_animals_stay_exact():
    dogs = [(None, "V", "0.02 * K"), (None, "D", "0.01"), ("D", None, "D / 1500")]
    held = steady_bugs(ross(births=dogs, more={"D": 15}))
    assert (held.left_out, held.doubts) == (["V"], [])


@pytest.mark.parametrize("name", ["bednets", "village"])
def test_a_reused_replicate_is_a_new_one(name):
    events = [{"at": "1y", "set": {"a0": 1e-3}, "remove": {"Sr": 0.5}}]
    plan = SimulationPlan(chagas.scenario(name, size=50, duration="2y", events=events))
    new, used = Replicate(plan, generator(3, 4)), ReusedReplicate(plan)
    used.begin()
    used.end_early()
    used.run_until(500)
    used.become(3, 4)
    for run in (new, used):
        run.begin()
        run.run_until(730)
    np.testing.assert_array_equal(used.machine.counts, new.machine.counts)
