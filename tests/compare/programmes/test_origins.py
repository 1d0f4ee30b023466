"""A programme begins where the baseline does, and its parameters act from time 0."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
import chagas
import compare
import deterministic
from chagas.scenarios import with_posterior
from compare.programmes import arms_of
from tests.abm import test_classes
from tests.support import ENGINES, ROOT, assert_mean, codes, noted, own, ross, sis

WAYS = [("counts", "coupled"), ("counts", "seed"), ("agents", "seed")]


def arm(baseline, programme):
    return arms_of(baseline, {"it": programme})["it"]


def first(scenario):
    """Return the counts with which the ODE begins."""
    solution = deterministic.solve(scenario).isel(time=0)
    return {name: float(solution[name]) for name in scenario.model.compartments}


def at_once(baseline, values):
    return chagas.scenario(baseline, events=[{"at": 0, "set": values}])


@pytest.mark.wrong_model("programmes from their own start")
def test_nets_for_an_endemic_village_avert_what_the_ode_of_an_event_does(command):
    for name in ("endemic.toml", "endemic-with-nets.toml"):
        shutil.copy(ROOT / "tests" / "cases" / name, name)
    options = ["--json", "--workers", 1]
    record = command("compare", "endemic.toml", "endemic-with-nets.toml", *options, "--out", "out")
    baseline = chagas.scenario("endemic.toml", every="10d")
    usual, netted = map(deterministic.solve, (baseline, at_once(baseline, {"p": 0.45})))
    fewer = usual["Eh"] + usual["Ih"] - netted["Eh"] - netted["Ih"]
    runs = pd.read_csv("out/paired_runs.csv").set_index("scenario")
    assert_mean(
        runs["case_years_averted"]["endemic-with-nets"], float(fewer.integrate("time")) / 365
    )
    assert "own-start" not in codes(record.json)

    Path("again").mkdir()
    saved = Path("again/endemic-with-nets.toml")
    saved.write_text(command("show", "endemic-with-nets.toml").out, "utf-8")
    again = command("compare", "out/scenario.toml", saved, *options)
    assert again.json["results"] == record.json["results"]


def random_flows(rng):
    """People and bugs, or people who may be vaccinated, with values that may be changed."""
    if rng.random() < 0.5:
        baseline = ross(rng.integers(300, 400), 5, 2, duration="1y", every="1y", leap="off")
        return baseline, ["K", "a", "b"], [None, {"I": 1}, "endemic"], {"W": "a * 1000 / year"}
    flows = [
        ("S", "I", "beta * S * I / size"),
        ("I", "S", "gamma * I"),
        ("S", "V", "nu * S"),
        ("V", "S", "V"),
    ]
    values = dict(zip(("beta", "gamma", "nu"), rng.uniform([4, 0.5, 0.1], [6, 1, 1]), strict=True))
    values["price"] = 10
    baseline = own(flows, {"S": 50, "I": 9, "V": 5}, values, infected=["I"], time_unit="year")
    return baseline, list(values), [None, {"I": 7}, "endemic"], {"V": "nu * price"}


def random_built_in(name):
    def make(_):
        names, starts, costs = {
            "bednets": (["p", "Ks", "a0", "omega"], [{"Ih": 4}, "endemic"], {"Sh": "p * C_ITN"}),
            "village": (["p", "Ks", "a0", "screening"], [{"Ch": 4}], {"net_users": "p * 9"}),
            "chaco": (["p", "Ks", "Ky", "dog_risk", "screening"], [{"Ch": 4, "Id": 2}], {}),
        }[name]
        return chagas.scenario(name, size=24, duration="2y"), names, [None, *starts], costs

    return make


def check_a_parameter_against_an_event(make, seed, way):
    rng, (engine, pairing) = np.random.default_rng(seed), way
    model, names, starts, costs = make(rng)

    def near(name):
        return float(model.parameters[name] * rng.uniform(0.9, 1.3) or rng.uniform(0, 0.1))

    drawn = {name: sorted([near(name), near(name)]) for name in names if rng.random() < 0.3}
    baseline = chagas.scenario(
        model,
        parameters={name: near(name) for name in names if name not in drawn},
        uncertain={name: {"low": low, "high": high} for name, (low, high) in drawn.items()},
        start=starts[rng.integers(len(starts))],
        valuation={"costs": costs},
        engine=engine,
        seed=seed,
        replicates=2,
        leap="off",
    )
    changed = rng.choice(names, rng.integers(1, 4), replace=False).tolist()
    values = {name: 0.8 if name in ("p", "screening") else near(name) / 3 for name in changed}
    programmes = {"set": chagas.scenario(baseline, parameters=values)}
    programmes["event"] = at_once(baseline, values)
    found = compare.averted(baseline, programmes, posterior=False, pairing=pairing, workers=1)
    runs = found.runs.set_index(["scenario", "replicate"])
    assert "extra_cost" in runs and "own-start" not in codes(found)
    pd.testing.assert_frame_equal(runs.loc["set"], runs.loc["event"], rtol=1e-9)


seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=6)
@given(seeds)
def test_in_flows_a_parameter_averts_and_costs_what_an_event_at_time_0_does(way, seed):
    check_a_parameter_against_an_event(random_flows, seed, way)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bednets", "village", "chaco"])
@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=5)
@given(seeds)
def test_so_it_does_in_the_built_in_models(name, way, seed):
    check_a_parameter_against_an_event(random_built_in(name), seed, way)


@pytest.mark.parametrize(("engine", "pairing"), WAYS)
@pytest.mark.parametrize(
    "stilled",
    [
        {"parameters": {"beta": 0, "gamma": 0}},
        {"parameters": {"gamma": 0}, "uncertain": {"beta": {"low": 0, "high": 1e-12}}},
    ],
)
def test_each_run_begins_at_the_equilibrium_of_the_baselines_draw(engine, pairing, stilled):
    """The programme stops all change, so its years infected show how many it began with."""
    endemic = chagas.scenario(sis(time_unit="year"), start="endemic", engine=engine, replicates=8)
    baseline = chagas.scenario(endemic, uncertain={"beta": [2, 4, 10]})
    programmes = {"it": chagas.scenario(endemic, **stilled)}
    runs = compare.averted(baseline, programmes, pairing=pairing, workers=1).runs
    betas = np.array([baseline.uncertain.draw(1, n)["beta"] for n in range(8)])
    assert len(set(betas)) > 1
    np.testing.assert_allclose(runs["case_years"][8:], 10 * 100 * (1 - 1 / betas))


@pytest.mark.parametrize(
    ("name", "start", "values"),
    [
        ("bednets", "endemic", {"p": 0.99}),  # which has no endemic state
        ("bednets", {"Ih": 5}, {"Ks": 2}),
        ("village", None, {"p": 0.9}),
        ("village", None, {"infested": 0.1}),
        ("village", {"Ch": 5}, {"ageing": "exponential"}),
        ("chaco", None, {"Ks": 1, "Ky": 1, "p": 0.8, "evenness": 1}),
    ],
)
def test_the_ode_of_a_programme_begins_as_the_baselines(name, start, values):
    baseline = chagas.scenario(name, start=start, duration="1y")
    programme = chagas.scenario(name, parameters=values, duration="1y")  # it names no start
    ours, theirs = (
        deterministic.solve(each).isel(time=0) for each in (baseline, arm(baseline, programme))
    )
    for variable in (*baseline.model.compartments, *baseline.model.outputs):
        assert float(theirs[variable]) == pytest.approx(float(ours[variable]))


@pytest.mark.parametrize("engine", ENGINES)
def test_bugs_begin_in_the_same_houses_though_fewer_suit_them(engine):
    baseline = chagas.scenario("village", size=40, duration="1e-6d", seed=1, engine=engine)
    better = arm(baseline, chagas.scenario(baseline, parameters={"infested": 0.1, "p": 0.5}))
    ours, theirs = (abm.simulate(each, replicates=2, workers=1) for each in (baseline, better))
    assert ours["Sr_by_house"].any() and ours["Sr_by_house"].equals(theirs["Sr_by_house"])


@pytest.mark.parametrize("kept", [0.16, 0, 0.64])
def test_other_numbers_of_dogs_begin_as_infected_and_the_answer_says_so(kept):
    baseline = chagas.scenario("chaco", size=50, duration="10d", replicates=1)
    programme = chagas.scenario(baseline, parameters={"dogs_kept": kept, "Ks": 1})
    found = compare.averted(baseline, {"it": programme}, posterior=False, workers=1)
    expected = first(baseline) | {"Sd": 0.74 * 50 * kept, "Id": 0.26 * 50 * kept}
    assert first(found.arms["it"]) == pytest.approx(expected)
    assert "against 4.16" in noted(found, "own-start")


@pytest.mark.parametrize("given", [{"adults_infected": 0.2}, {"begins": "campaign"}])
def test_a_value_that_only_the_start_reads_gives_a_start(given):
    baseline = chagas.scenario("chaco", size=50, duration="10d", replicates=1)
    begun = chagas.scenario(baseline, parameters=given)
    programme = chagas.scenario(begun, parameters={"Ks": 1})
    found = compare.averted(baseline, {"it": programme}, posterior=False, workers=1)
    assert first(found.arms["it"]) == pytest.approx(first(begun))
    assert "Ch = " in noted(found, "own-start")


def test_what_a_programmes_own_start_leaves_out_is_as_in_the_baseline():
    baseline = ross(duration="1y", replicates=2)
    programme = chagas.scenario(baseline, start={"I": 9}, parameters={"K": 500})
    found = compare.averted(baseline, {"it": programme}, workers=1)
    assert first(found.arms["it"]) == pytest.approx({"S": 91, "I": 9, "V": 2000, "W": 0})
    assert "I = 9.00 against 1.00" in noted(found, "own-start")
    assert noted(found, "own-start") in repr(found)


@pytest.mark.parametrize("cases", ["I", "Ill"])
def test_a_programme_of_another_model_begins_at_the_baselines_equilibrium(cases):
    flows = [("S", cases, f"beta * S * {cases} / size"), (cases, "S", f"gamma * {cases}")]
    flows += [("S", "V", "S"), ("V", "S", "V")] * (cases == "I")
    start = {"S": 99, cases: 1} | ({"V": 0} if cases == "I" else {})
    other = own(flows, start, {"beta": 3, "gamma": 1}, infected=[cases])
    baseline, programme = (chagas.scenario(each, start="endemic") for each in (sis(5), other))
    assert first(arm(baseline, programme)) == pytest.approx(start | {"S": 20, cases: 80})


@pytest.mark.parametrize("change", [{}, {"parameters": {"net_cost": 9}}, {"engine": "counts"}])
def test_a_programme_of_events_and_prices_needs_no_second_start(change):
    plain = chagas.scenario("chaco")
    programme = chagas.scenario(at_once(plain, {"p": 0.8}), **change)
    assert arm(with_posterior(plain), programme).origin is None


def test_a_start_with_houses_may_be_plain_numbers():
    baseline = test_classes.village(replicates=2, duration=1)
    programme = chagas.scenario(baseline, parameters={"bites": 0})
    assert compare.averted(baseline, {"no bites": programme}).table["case_years"][1] > 0
