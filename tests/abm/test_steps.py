"""Mesa's clock and events are the same in every study as in `simulate`."""

import copy
import functools
import pickle

import mesa
import pytest

import abm
import chagas
import compare
from abm.ensembles import ParameterSets
from compare.uncertainty.sensitivities import _Outputs
from tests.support import sis

with_events = pytest.mark.skipif(
    not hasattr(mesa.Model, "schedule_event"), reason="Mesa has events from 3.5"
)


def still(**settings):
    """Five cases, who would stay ill for ever."""
    settings = {"engine": "agents", "replicates": 2, "duration": 7} | settings
    return chagas.scenario(sis(0, people=10, cases=5), parameters={"gamma": 1e-12}, **settings)


class Cured(abm.Human):
    def cure(self):
        self.become(stage="S")


class Scheduled(Cured):
    def on_arrival(self):
        self.model.schedule_event(self.cure, at=3)


class ScheduledLater(Cured):
    """At time 1.2 the second step is under way, so one step later is the end of the third."""

    def on_arrival(self):
        self.set_timer(1.2, lambda: self.model.schedule_event(self.cure, after=1))


class Recurring(Cured):
    def on_arrival(self):
        self.model.schedule_recurring(self.cure, mesa.time.Schedule(interval=3))


class Counting(Cured):
    def on_arrival(self):
        self.set_timer(2.05, lambda: self.model.steps == 3 and self.set_timer(0.95, self.cure))


class Nurse(mesa.Agent):
    visits = 0

    def step(self):
        self.visits += 1
        if self.visits == 2:
            self.model.humans.do("cure")


class CallsANurse(Cured):
    def on_arrival(self):
        self.set_timer(1.5, functools.partial(Nurse, self.model))


CURED_AT_3 = [
    *(pytest.param(each, marks=with_events) for each in (Scheduled, ScheduledLater, Recurring)),
    Counting,
    CallsANurse,
]


@pytest.mark.parametrize("human", CURED_AT_3)
def test_an_extinction_study_keeps_mesas_time(human):
    cases = abm.simulate(still(), human=human)["I"]
    assert (cases[:, :3] == 5).all() and not cases[:, 4:].any()
    for duration in (7, 20, 100):  # the study stops within steps, at each, and at every fifth
        study = compare.extinction(still(duration=duration), human=human)
        assert study.times["time"].tolist() == pytest.approx([3, 3])


@pytest.mark.parametrize("human", CURED_AT_3)
def test_parameter_sets_keep_mesas_time(human):
    sets = ParameterSets(still(), _Outputs(("I",), 1), {"human": human})
    assert sets.run(lambda _: {}, 2, "").floats("outputs", 1).tolist() == [[0], [0]]


class Logging(abm.Human):
    def on_arrival(self):
        self.log = []
        for delay in (0.2, 0.7, 1.2, 1.9, 2.4, 3.6):
            self.set_timer(delay, self.note)
        if hasattr(self.model, "schedule_event"):
            for at in (0.5, 1, 2, 2.5, 4):
                for priority in mesa.time.Priority:
                    self.model.schedule_event(self.note, at=at, priority=priority)

    def note(self):
        self.log.append((self.model.now, self.model.steps, getattr(self.model, "time", None)))

    step = note


@pytest.mark.parametrize("stops", [[4], [0, 0.5, 0.6, 1, 2.3], [0.1, 3.5, 3.7], [1.5]], ids=str)
def test_stops_within_steps_change_nothing_that_agents_see(stops):
    whole, stopped = (abm.ChagasModel(still(duration=4), human=Logging) for _ in range(2))
    seen = []
    stopped.stop_at(stops, lambda: seen.append(stopped.now))
    assert seen == stops
    for model in (whole, stopped):
        model.run_model()
    assert stopped.humans.get("log") == whole.humans.get("log")
    tables = [model.datacollector.get_model_vars_dataframe() for model in (whole, stopped)]
    assert tables[0].equals(tables[1]) and stopped.steps == 4


@pytest.mark.parametrize("fork", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_fork_within_a_step_goes_on_by_itself(fork):
    model = abm.ChagasModel(still())
    model.advance_to(1.5)
    twin = fork(model)
    twin.run_model()
    assert (model.now, twin.now, twin.steps) == (1.5, 7, 7)


@with_events
def test_no_step_is_lost_after_a_stop_within_one():
    model, fired = abm.ChagasModel(still(duration=1500, every=365)), []

    def note():
        fired.append(model.now)

    for step in (1, 2, 3):
        model.schedule_event(note, at=step)
    model.advance_to(100)
    assert model.now == 100
    model.run_until(3)
    assert fired == [365, 730, 1095]


@with_events
def test_the_dead_have_no_more_events():
    class Visited(abm.Human):
        visits = 0

        def on_arrival(self):
            self.model.schedule_recurring(self.visit, mesa.time.Schedule(interval=1))

        def visit(self):
            self.visits += 1

    events = [{"at": 2.5, "remove": {"I": 1}}]
    model = abm.ChagasModel(still(events=events), human=Visited)
    people = list(model.humans)
    model.run_model()
    assert sorted(each.visits for each in people) == [2] * 5 + [7] * 5


@with_events
def test_an_event_does_not_revive_a_run_that_has_died_out():
    class Relapsing(Cured):
        def on_arrival(self):
            self.set_timer(2.5, self.cure)
            self.model.schedule_event(self.relapse, at=3)

        def relapse(self):
            self.become(stage="I")

    for duration in (7, 100):
        study = compare.extinction(still(duration=duration), human=Relapsing)
        assert study.times["time"].tolist() == [2.5, 2.5]


def test_the_standard_classes_take_no_steps(monkeypatch):
    monkeypatch.setattr(abm.ChagasModel, "step", lambda _: 1 / 0)
    assert compare.extinction(still(), human=abm.Human).failure is None
