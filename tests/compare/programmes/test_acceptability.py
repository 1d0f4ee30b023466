"""The chance that a programme is the best is about its parameters, not its runs' noise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chagas
import compare
from compare.programmes.acceptability import Gaps, acceptability
from tests.compare.programmes.test_outcomes import CURE, by_hand, cohort
from tests.support import Z, codes


def of(table, worth):
    return table[table["worth_of_a_daly"] == worth].set_index("scenario")


def noisy(rng, draws, repeated):
    """A programme averts 2 ± 1 DALYs for 100. A run's noise is twice as great as that doubt."""
    effect = np.outer(rng.normal(2, 1, draws), [0, 1])
    costs = np.tile([0.0, 100], (draws, 1))
    first, second = (effect + rng.normal(0, 2, (draws, 1)) * [0, 1] for _ in range(2))
    second[repeated:] = np.nan
    return Gaps(first, costs), Gaps(second, costs)


@pytest.mark.parametrize("repeated", [4000, 2000])
@pytest.mark.wrong_model("noise is left in net benefits")
def test_stochastic_variation_is_kept_out_of_the_chances(repeated):
    """Left in, it would make the chance 0.67, and the loss 48."""
    rng, found = np.random.default_rng(1), []
    for _ in range(8):
        table, _ = acceptability(["baseline", "cure"], *noisy(rng, 4000, repeated))
        found.append(of(table, 100).loc["cure", ["probability", "expected_loss"]].astype(float))
    exact = stats.norm.cdf(1), 100 * (stats.norm.pdf(1) - stats.norm.sf(1))
    assert (abs(np.mean(found, axis=0) - exact) < Z * stats.sem(found)).all()


def test_too_few_repeats_give_no_curves_and_say_so():
    table, [warning] = acceptability(["baseline", "cure"], *noisy(np.random.default_rng(1), 50, 3))
    assert table.empty and warning.code == "chance-left-in"


@pytest.mark.parametrize("pairing", ["coupled", "seed"])
def test_a_programme_may_fix_all_that_is_uncertain_in_the_baseline(pairing):
    baseline = cohort(replicates=12, uncertain={"death": {"low": 0.02, "high": 0.06}})
    fixed = chagas.scenario(cohort(CURE), parameters={"death": 0.05})
    found = compare.averted(baseline, {"fixed": fixed}, pairing=pairing, workers=1)
    assert found.pairing == pairing
    assert found.acceptability.notna().all(axis=None)
    assert len(found.acceptability) and "chance-left-in" not in codes(found)


@pytest.mark.wrong_model("a cure twice as quick")
def test_an_uncertain_price_gives_the_chances_worked_by_hand():
    draws, prices = 300, np.linspace(0, 6000, 6001)
    baseline = cohort(replicates=draws, uncertain={"price": {"low": 0, "high": 6000}})
    treated = chagas.scenario(baseline, parameters={"cure": CURE})
    table = compare.averted(baseline, {"treated": treated}, workers=1).acceptability
    gain = by_hand(0)["dalys"] - by_hand(CURE)["dalys"]
    costs = by_hand(CURE, prices)["cost"] - by_hand(0)["cost"]
    for worth in (200, 400):
        benefit, row = worth * gain - costs, of(table, worth).loc["treated"]
        for found, each in (
            (row.probability, benefit > 0),
            (row.expected_loss, (-benefit).clip(0)),
        ):
            assert abs(found - each.mean()) < Z * each.std() / np.sqrt(draws)


def test_the_command_writes_chances_that_add_up_and_equals_share_them(command, tmp_path):
    for name, cure in (("usual", 0), ("cure", CURE), ("same", CURE)):
        (tmp_path / f"{name}.toml").write_text(chagas.to_toml(cohort(cure, replicates=30)), "utf-8")
    done = command("compare", "usual.toml", "cure.toml", "same.toml", "--out", "out", "--verbose")
    assert "No parameter is uncertain" in done.out
    table = pd.read_csv(tmp_path / "out" / "acceptability.csv")
    assert list(table) == ["worth_of_a_daly", "scenario", "probability", "expected_loss"]
    assert table.groupby("worth_of_a_daly")["probability"].sum().tolist() == pytest.approx(
        [1] * table["worth_of_a_daly"].nunique()
    )
    assert of(table, table["worth_of_a_daly"].max())["probability"].tolist() == [0, 0.5, 0.5]
    assert "Which programme to choose" in (tmp_path / "out" / "report.html").read_text("utf-8")
