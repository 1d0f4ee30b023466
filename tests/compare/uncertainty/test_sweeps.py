import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import compare
from chagas import InputError
from chagas.results import labels
from compare.uncertainty import sweeps
from tests.deterministic import house_models
from tests.support import ROOT, Z, arrivals, codes, noted, own, sis

BISTABLE = ROOT / "tests" / "cases" / "backward-bifurcation.toml"


def test_the_diagram_of_an_sis_model():
    grid = {"beta": [0.5, 1.25, 2, 4]}
    sweep = compare.sweep(
        sis(people=40, cases=10, duration=40, replicates=300), vary=grid, workers=1
    )
    assert list(sweep.table)[:10] == [
        *("beta", "r0", "variable", "mean", "low", "high", "ode", "equilibrium", "extinct"),
        "verdict",
    ]
    cases = sweep.table.query("variable == 'I'").set_index("beta")
    assert cases["r0"].tolist() == pytest.approx(grid["beta"])
    assert cases["equilibrium"].tolist() == pytest.approx([0, 8, 20, 30])
    assert cases["verdict"][[0.5, 1.25, 4]].tolist() == ["agrees", "differs", "agrees"]
    assert sweep.thresholds == {"r0": [pytest.approx(1)]}
    assert (
        "die out before the ODE's threshold" in sweep.headline and "beta = 1.25" in sweep.headline
    )
    healthy, endemic = (each for _, each in sweep.equilibria.groupby("endemic"))
    healthy = healthy.query("beta != 1")
    assert len(healthy) > 50 and (healthy["stable"] == (healthy["beta"] < 1)).all()
    np.testing.assert_allclose(endemic["equilibrium"], 40 * (1 - 1 / endemic["beta"]), rtol=1e-6)


def test_both_branches_of_a_backward_bifurcation():
    flows = [
        ("S", "I", "beta * S * I / 1000"),
        ("V", "I", "0.1 * beta * V * I / 1000"),
        ("I", "S", "I"),
        ("S", "V", "0.2 * S"),
        ("V", "S", "0.01 * V"),
    ]
    start = {"S": 400, "V": 0, "I": 600}
    scenario = own(flows, start, {"beta": 4}, infected=["I"], duration=1, replicates=2)
    sweep = compare.sweep(scenario, vary={"beta": [2, 8]}, workers=1)
    for beta, found in sweep.equilibria.query("endemic").groupby("beta"):
        # With a force of infection f: S = I (0.1 f + 0.01) / (f (0.1 f + 0.03)), and V follows.
        roots = np.roots([0.1, 0.13 - 0.1 * beta, 0.21 - 0.03 * beta])
        forces = np.sort(roots[roots > 0])[::-1]
        np.testing.assert_allclose(found["equilibrium"], 1000 * forces / beta, rtol=1e-6)
        assert found["stable"].tolist() == [True, False][: len(forces)]
    assert (~sweep.equilibria.query("endemic")["stable"]).sum() > 20
    assert "more than one stable state" in sweep.headline


@pytest.mark.renders
def test_the_command_sweeps_the_size(command):
    arguments = ["--vary", "size=100:1000:2:log", "--replicates", "3", "--seed", "1"]
    assert command("sweep", BISTABLE, *arguments, "--out", "out").status == 0
    found = pd.read_csv("out/equilibria.csv").query("size == 1000")
    assert found["equilibrium"].tolist() == pytest.approx([577.617, 97.38, 0], abs=0.01)
    assert found["stable"].tolist() == [True, False, True]
    assert "--vary size=100,1000" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize("engine", ["counts", "agents"])
@pytest.mark.wrong_model("a 30% high in sets")
def test_a_map_of_two_parameters(engine, tmp_path):
    grid = {"a": [2, 8], "d": ["0.5 per day", "7 per week"]}
    scenario = arrivals(duration=2, replicates=150, engine=engine)
    sweep = compare.sweep(scenario, vary=grid, workers=1)
    for row in sweep.table.itertuples():
        mean = row.a / row.d * (1 - math.exp(-2 * row.d))
        assert row.ode == pytest.approx(mean)
        assert abs(row.mean - mean) < Z * math.sqrt(mean / 150)
    assert sweep.table[["a", "d"]].to_numpy().tolist() == [[2, 0.5], [2, 1], [8, 0.5], [8, 1]]
    if engine == "counts":
        assert compare.report(sweep, tmp_path).with_name("figures").joinpath("maps.png").exists()


def test_households_get_their_own_theory():
    scenario = house_models.sis(size=400, duration=2, every=1, replicates=2)
    sweep = compare.sweep(scenario, vary={"far": [0.1, 0.4]}, workers=1)
    by_hand = [house_models.HandWrittenSIS(far=far).offspring() for far in (0.1, 0.4)]
    assert sweep.points["r_star"].tolist() == pytest.approx(by_hand)
    [crossing] = sweep.thresholds["r_star"]  # R* is in proportion to far
    assert house_models.HandWrittenSIS(far=crossing).offspring() == pytest.approx(1)
    assert sweep.table["household_ode"].notna().all() and "household ODE" in sweep.headline


def test_a_point_that_is_refused_is_counted_and_the_rest_go_on(command):
    arguments = ["bednets", "--size", "10", "--duration", "1y", "--replicates", "2", "--json"]
    record = command("sweep", *arguments, "--vary", "mu=0.005,0.01,0.03", "--vary", "p=0,0.9").json
    assert len(record["results"]) == 4
    assert "2 of 6 " in (failed := noted(record, "failed-sets")) and "beta above mu" in failed


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["p=0:1"], "LOW:HIGH:COUNT"),
        (["p=0:1:5:log"], "above 0"),
        (["p=0:2:5"], "out of range"),
        (["p=0.5"], "under two values"),
        (["q=0,1"], "Unknown parameter"),
        (["p=0,1", "p=0.5,1"], "varied twice"),
        (["p=0,1", "Ks=1,2", "Kp=1,2"], "one or two"),
        (["mu=0.03,0.04"], "All 2 parameter sets failed"),
    ],
)
def test_bad_grids_are_refused(command, vary, message):
    result = command("sweep", "bednets", *(f"--vary={each}" for each in vary), "--workers", "1")
    assert result.status == 2 and message in result.err


@pytest.fixture(scope="module")
def over_size():
    """At beta = 4, infection lasts over 10,000 times the duration at either size."""
    vary = {"beta": [0.5, 4], "size": [40, 80]}
    return compare.sweep(sis(people=40, cases=10, duration=5, replicates=4), vary=vary, workers=1)


def test_the_maps_of_a_sweep_say_what_their_axes_are(over_size):
    figure = compare.plot(over_size, "maps")
    assert figure.get_supylabel() == "People at the start"
    assert figure.get_supxlabel() == labels.parameter_axis(over_size.scenario.model, "beta")


def test_a_legend_has_no_line_that_lies_off_the_plot(over_size):
    [legend] = compare.plot(over_size, "persistence").legends
    low, high, *_ = legend.legend_handles
    assert (low.get_linestyle(), high.get_linestyle()) == ("-", "None")
    assert legend.texts[1].get_text().startswith("beta = 4: theory over ")


def test_a_threshold_that_the_search_misses_is_named_as_interpolated(monkeypatch):
    def failing(*_):
        raise InputError("No value gives it.")

    def swept():
        return compare.sweep(sis(cases=10, replicates=2), vary={"beta": [0.5, 2]}, workers=1)

    assert "interpolated-threshold" not in codes(swept())
    monkeypatch.setattr(sweeps, "aimed", failing)
    assert "interpolated-threshold" in codes(swept())
