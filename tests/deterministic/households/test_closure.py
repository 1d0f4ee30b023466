"""Where bugs and ages are taken at their means, and where the theory does not apply."""

import dataclasses
import math

import numpy as np
import pytest

import abm
import chagas
import deterministic
from chagas.errors import TheoryError
from chagas.language import HouseTable
from deterministic import households
from deterministic.households.classes import classes_of
from deterministic.households.master import MasterEquation
from deterministic.households.resting import disease_free_houses
from tests.deterministic.house_models import bug_model, sis, sis_model, with_bugs
from tests.support import EXPONENTIAL, Z, assert_share, codes


def assert_near(sample, theory, share):
    """The theory is within a share of the runs' mean, beyond sampling error."""
    sample = np.asarray(sample, dtype=float)
    mean, error = sample.mean(axis=0), sample.std(axis=0, ddof=1) / math.sqrt(len(sample))
    np.testing.assert_array_less(abs(mean - np.asarray(theory)), share * mean + Z * error + 1e-9)


@pytest.mark.wrong_model("a 20% high")
def test_a_model_with_bugs_follows_its_household_ode_and_not_the_pooled_one():
    scenario = with_bugs(replicates=40)
    runs, theory = abm.simulate(scenario, workers=1), deterministic.solve_households(scenario)
    for name in "SIVW":
        assert_near(runs[name], theory[name], 0.03)
    assert deterministic.solve(scenario)["I"][-1] > 2 * runs["I"][:, -1].mean()


@pytest.mark.parametrize("moves", ["anywhere", "near"])
@pytest.mark.wrong_model("flight twice as often")
def test_colonies_grow_back_as_slowly_as_in_the_runs(moves):
    spraying = {"at": 0.25, "houses": 0.9, "remove": {"V": 0.99, "W": 0.99}}
    scenario = with_bugs({"moves": moves}, duration=2, every=0.25, events=[spraying], replicates=60)
    runs = abm.simulate(scenario, workers=1)
    # Near moves leave patches without bugs, of which the theory has only the variance.
    assert_near(runs["V"], households.solve(scenario)["V"], 0.02 if moves == "anywhere" else 0.12)
    assert deterministic.solve(scenario)["V"][3] > 1.5 * runs["V"][:, 3].mean()


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.wrong_model("colonies cleared 30% more often", only="True")
def test_colonies_that_are_cleared_whole_grow_back_as_in_the_runs(together):
    """The two rules remove as many bugs, but a colony that is thinned recovers far sooner."""
    model = bug_model()
    bugs = model.compartments["V"] | model.compartments["W"]
    model.rule("rebuilding", bugs, model.parameter("rebuilt", 1), chagas.dies(), together=together)
    values = {"infested": 1, "moves": "anywhere", "flight": 0.05}
    settings = {"size": 600, "duration": 2, "every": 0.5, "replicates": 40, "seed": 1}
    scenario = chagas.scenario(model, parameters=values, **settings)
    runs = abm.simulate(scenario, workers=1)
    assert_near(runs["V"], households.solve(scenario)["V"], 0.02)
    assert (deterministic.solve(scenario)["V"][-1] > 1.3 * runs["V"][:, -1].mean()) == together


@pytest.mark.parametrize("edition", [1, 2, 3])
def test_chaco_has_a_household_ode(edition):
    scenario = chagas.scenario("chaco", edition=edition, size=60, duration="30d", every="30d")
    solution = households.solve(scenario)
    people = solution[["Sh", "Eh", "Ah", "Ch"]].to_dataarray().sum("variable")
    assert people.values == pytest.approx(60, rel=0.01)


@pytest.mark.slow
@pytest.mark.wrong_model("a 50% high")
def test_a_model_with_bugs_dies_out_as_its_houses_branch():
    scenario = with_bugs({"a": 0.45}, size=300, start={"I": 1}, leap=0.02, replicates=1500)
    runs = abm.simulate(scenario).isel(time=-1)
    theory = deterministic.household_extinction_probability(scenario, within=6)["I"]
    assert_share((runs["I"] + runs["W"] == 0).sum(), 1500, theory)


def test_the_theory_has_one_threshold():
    """R*, the growth rate, extinction and the ODE are each computed in another way."""
    critical = deterministic.value_for_r_star(with_bugs(), "a", 1)
    for factor in (0.9, 1.1):
        settings = {"size": 30_000, "start": {"I": 1}, "duration": 60, "every": 20}
        scenario = with_bugs({"a": factor * critical}, **settings)
        theory = deterministic.analyse(scenario).household
        assert (theory["r_star"] > 1) == (theory["growth_rate"] > 0) == (factor > 1)
        assert (theory["extinction_probability"]["I"] < 0.99) == (factor > 1)
        cases = households.solve(scenario)["I"].to_numpy()
        assert math.log(cases[-1] / cases[-2]) / 20 == pytest.approx(
            theory["growth_rate"], abs=4e-3
        )


def test_a_count_that_is_not_whole_is_exact_where_rates_are_linear():
    """Ageing and death act on each person alone, so the totals are those of the pooled ODE."""
    model = chagas.Model("ageing", time_unit="year")
    young, old = model.stages("person", {"Y": "", "O": ""}, human=True)
    chagas.add_houses(model, house_size=3)
    model.kept_whole = [young | old]
    model.rule("ageing", young, 0.5, chagas.becomes(old))
    model.rule("birth", old, 0.2, chagas.bears(young))
    model.rule("death", old, 0.3, chagas.dies())
    model.rule("move", young, 0.4, chagas.moves())
    model.start = {"Y": chagas.size, "O": 0}
    scenario = chagas.scenario(model, size=90, duration=5, every=1)
    np.testing.assert_allclose(
        households.solve(scenario).to_dataarray(),
        deterministic.solve(scenario).to_dataarray(),
        rtol=0.01,
        atol=1e-9,
    )


def test_a_table_of_unlike_houses_falls_into_few_classes_that_keep_its_totals():
    residents = np.random.default_rng(0).integers(0, 30, 3000)
    table = HouseTable(
        id=tuple(map(str, range(3000))),
        x=tuple(10.0 * np.arange(3000)),
        y=(0.0,) * 3000,
        residents=tuple(residents.tolist()),
        bugs=(0.0, 7.0, math.nan) * 1000,
    )
    scenario = with_bugs(size=int(residents.sum()), duration=0.1, every=0.1)
    scenario = dataclasses.replace(scenario, house_table=table)
    classes = classes_of(scenario)
    assert len(classes) == 10  # fewer than the usual 20, as these houses are large
    assert not set(classes.of_house[residents == 0]) & set(classes.of_house[residents > 0])
    first = [each(scenario).isel(time=0) for each in (households.solve, deterministic.solve)]
    np.testing.assert_allclose(first[0].to_dataarray(), first[1].to_dataarray(), rtol=1e-9)
    [merged] = [n for n in households.path_notes(scenario) if n.code == "merged-house-classes"]
    assert "10 classes" in merged


@pytest.mark.parametrize("house_size", [20, 50])
def test_large_houses_come_to_rest(house_size):
    scenario = chagas.scenario("village", size=2000, parameters={"house_size": house_size})
    houses = disease_free_houses(scenario)
    equation = MasterEquation(scenario, houses.keys)
    gain, loss = equation.balance(equation.rates(0, houses.mass, 1e-100), houses.mass)
    people = np.flatnonzero(scenario.network.human)
    drift = (gain - loss * houses.mass)[people].sum(axis=1)
    assert abs(drift).sum() * 100 * 365 < 0.01 * houses.mass[people].sum()  # in a century


@pytest.mark.parametrize("decider", ["person", "household"])
def test_a_choice_for_the_whole_house_is_named_and_leaves_no_r_star(decider):
    scenario = chagas.scenario("village", size=100, parameters=EXPONENTIAL | {"decider": decider})
    assert ("house-acts-as-one" in codes(households.approximations(scenario))) == (
        decider == "household"
    )
    assert (households.r_star(scenario) is None) == (decider == "household")


def test_colonies_too_large_to_follow_leave_no_ode_after_spraying_some():
    def solved(houses):
        events = [{"at": "1 month", "remove": {"Sr": 0.99}, "houses": houses}]
        large = {"parameters": {"Ks": 2000}, "size": 30, "duration": "2 months"}
        return households.solve(chagas.scenario("village", events=events, **large))

    assert solved(1)["Sr"][-1] > 0
    with pytest.raises(TheoryError, match="over 2,000"):
        solved(0.5)


@pytest.mark.slow
def test_the_finite_theory_is_withheld_where_the_closure_would_decide_it():
    """With nets for nine in ten, it was up to a third too long."""
    settings = {"size": 50, "duration": "1000y", "parameters": EXPONENTIAL | {"moves": "anywhere"}}
    many, few = (
        deterministic.persistence(
            chagas.scenario("village", events=[{"at": 0, "set": {"p": p}}], **settings)
        )
        for p in (0.9, 0.3)
    )
    assert "closure" in many.withheld and few.withheld is None


@pytest.mark.slow
def test_houses_that_never_lose_the_infection_make_r_star_infinite():
    values = {"a0": 0.002, "b0": 0.02, "fertility": "1 per year", "congenital_risk": 0.5}
    values |= EXPONENTIAL
    assert deterministic.r_star(chagas.scenario("village", size=60, parameters=values)) == math.inf


def test_animals_that_keep_the_infection_going_make_r_star_infinite():
    model = bug_model()
    clean, carrier = model.compartments["V"], model.compartments["W"]
    model.rule("among bugs", clean, 2 * carrier / chagas.habitat, chagas.becomes(carrier))
    theory = deterministic.analyse(chagas.scenario(model, size=60, duration=1)).household
    assert theory == {"r_star": math.inf, "growth_rate": None, "extinction_probability": None}


def overlapping(model, well, ill):
    model.kept_whole = [well | ill, ill]


def curing_those_not_whole(model, well, ill):
    model.kept_whole = [ill]
    model.rule("visit", ill, 1, chagas.becomes(well), together=True)


@pytest.mark.parametrize("slip", [overlapping, curing_those_not_whole])
def test_whole_counts_that_cannot_serve_are_named_with_the_mend(slip):
    model = sis_model()
    slip(model, *model.compartments.values())
    with pytest.raises(chagas.InputError, match=r"model\.kept_whole"):
        deterministic.solve_households(sis(model))
    theory = deterministic.analyse(sis(model))
    assert theory.household["r_star"] is None
    assert "no-r-star" in codes(theory)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (lambda: chagas.scenario("bednets"), "not split into households"),
        (lambda: sis(sis_model(300)), "300 residents"),
    ],
)
def test_there_is_no_theory_without_small_houses(scenario, reason):
    assert deterministic.r_star(scenario()) is None
    with pytest.raises(chagas.InputError, match=reason):
        deterministic.solve_households(scenario())
    with pytest.raises(chagas.InputError, match=reason):
        deterministic.household_extinction_probability(scenario())
