from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
import chagas
from tests.support import ENGINES, assert_alike, assert_mean

BUGS = ["Sr", "Er", "Ir"]
LIVELY = {
    "a0": 2e-3,
    "congenital_risk": 0.5,
    "fertility": "0.3 per year",
    "screening": 0.5,
    "women_treated": "0.1 per year",
    "Ks": 8,
}


def village(parameters=(), **settings):
    return chagas.scenario(
        "village",
        parameters=dict(parameters),
        **{"size": 40, "duration": "10y", "seed": 1} | settings,
    )


class Witness(abm.Human):
    """Checks what is done to people at the moment that it is done."""

    def act(self, rule, chances):
        assert self.alive and self in self.model.agents
        assert self.state in rule.who.states
        known, traits = len(self.model.population.infections), self.traits
        before = {agent.unique_id: (agent.house, agent.traits) for agent in self.model.agents}
        super().act(rule, chances)
        is_new = len(self.model.population.infections) > known
        for route, source in (
            self.model.infections()[["route", "source"]].values[-1:] if is_new else ()
        ):
            house, source_traits = before[source]
            assert house == self.house
            assert source_traits["stage"] in (
                ["Ir"] if route == "bite" else ["acute", "congenital", "chronic"]
            )
        for child in (agent for agent in self.model.agents if agent.unique_id not in before):
            assert (traits["pregnant"], traits["sex"], self.traits["pregnant"]) == (
                "yes",
                "female",
                "no",
            )
            assert (child.mother, child.house, child.age) == (self.unique_id, self.house, 0)


@settings(max_examples=8)
@given(
    st.integers(0, 10**6),
    st.fixed_dictionaries(
        {
            "decider": st.sampled_from(["person", "household"]),
            "ageing": st.sampled_from(["real", "exponential"]),
        }
    ),
    st.sampled_from(["off", "5d"]),
)
def test_the_villages_invariants(seed, options, leap):
    events = [
        {"at": "3y", "remove": dict.fromkeys([*BUGS, "Ch"], 0.5), "houses": 0.5, "add": {"Ah": 2}}
    ]
    scenario = village(
        LIVELY | options | {"pregnancy": "fixed"}, seed=seed, leap=leap, events=events
    )
    model = abm.ChagasModel(scenario, human=Witness)
    while model.running:
        model.step()
        assert Counter(model.houses.agents) == Counter(model.agents)
        census = np.zeros((len(scenario.houses), len(model.states)))
        for agent in model.agents:
            census[agent.house, agent.state.index] += 1
        is_agent = model.plan.roles.is_agent
        np.testing.assert_array_equal(
            census[:, is_agent], model.population.machine.counts[:, : len(is_agent)][:, is_agent]
        )
    routes = model.infections()["route"].value_counts()
    assert (routes.get("bite", 0), routes.get("birth", 0)) == (
        model.latest["bite_infections"],
        model.latest["congenital_infections"],
    )
    assert routes["import"] == 2
    assert all(
        person.mother
        for person in model.agents_by_type[Witness]
        if person.born > 0 and person.traits["age"] == "newborn"
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_each_route_needs_its_cause(engine):
    def totals(parameters, **settings):
        end = (
            abm.simulate(village(LIVELY | parameters, engine=engine, replicates=8, **settings))
            .isel(time=-1)
            .sum()
        )
        return bool(end["bite_infections"]), bool(end["congenital_infections"])

    assert totals({"congenital_risk": 0}) == (True, False)
    assert totals({"arrival": 0}, start={"Ch": 20, "Sr": 0}) == (False, True)


@pytest.mark.slow
@pytest.mark.wrong_model("agents favour the first outcome twofold")
def test_the_engines_agree_on_real_households():
    scenario = village(
        LIVELY | {"decider": "household", "choice": "cost", "C_ITN": 300}, duration="6y", every="6y"
    )
    agents = abm.simulate(scenario, engine="agents", replicates=250, workers=1).isel(time=-1)
    counts = abm.simulate(scenario, engine="counts", replicates=2500, seed=2).isel(time=-1)
    for name in (
        "Sh",
        "Ch",
        "Sr",
        "Ir",
        "net_users",
        "bite_infections",
        "congenital_infections",
        "treatments",
        "infested_houses",
    ):
        assert_alike(agents[name], counts[name])


@pytest.mark.wrong_model("fertility 20% low")
def test_over_a_century_the_village_keeps_its_size_and_its_houses():
    end = abm.simulate(village(size=200, duration="100y", every="100y", replicates=12)).isel(
        time=-1
    )
    people = sum(end[f"{name}_by_house"] for name in ("Sh", "Eh", "Ah", "Ch"))
    assert 160 < people.sum("house").mean() < 240
    assert (people == 0).mean() < 0.02


def test_pregnancies_last_nine_months_and_ages_are_real():
    lengths, birthdays = [], []

    class Diarist(abm.Human):
        conceived = None

        def act(self, rule, chances):
            if rule.name == "conception":
                self.conceived = self.model.now
            elif rule.name == "birth" and self.conceived is not None:
                lengths.append(self.model.now - self.conceived)
            elif rule.name.startswith("turning"):
                birthdays.append(self.age - int(rule.name.split()[1]))
            super().act(rule, chances)

    abm.ChagasModel(
        village(LIVELY | {"pregnancy": "fixed", "ageing": "real"}, duration="30y"), human=Diarist
    ).run_model()
    assert len(lengths) > 10 < len(birthdays)
    np.testing.assert_allclose(lengths, 274)
    np.testing.assert_allclose(birthdays, 0, atol=1e-9)


def test_a_household_decides_as_one():
    values = {"decider": "household", "p": 0.5, "rethink": "1 per week", "leaving_home": 0}
    model = abm.ChagasModel(village(values, size=100, duration="1y"))
    model.run_model()
    habits = model.individuals().query("kind == 'person'").groupby("house")["net"]
    assert habits.nunique().max() == 1
    assert habits.first().nunique() == 2


def test_spraying_reaches_its_share_of_houses_and_the_bugs_return():
    events = [{"at": "1y", "remove": dict.fromkeys(BUGS, 1), "houses": 0.75}]
    infested = abm.simulate(
        village({"infested": 1, "house_size": 10}, size=200, events=events, replicates=5)
    )["infested_houses"]
    assert (infested[:, 1] == 5).all()
    assert (infested[:, -1] == 20).all()


@pytest.mark.wrong_model("sensitivity 20% high")
def test_screening_cures_the_share_that_it_should():
    values = LIVELY | {
        "a0": 0,
        "screening": 0.8,
        "sensitivity": 0.5,
        "specificity": 1,
        "women_treated": 0,
        "acute_treated": 0,
        "screening_age": 1,
    }
    end = abm.simulate(village(values, start={"Ch": 40}, replicates=400)).isel(time=-1)
    assert_mean(end["treatments"] - 0.4 * end["congenital_infections"], 0)


def test_a_subclass_changes_how_people_decide():
    class Careful(abm.Human):
        def choose(self, rule, chances):
            return "net" if rule.name == "reconsider" else super().choose(rule, chances)

    scenario = village({"p": 0, "settling": 0}, duration="20y", engine="agents", replicates=2)
    end = abm.simulate(scenario, human=Careful).isel(time=-1)
    assert (end["net_users"] == end["Sh"] + end["Eh"] + end["Ah"] + end["Ch"]).all()
    with pytest.raises(chagas.InputError, match="--engine agents"):
        abm.simulate(scenario, human=Careful, engine="counts")


def test_a_subclass_of_bug_is_asked_too():
    class Refractory(abm.Triatomine):
        def act(self, rule, chances):
            if rule.name != "incubation in a bug":
                super().act(rule, chances)

    ensemble = abm.simulate(village(duration="2y", engine="agents", replicates=2), bug=Refractory)
    assert ensemble["Ir"].max() == 0 < ensemble["Er"].max()


def test_stepping_gives_the_numbers_of_the_ensemble():
    scenario = village(duration="3y", engine="agents", replicates=3)
    model = abm.ChagasModel(scenario, replicate=2)
    model.run_model()
    history, ensemble = model.datacollector.get_model_vars_dataframe(), abm.simulate(scenario)
    assert history["time"].tolist() == scenario.times.tolist()
    assert history["Sr"].tolist() == ensemble["Sr"][2].values.tolist()


@pytest.mark.parametrize(
    ("engine", "leap"), [("counts", "off"), ("counts", "20d"), ("agents", "20d")]
)
@pytest.mark.wrong_model("D 15% low")
def test_hopping_bugs_spread_as_a_random_walk(engine, leap):
    """Infected bugs start in the first patch and only hop, which has a closed form."""
    still = {"patches": 4, "b": 0, "eta": 0, "seeded": 0, "vectors_per_human": 100}
    scenario = chagas.scenario(
        "wave",
        parameters=still,
        size=8,
        start={"W": 150},
        duration=200,
        every=200,
        leap=leap,
        engine=engine,
        seed=1,
    )
    bugs = abm.simulate(scenario, replicates=150)["W_by_house"][:, -1]
    modes = np.cos(np.pi * np.outer(np.arange(4), np.arange(4) + 0.5) / 4)
    decay = np.exp(-2 * 0.125 / 16 * (1 - np.cos(np.pi * np.arange(4) / 4)) * 200)
    assert_mean(bugs, 150 * (np.array([1, 2, 2, 2]) / 4 * modes[:, 0] * decay) @ modes)


def test_a_survey_places_its_residents_and_bugs(tmp_path):
    (tmp_path / "houses.csv").write_text(
        "id,x,y,residents,bugs\na,0,0,4,37\nb,50,0,9,0\nc,0,50,0,5\n"
    )
    scenario = chagas.scenario(
        "village", houses=tmp_path / "houses.csv", duration=1e-9, every=1, replicates=3
    )
    end = abm.simulate(scenario).isel(time=-1)
    assert (end["Sr_by_house"] == [37, 0, 5]).all()
    assert (end["Sh_by_house"] + end["Ch_by_house"] == [4, 9, 0]).all()


def test_an_agent_can_set_a_timer_change_and_move():
    class Planner(abm.Human):
        def on_arrival(self):
            if self.model.now == 0:
                self.set_timer(100.5, self.settle)

        def settle(self):
            assert self.model.now == 100.5
            self.become(stage="susceptible")
            self.move_to(0)

    scenario = village({"a0": 0, "congenital_risk": 0, "leaving_home": 0}, duration=101, every=100)
    model = abm.ChagasModel(scenario, human=Planner)
    model.step()
    assert model.count("Ch") > 0
    model.step()
    assert model.count("Ch") == 0
    assert model.count("Sh", house=0) == model.count("Sh") > 30
