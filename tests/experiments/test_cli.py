import socket
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import chagas
from chagas import models
from deterministic.invasion import waves
from tests.support import codes, own, sis

SMALL = ["--size", "50", "--duration", "2y", "--replicates", "10"]
SEED = ["--seed", "1"]


@pytest.fixture
def small(tmp_path):
    (tmp_path / "sis.toml").write_text(chagas.to_toml(sis(cases=10, replicates=20)), "utf-8")
    return "sis.toml"


def test_list_show_and_analyse(command):
    assert [line.split()[0] for line in command("list").out.splitlines()] == list(models.NAMES)
    Path("shown.toml").write_text(command("show", "ages", "--set", "beta=0.035").out, "utf-8")
    result = command("analyse", "shown.toml", "--json", "--out", "theory")
    assert result.json["r0"] == pytest.approx(2 * 1.56130364)
    assert {
        "time_unit",
        "r0_paper",
        "growth_rate",
        "disease_free",
        "endemic",
        "extinction_probability",
        "sensitivity",
    } < result.json.keys()
    assert list(pd.read_csv("theory/ode.csv"))[:3] == ["time", "S1", "S2"]
    assert command("analyse", "ages", "--out", "theory").status == 2
    assert "Endemic (stable)" in command("analyse", "ages").out


@pytest.mark.renders
def test_run_writes_what_repeats_it(command):
    first = command("run", "bednets", *SMALL, "--json", "--out", "a")
    assert first.status == 0
    assert {"verdict", "variables", "r0", "seed", "replicates", "leap"} < first.json.keys()
    summary = pd.read_csv("a/summary.csv")
    assert list(summary) == ["time", "variable", "mean", "sd", "q025", "q50", "q975", "ode"]
    with xr.open_dataset("a/ensemble.nc") as ensemble:
        assert (ensemble.attrs["format"], ensemble.attrs["seed"]) == (1, first.json["seed"])
        assert summary.query("variable == 'Sr'")["mean"].tolist() == pytest.approx(
            ensemble["Sr"].mean("replicate").values
        )
    page = Path("a/report.html").read_text("utf-8")
    answer, figure = page.index('<div class="answer'), page.index("<img")
    assert first.json["verdict"] in page[answer:figure] and figure < page.index("Table 1")
    assert "Tau-leaping was used" in page and "http" not in page.split("<img")[0]
    assert Path("a/figures/ensemble.pdf").exists()

    command("run", "a/scenario.toml", "--out", "b")
    assert Path("b/summary.csv").read_text() == Path("a/summary.csv").read_text()


def test_another_run_is_not_overwritten_without_force(command, small):
    command("run", small, "--out", "out")
    before = Path("out/summary.csv").read_text()
    for other in (["--seed", "2"], ["--set", "beta=3"], ["--replicates", "5"]):
        refused = command("run", small, "--out", "out", *other)
        assert refused.status == 2 and "--force" in refused.err
    assert Path("out/summary.csv").read_text() == before

    Path("out/notes.txt").write_text("mine")
    assert command("extinction", small, "--out", "out", "--force").status == 0
    assert Path("out/notes.txt").exists() and not Path("out/summary.csv").exists()


def test_a_users_own_scenario_file_is_not_overwritten(command, small):
    Path(small).rename("scenario.toml")
    assert command("run", "scenario.toml", "--out", ".").status == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run bednets --set bta=1", "did you mean 'beta'"),
        ("run bednets --set mu=-1", "mu = -1 is out of range"),
        ("analyse bednets --set p=1.5", "from 0 to 1"),
        ("run bednet", "did you mean 'bednets'"),
        ("run missing.toml", "cannot be read"),
        ("run bednets --set p", "NAME=VALUE"),
        ("run bednets --replicates 1000000000", "10,000,000"),
        ("run bednets --workers 0", "workers"),
        ("run bednets --tables", "--engine agents"),
        ("run bednets --set p=0.9 --start endemic", "no endemic equilibrium"),
        ("run newborn-therapy --set fertility=0.19178", "explodes"),
        ("extinction bednets --vary p --r0 9", "from about 0 to 4.04"),
        ("extinction bednets --vary p --r0 a,b", "list of numbers"),
        ("ladder bednets", "use village"),
        ("reproduce hann", "did you mean 'han'"),
        ("fit ages --data missing.csv", "cannot be read"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(command, arguments, words):
    result = command(*arguments.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err


@pytest.mark.filterwarnings("ignore")  # Dask leaves its failed connection open
def test_an_unreachable_scheduler(command, small):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        result = command("run", small, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert result.status == 2 and "No Dask scheduler answered" in result.err


@pytest.mark.renders
def test_users_text_stays_text(command):
    names = ["<script>alert(1)</script>", "=SUM(A1)", "$\\bad{$"]
    scenario = own(
        [(names[0], names[1], "1"), (None, names[2], "1")], dict.fromkeys(names, 5), replicates=3
    )
    Path("odd.toml").write_text(chagas.to_toml(scenario), "utf-8")
    assert (
        command("run", "odd.toml", "--out", "out").status
        == command("analyse", "odd.toml", "--out", "out").status
        == 0
    )
    page = Path("out/report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page
    assert set(pd.read_csv("out/summary.csv")["variable"]) == {names[0], "'=SUM(A1)", names[2]}
    assert "'=SUM(A1)" in pd.read_csv("out/ode.csv")


def test_failed_replicates_are_reported_and_the_rest_written(command):
    Path("bad.toml").write_text(
        chagas.to_toml(own([(None, "X", "0.1 * (3.5 - X)")], {"X": 3}, replicates=30)), "utf-8"
    )
    result = command("run", "bad.toml", "--out", "out", "--json")
    assert result.status == 2 and "seed 1: replicate" in result.err
    assert result.json["verdict"] == "inconclusive"
    assert Path("out/summary.csv").exists()
    assert "Mean of runs" not in command("run", "bad.toml", "--out", "out").out


@pytest.mark.renders
def test_extinction(command, small):
    result = command(
        "extinction",
        small,
        "--vary",
        "beta",
        "--r0",
        "0.8,1.2",
        "--start",
        "I=1",
        "--out",
        "out",
        "--json",
    )
    table, times = pd.read_csv("out/extinction.csv"), pd.read_csv("out/times.csv")
    assert list(table) == [
        "r0",
        "value",
        "replicates",
        "extinct",
        "probability",
        "low",
        "high",
        "theory",
        "theory_ever",
        "finite_theory",
    ]
    assert list(times) == ["r0", "replicate", "time", "outcome"]
    assert table["theory_ever"].tolist() == pytest.approx([1, 1 / 1.2])
    assert table["extinct"].sum() == (times["outcome"] == "extinct").sum()
    assert "exact-events" in codes(result.json)


@pytest.mark.wrong_model("censored runs dropped")
def test_extinction_from_the_endemic_state_on_both_sides_of_the_threshold(command, small):
    results = command(
        "extinction", small, "--vary", "beta", "--r0", "0.2,3", "--start", "endemic", "--json"
    ).json["results"]
    assert results[0]["median_time"] < 10 and results[1]["median_time"] is None


def test_the_village_with_its_tables_and_map(command):
    command("run", "village", *SMALL, "--set", "a0=0.01", *SEED, "--tables", "--out", "out")
    infections = pd.read_csv("out/infections.csv")
    end = pd.read_csv("out/summary.csv").query("time == 730").set_index("variable")["mean"]
    assert (
        len(infections) == round(10 * (end["bite_infections"] + end["congenital_infections"])) > 0
    )
    assert len(pd.read_csv("out/individuals.csv").query("stage == 'susceptible'")) == round(
        10 * end["Sh"]
    )
    assert Path("out/figures/map.png").exists()


@pytest.mark.renders
@pytest.mark.wrong_model("the front from half the runs")
def test_the_wave_shows_its_front(command):
    result = command("run", "wave", "--replicates", "4", *SEED, "--out", "out", "--json")
    assert 0.003 < result.json["front_speed"]["value"] < 0.009
    with xr.open_dataset("out/ensemble.nc") as ensemble:
        speeds = waves.front_speed(chagas.scenario("wave"), ensemble["A"] + ensemble["C"])
    assert result.json["front_speed"]["value"] == pytest.approx(speeds.mean())
    assert Path("out/figures/front.png").exists()


@pytest.mark.slow
def test_the_ladder(command):
    command("ladder", "village", *SMALL, "--out", "out")
    table = pd.read_csv("out/ladder.csv")
    assert table["rung"].tolist()[2:] == [
        "small houses",
        "uneven carrying capacity",
        "near neighbours",
        "lasting net habits",
        "household decisions",
        "realistic waiting times",
    ]
    assert table["prevalence_change"][1:].tolist() == pytest.approx(
        table["prevalence"].diff()[1:].tolist()
    )
    assert table["household_prevalence"][2:4].tolist() == pytest.approx([0.2, 0.2], abs=0.02)


def test_threshold_and_converge(command, small):
    found = command(
        "threshold",
        small,
        "--size",
        "10000",
        "--duration",
        "2",
        "--vary",
        "beta",
        "--between",
        "0.5,1.5",
        "--json",
    )
    assert found.json["theory"] == pytest.approx(1)
    assert [
        row["size"]
        for row in command("converge", small, "--sizes", "50,500", "--json").json["results"]
    ] == [50, 500]


@pytest.mark.wrong_model("beta 20% high")
def test_a_fit_gives_a_scenario_that_runs(command):
    Path("survey.csv").write_text(
        "sitio;edad;n;positivos\nA;0-19;200;10\nA;20+;100;30\nB;0-19;5;5\n"
    )
    result = command(
        "fit",
        "ages",
        "--data",
        "survey.csv",
        "--where",
        "sitio=A",
        "--column",
        "tested=n",
        "--out",
        "fit",
        "--json",
    )
    assert result.json["method"] == "binomial likelihood"
    assert (
        command("run", "fit/scenario.toml", "--replicates", "5", *SEED, "--json").json["verdict"]
        == "agrees"
    )


@pytest.mark.slow
def test_reproduce_one_paper(command):
    command("reproduce", "boukaabar-2024", "--out", "out")
    verdicts = pd.read_csv("out/reproduction.csv").set_index("item")["verdict"]
    assert verdicts.filter(like="Its change").tolist() == ["holds"] * 8
    assert (
        verdicts["Least alpha with R0 < 1"]
        == verdicts["Area with beta_vh = 0"]
        == "does not follow"
    )
