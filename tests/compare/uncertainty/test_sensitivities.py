import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chagas
import compare
from chagas import InputError
from compare.uncertainty import indices
from tests.support import ROOT, Z, assert_share, codes, noted, own

FROM_1_TO_3 = {"low": 1, "high": 3}  # a mean of 2, and a variance of 1/3


def assert_within(row, column, expected):
    """Its 95% interval holds the value, once widened to the tests' usual standard errors."""
    value, low, high = (row[f"{column}{end}"] for end in ("", "_low", "_high"))
    assert value - (value - low) * Z / 1.96 <= expected <= value + (high - value) * Z / 1.96


def product(**settings):
    """X is Poisson with the mean a b, and R0 is a b / 2. `idle` does nothing."""
    flows = [(None, "X", "a * b"), ("S", "I", "a * b * I * S / 100000"), ("I", "S", "2 * I")]
    uncertain = {"a": FROM_1_TO_3, "b": {"low": 0, "high": 8}, "idle": FROM_1_TO_3}
    values, start = dict.fromkeys(uncertain, 1), {"S": 100_000, "I": 0, "X": 0}
    return own(flows, start, values, infected=["I"], duration=1, uncertain=uncertain, **settings)


ALONE = {"a": 16 / 3, "b": 4 * 16 / 3, "idle": 0}  # the variance of a b that each makes
TOGETHER = 1 / 3 * 16 / 3


@pytest.mark.parametrize(("output", "noise"), [("r0", 0), ("X", 8)])
@pytest.mark.wrong_model("noise is not measured", only="X")
def test_sobol_indices_match_their_closed_form(output, noise):
    result = compare.sensitivity(product(), of=output, samples=128, workers=1)
    whole = sum(ALONE.values()) + TOGETHER + noise
    for row in result.table.to_dict("records"):
        first = ALONE[row["parameter"]]
        assert_within(row, "first", first / whole)
        assert_within(row, "total", (first + TOGETHER * (first > 0)) / whole)
        assert (row["prcc_low"] > 0.3) == (first > 0)
    [shares] = result.shares.to_dict("records")
    assert_within(shares, "noise", noise / whole)
    assert_within(shares, "interaction", TOGETHER / whole)
    assert result.ranked(result.shares["output"][0])["parameter"].iloc[
        0
    ] == "b" and "idle is set, but no rate" in str(result)


def ishigami_design(rows, rng, noise):
    pairs = stats.qmc.Sobol(8, rng=rng).random_base2(9)[:rows]
    points = [[indices.design_row(pair, matrix) for matrix in range(7)] for pair in pairs]
    x = np.moveaxis(np.pi * (2 * np.array(points) - 1), -1, 0)
    y = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
    return y + rng.normal(0, noise, y.shape)


@pytest.mark.wrong_model("noise is not measured")
def test_noise_is_not_taken_for_interaction_and_intervals_cover():
    """Ishigami's function has a fourth input that does nothing. 200 is no power of two."""
    rng, runs = np.random.default_rng(1), 40
    first = np.array([(1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 0, 0])
    joint = 8 * math.pi**8 / 22500
    expected = np.array([*first, *(first + joint * np.array([1, 0, 1, 0])), 9, joint])
    expected /= first.sum() + joint + 9
    found = [indices.variance_shares(ishigami_design(200, rng, noise=3)) for _ in range(runs)]
    value, low, high = np.array([[*a, *b, c, d] for a, b, c, d in found]).T
    errors = value.std(axis=1, ddof=1) / math.sqrt(runs)
    np.testing.assert_array_less(abs(value.mean(axis=1) - expected), Z * errors)
    covered = ((expected >= low.T) & (expected <= high.T)).sum(axis=0)
    assert covered.min() >= stats.binom.ppf(stats.norm.sf(Z), runs, 0.95)


def test_partial_rank_correlations_match_the_inverse_of_spearmans_matrix():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(200):
        inputs = rng.random((80, 3))
        output = np.exp(3 * inputs[:, 0]) - 4 * inputs[:, 1] + rng.normal(size=80)
        found = indices.partial_rank_correlations(inputs, output)
        covered += found[2].low <= 0 <= found[2].high
    inverse = np.linalg.inv(stats.spearmanr(inputs, output).statistic)
    expected = -inverse[-1, :-1] / np.sqrt(inverse.diagonal()[:-1] * inverse[-1, -1])
    assert [each.value for each in found] == pytest.approx(expected)
    assert_share(covered, 200, 0.95)


def test_draws_that_go_together_share_an_index():
    table = {"a": [1, 2, 3], "b": [3, 1, 1.5], "idle": FROM_1_TO_3}
    result = compare.sensitivity(chagas.scenario(product(), uncertain=table), samples=16, workers=1)
    rows = result.table.set_index("parameter")
    assert rows["total"].dropna().index.tolist() == ["idle", "a + b"]
    assert rows["prcc"].dropna().index.tolist() == ["a", "b"]


def test_if_sets_fail_the_sobol_indices_are_withheld_and_all_others_are_used():
    ranges = {"mu": {"low": 0.005, "high": 0.024}, "a0": {"low": 1e-4, "high": 3e-4}}
    scenario = chagas.scenario("bednets", uncertain=ranges, seed=1)
    result = compare.sensitivity(scenario, samples=32, workers=1)
    assert "beta above mu" in str(result) and "samples-left-out" in codes(result)
    assert result.table.filter(regex="first|total").isna().all(axis=None)
    assert result.shares.filter(regex="noise|interaction").isna().all(axis=None)
    assert np.sign(result.ranked("r0")["prcc"]).tolist() == [1, -1]  # a0, and then mu
    # Each half of the 64 sets has one mu in each 32nd of its range, and 28.6 of those are allowed.
    assert result.sample["mu_drawn"].max() < 0.022 and 56 <= len(result.sample) <= 58
    assert not re.search(r"\bnan\b", str(result) + str(result.page().blocks))


def test_shares_of_the_variance_lie_between_0_and_1():
    result = compare.sensitivity(product(), of=["r0", "X"], samples=16, workers=1)
    indices = result.table.filter(regex="first|total").to_numpy()
    rest = result.shares.filter(regex="noise|interaction").to_numpy()
    assert (indices.min(), indices.max(), rest.min()) == (0, 1, 0) and rest.max() <= 1


@pytest.mark.parametrize(
    ("of", "message"), [("R1", "Unknown output"), ("r_star", "not split into households")]
)
def test_bad_outputs_are_refused(of, message):
    with pytest.raises(InputError, match=message):
        compare.sensitivity(product(), of=of)


def test_the_command_takes_the_papers_ranges_and_goes_on_to_more_samples(command):
    arguments = ["sensitivity", "newborn-therapy", "--seed", "1", "--workers", "1", "--out", "out"]
    record = command(*arguments, "--samples", "16", "--json").json
    assert "beta_vh, beta_hv, delta_h, b_v " in noted(record, "published-ranges")
    assert "assumed-ranges" in codes(record)
    assert list(pd.read_csv("out/sensitivity.csv")) == [
        *("output", "parameter", "prcc", "prcc_low", "prcc_high", "first", "first_low"),
        *("first_high", "total", "total_low", "total_high"),
    ]
    assert chagas.scenario("out/scenario.toml").uncertain.ranges["b_v"].high == 551.04
    more = command(*arguments, "--samples", "20", "--verbose")
    assert "Going on" in more.err and "raised to 32" in more.out


def of_r0(command, case):
    path = ROOT / "tests" / "cases" / f"{case}.toml"
    return command("sensitivity", path, "--of", "r0", "--samples", 64, "--json").json


def test_round_off_is_not_explained(command):
    record = of_r0(command, "constant-r0")
    assert record["variance"][0]["sd"] == 0 and record["variance"][0]["mean"] == pytest.approx(
        7 / 3
    )
    assert set(record["results"][0].values()) == {"r0", "sigma", None}
    assert "constant-output" in codes(record)


def test_round_off_does_not_break_ties_beside_a_parameter_that_matters():
    ranges = {"beta": [0.4, 0.7, 0.9], "sigma": {"low": 0.05, "high": 0.9}}
    scenario = chagas.scenario(ROOT / "tests/cases/constant-r0.toml", uncertain=ranges, seed=1)
    result = compare.sensitivity(scenario, samples=32, workers=1)
    sigma = result.table.set_index("parameter").loc["sigma"]
    assert sigma["total"] == sigma["first"] == 0 and np.isnan(sigma["prcc"])
    assert "for sigma:" in noted(result, "prcc-decided")


def test_draws_in_step_have_no_partial_correlation(command):
    record = of_r0(command, "draws-in-step")
    prcc = {row["parameter"]: row["prcc"] for row in record["results"]}
    assert prcc["a"] is prcc["b"] is None and prcc["c"] > 0.9
    assert "for a, b:" in noted(record, "prcc-in-step")
