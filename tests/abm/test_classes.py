"""A user's own model with a third host, whose agents are of the user's own class."""

import math

import pytest
import xarray as xr

import abm
import chagas
import compare
import deterministic
from chagas import InputError, bears, becomes, dies, habitat, moves, ratio, size
from tests.support import assert_mean, sis


def andes(hosts=True):
    model = chagas.Model("andes", time_unit="year")
    S, C = model.stages("person", {"S": "Healthy people", "C": "Cases"}, human=True)
    G, H = model.stages("guinea pig", {"G": "Healthy pigs", "H": "Infected pigs"}, human=False)
    V, W = model.stages("bug", {"V": "Clean bugs", "W": "Infected bugs"}, human=False)
    model.infected = C | H | W
    if hosts:
        model.hosts = G | H
    chagas.add_houses(model, house_size=4, equal=True)
    bites = model.parameter("bites", 1.0, "per year")
    eaten = model.parameter("eaten", 0.5, "per year")

    meals, bugs = S | C | G | H, V | W
    model.rule("bite", S, 0.1 * bites * ratio(W, meals), becomes(C), by=W)
    model.rule("bite of a pig", G, bites * ratio(W, meals), becomes(H), by=W)
    model.rule("meal", V, 3 * ratio(C | H, meals), becomes(W))
    model.rule("cure", C, 0.5, becomes(S))
    model.rule("slaughter", G | H, eaten, dies() + bears(G))
    model.rule("birth", bugs, 4, bears(V))
    model.rule("death", bugs, 2 + 2 * bugs / (20 * habitat), dies())
    model.rule("flight", bugs, 0.4, moves())
    model.healthy = {"S": size, "G": 2 * size, "V": 20 * habitat}
    model.start = {"S": size - 2, "C": 2, "G": 1.5 * size, "H": size / 2}
    return model


MODEL = andes()


def village(model=MODEL, **settings):
    usual = {"size": 24, "duration": 2, "every": 1, "leap": "5d", "seed": 1, "replicates": 4}
    return chagas.scenario(model, **usual | {"engine": "agents"} | settings)


class GuineaPig(abm.Individual):
    years_seen = 0

    def step(self):
        self.years_seen += 1


class Pet(abm.Individual):
    """Half of the times that it is to be eaten, it is spared."""

    def act(self, rule, chances):
        if rule.name != "slaughter" or self.rng.random() < 0.5:
            super().act(rule, chances)


class Culled(abm.Individual):
    def on_arrival(self):
        if self.infected:
            self.set_timer(0.25, self.remove)


@pytest.mark.parametrize("hosts", [True, False])
def test_each_guinea_pig_is_an_agent_of_its_class_even_with_leaping(hosts):
    model = abm.ChagasModel(village(andes(hosts)), classes={"guinea pig": GuineaPig})
    model.run_model()
    pigs = model.agents_by_type[GuineaPig]
    assert len(pigs) == model.count("G") + model.count("H") == 48
    assert {pig.state.kind for pig in pigs} == {"guinea pig"}
    assert {bug.state.kind for bug in model.bugs} == {"bug"}
    assert set(model.hosts) == set(pigs if model.plan.network.host.any() else ())
    assert set(pigs.get("years_seen")) == {1, 2}


def test_hosts_start_with_the_people_and_a_survey_counts_only_bugs(tmp_path):
    path = tmp_path / "houses.csv"
    path.write_text("id,x,y,residents,bugs\na,0,0,2,30\nb,50,0,6,0\nc,0,50,4,10\n")
    model = abm.ChagasModel(village(houses=path, size=12))
    assert [model.count("G", n) + model.count("H", n) for n in range(3)] == [4, 12, 8]
    assert [house.bugs for house in model.houses] == [30, 0, 10]


def test_the_class_decides_what_happens_to_its_kind():
    scenario = village(parameters={"bites": 0}, replicates=60)
    for classes, rate in (({}, 0.5), ({"guinea pig": Pet}, 0.25)):
        left = abm.simulate(scenario, classes=classes, workers=1)["H"][:, -1]
        assert_mean(left, 12 * math.exp(-2 * rate))


def test_workers_and_a_single_model_give_the_same_runs():
    scenario, classes = village(), {"guinea pig": Pet}
    runs = abm.simulate(scenario, classes=classes, workers=1)
    xr.testing.assert_equal(abm.simulate(scenario, classes=classes, workers=2), runs)
    model = abm.ChagasModel(scenario, replicate=3, classes=classes)
    model.run_model()
    assert [model.count(name) for name in "HVW"] == [runs[name][3, -1] for name in "HVW"]


def test_an_extinction_study_uses_the_class():
    start = {"S": 24, "G": 47, "H": 1, "V": 0}
    scenario = village(start=start, parameters={"eaten": 1e-9})
    assert compare.extinction(scenario, classes={"guinea pig": Culled}).times[
        "time"
    ].tolist() == pytest.approx([0.25] * 4)


@pytest.mark.slow
def test_drawn_parameters_and_sweeps_keep_the_class():
    classes, start = {"guinea pig": Culled}, {"S": 24, "G": 38, "H": 10, "V": 0}
    drawn = village(start=start, uncertain={"eaten": {"low": 1e-9, "high": 2e-9}})
    assert not abm.simulate(drawn, classes=classes, workers=1)["H"][:, -1].any()
    swept = compare.sweep(village(start=start), vary={"eaten": [1e-9, 2e-9]}, classes=classes)
    infected = swept.table.query("variable == 'H'")
    assert infected["mean"].tolist() == [0, 0] and (infected["ode"] > 9).all()


def test_checkpoints_tell_classes_and_kinds_apart(tmp_path):
    scenario = village()
    for classes in ({}, {"guinea pig": Pet}, {"guinea pig": Culled}, {"bug": Culled}):
        saved = abm.simulate(
            scenario, classes=classes, checkpoints=tmp_path, version="1", workers=1
        )
        xr.testing.assert_equal(saved, abm.simulate(scenario, classes=classes, workers=1))
    assert len([each for each in tmp_path.iterdir() if each.is_dir()]) == 4


def test_a_kind_is_the_same_as_its_keyword():
    class Restless(abm.Human):
        def step(self):
            self.move_to(int(self.rng.integers(6)))

    class Frail(abm.Triatomine):
        def step(self):
            self.remove()

    scenario = village()
    by_kind = abm.simulate(scenario, classes={"person": Restless, "bug": Frail}, workers=1)
    xr.testing.assert_equal(by_kind, abm.simulate(scenario, human=Restless, bug=Frail, workers=1))
    assert not by_kind["W"].any()


def test_a_guinea_pig_can_be_made_by_hand():
    model = abm.ChagasModel(village(), classes={"guinea pig": GuineaPig})
    GuineaPig(model, "H", 2)
    assert model.count("H") == 13
    with pytest.raises(InputError, match="fits 0 of those that a guinea pig can have"):
        GuineaPig(model, "C")
    with pytest.raises(InputError, match="no kind of this class"):
        abm.Individual(abm.ChagasModel(sis()), "I")


def test_the_theory_counts_the_host():
    scenario = village(parameters={"bites": 0})
    for solve in (deterministic.solve, deterministic.solve_households):
        assert solve(scenario)["H"][-1] == pytest.approx(12 * math.exp(-1), rel=0.01)


@pytest.mark.parametrize("run", [abm.simulate, abm.ChagasModel, compare.extinction])
@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ({"guinea_pig": Pet}, "did you mean 'guinea pig'"),
        ({"cat": Pet}, "choose from person, guinea pig, bug"),
        ({"guinea pig": abm.Human}, "'Human' cannot be .* subclass of abm.Individual"),
        ({"guinea pig": dict}, "subclass of abm.Individual"),
        ({"guinea pig": "Pet"}, "subclass of abm.Individual"),
        ({"person": Pet}, "subclass of abm.Human"),
        ({Pet: "guinea pig"}, "Unknown kind"),
        ([Pet], "names no kinds"),
    ],
)
def test_a_wrong_kind_or_class_is_refused(run, classes, message):
    with pytest.raises(InputError, match=message):
        run(village(), classes=classes)


def test_classes_need_agents():
    with pytest.raises(InputError, match="engine agents"):
        abm.simulate(village(engine="counts"), classes={"guinea pig": Pet})
    with pytest.raises(InputError, match="Unknown kind of agent"):
        abm.ChagasModel("chaco", classes={"fitting": Pet})
