"""Intervals hold only what is possible, cover rare effects, and claim no false certainty."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chagas
import compare
from compare.programmes import intervals
from compare.programmes.outcomes import OUTCOMES
from tests.compare.programmes.test_outcomes import PEOPLE, YEARS, cohort
from tests.compare.programmes.test_pairing import few_cured, years_averted
from tests.support import Z, codes, noted, own


def assert_covers(found, truth):
    misses = sum(not low <= truth <= high for _, low, high in found if not np.isnan(low))
    assert stats.binomtest(misses, len(found), 0.05, "greater").pvalue > stats.norm.sf(Z)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(("runs", "differing"), [(10, 3), (20, 20), (200, 1), (200, 3), (200, 10)])
@pytest.mark.wrong_model("Student's interval for rare gaps", only="^(10-3|200-1|200-3)-False")
def test_the_interval_of_rare_gaps_covers_their_mean(runs, differing, signed):
    rng, share = np.random.default_rng(1), differing / runs
    sizes = rng.normal(1, 2, (500, runs)) if signed else rng.exponential(1, (500, runs))
    gaps = 7 + sizes * (rng.random(sizes.shape) < share)
    assert_covers([intervals.mean(pd.Series(each)) for each in gaps], 7 + share)


@pytest.mark.slow
@pytest.mark.wrong_model("Student's interval for rare gaps")
def test_so_it_does_in_coupled_runs_of_which_three_in_thirty_differ():
    runs = compare.averted(few_cured(0, replicates=9000), {"it": few_cured(0.005)}, workers=1).runs
    gaps = runs["case_years_averted"][9000:].to_numpy().reshape(300, -1)
    assert_covers([intervals.mean(pd.Series(each)) for each in gaps], years_averted(0.005))


@pytest.mark.parametrize(
    ("cure", "notice"),
    [(1e-9, "rare-gaps"), (0.005, "rare-gaps-in-full"), (0.1, None), (0, "no-difference")],
)
def test_only_a_programme_that_changes_nothing_is_certain_to_avert_nothing(cure, notice):
    found = compare.averted(few_cured(0, replicates=100), {"cure": few_cured(cure)}, workers=1)
    notices = {"rare-gaps", "rare-gaps-in-full", "no-difference"}
    assert notices.intersection(codes(found)) == {notice} - {None}
    low, high = found.table.loc[1, ["case_years_averted_low", "case_years_averted_high"]]
    assert np.isnan([low, high]).all() if cure == 1e-9 else (low == high) == (cure == 0)


def test_no_verdict_rests_on_pairs_that_never_differed():
    priced = chagas.scenario(cohort(1e-9), events=[{"at": 0, "add": {"treatments": 1}}])
    found = compare.averted(cohort(replicates=20), {"it": priced}, workers=1)
    assert "whether it is" in noted(found, "dominance-unsettled")
    assert "may avert none" in repr(found) and "Dominated" not in repr(found)


@pytest.mark.parametrize("seed", range(6))
def test_every_interval_of_a_few_runs_is_possible(seed):
    death = [0.001, 0.2][seed % 2]  # so that nearly all stay infected, or nearly all die
    baseline = chagas.scenario(cohort(replicates=3, seed=seed), parameters={"death": death})
    cures = {str(x): chagas.scenario(baseline, parameters={"cure": x}) for x in (0.01, 1, 50)}
    table = compare.averted(baseline, cures, workers=1).table
    assert not (table["case_years_high"] > PEOPLE * YEARS + 1e-6).any()
    assert not (table["deaths_high"] > PEOPLE).any()
    for key in ("case_years", "deaths", "dalys", "cost"):
        _, low, high = OUTCOMES[key].gap
        tops = np.fmax(table[key], table[f"{key}_high"])
        less, more = (tops[0], tops) if key == "cost" else (tops, tops[0])
        assert not (table[f"{key}_low"] < 0).any()
        assert not ((table[high] > more) | (table[low] < -less)).any()


def test_infections_averted_are_no_more_than_the_baseline_has():
    flows = [("S", {"I": 1, "new_infections": 1}, "force * S")]
    start = {"S": 50, "I": 0, "new_infections": 0}
    baseline = own(flows, start, {"force": 0.004}, infected=["I"], replicates=4)
    found = compare.averted(baseline, {"it": chagas.scenario(baseline, parameters={"force": 0})})
    usual, row = found.table.to_dict("records")
    assert 0 == usual["infections_low"] == row["low"] < row["high"] <= usual["infections_high"]
    assert "(0 to " in repr(found)


def test_a_share_that_no_run_has_moved_is_not_certain():
    village = chagas.scenario("village", size=20, duration="1d", replicates=3, seed=1, refusing=1)
    row = compare.averted(village, {}, workers=1).table.iloc[0]
    assert row["refusing_share"] == 1 and np.isnan(row["refusing_share_low"])


def test_a_cost_may_be_negative_where_a_price_is():
    valuation = {"costs": {"treatments": -300, "C": 20}}
    found = compare.averted(cohort(0.07, replicates=3, valuation=valuation), {}, workers=1)
    assert found.table["cost_low"][0] < 0


@pytest.mark.parametrize("valuation", [{}, {"costs": {"C": 20}, "weights": {"C": 0.2}}])
def test_the_baseline_alone_has_an_answer_a_figure_and_a_report(valuation, tmp_path):
    found = compare.averted(cohort(replicates=3, valuation=valuation), {}, workers=1)
    assert "no programme" in repr(found) and "The baseline has" in repr(found)
    assert "no programme" in compare.plot(found).axes[0].texts[0].get_text()
    assert "Years lived infected" in compare.report(found, tmp_path).read_text("utf-8")


def test_no_verdict_rests_on_a_gap_whose_interval_holds_zero():
    baseline = chagas.scenario("chaco", size=100, duration="5y", replicates=5, seed=1)
    fewer = chagas.scenario(baseline, parameters={"dogs_kept": 0.1})
    found = compare.averted(baseline, {"fewer dogs": fewer}, posterior=False, workers=1)
    row = found.table.loc[1]
    assert row["dalys_averted_low"] < 0 < row["dalys_averted_high"]
    assert "Dominated" not in repr(found) and "cheapest" not in repr(found)
