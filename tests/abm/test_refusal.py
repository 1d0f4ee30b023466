"""Homes that no event or surveillance ever reaches, against answers worked by hand."""

import math
import tomllib

import numpy as np
import pytest

import abm
import chagas
import compare
import deterministic
from chagas import InputError, becomes
from chagas.scenarios import defining_text, from_document
from deterministic import analysis
from tests.abm.engine.test_coupling import coupled
from tests.abm.test_chaco import STILL_BUGS, chaco, ends
from tests.support import ENGINES, ROOT, assert_mean, codes, noted

ROUNDS = [{"at": 1, "every": 1, "until": 3, "houses": 0.5, "remove": {"V": 1}}]
TABLE = "id,x,y,residents,refuses\na,0,0,2,{}\nb,60,0,2,{}\nc,0,60,2,{}\nd,60,60,2,{}\n"


def still_village(**settings):
    """Each of 16 houses has one bug, which only an event can remove."""
    model = chagas.Model("still", time_unit="day")
    S, C = model.stages("person", {"S": "", "C": ""}, human=True)
    [V] = model.stages("bug", {"V": ""}, human=False)
    model.infected = C
    model.rule("bite", S, 1e-12 * C * V, becomes(C), by=C)
    visits = model.parameter("visits", 0, "per day")
    model.flow("visit", visits * chagas.size * chagas.consenting, model.counter("visited"))
    model.start = {"S": chagas.size, "V": chagas.size}
    chagas.add_houses(model, house_size=1, equal=True)
    usual = {"size": 16, "duration": 4, "every": 4, "seed": 1, "refusing": 0.25}
    values = {"infested": 1} | settings.pop("parameters", {})
    return chagas.scenario(model, parameters=values, **usual | settings)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("a fifth more homes refuse")
def test_the_same_homes_refuse_every_round(engine):
    """Four refuse, and each of the other twelve is missed by three rounds with the chance 1/8."""
    scenario = still_village(events=ROUNDS, engine=engine)
    runs = abm.simulate(scenario, replicates=200, workers=1)
    refuses, bugs = runs["refuses_by_house"].values, runs["V_by_house"].values
    assert (refuses.sum(axis=1) == 4).all() and (bugs >= refuses).all()
    assert_mean(refuses, 1 / 4)
    assert_mean(bugs.sum(axis=1), 4 + 12 / 8)
    assert (runs["infested_at_end"] == bugs.sum(axis=1)).all()
    assert (runs["refusing_infested_at_end"] == 4).all()

    comparison = compare.means(scenario, runs)
    assert comparison.infestation.refusing.value == pytest.approx(4 / bugs.sum(axis=1).mean())
    screen = " ".join(str(comparison).split())
    assert "are among the 25% of homes that refuse" in screen
    assert "overstates what control achieves" in screen


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("a fifth more homes refuse")
def test_chacos_sprayers_and_searchers_pass_by_the_homes_that_refuse(engine):
    values = STILL_BUGS | {"spray_life": 1e9, "detection": 0}
    events = [{"at": 1, "measure": "spraying", "set": {"surveillance": 0.5}}]
    settings = {"size": 50, "duration": 5, "engine": engine, "start": {"Sr": 0, "Yr": 0}}
    scenario = chaco(values, events=events, refusing=0.25, **settings)
    end, ode = ends(scenario, 60), deterministic.solve(scenario).isel(time=-1)
    assert (end["refuses_by_house"].sum("house") == 2).all()
    assert (end["Doses_by_house"] == 4 * (1 - end["refuses_by_house"])).all()
    assert_mean(end["searches"], 6 * 0.5 * 4)
    assert [ode["searches"], ode["houses_sprayed"]] == pytest.approx([12, 6])


@pytest.mark.wrong_model("a fifth more homes refuse")
def test_a_share_that_is_no_whole_number_of_homes_holds_on_average():
    counts = ends(still_village(refusing=0.15), 300)["refuses_by_house"].sum("house")
    assert set(counts.values) == {2, 3}
    assert_mean(counts, 2.4)


def test_both_odes_follow_one_round_without_a_warning():
    scenario = still_village(events=[{"at": 1, "houses": 0.5, "remove": {"V": 1}}])
    for solve in (deterministic.solve, deterministic.solve_households):
        assert solve(scenario)["V"][-1] == pytest.approx(16 - 6)
    assert "refusal-in-theory" not in codes(analysis.r0_notes(scenario))
    assert "refusal-in-theory" in codes(analysis.r0_notes(still_village(parameters={"visits": 1})))


def test_refusal_alone_changes_no_run():
    willing = chagas.scenario("village", size=30, duration="1y", seed=1)
    first, second = (ends(each, 3) for each in (willing, chagas.scenario(willing, refusing=0.5)))
    assert (first["Sr_by_house"] == second["Sr_by_house"]).all()
    assert "refuses_by_house" not in first


def test_coupled_arms_have_the_same_refusing_homes():
    arms = [still_village(), still_village(events=ROUNDS), still_village(refusing=0.5)]
    usual, sprayed, more = coupled(arms, 20, lambda arm: arm.refuses)
    assert (usual == sprayed).all() and (usual <= more).all() and (more.sum(axis=1) == 8).all()


@pytest.mark.parametrize("pairing", ["coupled", "seed"])
def test_a_comparison_pays_for_the_homes_reached_and_says_where_the_bugs_remain(pairing, tmp_path):
    baseline = still_village(replicates=100, valuation={"removal": 10, "discount": 0})
    programmes = {"spray": chagas.scenario(baseline, events=ROUNDS)}
    result = compare.averted(baseline, programmes, pairing=pairing, workers=1)
    table = result.table
    assert table["cost"].tolist() == pytest.approx([0, 3 * 6 * 10])
    assert table["refusing_share"][0] == 1 / 4
    low, high = table.loc[1, ["refusing_share_low", "refusing_share_high"]]
    assert abs(table["refusing_share"][1] - 4 / 5.5) < high - low  # about four standard errors
    if pairing == "coupled":
        assert "Homes that refuse" in compare.report(result, tmp_path).read_text("utf-8")


def test_a_programme_that_forgets_the_baselines_refusal_is_warned_of():
    baseline = still_village(replicates=2)
    table = compare.averted(baseline, {"it": still_village(refusing=0)}, workers=1)
    assert "refusing" in noted(table, "lacks-baseline")


@pytest.mark.parametrize(
    "cells", [("yes", "no", "No", "NA"), ("1", "0", "0.0", ""), ("renuente", "acepta", "não", "NA")]
)
def test_a_table_says_which_homes_refuse(cells, tmp_path):
    (path := tmp_path / "houses.csv").write_text(TABLE.format(*cells), "utf-8")
    settings = {"houses": path, "duration": 1, "seed": 1}
    assert chagas.scenario("village", **settings).houses.refusal.tolist() == [1, 0, 0, 0]
    scenario = chagas.scenario("village", refusing=0.5, engine="agents", **settings)
    assert_mean(ends(scenario, 40)["refuses_by_house"], [1, 0, 0, 0.5])
    assert [house.refuses for house in abm.ChagasModel(scenario).houses][:3] == [True, False, False]
    again = from_document(tomllib.loads(chagas.to_toml(scenario)))
    assert defining_text(again) == defining_text(scenario)
    assert defining_text(chagas.scenario(again, refusing=0)) != defining_text(scenario)


def test_a_stored_file_keeps_its_edition_and_its_refusing_homes():
    scenario = chagas.scenario(ROOT / "tests/stored/format-3/refusal.toml")
    assert scenario.model.edition == 2
    assert scenario.houses.refusal.tolist() == [1, 0, 0.15, 0]


def test_what_cannot_be_meant_is_refused_or_doubted(tmp_path):
    (path := tmp_path / "houses.csv").write_text(TABLE.format(1, 0, 2, 0), "utf-8")
    with pytest.raises(InputError, match="yes or no"):
        chagas.scenario("village", houses=path)
    path.write_text(TABLE.format(1, 0, 0, 0), "utf-8")
    assert (
        chagas.scenario("village", houses=path, refusing=0.2).doubts["refusing"].code
        == "idle-refusing"
    )
    for model, share, message in (
        ("village", 15, "from 0 to 1"),
        ("village", math.nan, "refusing"),
        ("bednets", 0.1, "several houses"),
        ("wave", 0.1, "several houses"),
    ):
        with pytest.raises(InputError, match=message):
            chagas.scenario(model, refusing=share)
    with pytest.raises(InputError, match="move it above"):
        from_document({"model": "village", "parameters": {"refusing": 0.1}})


def test_pooled_theory_slows_a_rule_by_the_share_of_homes_that_refuse():
    model = chagas.Model("treated", time_unit="day")
    S, C = model.stages("person", {"S": "", "C": ""}, human=True)
    model.infected = C
    model.rule("cure", C, 0.5 * chagas.consenting, becomes(S))
    model.start = {"C": chagas.size}
    chagas.add_houses(model, house_size=2, equal=True)
    scenario = chagas.scenario(model, size=32, duration=2, every=2, refusing=0.25)
    assert deterministic.solve(scenario)["C"][-1] == pytest.approx(32 * math.exp(-0.75), rel=1e-4)


def test_the_command_takes_a_share_and_reports_what_is_left_in_those_homes(command):
    line = "run village --size 20 --duration 1y --replicates 3 --refusing 1 --json"
    assert command(*line.split()).json["refusing_share"]["value"] == 1


def test_refusal_is_stored_with_an_ensemble(tmp_path):
    scenario = still_village(events=ROUNDS, replicates=3)
    stored = abm.simulate(scenario, file=tmp_path / "runs.nc", workers=1)
    assert np.array_equal(stored["refuses_by_house"], ends(scenario, 3)["refuses_by_house"])
    assert stored["infested_at_end"].attrs["units"] == "houses"
