"""A seed gives one run, however much of it is watched, and the agents show that run."""

import copy
import pickle

import mesa
import pandas as pd
import pytest
import xarray as xr

import abm
import chagas
import compare
from abm.ensembles.running import runner_for
from abm.population import METHODS, Population
from chagas import bears, becomes, dies, ratio, size, t


def village(**settings):
    return chagas.scenario("village", **{"size": 60, "duration": "6y", "seed": 3} | settings)


def with_infected_eggs(**wait):
    """Its bugs have events that the village's have not, and its people an idle outcome."""
    model = chagas.Model("eggs", time_unit="year")
    S, C = model.stages("person", {"S": "Healthy people", "C": "Cases"}, human=True)
    V, E, W = model.stages("bug", {"V": "Clean", "E": "Latent", "W": "Infectious"}, human=False)
    model.infected = C | E | W
    model.rule("bite", S, 0.1 * t * ratio(W, S | C), becomes(C), by=W)
    outcomes = {"failed": (0.7, becomes(C)), "cured": (0.3, becomes(S))}
    model.rule("treatment", C, 2, outcomes, fixed=True, from_entry=True)
    model.rule("meal", V, 3 * ratio(C, S | C), becomes(E), by=C)
    model.rule("incubation", E, 5, becomes(W), **wait)
    model.rule("clearing", W, 0.3, becomes(V))
    model.rule("birth", V | E | W, 4, bears(V))
    model.rule("infected eggs", W, 0.1, bears(E) + bears(E), by=W)
    model.rule("death", V | E | W, 2 + 2 * (V | E | W) / (10 * size), dies())
    model.start = {"S": size - 20, "C": 20, "V": 10 * size}
    return chagas.scenario(
        model, size=50, duration="4y", every="1y", leap="5d", engine="agents", seed=1
    )


SPRAYING = [{"at": "3y", "remove": {"Er": 0.5, "Ir": 0.5}, "houses": 0.5, "add": {"Ir": 5}}]
LIVELY = {"a0": 0.002, "fertility": "1 per year", "screening": 0.8, "congenital_risk": 0.5}
SCENARIOS = {
    "village": lambda: village(events=SPRAYING, parameters=LIVELY),
    "households decide": lambda: village(parameters={"decider": "household", "choice": "cost"}),
    "no leaping": lambda: village(size=20, duration="1y", leap="off"),
    "steady bugs": lambda: village(steady="on"),
    "chaco": lambda: chagas.scenario(
        "chaco", size=60, duration="3y", seed=1, parameters={"relocation": 1e-3}
    ),
    "a habit from birth": lambda: chagas.scenario(
        "bednet-choice",
        size=50,
        duration="3y",
        seed=1,
        engine="agents",
        parameters={"alpha": 0.003},
    ),
    "infected eggs": with_infected_eggs,
    "bugs with clocks": lambda: with_infected_eggs(shape=3),
}


def overriding_all(stock):
    """Return a subclass whose every method draws a number, and then does as the stock one does."""

    def passing_on(name):
        def method(self, *arguments):
            answer = getattr(stock, name)(self, *arguments)
            self.rng.random()
            vars(self.model).setdefault("called", set()).add(name)
            return answer

        return method

    return type("Own", (stock,), {n: passing_on(n) for n in METHODS if hasattr(stock, n)})


def own_classes(scenario):
    hosts = {state.kind: overriding_all(abm.Individual) for state in scenario.model.hosts.states}
    stocks = {"human": abm.Human, "bug": abm.Triatomine}
    return {"classes": hosts} | {key: overriding_all(each) for key, each in stocks.items()}


def read_all(model):
    """Check what each agent shows against the table, which is read from the kernel."""
    fields = ["unique_id", "house", "born", "mother", "infected_at", "infected_by"]
    shown = pd.DataFrame(model.agents.get(fields), columns=["id", *fields[1:]], dtype=float)
    table = model.individuals()
    pd.testing.assert_frame_equal(shown, table[shown.columns].astype(float))
    assert [each.traits["stage"] for each in model.agents] == table["stage"].tolist()
    assert set(model.houses.agents) == set(model.agents)
    return len(model.mothers) + len(model.bugs)


def finished(model):
    model.run_model()
    return model


def assert_same(model, other):
    for table in ("individuals", "infections", "animal_infections"):
        first, second = getattr(model, table)(), getattr(other, table)()
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    for name, values in model.datacollector.model_vars.items():
        assert values == other.datacollector.model_vars[name]
    assert model.agents.get("unique_id") == other.agents.get("unique_id")


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_run_is_the_same_however_it_is_watched(name):
    scenario = SCENARIOS[name]()
    unwatched = finished(abm.ChagasModel(scenario))
    assert_same(unwatched, finished(abm.ChagasModel(scenario, reporters={"all": read_all})))
    assert_same(unwatched, finished(abm.ChagasModel(scenario, **own_classes(scenario))))
    without_mesa = abm.simulate(scenario, replicates=1).isel(replicate=0)
    for variable, value in unwatched.latest.items():
        assert without_mesa[variable][-1] == value
    assert unwatched.individuals()["id"].max() > len(unwatched.agents) + 20


def test_the_classes_of_that_test_are_called_for_everything():
    scenario = SCENARIOS["village"]()
    assert finished(abm.ChagasModel(scenario, **own_classes(scenario))).called == METHODS


def test_studies_have_the_same_runs_with_and_without_mesa():
    scenario = village(duration="30y", every="2y", start={"Ah": 1}, parameters={"a0": 1e-6})
    scenario = chagas.scenario(scenario, replicates=3, steady="off", size=20)
    own = {"human": overriding_all(abm.Human), "workers": 1}
    xr.testing.assert_equal(abm.simulate(scenario), abm.simulate(scenario, **own))
    first, second = (runner_for(scenario, each, until_extinct=True) for each in ({}, own))
    first, second = first.run(range(3)), second.run(range(3))
    assert all((first[key] == second[key]).all() for key in ("time", "cases", "people"))


def test_python_is_called_only_for_what_a_class_overrides(monkeypatch):
    class Bitten(abm.Human):
        def on_infection(self, source):
            assert source in self.model.bugs and source.infected

    returns, run = [], Population._run
    monkeypatch.setattr(Population, "_run", lambda *given: returns.append(1) or run(*given))
    scenario = village(parameters={"a0": 0.001, "congenital_risk": 0})
    finished(abm.ChagasModel(scenario))
    assert len(returns) == len(scenario.times)
    infections = len(finished(abm.ChagasModel(scenario, human=Bitten)).infections())
    assert len(returns) == 2 * len(scenario.times) + infections > 20


def test_no_agent_is_made_until_it_is_asked_for():
    model = finished(abm.ChagasModel(village()))
    assert not model._made
    assert set(model.houses[0].residents) == set(model._made) != set()


@pytest.mark.parametrize("steps", [0, 2])
def test_a_list_of_agents_that_a_user_keeps_stays_up_to_date(steps):
    model = abm.ChagasModel(village())
    for _ in range(steps):
        model.step()
    model.houses[5].residents  # noqa: B018
    kept, bugs = model.agents, model.agents_by_type[abm.Triatomine]
    while model.running:
        model.step()
        assert kept.get("unique_id") == model.individuals()["id"].tolist()
        assert len(bugs) == model.count("Er") + model.count("Ir")


def test_the_dead_keep_what_they_were():
    model = abm.ChagasModel(village(parameters={"early_death": "1 per year"}))
    before = {each: (each.born, each.traits["sex"]) for each in model.humans}
    dead = [each for each in before if each not in finished(model).agents]
    assert dead and not any(each.alive for each in dead)
    assert all((each.born, each.traits["sex"]) == before[each] for each in dead)
    with pytest.raises(ValueError, match="is dead"):
        dead[0].move_to(0)


def test_memory_does_not_grow_with_the_dead():
    model = abm.ChagasModel(village(duration="60y", every="10y", parameters={"a0": 0.002}))
    model.step()
    at_first = len(model.agents), model.population.machine.rows
    rows = finished(model).population.machine.rows
    assert model.individuals()["id"].max() > 20 * len(rows.table)
    assert len(rows.table) <= 2 * len(at_first[1].table)
    assert len(model.population.faces._by_id) == len(model.agents)


def always_a_net(*_):
    return True


def on_each_in_agents(model, monkeypatch):
    for person in model.humans:
        person.chooses_net = always_a_net


def on_the_stock_class(model, monkeypatch):
    monkeypatch.setattr(abm.Human, "chooses_net", always_a_net)


def on_those_made_by_hand(model, monkeypatch):
    own = type("Own", (abm.Human,), {"chooses_net": always_a_net})
    for person in model.humans:
        own(model, person.traits, person.house)
        person.remove()


@pytest.mark.parametrize("patch", [on_each_in_agents, on_the_stock_class, on_those_made_by_hand])
def test_a_decision_that_is_replaced_during_a_run_is_asked_for(patch, monkeypatch):
    values = {"p": 0, "rethink": "20 per year", "fertility": 0, "settling": 0}
    model = abm.ChagasModel(village(parameters=values))
    model.step()
    assert not any(model.humans.get("uses_net"))
    patch(model, monkeypatch)
    assert all(finished(model).humans.get("uses_net"))


def test_an_ensemble_follows_a_patched_stock_class(monkeypatch):
    on_the_stock_class(None, monkeypatch)
    scenario = village(parameters={"p": 0}, replicates=1)
    assert abm.simulate(scenario, workers=1)["net_users"][0, -1] > 0


@pytest.mark.parametrize("fork", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_fork_has_those_who_had_no_agents_yet(fork):
    model = abm.ChagasModel(village())
    model.step()
    assert_same(finished(fork(model)), finished(abm.ChagasModel(village())))


def test_removing_all_agents_reaches_those_who_had_none_yet():
    model = abm.ChagasModel(village())
    model.step()
    model.remove_all_agents()
    assert model.count("Ir") == model.count("Sh") == len(model.agents) == 0


def test_a_new_agent_may_look_at_the_others():
    class Curious(abm.Human):
        def __init__(self, *given):
            super().__init__(*given)
            self.knew = len(self.housemates), len(self.model.agents)

    model = abm.ChagasModel(chagas.scenario("bednets", size=1200, seed=1), human=Curious)
    assert [known for known, _ in model.humans.get("knew")] == list(range(1200))
    assert model.agents.get("unique_id") == model.individuals()["id"].tolist()


def test_a_subclass_of_the_model_registers_every_agent():
    class Counting(abm.ChagasModel):
        registered = 0

        def register_agent(self, agent):
            self.registered += 1
            super().register_agent(agent)

    model = finished(Counting(village()))
    assert model.registered == mesa.Agent(model).unique_id - 1 > 100


@pytest.mark.skipif(not hasattr(mesa.Model, "observe"), reason="this Mesa has no signals")
def test_an_observer_hears_of_every_agent():
    from mesa.experimental.mesa_signals import ModelSignals

    model, heard = abm.ChagasModel(village()), []

    def hear(message):
        heard.append(message)

    founders = len(model.individuals())
    model.observe("agents", ModelSignals.AGENT_ADDED, hear)
    finished(model)
    assert founders + len(heard) == mesa.Agent(model).unique_id - 1 > 100


def test_coupled_runs_need_only_the_stock_classes():
    baseline = village(replicates=2, duration="1y")
    others = {"nets": chagas.scenario(baseline, parameters={"p": 0.9})}
    assert baseline.engine == "agents" and compare.averted(baseline, others).pairing == "coupled"
    assert compare.averted(baseline, others, human=overriding_all(abm.Human)).pairing == "seed"
