"""Both engines, against exact answers and against each other."""

import gc
import itertools
import math
import weakref

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, stats

import abm
import chagas
from abm.ensembles.simulation import extinction_times
from chagas import InputError
from experiments.studies import dsmts
from tests.support import (
    ENGINES,
    arrivals,
    assert_alike,
    assert_mean,
    assert_share,
    own,
    public_data,
    sis,
)

both = pytest.mark.parametrize("engine", ENGINES)


def sis_generator(beta, people):
    cases = np.arange(people + 1)
    up, down = beta * cases * (people - cases) / people, cases * 1.0
    return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


@both
@pytest.mark.wrong_model("beta 10% high")
def test_the_distribution_is_that_of_the_markov_chain(engine):
    exact = linalg.expm(2 * sis_generator(2, 8))[2]
    cases = abm.simulate(sis(2, 8, 2, duration=2), replicates=3000, engine=engine)["I"][:, -1]
    assert stats.chisquare(np.bincount(cases, minlength=9), 3000 * exact).pvalue > 1e-4


@both
@pytest.mark.parametrize("beta", [0.7, 1.0, 1.5])
@pytest.mark.wrong_model("gamma 5% low", only="counts")
@pytest.mark.wrong_model("gamma 15% low", only="agents")
def test_the_mean_time_to_extinction_is_that_of_the_markov_chain(engine, beta):
    exact = np.linalg.solve(-sis_generator(beta, 15)[1:, 1:], np.ones(15))[2]
    replicates = 8000 if engine == "counts" else 700
    runs = extinction_times(
        sis(beta, 15, 3, duration=1e4, every=1e4, engine=engine, replicates=replicates)
    )
    assert (runs["outcome"] == "extinct").all()
    assert_mean(runs["end"], exact)


@both
@pytest.mark.wrong_model("events remove 20% more")
def test_events_thin_add_and_set(engine):
    events = [{"at": 2, "set": {"a": 0}, "remove": {"X": 0.25}, "add": {"X": 5}}]
    counts = abm.simulate(arrivals(events=events, duration=4), replicates=800, engine=engine)["X"]
    poisson = 0.75 * 20 * (1 - math.exp(-1))
    assert_mean(counts[:, [2, 4]], [poisson + 5, (poisson + 5) / math.e])
    assert_mean((counts[:, 2] - poisson - 5) ** 2, poisson)


@both
@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("2 * t", 100),
        ("5 * (1 + sin(2 * pi * t / 20))", 50 + 100 / math.pi),
        ("1e4 * exp(-1e6 * (t - 7.3)^2)", 10 * math.sqrt(math.pi)),
        ("max(0, t - 8) / (t - 7.5 + max(0, 8.5 - t))", 0.125 + 1.5 - 0.5 * math.log(2.5)),
    ],
)
@pytest.mark.wrong_model("clock 3% fast", only="^2 . t-")
@pytest.mark.wrong_model("clock 10% fast", only="sin")
@pytest.mark.wrong_model("rates frozen between events", only="exp|max")
def test_rates_that_change_with_time_are_not_frozen(engine, rate, total):
    scenario = own([(None, "X", rate)], {"X": 0}, every=10)
    counts = abm.simulate(scenario, replicates=3000 if engine == "counts" else 200, engine=engine)[
        "X"
    ][:, -1]
    assert_mean(counts, total)
    assert_mean((counts - total) ** 2, total)


@pytest.mark.wrong_model("clock 3% fast")
def test_a_seasonal_rate_that_depends_on_the_count():
    scenario = own([("X", None, "X * (1 + cos(t)) / 10")], {"X": 50})
    assert_mean(
        abm.simulate(scenario, replicates=2000)["X"],
        50 * np.exp(-(scenario.times + np.sin(scenario.times)) / 10),
    )


@pytest.mark.wrong_model("beta 5% high on agents")
def test_the_engines_agree_on_bednets_with_every_bug_an_agent():
    values = {"Kp": 10, "Ks": 3, "a0": 0.02, "b0": 0.05, "alpha": 0.004}
    scenario = chagas.scenario(
        "bednets", parameters=values, size=10, start={"Ih": 3}, duration=200, every=100, leap="off"
    )
    agents = abm.simulate(scenario, engine="agents", replicates=500, seed=1)
    counts = abm.simulate(scenario, replicates=5000, seed=2)
    for name in scenario.model.variables:
        assert_alike(agents[name], counts[name])


@both
def test_a_replicate_depends_only_on_its_seed_and_number(engine):
    scenario = sis(people=20, cases=5, engine=engine, duration=3)
    few = abm.simulate(scenario, replicates=10, workers=1)
    many = abm.simulate(scenario, replicates=1000, workers=2)
    xr.testing.assert_equal(few, many.isel(replicate=slice(10)))
    assert len(np.unique(few["I"], axis=0)) > 5
    assert not few.equals(abm.simulate(scenario, replicates=10, seed=2))


def test_threads_give_the_numbers_of_one_worker():
    scenario = chagas.scenario(
        "bednets", size=100, duration="2y", leap="off", replicates=12, seed=1
    )
    xr.testing.assert_equal(abm.simulate(scenario, workers=1), abm.simulate(scenario, workers=2))


def test_a_run_without_a_seed_records_the_one_that_it_drew():
    scenario = chagas.scenario("congenital", size=50, replicates=3)
    first, second = abm.simulate(scenario), abm.simulate(scenario)
    assert first.attrs["seed"] != second.attrs["seed"]
    xr.testing.assert_identical(first, abm.simulate(scenario, seed=first.attrs["seed"]))


@both
def test_an_empty_population_waits_for_its_event(engine):
    scenario = own(
        [("X", None, "5")], {"X": 3}, duration=1e9, every=4e8, events=[{"at": 1e9, "add": {"X": 2}}]
    )
    ensemble = abm.simulate(scenario, replicates=3, engine=engine)
    assert ensemble["time"][-1] == 1e9
    assert (ensemble["X"] == [3, 0, 0, 2]).all()


@both
@pytest.mark.parametrize(
    "rate", ["0.1 * (3.5 - X)", "0.1 * sqrt(3.5 - X)", "0.1 * (3.5 - X) * (2 + sin(t))"]
)
def test_a_rate_that_turns_bad_is_an_error_that_names_the_rule(engine, rate):
    # The ODE stays below 3.5 throughout, so only the engine can find this.
    with pytest.raises(InputError, match=r"'None→X' has the rate (-|nan|inf)") as error:
        abm.simulate(own([(None, "X", rate)], {"X": 3}, duration=5), replicates=40, engine=engine)
    assert 0 < error.value.ensemble.sizes["replicate"] == 40 - len(error.value.failures)


def test_a_negative_parameter_is_an_error_that_names_the_rule():
    with pytest.raises(InputError, match="'S→I' has the rate -"):
        abm.simulate(sis(beta=-1))


def test_a_constant_that_is_negative_only_where_the_ode_is_not():
    scenario = own([(None, "X", "0.35 + c * X")], {"X": 3}, {"c": -0.1}, duration=5)
    with pytest.raises(InputError, match=r"has the rate -0\.05"):
        abm.simulate(scenario, replicates=40)


@pytest.mark.parametrize(
    ("name", "settings", "mend"),
    [
        ("ages", {"engine": "agents"}, "--engine counts"),
        ("bednets", {"size": 10**7, "leap": "off"}, "leaping"),
        ("bednets", {"every": "1d", "replicates": 10**6}, "coarser every"),
        ("bednets", {"size": 10**7, "parameters": {"ageing": "real"}}, "exponential waits"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_mend(name, settings, mend):
    with pytest.raises(InputError, match=mend):
        abm.simulate(chagas.scenario(name, **settings))


def test_finished_mesa_models_are_freed():
    models = []

    class Watched(abm.Human):
        def on_arrival(self):
            if self.unique_id == 1:
                models.append(weakref.ref(self.model))

    abm.simulate(
        sis(people=10, duration=1), engine="agents", replicates=200, human=Watched, workers=1
    )
    gc.collect()
    assert len(models) == 200
    assert not any(model() for model in models)


@both
@pytest.mark.wrong_model("rounding to the nearest")
def test_fractional_starts_are_rounded_without_bias(engine):
    ensemble = abm.simulate(
        chagas.scenario("bednets", size=13, duration=1, engine=engine), replicates=400, seed=1
    ).isel(time=0)
    assert (ensemble["Sh"] + ensemble["Ih"] == 13).all()
    assert_share((ensemble["Ih"] == 2).sum(), 400, 0.3)


ON_BOTH = ["001-04", "001-11", "002-01", "002-03", "003-05", "004-01"]
# Too slow on agents; 004-02 is 004-01 with twice the events, and a noisier mean.
ON_COUNTS = ["001-01", "001-03", "001-05", "001-07", "002-02", "002-04", "004-02", "004-03"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "engine"),
    [*itertools.product(ON_BOTH, ENGINES), *itertools.product(ON_COUNTS, ["counts"])],
)
@pytest.mark.wrong_model("Mu 2% high", only="00[12]-")
@pytest.mark.wrong_model("Mu 5% high", only="004-")
@pytest.mark.wrong_model("k1 2% high", only="003-")
def test_the_discrete_stochastic_model_test_suite(number, engine):
    folder = public_data("dsmts")
    scores = list(dsmts.case_scores(folder, dsmts.read_cases(folder)[f"dsmts-{number}"], engine))
    assert scores
    assert [score for score in scores if not score.passes] == []
