"""What a Mesa user does out of habit works, or is refused in words."""

import copy
import functools
import gc
import pickle
import weakref

import mesa
import pytest

import abm
import chagas
import compare
from chagas import InputError
from tests.support import sis

WAITS = {"pregnancy": "fixed", "ageing": "real", "fertility": "1 per year", "a0": 0.002}
TRAITS = {"stage": "chronic", "age": "adult", "sex": "male", "net": "no"}


def village(**settings):
    settings = {"size": 40, "duration": "4y", "seed": 1, "engine": "agents"} | settings
    return chagas.scenario("village", parameters=WAITS, **settings)


def ending(model):
    model.run_model()
    return model.datacollector.get_model_vars_dataframe(), model.individuals(), model.infections()


def same(first, second):
    return all(a.equals(b) for a, b in zip(first, second, strict=True))


class Punctual(abm.Human):
    def on_arrival(self):
        self.steps = []

    def step(self):
        self.steps.append((self.model.steps, self.model.now))


def test_step_runs_once_in_each_model_step():
    model = abm.ChagasModel(village(), human=Punctual)
    model.run_model()
    for person in model.humans:
        assert person.steps == [(n, 365 * n) for n in range(1, 5) if 365 * n > person.born]


class Healer(abm.Human):
    def step(self):
        if self.model.steps == 3:
            self.become(stage="S")


def test_step_also_runs_in_ensembles_and_extinction_studies():
    scenario = sis(5, cases=50, engine="agents", replicates=3, duration=7)
    cases = abm.simulate(scenario, human=Healer)["I"]
    assert cases[:, :3].all() and not cases[:, 3:].any()
    assert compare.extinction(scenario, human=Healer).times["time"].tolist() == [3] * 3


def test_an_agent_of_mesas_own_class_is_numbered_and_stepped():
    class Nurse(mesa.Agent):
        visits = 0

        def step(self):
            self.visits += 1

    model = abm.ChagasModel(village())
    nurse = Nurse(model)
    assert nurse.unique_id not in set(ending(model)[1]["id"]) and nurse.visits == 4


def test_batch_run_gives_the_replicates_of_the_ensemble():
    scenario = village(replicates=2)
    parameters = {"scenario": scenario, "replicate": range(2)}
    rows = mesa.batch_run(
        abm.ChagasModel, parameters, data_collection_period=1, display_progress=False
    )
    bugs = abm.simulate(scenario)["Sr"]
    assert len(rows) >= 8
    for row in rows:
        assert row["Sr"] == bugs.sel(replicate=row["replicate"], time=row["time"])


def test_mesas_seeds_take_the_place_of_the_scenarios():
    expected = ending(abm.ChagasModel(village(seed=7)))
    assert same(ending(abm.ChagasModel(village(), rng=7)), expected)
    parameters = {"scenario": village(), "seed": [7]}
    [row] = mesa.batch_run(abm.ChagasModel, parameters, display_progress=False)
    assert row["Sr"] == expected[0]["Sr"][row["Step"]]
    with pytest.raises(TypeError, match="belong in its scenario"):
        abm.ChagasModel(village(), p=0.3)


def test_reset_rng_reaches_the_kernel():
    def bugs(seed):
        """With no people to draw numbers of their own, only the kernel can tell seeds apart."""
        model = abm.ChagasModel(chagas.scenario("bednets", size=20, duration="1y", seed=1))
        model.humans.do("remove")
        model.reset_rng(seed)
        model.step()
        return model.count("Mr"), model.count("Sr")

    assert bugs(1) == bugs(1) != bugs(2)


def test_reset_rng_reaches_agent_sets():
    def order(seed):
        model = abm.ChagasModel(sis())
        model.reset_rng(seed)
        return model.humans.shuffle().get("unique_id")

    assert order(1) == order(1) != order(2)


def test_writing_to_traits_or_parameters_is_refused():
    model = abm.ChagasModel(sis())
    with pytest.raises(TypeError, match="become"):
        next(iter(model.humans)).traits["stage"] = "I"
    with pytest.raises(TypeError, match="timed event"):
        model.parameters.update(beta=1)


def test_an_agent_made_by_hand_is_counted_and_removed_as_itself():
    model = abm.ChagasModel(village())
    residents, chronic = model.houses[3].residents, model.count("Ch")
    guest = Punctual(model, TRAITS, house=3)
    assert model.count("Ch") == chronic + 1 and 15 <= guest.age <= 45
    assert set(model.houses[3].residents) == {*residents, guest}
    guest.remove()
    assert model.count("Ch") == chronic and set(model.houses[3].residents) == set(residents)

    guests = Punctual.create_agents(model, 2, TRAITS, house=[0, 1])
    abm.Triatomine(model, "Ir", model.houses[2])
    assert model.count("Ir", 2) == 1
    model.step()
    assert guests.get("steps") == [[(1, 365)]] * 2


def test_a_subclass_hears_of_each_death_through_remove():
    class Mourned(abm.Human):
        def remove(self):
            self.model.ages_at_death = [*getattr(self.model, "ages_at_death", []), self.age]
            super().remove()

    scenario = chagas.scenario(village(), parameters={"early_death": 0}, duration="20y")
    model = abm.ChagasModel(scenario, human=Mourned)
    founders = list(model.humans)
    model.run_model()
    assert len(model.ages_at_death) >= sum(not each.alive for each in founders) > 5
    assert max(model.ages_at_death) == pytest.approx(75)


def test_those_who_die_together_are_dead_to_each_other():
    class Mourned(abm.Human):
        def remove(self):
            assert {each for each in self.model.agents if each.alive} == {self, *self.model.humans}
            super().remove()

    model = abm.ChagasModel(
        sis(0, people=6, events=[{"at": 0.5, "remove": {"S": 1}}]), human=Mourned
    )
    model.step()
    assert len(model.agents) <= 1


def test_a_timer_that_rounding_puts_after_a_record_rings_before_it():
    class Ticking(abm.Human):
        ticks = -1

        def on_arrival(self):
            self.ticks += 1
            self.set_timer(0.1, self.on_arrival)

    reporters = {"ticks": lambda model: max(model.humans.get("ticks"))}
    ensemble = abm.simulate(
        sis(0, people=2, engine="agents", replicates=1), human=Ticking, reporters=reporters
    )
    assert ensemble["ticks"][0].values.tolist() == list(range(0, 101, 10))


def test_rules_act_on_an_agent_made_by_hand():
    model = abm.ChagasModel(sis(0, cases=0, duration=30, every=30))
    case = abm.Human(model, "I")
    model.step()
    assert not case.infected and model.count("S") == 101


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (abm.Human, "give traits that fit one"),
        (lambda model: abm.Human(model, "Ir"), "fits 0 of those that a person can have"),
        (lambda model: abm.Human(model, TRAITS, house=500), "no house 500"),
        (lambda model: abm.Triatomine(model, "Sr"), "counts, not agents"),
    ],
)
def test_an_agent_that_cannot_be_counted_is_refused(make, message):
    model = abm.ChagasModel(village())
    before = len(model.agents)
    with pytest.raises(InputError, match=message):
        make(model)
    assert len(model.agents) == before


FORKS = {
    "deepcopy": copy.deepcopy,
    "copy": copy.copy,
    "pickle": lambda m: pickle.loads(pickle.dumps(m)),
}


@pytest.mark.parametrize("fork", FORKS)
@pytest.mark.parametrize("name", ["village", "ages"])
def test_a_fork_goes_on_as_its_original_does(fork, name):
    ages = chagas.scenario("ages", size=200, seed=1)
    scenario = village(events=[{"at": "3y", "remove": {"Sr": 0.9}}]) if name == "village" else ages
    model = abm.ChagasModel(scenario, human=Punctual)
    model.step()
    model.houses[0].painted = True
    twin, other = FORKS[fork](model), FORKS[fork](model)
    other.reset_rng(5)
    expected = ending(abm.ChagasModel(scenario, human=Punctual))
    assert same(ending(twin), expected) and not same(ending(other), expected)
    assert model.steps == 1 and same(ending(model), expected)
    assert twin.houses[0].painted and set(twin.houses.agents) == set(twin.agents)


def test_a_forks_timers_act_on_its_own_agents():
    model = abm.ChagasModel(sis(0, cases=0, people=4))
    first, second, third, fourth = model.humans
    exec("agent.set_timer(0.5, lambda: agent.remove())", {"agent": fourth})  # as in a script
    first.set_timer(0.5, lambda: first.remove())
    second.set_timer(0.5, lambda agent=second: agent.remove())
    third.set_timer(0.5, functools.partial(lambda: third.remove()))
    fork = copy.deepcopy(model)
    fork.step()
    assert (len(fork.humans), len(model.humans)) == (0, 4)


def test_a_model_whose_houses_were_used_is_freed():
    model = abm.ChagasModel(village())
    assert len(model.houses[0].get_neighborhood(radius=2)) > 4
    model = weakref.ref(model)
    gc.collect()
    assert model() is None
