"""What a model does follows from what it declares, and never from its name."""

import functools
import importlib
import inspect
import math

import pandas as pd
import pytest
import xarray as xr

import abm
import chagas
import compare
import deterministic
from chagas import InputError, becomes, ratio, size
from tests.support import EXPONENTIAL


@functools.cache
def copy_of(name):
    """Run the source of a built-in's `declare`, as if it were pasted into a user's script."""
    declare = importlib.import_module(f"chagas.models.{name.replace('-', '_')}").declare
    script = dict(declare.__globals__)
    exec(inspect.getsource(declare), script)
    model = script["declare"]()
    model.name, model.citation = "mine", "My thesis"
    return model


def both(name, **settings):
    return [chagas.scenario(each, seed=1, **settings) for each in (name, copy_of(name))]


@pytest.mark.parametrize("name", chagas.BUILT_IN)
def test_a_copy_has_the_same_ode_r0_and_runs(name):
    pair = both(name, size=120, duration="2y", every="1y", replicates=2)
    plain = {name: EXPONENTIAL[name] for name in EXPONENTIAL.keys() & pair[0].options}
    ours, theirs = (deterministic.r0(chagas.scenario(each, parameters=plain)) for each in pair)
    assert ours == theirs is not None
    xr.testing.assert_equal(*map(deterministic.solve, pair))
    for engine in ("counts", "agents"):
        xr.testing.assert_equal(*(abm.simulate(each, engine=engine, workers=1) for each in pair))


@pytest.mark.parametrize("name", chagas.BUILT_IN)
def test_a_copy_fills_in_a_start_alike(name):
    for compartment in copy_of(name).compartments:
        count = 1 if compartment in copy_of(name).infected_compartments else 1200
        pair = both(name, size=1200, duration="1d", start={compartment: count})
        xr.testing.assert_equal(*map(deterministic.solve, pair))


@pytest.mark.parametrize("name", ["bednets", "bednet-choice", "congenital", "wave"])
def test_a_copy_has_the_same_analysis(name):
    original, copy = (deterministic.analyse(each).to_dict() for each in both(name))
    assert original == copy and copy["r0_paper"] is not None


def test_a_model_is_fitted_just_if_it_has_the_equations_of_ages(tmp_path):
    path = tmp_path / "survey.csv"
    path.write_text("age_min,age_max,tested,positive\n0,9,200,10\n10,29,200,40\n30,59,200,80\n")
    survey = chagas.read_survey(path)
    pd.testing.assert_frame_equal(*(deterministic.fit(s, survey).estimates for s in both("ages")))
    changed = copy_of.__wrapped__("ages")
    changed.rule("cure", changed.compartments["I1"], 0.1, becomes(stage="susceptible"))
    with pytest.raises(InputError, match="Only the ages model"):
        deterministic.fit(chagas.scenario(changed), survey)


def sis(efficacy=1.0):
    model = chagas.Model("repellent", time_unit="year")
    S, C = model.stages("person", {"S": "Healthy people", "C": "Cases"}, human=True)
    use = model.parameter("use", 0.0, high=1)
    force = 4 * (1 - efficacy * use) * ratio(C, S | C)
    model.rule("infection", S, force, becomes(C))
    model.rule("cure", C, 1, becomes(S))
    model.infected, model.start = C, {"S": size - 5, "C": 5}
    model.game = chagas.Game("use", price=30, cost_without=100 * C / size, incidence=force * S)
    return model


@pytest.mark.parametrize(
    ("efficacy", "herd", "nash", "prevalence"),
    [(1, 0.75, 1 - 1 / 2.8, 0.3), (0.7, None, (1 - 1 / 2.8) / 0.7, 0.3), (0.5, None, 1, 0.5)],
)
def test_a_users_own_game(efficacy, herd, nash, prevalence):
    """Prevalence is 1 - 1 / R0, and people pay while it is over 0.3."""
    found = deterministic.analyse(chagas.scenario(sis(efficacy), duration=10)).extra
    expected = {"nash_use": nash, "nash_incidence_per_100k": 1e5 * prevalence}
    assert found == pytest.approx(expected | ({"herd_immunity_use": herd} if herd else {}))


def test_a_users_own_ladder_and_figure(tmp_path):
    model = sis()
    chagas.add_houses(model, house_size=4)
    scenario = chagas.scenario(model, size=40, duration=2, every=1, replicates=20, seed=1)
    with pytest.raises(InputError, match=r"model\.ladder"):
        compare.ladder(scenario)
    model.ladder = chagas.Ladder(first_case="C", per_habitat=[])
    table = compare.ladder(scenario, workers=1).table
    logistic = 0.75 / (1 + (0.75 / 0.125 - 1) * math.exp(-3 * 2))
    assert len(table) == 5 and table["prevalence"][0] == pytest.approx(logistic, rel=1e-4)

    comparison = compare.means(scenario, abm.simulate(scenario, workers=1))
    model.panels = [chagas.Panel("Cases", "%", [chagas.Series("C", among=["S", "C"])])]
    compare.report(comparison, tmp_path)
    assert "For a control programme" in (tmp_path / "report.html").read_text("utf-8")
    model.panels = [chagas.Panel("Cases", "%", [chagas.Series("c")])]
    with pytest.raises(InputError, match="did you mean 'C'"):
        compare.report(comparison, tmp_path / "again")


@pytest.mark.parametrize(("partial", "men"), [(False, 0), (True, 50)])
def test_a_start_names_all_the_people_unless_the_model_says_otherwise(partial, men):
    model = chagas.Model("two sexes", time_unit="year")
    F, M, C = model.stages("person", {"F": "Women", "M": "Men", "C": "Cases"}, human=True)
    model.flow("birth", size / 100, {"girl": (0.5, chagas.bears(F)), "boy": (0.5, chagas.bears(M))})
    model.rule("death", F | M | C, 0.01, chagas.dies())
    model.infected, model.start, model.partial_start = C, {"F": 10}, partial
    start = deterministic.solve(chagas.scenario(model, size=100, duration=1)).isel(time=0)
    assert start["M"] == pytest.approx(men)
