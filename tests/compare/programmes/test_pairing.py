"""Comparisons on coupled runs: their intervals, their promises, and when they pair by seed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import abm
import chagas
import compare
from abm.engine import CoupledRun, SimulationPlan, stream_names
from chagas import InputError
from compare import statistics
from tests.compare.programmes.test_outcomes import cohort
from tests.support import LOOPBACK, assert_share, noted, own, sis

CASES, YEARS, DEATH = 10, 3, 0.3


def few_cured(cure, **settings):
    flows = [("C", None, f"{DEATH} * C"), ("C", "S", "cure * C")]
    settings |= {"time_unit": "year", "duration": YEARS, "infected": ["C"]}
    return own(flows, {"C": CASES, "S": 1}, {"cure": cure}, **settings)


def years_averted(cure):
    usual, cured = (CASES * (1 - np.exp(-rate * YEARS)) / rate for rate in (DEATH, DEATH + cure))
    return usual - cured


@pytest.mark.wrong_model("a coupled arm keeps stale rates")
def test_coupled_intervals_cover_a_small_effect():
    """The runs are cut into 200 comparisons of 70 pairs, of which half have no gap."""
    runs = compare.averted(
        few_cured(0, replicates=14_000), {"cure": few_cured(0.035)}, workers=1
    ).runs
    gaps = runs[runs["scenario"] == "cure"]["case_years_averted"].to_numpy()
    assert 0.4 < (gaps == 0).mean() < 0.6
    intervals = map(statistics.mean, gaps.reshape(200, -1))
    assert_share(sum(low < years_averted(0.035) < high for _, low, high in intervals), 200, 0.95)


@pytest.mark.slow
@pytest.mark.wrong_model("a coupled arm keeps stale rates")
def test_coupled_intervals_cover_where_most_gaps_are_zero():
    covered = 0
    for seed in range(200):
        baseline = few_cured(0, replicates=500, seed=seed)
        row = compare.averted(baseline, {"cure": few_cured(0.005)}, workers=1).table.iloc[1]
        covered += row.case_years_averted_low < years_averted(0.005) < row.case_years_averted_high
    assert_share(covered, 200, 0.95)


@pytest.mark.wrong_model("coupled runs are paired by seed")
def test_coupling_narrows_the_interval_of_a_small_effect():
    def width(pairing):
        baseline = sis(2, 100, 50, replicates=100)
        found = compare.averted(baseline, {"less": sis(1.98, 100, 50)}, pairing=pairing, workers=1)
        return found.table["case_years_averted_high"][1] - found.table["case_years_averted_low"][1]

    assert width(None) == width("coupled") < width("seed") / 3


@pytest.mark.parametrize(
    "uncertain", [{}, {"death": {"low": 0.02, "high": 0.06}}], ids=["fixed", "drawn"]
)
def test_the_numbers_depend_on_no_worker_order_or_interruption(uncertain, tmp_path, computed):
    programmes = {"some": cohort(0.02), "more": cohort(0.1)}

    def runs(replicates=12, order=1, **running):
        baseline = cohort(replicates=replicates, uncertain=uncertain)
        found = compare.averted(baseline, dict(list(programmes.items())[::order]), **running)
        assert found.pairing == "coupled"
        return found.runs.set_index(["scenario", "replicate"]).sort_index()

    whole, told = runs(workers=1), []
    pd.testing.assert_frame_equal(runs(workers=2, order=-1), whole, check_exact=True)
    runs(5, workers=1, checkpoints=tmp_path)
    computed.clear()
    resumed = runs(workers=1, checkpoints=tmp_path, progress=lambda *state: told.append(state))
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    assert computed == list(range(5, 12))
    assert told == [(done, 12) for done in range(5, 13)]


def test_coupled_runs_give_the_same_numbers_on_dask():
    baseline = cohort(replicates=6, uncertain={"death": {"low": 0.02, "high": 0.06}})
    here = compare.averted(baseline, {"cure": cohort(0.1)}, workers=1)
    with (
        LocalCluster(n_workers=1, processes=False, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        there = compare.averted(baseline, {"cure": cohort(0.1)}, client=client)
    pd.testing.assert_frame_equal(there.runs, here.runs, check_exact=True)


@pytest.mark.wrong_model("coupled arms have draws of their own")
def test_identical_programmes_have_no_gap_through_draws_and_measures():
    spraying = [{"at": "3 months", "measure": "spraying", "houses": 0.5}]
    baseline = chagas.scenario(
        "chaco", size=40, duration="2y", replicates=3, seed=1, events=spraying
    )
    nets = chagas.scenario(baseline, events=[*spraying, {"at": "1y", "set": {"p": 0.8}}])
    table = compare.averted(baseline, {"nets": nets, "same": baseline}, workers=1).table
    gaps = table.set_index("scenario").filter(regex="averted|extra_cost")
    assert not gaps.loc["same"].any()
    assert gaps.loc["nets"].any()


def test_a_coupled_run_owes_nothing_to_an_earlier_one_that_outgrew_its_rows():
    village = chagas.scenario("village", size=20, duration="5y")
    plans = [SimulationPlan(village.with_values({"p": p})) for p in (0, 0.9)]
    run, ends = CoupledRun(plans, stream_names(plans)), []
    for more in (0, 10_000, 0):
        run.start(1, 0)
        for arm in run.arms:
            arm.make_room(more)
        run.run_until(village.duration)
        ends.append([arm.values().tolist() for arm in run.arms])
    assert ends[0] == ends[1] == ends[2]


class Quiet(abm.Human):
    pass


@pytest.mark.parametrize(
    ("baseline", "programme", "running", "reason"),
    [
        ({"engine": "agents"}, {"engine": "agents"}, {"human": Quiet}, "agent classes of your own"),
        ({}, {"year": 365}, {}, "different units of time"),
    ],
)
def test_where_coupling_does_not_apply_it_pairs_by_seed(baseline, programme, running, reason):
    arms = cohort(replicates=3, **baseline), {"cure": cohort(0.1, **programme)}
    asked, by_seed = (
        compare.averted(*arms, pairing=p, workers=1, **running) for p in ("coupled", "seed")
    )
    assert asked.pairing == "seed"
    assert reason in noted(asked, "paired-by-seed")
    pd.testing.assert_frame_equal(asked.runs, by_seed.runs)


def test_an_unknown_pairing_is_refused():
    with pytest.raises(InputError, match="did you mean 'coupled'"):
        compare.averted(cohort(), {"cure": cohort(0.1)}, pairing="couple")


def test_checkpoints_do_not_decide_the_pairing(tmp_path):
    arms = cohort(replicates=3), {"cure": cohort(0.1)}
    abm.simulate(arms[0], checkpoints=tmp_path)
    assert compare.averted(*arms, pairing="seed", checkpoints=tmp_path).pairing == "seed"
    assert compare.averted(*arms, checkpoints=tmp_path).pairing == "coupled"


def test_a_folder_is_told_by_its_pairing_and_not_by_the_order_of_programmes(command):
    for name, scenario in {"usual": cohort(), "a": cohort(0.1), "b": cohort(0.2)}.items():
        Path(f"{name}.toml").write_text(chagas.to_toml(scenario), "utf-8")
    options = ["--replicates", 3, "--workers", 1, "--out", "out"]
    assert command("compare", "usual.toml", "a.toml", "b.toml", *options).status == 0
    reordered = ["compare", "usual.toml", "b.toml", "a.toml", *options]
    assert command(*reordered).status == 0
    assert "holds another run" in command(*reordered, "--pairing", "seed").err
