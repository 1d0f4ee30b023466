"""Fixed and gamma waits against closed forms, on both engines and under each approximation."""

import copy
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import abm
import chagas
from abm.ensembles.running import runner_for
from chagas import InputError, bears, becomes, dies, moves, size
from chagas.scenarios.loading import from_document
from tests.abm.engine.test_coupling import assert_poisson, coupled
from tests.support import ENGINES, assert_mean, assert_share

on_both = pytest.mark.parametrize("engine", ENGINES)
of_each_shape = pytest.mark.parametrize("shape", [None, 4, 0.4], ids=["fixed", "4", "0.4"])
not_exponential = pytest.mark.wrong_model("waits are exponential")


def with_wait(shape, flows, start, *, wait=10, humans=None, infected=("I",), **settings):
    """Each I leaves for good after a wait. The other flows are (from, to, rate)."""
    timed = {"name": "end", "from": "I", "wait": "D"} | ({"shape": shape} if shape else {})
    others = [
        {"name": f"flow {n}", "rate": rate}
        | {key: value for key, value in (("from", source), ("to", to)) if value}
        for n, (source, to, rate) in enumerate(flows)
    ]
    model = {"time_unit": "day", "compartments": list(start), "flows": [timed, *others]}
    model |= {"infected": list(infected)} | ({"humans": humans} if humans else {})
    document = {"model": model, "parameters": {"D": wait}, "start": start, "seed": 1}
    return from_document(document | {"duration": 16, "every": 4} | settings)


def still_waiting(shape, time):
    return stats.gamma.sf(time, shape, scale=10 / shape) if shape else 1.0 * np.less(time, 10)


def no_events(shape, rate, wait):
    """The chance that a Poisson process has none within a wait: its Laplace transform."""
    return (1 + rate * wait / shape) ** -shape if shape else math.exp(-rate * wait)


def smallest_root(offspring):
    return optimize.brentq(lambda q: offspring(q) - q, 0, 0.99)


def extinct(scenario, runs, most_cases):
    runner = runner_for(scenario, {}, most_cases=most_cases, until_extinct=True)
    outcomes = runner.run(range(runs))["outcome"]
    assert "ongoing" not in outcomes
    return runner.plan, (outcomes == "extinct").sum()


@on_both
@of_each_shape
@not_exponential
def test_those_who_are_left_are_binomial(engine, shape):
    scenario = with_wait(shape, [], {"I": 30}, engine=engine)
    left, chance = abm.simulate(scenario, replicates=400)["I"], still_waiting(shape, scenario.times)
    assert_mean(left, 30 * chance)
    assert_mean((left - 30 * chance) ** 2, 30 * chance * (1 - chance))


@on_both
@of_each_shape
@not_exponential
def test_an_outbreaks_size_has_the_mean_and_variance_of_its_branching_process(engine, shape):
    """The mean is the same for any wait, and the variance tells them apart."""
    flows = [(None, {"I": 1, "cases": 1}, "0.05 * I")]
    scenario = with_wait(
        shape, flows, {"I": 20, "cases": 0}, engine=engine, duration=9e3, every=9e3
    )
    cases = abm.simulate(scenario, replicates=3000, workers=1)["cases"][:, -1]
    offspring_variance = 0.5 + (0.25 / shape if shape else 0)
    assert_mean(cases, 20)
    assert_mean((cases - 20) ** 2, 20 * offspring_variance / 0.5**3)


@on_both
@of_each_shape
@not_exponential
def test_the_chance_of_extinction_is_that_of_the_branching_process(engine, shape):
    scenario = with_wait(shape, [(None, "I", "0.2 * I")], {"I": 1}, engine=engine)
    _, died_out = extinct(chagas.scenario(scenario, duration=2000, every=2000), 1000, 60)
    assert_share(died_out, 1000, smallest_root(lambda q: no_events(shape, 0.2 * (1 - q), 10)))


@on_both
@pytest.mark.parametrize("steady", ["off", "on"])
@pytest.mark.parametrize("shape", [None, 3])
@not_exponential
def test_so_it_is_with_leaps_and_with_steady_bugs(engine, steady, shape):
    """A case infects 0.008 bugs a day for 500 days, and a bug half a person."""
    flows = [
        (None, "V", "400"),
        ("V", None, "0.02 * V"),
        ("W", None, "0.02 * W"),
        ("V", "W", "4e-7 * V * I"),
        (None, "I", "0.01 * W"),
    ]
    settings = {"leap": "5d", "steady": steady, "duration": "300y", "every": "300y"}
    scenario = with_wait(
        shape,
        flows,
        {"I": 1, "V": 20_000, "W": 0},
        wait=500,
        humans=["I"],
        infected=["I", "W"],
        engine=engine,
        **settings,
    )
    plan, died_out = extinct(scenario, 800, 25)
    assert plan.steady if steady == "on" else plan.step

    def offspring(q):
        return no_events(shape, 0.008 * (1 - 1 / (1 + 0.5 * (1 - q))), 500)

    assert_share(died_out, 800, smallest_root(offspring))


@of_each_shape
@not_exponential
def test_each_coupled_arm_has_the_poisson_count_of_its_queue(shape):
    rates = [2, 2.2]
    arms = [with_wait(shape, [(None, "I", str(rate))], {"I": 0}, duration=12) for rate in rates]
    stay = integrate.quad(lambda t: still_waiting(shape, t), 0, 12, points=[10])[0]
    fewer, more = coupled(arms, 1000)[..., 0]
    for counts, rate in ((fewer, 2), (more, 2.2), (more - fewer, 0.2)):
        assert_poisson(counts, rate * stay)


@on_both
@not_exponential
def test_waits_go_with_rates_that_change_with_time(engine):
    scenario = with_wait(None, [(None, "I", "t")], {"I": 0}, engine=engine)
    assert_poisson(abm.simulate(scenario, replicates=400)["I"][:, -1], (16**2 - 6**2) / 2)


@on_both
def test_a_wait_that_ends_at_a_record_is_over_by_then(engine):
    scenario = with_wait(None, [], {"I": 3}, wait=0.3, duration=0.4, every=0.1, engine=engine)
    assert abm.simulate(scenario, replicates=1)["I"][0].values.tolist() == [3, 3, 3, 0, 0]


@on_both
def test_an_event_stretches_what_is_left_of_a_wait(engine):
    events = [{"at": 4, "set": {"D": 5}}, {"at": 5, "add": {"I": 2}}]
    scenario = with_wait(None, [], {"I": 3}, engine=engine, every=1, duration=11, events=events)
    left = abm.simulate(scenario, replicates=1)["I"][0].values.tolist()
    assert left == [3, 3, 3, 3, 3, 5, 5, 2, 2, 2, 0, 0]


def course(rate, **wait):
    model = chagas.Model("course", time_unit="day")
    S, R = model.stages("person", {"S": "Waiting", "R": "Done"}, human=True)
    chagas.add_houses(model)
    model.rule("finish", S, rate(model), becomes(R), from_entry=True, **wait)
    model.start = {"S": size}
    return model, S, R


@on_both
def test_a_wait_at_a_rate_of_0_begins_when_the_rate_is_raised(engine):
    model, *_ = course(lambda model: model.parameter("rate", 0.0, "per day"), fixed=True)
    events = [{"at": 2, "set": {"rate": 0.5}}]
    scenario = chagas.scenario(model, size=10, duration=5, every=1, engine=engine, events=events)
    assert abm.simulate(scenario, replicates=1)["R"][0].values.tolist() == [0, 0, 0, 0, 10, 10]


@on_both
def test_a_clock_goes_with_one_who_moves(engine):
    model, S, _ = course(lambda _: 0.25, fixed=True)
    model.rule("move", S, 3, moves())
    model.rule("exchange", S, 1, moves(), together=True)
    scenario = chagas.scenario(model, size=40, duration=4, every=1, engine=engine, seed=1)
    assert abm.simulate(scenario, replicates=1)["R"][0].values.tolist() == [0, 0, 0, 0, 40]


@on_both
def test_a_population_may_outgrow_what_was_foreseen(engine):
    """The ODE of this model stays near 1, and the runs double each day."""
    model = chagas.Model("twins", time_unit="day")
    [X] = model.stages("person", {"X": "People"}, human=True)
    model.rule("division", X, 1, dies() + bears(X, 2), fixed=True, from_entry=True)
    model.rule("death", X, 0.999, dies(), fixed=True, from_entry=True)  # always just too late
    model.start = {"X": size}
    scenario = chagas.scenario(model, size=1, duration=14, every=1, engine=engine)
    assert (abm.simulate(scenario, replicates=2)["X"] == 2 ** np.arange(15)).all()
    assert (coupled([scenario] * 2, 3) == 2**14).all()


@on_both
def test_equal_waits_are_equally_likely_to_come_first(engine):
    model, S, _ = course(lambda _: 0.5, fixed=True)
    model.rule("leave", S, 0.5, dies(), fixed=True, from_entry=True)
    scenario = chagas.scenario(model, size=400, duration=2, every=2, engine=engine, seed=1)
    assert_share(abm.simulate(scenario, replicates=1)["R"][0, -1], 400, 0.5)


@on_both
def test_one_who_goes_on_as_another_kind_keeps_the_share_of_a_wait(engine):
    model = chagas.Model("moult", time_unit="day")
    [N] = model.stages("nymph", {"N": "Nymphs"}, human=False)
    [A] = model.stages("adult", {"A": "Adults"}, human=False)
    model.rule("death", N, 1 / 2, dies(), fixed=True)
    model.rule("death", A, 1 / 10, dies(), fixed=True)
    model.rule("moult", N, 1, dies() + bears(A), fixed=True, from_entry=True)
    model.start = {"N": 1000}
    scenario = chagas.scenario(model, duration=6, every=1, engine=engine, seed=1)
    adults = abm.simulate(scenario, replicates=1)["A"][0].values
    for day in range(1, 7):  # the nymphs are at any point of their lives, and half live to moult
        assert_share(adults[day], 1000, (6 - day) / 10)


def test_forks_that_are_reseeded_have_waits_of_their_own():
    """A renewal process of shape 2 has, in the long run, a variance of half its mean."""
    model, S, _ = course(lambda _: 1e-9, fixed=True)
    model.rule("visit", S, 1, model.counter("visits"), shape=2, from_entry=True)
    first = abm.ChagasModel(chagas.scenario(model, size=5, duration=400, every=400, seed=1))
    visits = []
    for seed in range(150):
        fork = copy.deepcopy(first)
        fork.reset_rng(seed)
        fork.run_model()
        visits.append(fork.latest["visits"])
    assert_mean((visits - np.mean(visits)) ** 2, 5 * 400 / 2)


@pytest.mark.parametrize(
    ("wait", "message"),
    [({"shape": -1}, "shape above 0"), ({"fixed": True, "together": True}, "whole house")],
)
def test_a_wait_that_means_nothing_is_refused(wait, message):
    with pytest.raises(InputError, match=message):
        abm.simulate(chagas.scenario(course(lambda _: 1, **wait)[0], size=10, duration=1))
