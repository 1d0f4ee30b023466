"""`run`, `extinction` and `compare`, when each replicate draws its own parameters."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scipy import integrate

import abm
import chagas
import compare
from chagas import InputError
from compare import statistics
from tests.support import (
    LOOPBACK,
    Z,
    arrivals,
    assert_mean,
    assert_share,
    birth_death,
    codes,
    noted,
)

KEPT = (1 - math.exp(-5)) / 0.5  # X at the end is Poisson, with a mean of this times a
WIDE = {"a": {"low": 5, "high": 15}}


def assert_within(estimate, expected):
    value, low, high = estimate
    assert abs(value - expected) < Z * max(high - value, value - low) / 1.96


@pytest.mark.wrong_model("a 10% high in draws")
@pytest.mark.wrong_model("twins share their chance")
def test_each_run_follows_its_own_ode_and_chance_has_its_share():
    scenario = arrivals(uncertain=WIDE, replicates=500, every=5)
    ensemble = abm.simulate(scenario, workers=1)
    end = ensemble.isel(time=-1)
    np.testing.assert_allclose(end["X_ode"], KEPT * end["a_drawn"], rtol=1e-7)
    assert_mean(end["X"] - end["X_ode"], 0)
    comparison = compare.means(scenario, ensemble)
    assert comparison.verdict == "agrees"
    last = comparison.of("X").iloc[-1]
    assert last["ode"] == pytest.approx(float(end["X_ode"].mean()))
    # The band is of the gaps to each run's own ODE, which the draws do not widen.
    assert (last["gap_high"] - last["gap_low"]) / 2 < 1.96 * last["sd"] / math.sqrt(500)
    [(_, _, *share)] = comparison.chance.itertuples(index=False)
    assert_within(share, 10 * KEPT / (10 * KEPT + KEPT**2 * 100 / 12))


def test_the_interval_for_chances_share_covers_at_its_rate():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(400):
        means = rng.normal(0, 2, 600)
        twins = np.where(np.arange(600) < 150, rng.normal(means), np.nan)
        _, low, high = statistics.chance_share(rng.normal(means), twins)
        covered += low <= 1 / 5 <= high
    assert_share(covered, 400, 0.95)


def test_the_numbers_are_the_same_however_the_work_is_shared(tmp_path):
    scenario = arrivals(uncertain=WIDE, replicates=12)
    alone = abm.simulate(scenario, workers=1)
    xr.testing.assert_identical(abm.simulate(scenario, workers=2), alone)
    with (
        LocalCluster(n_workers=2, processes=False, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        xr.testing.assert_identical(abm.simulate(scenario, client=client), alone)
    abm.simulate(scenario, replicates=5, checkpoints=tmp_path, workers=1)
    told = []
    with abm.simulate(
        scenario, checkpoints=tmp_path, file=tmp_path / "e.nc", progress=lambda *n: told.append(n)
    ) as resumed:
        xr.testing.assert_equal(resumed, alone)
    assert (told[0], told[-1]) == ((5, 12), (12, 12))


def test_one_model_is_the_replicate_of_its_ensemble():
    scenario = arrivals(uncertain=WIDE, replicates=3, engine="agents")
    run = abm.simulate(scenario, workers=1).isel(replicate=2, time=-1)
    model = abm.ChagasModel(scenario, replicate=2)
    model.run_model()
    assert (model.parameters["a"], model.count("X")) == (run["a_drawn"], run["X"])


def test_draws_that_break_a_requirement_are_counted_and_end_nothing():
    mu = {"low": 0.01, "high": 0.03}  # bugs need less than beta, which is 0.022
    scenario = chagas.scenario("bednets", size=20, duration="1y", seed=1, replicates=30)
    scenario = chagas.scenario(scenario, uncertain={"mu": mu})
    refused = sum(scenario.uncertain.draw(1, each)["mu"] >= 0.022 for each in range(30))
    ensemble = abm.simulate(scenario, workers=1)
    assert ensemble.sizes["replicate"] == 30 - refused < 30
    assert f"{refused} of 30 parameter sets" in str(compare.means(scenario, ensemble))
    with pytest.raises(InputError, match="beta above mu"):
        abm.simulate(chagas.scenario(scenario, uncertain={"mu": mu | {"low": 0.025}}), workers=1)


def gone_by(time, birth, death=1.0):
    grown = math.exp((birth - death) * time)
    return death * (grown - 1) / (birth * grown - death)


@pytest.mark.wrong_model("b twice too high in draws")
def test_extinction_is_the_mean_of_the_draws_own_theory():
    scenario = birth_death(1, 1, duration=3, replicates=300, uncertain={"b": {"low": 0, "high": 4}})
    study = compare.extinction(scenario, workers=1)
    times, [row] = study.times, study.table.itertuples()
    np.testing.assert_allclose(times["theory"], [gone_by(3, b) for b in times["b_drawn"]], 1e-5)
    moments = [integrate.quad(lambda b, k=k: gone_by(3, b) ** k / 4, 0, 4)[0] for k in (1, 2)]
    assert_share(row.extinct, 300, moments[0])
    chance = (moments[0] - moments[1]) / (moments[0] - moments[0] ** 2)
    assert_within((row.chance, row.chance_low, row.chance_high), chance)


def test_each_draw_is_aimed_at_the_r0():
    scenario = birth_death(1, 1, duration=1, replicates=5, uncertain={"d": {"low": 1, "high": 2}})
    times = compare.extinction(scenario, vary="b", r0=[1.5], workers=1).times
    np.testing.assert_allclose(times["value"], 1.5 * times["d_drawn"], rtol=1e-6)


def test_compared_scenarios_share_their_draws():
    ranges = {"a0": {"low": 1e-4, "high": 1e-2, "scale": "log"}, "p": {"low": 0, "high": 0.2}}
    plain = chagas.scenario("village", size=10, duration="2y", replicates=6, seed=1)
    baseline = chagas.scenario(plain, uncertain=ranges)
    others = {"same": plain, "nets": chagas.scenario(plain, parameters={"p": 1})}
    result = compare.averted(baseline, others, workers=1)
    table = result.table.set_index("scenario")
    assert table.loc["same", ["averted", "low", "high"]].tolist() == [0, 0, 0]
    assert table["bite_infections"]["nets"] < table["bite_infections"]["baseline"]
    assert 0 <= table["chance"]["nets"] <= 1
    assert "nets: p." in noted(result, "fixed-in-programme")


@pytest.mark.slow
def test_the_commands_on_households(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        'model = "village"\nsize = 12\nduration = "1y"\nreplicates = 3\nseed = 1\n'
        "[uncertain]\nhouse_size = { low = 1.2, high = 2 }\n"
    )
    run = command("run", "s.toml", "--json", "--out", "run").json
    assert run["household_verdict"] is None and "household-theory-left-out" in codes(run)
    assert set(pd.read_csv("run/chance.csv")["variable"]) > {"infected", "infested_houses"}
    assert command("run", "s.toml", "--household-theory", "--json").json["household_verdict"]
    assert command("extinction", "s.toml", "--out", "study").status == 0
    assert "house_size_drawn" in pd.read_csv("study/times.csv")
    assert "plays no part" in command("converge", "s.toml", "--sizes", "12").out
