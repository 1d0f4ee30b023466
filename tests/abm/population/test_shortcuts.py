"""The shortcuts for stock agents change nothing that a user can see."""

import copy
import pickle

import mesa
import pandas as pd
import pytest

import abm
import chagas
from abm.population import Population, replay
from chagas import bears, becomes, dies, ratio, size


class InFull(abm.ChagasModel):
    """A subclass registers each agent with Mesa at once, and asks it about each decision."""


def village(**settings):
    return chagas.scenario("village", **{"size": 60, "duration": "6y", "seed": 3} | settings)


def with_infected_eggs(fixed):
    """Its bugs have events that the village's have not, and its people an idle outcome."""
    model = chagas.Model("eggs", time_unit="year")
    S, C = model.stages("person", {"S": "Healthy people", "C": "Cases"}, human=True)
    V, E, W = model.stages("bug", {"V": "Clean", "E": "Latent", "W": "Infectious"}, human=False)
    model.infected = C | E | W
    model.rule("bite", S, 0.2 * ratio(W, S | C), becomes(C), by=W)
    outcomes = {"failed": (0.7, becomes(C)), "cured": (0.3, becomes(S))}
    model.rule("treatment", C, 2, outcomes)
    model.rule("meal", V, 3 * ratio(C, S | C), becomes(E), by=C)
    model.rule("incubation", E, 5, becomes(W), fixed=fixed)
    model.rule("clearing", W, 0.3, becomes(V))
    model.rule("birth", V | E | W, 4, bears(V))
    model.rule("infected eggs", W, 0.1, bears(E) + bears(E), by=W)
    model.rule("death", V | E | W, 2 + 2 * (V | E | W) / (10 * size), dies())
    model.start = {"S": size - 20, "C": 20, "V": 10 * size}
    return chagas.scenario(
        model, size=50, duration="4y", every="1y", leap="5d", engine="agents", seed=1
    )


SPRAYING = [{"at": "3y", "remove": {"Er": 0.5, "Ir": 0.5}, "houses": 0.5, "add": {"Ir": 5}}]
SCENARIOS = {
    "village": lambda: village(events=SPRAYING),
    "fixed waits": lambda: village(parameters={"ageing": "real", "pregnancy": "fixed"}),
    "households decide": lambda: village(parameters={"decider": "household"}),
    "no leaping": lambda: village(size=20, duration="2y", leap="off"),
    "steady bugs": lambda: village(steady="on"),
    "chaco": lambda: chagas.scenario("chaco", size=60, duration="3y", seed=1),
    "infected eggs": lambda: with_infected_eggs(fixed=False),
    "bugs with clocks": lambda: with_infected_eggs(fixed=True),
}


def finished(model):
    model.run_model()
    return model


def assert_same(model, other):
    for table in (abm.ChagasModel.individuals, abm.ChagasModel.infections):
        pd.testing.assert_frame_equal(table(model), table(other), check_exact=True)
    assert model.datacollector.model_vars == other.datacollector.model_vars
    assert model.rng.random() == other.rng.random()
    assert ids_by_class(model) == ids_by_class(other)


def ids_by_class(model):
    return [(own, each.get("unique_id")) for own, each in model.agents_by_type.items()]


def count_decisions(monkeypatch):
    asked, let_decide = [], Population._let_decide

    def counted(population, house, place):
        asked.append(place)
        let_decide(population, house, place)

    monkeypatch.setattr(Population, "_let_decide", counted)
    return asked


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_run_is_the_same_without_any_shortcut(name, monkeypatch):
    scenario = SCENARIOS[name]()
    quick = finished(abm.ChagasModel(scenario))

    def no_shortcut(transition, plan):
        source = -1 if transition.source is None else transition.source
        return replay._Shortcut(replay._OTHER, source)

    monkeypatch.setattr(replay, "_shortcut", no_shortcut)
    assert_same(quick, finished(InFull(scenario)))
    assert quick.bugs


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_agents_use_just_the_numbers_that_were_drawn_ahead(name, monkeypatch):
    run, catch_up = Population._run, replay.Replay.catch_up

    def run_and_leave_none(population, end):
        status = run(population, end)
        assert not population._draws._ahead
        return status

    def catch_up_and_draw_no_more(self, length):
        before = self._run.rng.bit_generator.state
        catch_up(self, length)
        assert self._run.rng.bit_generator.state == before

    monkeypatch.setattr(Population, "_run", run_and_leave_none)
    monkeypatch.setattr(replay.Replay, "catch_up", catch_up_and_draw_no_more)
    assert finished(abm.ChagasModel(SCENARIOS[name]())).bugs


def test_most_decisions_need_no_stop(monkeypatch):
    asked = count_decisions(monkeypatch)
    finished(InFull(village()))
    in_full = len(asked)
    asked.clear()
    finished(abm.ChagasModel(village()))
    assert 0 < len(asked) < in_full / 2


@pytest.mark.parametrize("steps", [0, 2])
def test_a_list_of_agents_that_a_user_keeps_stays_up_to_date(steps):
    model, in_full = abm.ChagasModel(village()), InFull(village())
    for _ in range(steps):
        model.step()
        in_full.step()
    kept = model.agents
    while model.running:
        model.step()
        in_full.step()
        assert kept.get("unique_id") == in_full.agents.get("unique_id")
        assert len(kept.select(agent_type=abm.Triatomine)) == model.count("Er") + model.count("Ir")


def test_a_hook_finds_its_source_among_the_models_agents():
    found = []

    class Bitten(abm.Human):
        def on_infection(self, source):
            found.append(source in self.model.agents and source.infected)

    finished(abm.ChagasModel(village(parameters={"a0": 0.001}), human=Bitten))
    assert found and all(found)


def always_a_net(*_):
    return True


def on_each_in_agents(model, monkeypatch):
    for person in model.humans:
        person.chooses_net = always_a_net


def on_each_in_houses(model, monkeypatch):
    for house in model.houses:
        for person in house.residents:
            person.chooses_net = always_a_net


def on_the_stock_class(model, monkeypatch):
    monkeypatch.setattr(abm.Human, "chooses_net", always_a_net)


def on_one_made_by_hand(model, monkeypatch):
    traits = next(state for state in model.states if state.human and state.traits["net"] == "no")
    abm.Human(model, traits).chooses_net = always_a_net


@pytest.mark.parametrize(
    "patch", [on_each_in_agents, on_each_in_houses, on_the_stock_class, on_one_made_by_hand]
)
def test_a_decision_that_is_replaced_without_a_subclass_is_always_asked_for(patch, monkeypatch):
    models = abm.ChagasModel(village()), InFull(village())
    for model in models:
        model.step()
    for model in models:
        patch(model, monkeypatch)
    assert_same(*map(finished, models))


@pytest.mark.parametrize("fork", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_fork_has_the_agents_that_were_waiting(fork):
    model = abm.ChagasModel(village())
    model.step()
    assert_same(finished(fork(model)), finished(InFull(village())))


def test_removing_all_agents_reaches_those_that_were_waiting():
    model = abm.ChagasModel(village())
    model.step()
    model.remove_all_agents()
    assert model.count("Ir") == model.count("Sh") == len(model.agents) == 0


@pytest.mark.skipif(not hasattr(mesa.Model, "observe"), reason="this Mesa has no signals")
def test_an_observer_hears_of_every_agent():
    from mesa.experimental.mesa_signals import ModelSignals

    heard = {abm.ChagasModel: [], InFull: []}

    def hear(message):
        heard[type(message.owner)].append(message)

    for own in heard:
        model = own(village())
        model.observe("agents", ModelSignals.AGENT_ADDED, hear)
        model.run_model()
    assert len(heard[abm.ChagasModel]) == len(heard[InFull]) > 100
