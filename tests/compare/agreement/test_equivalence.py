import numpy as np
import pytest

import abm
import chagas
import compare
from compare import statistics
from compare.agreement import summaries
from experiments.papers import steindorf
from tests.support import (
    ENGINES,
    EXPONENTIAL,
    Z,
    assert_mean,
    assert_share,
    birth_death,
    noted,
    own,
    sis,
)


def checked(scenario, **options):
    return compare.means(scenario, abm.simulate(scenario, **options))


@pytest.mark.wrong_model("a0 10% high")
def test_a_large_population_agrees_in_mean_and_spread():
    comparison = checked(
        chagas.scenario("bednets", size=50_000, duration="20y", replicates=1500, seed=1)
    )
    assert comparison.verdict == "agrees"
    assert {check.spread_verdict for check in comparison.variables.values()} == {"agrees"}


@pytest.mark.wrong_model("bands in sd, not standard errors")
def test_one_case_among_twenty_differs_and_extinction_is_blamed():
    comparison = checked(
        chagas.scenario(
            "bednets",
            size=20,
            start={"Ih": 1},
            duration="200y",
            every="10y",
            replicates=300,
            seed=1,
        )
    )
    end = comparison.of("Ih").iloc[-1]
    assert comparison.verdict == "differs"
    assert end["survivors_mean"] == pytest.approx(
        end["mean"] / (1 - comparison.extinct_share), rel=0.02
    )
    assert "explains" in noted(comparison, "early-extinction")
    assert comparison.variables["Ih"].spread_verdict == "differs"


@pytest.mark.parametrize("factor", [0.75, 1.25])
@pytest.mark.wrong_model("tolerance 10 times too wide")
def test_a_transmission_rate_that_is_a_quarter_off_differs(factor):
    scenario = chagas.scenario("bednets", size=2000, replicates=50, seed=1)
    wrong = chagas.scenario(scenario, parameters={"a0": factor * scenario.parameters["a0"]})
    comparison = compare.means(scenario, abm.simulate(wrong))
    assert comparison.verdict == comparison.variables["Ih"].verdict == "differs"
    assert comparison.variables["Mr"].verdict == "agrees"


@pytest.mark.wrong_model("bands in sd, not standard errors")
def test_too_few_runs_are_inconclusive_and_the_number_asked_for_decides():
    scenario = birth_death(1, 1.1, 100)
    few = checked(scenario, replicates=20)
    assert few.verdict == "inconclusive"
    assert f"{few.replicates_needed:,}" in str(few)
    assert checked(scenario, replicates=few.replicates_needed).verdict == "agrees"
    assert checked(scenario, replicates=1).verdict == "inconclusive"


@pytest.mark.slow
@pytest.mark.wrong_model("d 1% high")
@pytest.mark.wrong_model("bands 10% narrow")
def test_the_bands_cover_at_their_stated_rate():
    """The model is linear, so its true mean is known. Pointwise bands must fall short."""
    scenario, trials, runs = birth_death(0.1, 0.11, 200, duration=20), 600, 40
    ensemble = abm.simulate(scenario, replicates=trials * runs)
    samples = ensemble["X"].to_numpy().reshape(trials, runs, -1)[..., 1:]
    errors = samples.std(axis=1, ddof=1) / np.sqrt(runs)
    strays = (abs(samples.mean(axis=1) - 200 * np.exp(-0.01 * scenario.times[1:])) / errors).max(
        axis=1
    )
    widths = np.array([statistics.band_width(sample, runs) for sample in samples])
    assert_share((strays <= widths).sum(), trials, 0.95)
    assert (strays <= 2.02).mean() < 0.85

    table = compare.means(scenario, ensemble.isel(replicate=slice(runs))).table[1:]
    error = np.maximum(errors[0], table["linear_noise_sd"] / np.sqrt(runs))
    np.testing.assert_allclose(
        table["gap_high"] - table["gap_low"], 2 * widths[0] * error, rtol=0.02
    )


def test_summaries_in_blocks_are_those_of_the_whole(monkeypatch):
    scenario = sis(cases=3)
    ensemble = abm.simulate(scenario, replicates=50)
    whole = compare.means(scenario, ensemble)
    monkeypatch.setattr(summaries, "_BLOCK_VALUES", 120)
    blocks = compare.means(scenario, ensemble)
    np.testing.assert_allclose(blocks.of("I")["q975"], np.quantile(ensemble["I"], 0.975, axis=0))
    np.testing.assert_allclose(blocks.of("I")["sd"], ensemble["I"].std("replicate", ddof=1))
    assert blocks.variables["I"].spread == pytest.approx(whole.variables["I"].spread)


# Transmission is raised: at the papers' values, two years infect too few for a wrong rate to show.
LARGE_ENOUGH = {
    "newborn-therapy": {
        "size": 300,
        "duration": "2y",
        "replicates": 60,
        "parameters": {"beta_vh": 2e-3, "beta_hv": 3e-3},
    },
    "congenital": {"size": 300, "duration": "40y", "replicates": 400},
    "ages": {
        "size": 4000,
        "duration": "2y",
        "replicates": 70,
        "parameters": {"bugs_per_person": 2, "beta": 0.35},
    },
    "wave": {
        "size": 600,
        "duration": "2y",
        "every": "6 months",
        "replicates": 500,
        "start": {"C": 100},
        "parameters": {"patches": 3, "seeded": 4, "vectors_per_human": 20, "alpha": 0.03},
    },
    "bednet-choice": {
        "size": 1000,
        "duration": "2y",
        "replicates": 500,
        "parameters": {"p": 0.4, "a0": 20 * 1.74e-4},
    },
    # A fifth of the bugs, which are most of the agents' work, and as many infections of people.
    "village": {
        "size": 2000,
        "duration": "2y",
        "replicates": 600,
        "parameters": EXPONENTIAL | {"house_size": 2000, "Ks": 5, "a0": 5 * 1.74e-4},
    },
}


@pytest.mark.parametrize("engine", ["counts", pytest.param("agents", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", LARGE_ENOUGH)
@pytest.mark.wrong_model("a0 20% high", only="bednet-choice|village")
@pytest.mark.wrong_model("beta 20% high", only="^ages")
@pytest.mark.wrong_model("beta_vh 20% high", only="newborn-therapy")
@pytest.mark.wrong_model("alpha 10% high", only="wave")
@pytest.mark.wrong_model("clock 10% fast", only="congenital")
def test_every_model_agrees_when_it_is_large_enough(name, engine):
    assert (
        checked(chagas.scenario(name, **LARGE_ENOUGH[name], engine=engine, seed=1)).verdict
        == "agrees"
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("size", "replicates"), [(1, 3000), (10, 1000)])
@pytest.mark.wrong_model("mu 20% high")
def test_congenital_matches_its_ode_at_any_size(engine, size, replicates):
    scenario = chagas.scenario(
        "congenital",
        size=size,
        duration=60,
        every=30,
        parameters={"p": 0.5},
        engine=engine,
        replicates=replicates,
        seed=1,
    )
    ensemble = abm.simulate(scenario)
    comparison = compare.means(scenario, ensemble)
    for name in ("Gi", "Bwint", "Gun", "Bwun", "Bmint", "Bmun"):
        assert_mean(ensemble[name], comparison.of(name)["ode"])


@pytest.mark.slow
@pytest.mark.wrong_model("tolerance 10 times too wide")
def test_households_open_a_gap_that_is_measured():
    comparison = checked(chagas.scenario("village", replicates=20, seed=1))
    assert comparison.variables["infected"].verdict == "differs"
    assert comparison.variables["infected"].gap < 0
    assert "a case runs out of housemates to infect" in str(comparison)


@pytest.mark.wrong_model("beta 5% high")
def test_the_gap_and_the_spread_shrink_with_size():
    small, large = compare.convergence(
        sis(people=20, cases=4, replicates=3000), [20, 320]
    ).table.itertuples()
    assert small.high < 8 * large.low < 0
    assert (small.verdict, large.verdict) == ("differs", "agrees")
    assert large.sd < small.sd / 4


@pytest.mark.slow
@pytest.mark.wrong_model("D 15% low")
def test_the_front_speeds_up_toward_the_theory_as_bugs_multiply():
    few, many = (steindorf.stochastic_speed(people, 12) for people in (10, 3000))
    error = np.hypot(few.high - few.value, many.high - many.value) / 2.2
    assert few.value + Z * error < many.value < 0.00744139
    assert many.value > 0.9 * 0.00744139


@pytest.mark.parametrize("beta", [1.6, 2.5], ids=["slower", "faster"])
@pytest.mark.wrong_model("beta 20% low", only="faster")
@pytest.mark.wrong_model("extinction judged at the end", only="slower")
def test_extinction_is_not_blamed_for_an_epidemic_that_ran_its_course(beta):
    flows = [("S", "I", "beta * S * I / 10000"), ("I", "R", "I")]
    scenario = own(flows, {"S": 9800, "I": 200, "R": 0}, {"beta": 2}, infected=["I"], duration=40)
    comparison = compare.means(
        scenario, abm.simulate(scenario.with_values({"beta": beta}), replicates=20)
    )
    assert comparison.verdict == "differs"
    assert "Early extinction" not in str(comparison)
