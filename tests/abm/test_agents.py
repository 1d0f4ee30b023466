"""People as a Mesa user meets them: decisions, hooks, families, homes and reporters."""

import numpy as np
import pytest

import abm
import chagas
import compare
from chagas import InputError
from tests.support import assert_share, codes

# Many infections, births and treatments in a few years.
LIVELY = {"a0": 0.002, "b0": 0.02, "fertility": "1 per year", "congenital_risk": 0.5}
LIVELY |= {"screening": 1, "specificity": 0.5, "acute_treated": 0.7, "women_treated": "1 per year"}


def village(parameters=(), **settings):
    settings = {"size": 60, "duration": "5y", "seed": 1, "engine": "agents"} | settings
    return chagas.scenario("village", parameters=LIVELY | dict(parameters), **settings)


def finished(scenario, **classes):
    model = abm.ChagasModel(scenario, **classes)
    model.run_model()
    return model


class Contrary(abm.Human):
    def chooses_net(self, chance):
        return not super().chooses_net(chance)


@pytest.mark.parametrize(("human", "share"), [(abm.Human, 0.2), (Contrary, 0.8)])
@pytest.mark.wrong_model("agents favour the first outcome twofold")
def test_net_habits_are_what_chooses_net_decides(human, share):
    scenario = village(
        {"p": 0.2, "rethink": "20 per year", "fertility": 0}, size=400, duration="1y"
    )
    people = finished(scenario, human=human).humans
    assert_share(len(people.select(lambda person: person.uses_net)), len(people), share)


def test_the_default_decisions_run_through_the_methods(monkeypatch):
    monkeypatch.setattr(abm.Human, "chooses_net", lambda self, chance: True)
    monkeypatch.setattr(abm.Human, "accepts_treatment", lambda self: False)
    model = finished(village({"p": 0, "rethink": "20 per year", "decider": "household"}))
    assert model.latest["treatments"] == 0
    assert model.latest["net_users"] > 0.9 * len(model.humans)


@pytest.mark.wrong_model("agents favour the first outcome twofold")
def test_a_habit_for_life_is_chosen_at_birth():
    values = {"p": 0.3, "rethink": 0, "alpha": "10 per year"}
    scenario = chagas.scenario("bednet-choice", parameters=values, size=300, duration="2y", seed=1)
    assert_share(finished(scenario, human=Contrary).latest["net_users"], 300, 0.7)


def test_a_decision_that_no_rule_asks_for_is_named():
    ensemble = abm.simulate(village({"habit": "nightly"}, duration=1, replicates=1), human=Contrary)
    assert "idle-decision" in codes(ensemble) and "Contrary.chooses_net" in ensemble.attrs["notes"]


@pytest.mark.parametrize(("method", "answer"), [("chooses_net", 0.2), ("accepts_treatment", None)])
def test_a_decision_must_be_yes_or_no(method, answer):
    with pytest.raises(InputError, match=f"returned {answer}: have it return True or False"):
        finished(village(), human=type("Unsure", (abm.Human,), {method: lambda *_: answer}))


class Wary(abm.Human):
    def accepts_treatment(self):
        vars(self.model).setdefault("offers", []).append(self.rng.random() < 0.5)
        return self.model.offers[-1]


def test_just_those_who_accept_are_treated():
    model = finished(village(), human=Wary)
    assert 0 < model.latest["treatments"] == sum(model.offers) < len(model.offers)


def share_of_girls_cured(treated, human):
    """Mothers bear only infected girls, who are treated or not, and then stay as they are."""
    values = {"phi_i": 1, "p": 1, "k": 1, "q": treated} | dict.fromkeys(
        ["sigma", "mu", "alpha2"], 0
    )
    scenario = chagas.scenario("congenital", parameters=values, size=1000, duration="4y", seed=1)
    model = finished(scenario, human=human)
    return model.count("Bwun"), model.count("Bwun") + model.count("Bwint")


@pytest.mark.wrong_model("agents favour the first outcome by 30%")
def test_outcomes_are_drawn_by_their_chances():
    assert_share(*share_of_girls_cured(0.5, abm.Human), 0.5)


@pytest.mark.wrong_model("people never asked about treatment")
def test_refusing_half_of_the_time_is_like_treating_half():
    assert_share(*share_of_girls_cured(1, Wary), 0.5)


class Diarist(abm.Human):
    def on_arrival(self):
        self.sources, self.borne = [], []

    def on_infection(self, source):
        assert self.infected and (source is None or source.house == self.house)
        self.model.seen = [*getattr(self.model, "seen", []), (self.unique_id, source)]

    def on_birth(self, child):
        assert child.is_newborn and child in self.children and not self.is_pregnant
        assert child.mother == self.unique_id and child.home is self.home
        self.borne.append(child)


def test_hooks_see_every_infection_and_birth():
    events = [{"at": "1y", "add": {"Ah": 2}}]
    # So many mothers are infected, and stay so, that some are sure to pass it on.
    values = {"early_death": "0.1 per year", "women_treated": 0, "congenital_risk": 1}
    model = finished(village(values, start={"Ch": 30}, events=events), human=Diarist)
    table = model.infections()
    sources = {"bite": abm.Triatomine, "birth": Diarist, "import": type(None)}
    assert set(table["route"]) == sources.keys()
    expected = list(zip(table["person"], table["route"].map(sources), strict=True))
    assert [(person, type(source)) for person, source in model.seen] == expected
    assert any(not child.alive for person in model.humans for child in person.borne)
    for person in model.humans:
        assert person.children == [child for child in person.borne if child.alive]


def test_a_hook_may_remove_agents():
    class Frail(abm.Human):
        def on_infection(self, source):
            for each in self.home.residents:
                each.remove()

    model = finished(village(), human=Frail)
    assert len(model.infections()) > 0
    assert len(model.humans) == sum(map(model.count, ["Sh", "Eh", "Ah", "Ch"]))


def test_the_agent_sets_are_those_of_the_table():
    model = finished(village())
    table = model.individuals().set_index("id")
    mothers = set(table.index[table["pregnant"] == "yes"])
    mothers |= set(table["mother"][table["kind"] == "person"].dropna()) & set(table.index)
    for agents, ids in (
        (model.humans, table.index[table["kind"] == "person"]),
        (model.bugs, table.index[table["kind"] == "bug"]),
        (model.newborns, table.index[table["age"] == "newborn"]),
        (model.mothers, mothers),
    ):
        assert set(agents.get("unique_id")) == set(ids) != set()


def test_houses_show_the_present_state():
    model = abm.ChagasModel(village())
    houses, layout = model.houses, model.plan.scenario.houses
    around = houses[0].neighborhood
    model.run_model()
    assert [house.position for house in houses] == list(zip(layout.x, layout.y, strict=True))
    assert sum(house.bugs for house in houses) == sum(map(model.count, ["Sr", "Er", "Ir"]))
    assert set(houses.agents) == set(model.agents)
    for number, house in enumerate(houses):
        assert set(house.residents) == {each for each in model.humans if each.house == number}
        nearest = np.argsort(np.hypot(layout.x - layout.x[number], layout.y - layout.y[number]))
        assert house.neighbours == [houses[other] for other in nearest[1:5]]
    assert around.cells == houses[0].neighbours

    person = houses[0].neighbours[0].residents[0]
    person.move_to(houses[0])
    assert person.house == 0 and person not in houses[0].neighborhood.agents
    with pytest.raises(InputError, match="no house 99"):
        person.move_to(99)


def test_an_assignment_changes_the_run():
    class Convinced(abm.Human):
        def step(self):
            self.uses_net, self.home = True, self.model.houses[2]

    model = finished(village({"p": 0.1}), human=Convinced)
    assert model.latest["net_users"] == len(model.humans) == len(model.houses[2].residents)
    woman = next(iter(model.humans.select(lambda each: each.is_pregnant)))
    woman.is_pregnant, woman.house = False, 1
    assert model.individuals().query("house == 1 and kind == 'person'")["pregnant"].tolist() == [
        "no"
    ]
    with pytest.raises(InputError, match="True or False"):
        woman.uses_net = "often"


@pytest.mark.parametrize(
    "name", ["age", "alive", "born", "children", "infected", "is_newborn", "net", "stage", "state"]
)
def test_an_assignment_that_could_change_nothing_is_refused(name):
    person = next(iter(abm.ChagasModel(village()).humans))
    with pytest.raises(AttributeError, match=f"{name} cannot be set"):
        setattr(person, name, 1)


def test_a_class_may_not_hide_what_an_agent_shows():
    with pytest.raises(TypeError, match="uses_net would hide"):
        type("Own", (abm.Human,), {"uses_net": True})


def test_houses_have_one_number_everywhere():
    model = finished(village())
    table = model.individuals().set_index("id")
    assert all(table["house"][each.unique_id] == each.house for each in model.agents)
    assert all(table["house_id"][each.unique_id] == each.home.id for each in model.agents)
    cases = model.infections().query("route == 'bite'")
    assert (cases["house"] == cases["source_host_house"]).mean() > 0.8


def newborns(model):
    return len(model.newborns)


@pytest.mark.parametrize("to_file", [False, True])
def test_reporters_add_variables(tmp_path, to_file):
    scenario, file = village(replicates=2), tmp_path / "e.nc" if to_file else None
    reporters = {"infants": newborns, "year/2": lambda model: model.now / 730, "step": "steps"}
    with abm.simulate(scenario, reporters=reporters, file=file) as ensemble:
        assert (ensemble["infants"] == ensemble["people_newborn"]).all()
        assert (ensemble["year/2"] == np.arange(6) / 2).all() and ensemble["step"][1, -1] == 5
        assert (ensemble["Ch"] == abm.simulate(scenario)["Ch"]).all()
        assert "infants" not in compare.means(scenario, ensemble).variables


def test_an_edited_reporter_is_not_read_from_checkpoints(tmp_path):
    scenario = village(replicates=1, duration=1)
    for value in (1, 2):
        reporters = {"x": lambda _, value=value: value}
        ensemble = abm.simulate(scenario, reporters=reporters, checkpoints=tmp_path)
        assert (ensemble["x"] == value).all()


@pytest.mark.parametrize(
    ("reporters", "engine", "message"),
    [
        ({"Ch": newborns}, "agents", "used twice"),
        ({"time": newborns}, "agents", "cannot name a variable"),
        ({"x": 3}, "agents", "is no function"),
        ({"x": lambda model: model.humans}, "agents", "give one number"),
        ({"x": newborns}, "counts", "need agents"),
    ],
)
def test_a_bad_reporter_is_refused(reporters, engine, message):
    with pytest.raises(InputError, match=message):
        abm.simulate(village(engine=engine, replicates=1, duration=1), reporters=reporters)
