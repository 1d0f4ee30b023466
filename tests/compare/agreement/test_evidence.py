"""A verdict needs evidence. A linear model's ODE is exact, so there `differs` is always false.

`pytest -s -m slow` on this file prints the rates that the manual gives.
"""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
import chagas
import compare
import deterministic
from compare.agreement import spreads_of, verdicts
from compare.agreement.cases import check_cases
from compare.agreement.spreads import Spread
from compare.agreement.summaries import summarise
from tests.support import ROOT, Z, birth_death, codes, noted, own, sis

RUNS = (10, 20, 50, 200, 2000)


def random_linear_model(seed):
    """Up to four types that branch, move and die. Most start with one case, near R0 = 1."""
    rng = np.random.default_rng(seed)
    names = [f"X{n}" for n in range(rng.integers(1, 5))]
    death = rng.uniform(0.5, 1.5)
    flows = [(None, str(rng.choice(names)), f"b * {each}") for each in names]
    flows += [(each, None, f"{death} * {each}") for each in names]
    flows += [(a, b, f"{rng.uniform(0, 2)} * {a}") for a in names for b in names if a < b]
    duration = float(rng.choice([10, 30, 100]))
    start = dict.fromkeys(names, 0) | {"X0": int(rng.choice([1, 1, 1, 3, 30]))}
    growth, events = rng.uniform(-1, 3.5) / duration, []
    if rng.random() < 0.3:  # rare imports
        flows.append((None, names[-1], f"{rng.uniform(0.1, 2) / duration}"))
    if rng.random() < 0.5:  # a large count, to which the rare outbreaks add
        start["Y"] = int(rng.choice([20, 300]))
        flows += [(None, "Y", f"{rng.uniform(0, 0.3)} * {names[-1]}"), ("Y", None, "0.01 * Y")]
    if rng.random() < 0.4:  # control, which may kill nearly all, or reach the house only by chance
        remove = dict.fromkeys(names, float(rng.choice([0.5, 0.95, 0.999])))
        events = [
            {"at": duration / 3, "remove": remove, "houses": float(rng.choice([1, 0.2, 0.9]))}
        ]
        growth += 2 / duration
    settings = {"duration": duration, "every": duration / rng.choice([3, 20]), "seed": seed}
    return own(flows, start, {"b": death + growth}, infected=names, events=events, **settings)


def judged(scenario, ensemble, runs, most=math.inf):
    """Cut an ensemble into samples. Yield each one's verdict, as `means` makes it, and interval."""
    ode, spreads = deterministic.solve(scenario), spreads_of(scenario, ensemble, [])
    for first in range(0, min(most * runs, ensemble.sizes["replicate"] - runs + 1), runs):
        sample = ensemble.isel(replicate=slice(first, first + runs))
        summary = summarise(scenario.model, sample, {})
        checks = verdicts.check_variables(summary, sample, ode, spreads, verdicts.TOLERANCE)
        cases = check_cases(scenario.model, sample, {"": ode}, spreads, verdicts.TOLERANCE)
        yield *verdicts.overall(checks), cases.at_the_end


def assert_at_most(count, trials, share):
    assert stats.binom.sf(count - 1, trials, share) > stats.norm.sf(Z), f"{count} of {trials}"


@pytest.mark.slow
@pytest.mark.wrong_model("the runs' own variance")
def test_an_exact_ode_is_seldom_said_to_differ():
    rows = []
    for seed in range(60):
        scenario = random_linear_model(seed)
        ensemble = abm.simulate(scenario, replicates=10_000, workers=1)
        end = deterministic.solve(scenario).isel(time=-1)
        mean = float(sum(end[name] for name in scenario.model.case_compartments))
        for runs in RUNS:
            rows += [
                (seed, runs, verdict == "differs", not low <= mean <= high)
                for verdict, _, (_, low, high) in judged(scenario, ensemble, runs, most=10)
            ]
    table = pd.DataFrame(rows, columns=["model", "runs", "differs", "missed"])
    print(table.groupby("runs")[["differs", "missed"]].agg(["sum", "count"]))
    for by in ("runs", "model"):
        for _, each in table.groupby(by):
            assert_at_most(each["differs"].sum(), len(each), 0.05)
            assert_at_most(each["missed"].sum(), len(each), 0.05)


@pytest.mark.slow
@pytest.mark.wrong_model("bands in sd, not standard errors")
def test_a_known_gap_is_found():
    """The ODE stays level, while the runs' true mean rises by 20%."""
    found = {}
    for cases in (100, 5):
        scenario, higher = (
            birth_death(b, 1, cases, duration=5) for b in (1, 1 + math.log(1.2) / 5)
        )
        ensemble = abm.simulate(higher, replicates=40_000, workers=1)
        for runs in RUNS:
            results = [each[0] == "differs" for each in judged(scenario, ensemble, runs, most=100)]
            found[cases, runs] = np.mean(results)
    print(pd.Series(found).unstack())
    assert found[100, 200] > 0.9 and found[5, 2000] > 0.5


@pytest.mark.parametrize("runs", [20, 200])
@pytest.mark.wrong_model("the runs' own variance")
def test_runs_that_nearly_all_die_out_do_not_refute_an_exact_ode(runs):
    scenario = chagas.scenario(ROOT / "tests" / "cases" / "all-died-out.toml", seed=1)
    ensemble = abm.simulate(scenario, replicates=40 * runs, workers=1)
    found = list(judged(scenario, ensemble, runs))
    assert sum(verdict == "differs" for verdict, _, _ in found) <= 2
    assert sum(not low <= math.exp(0.6) <= high for _, _, (_, low, high) in found) <= 2
    result = compare.means(scenario, ensemble.isel(replicate=slice(runs)))
    assert (result.verdict, result.replicates_needed, result.cases.at_the_end) == found[0]
    assert "the same in every run" not in str(result)


@pytest.mark.slow
@pytest.mark.wrong_model("the runs' own variance")
def test_nor_do_they_when_each_draws_its_own_rate():
    """The scenario's own rate is far below those of the few draws that make up the mean."""
    rates = {"b": {"low": 0.4, "high": 1.2}}
    scenario = birth_death(0.8, 1, duration=30, every=10, uncertain=rates)
    ensemble = abm.simulate(scenario, replicates=6000, workers=1)
    samples = (ensemble.isel(replicate=slice(first, first + 50)) for first in range(0, 6000, 50))
    results = [compare.means(scenario, each) for each in samples]
    false = sum(each.verdict == "differs" for each in results)
    print(f"{false} of 120")
    assert_at_most(false, 120, 0.05)
    mean = (math.exp(6) - math.exp(-18)) / 24
    assert_at_most(sum(each.cases.at_the_end.high < mean for each in results), 120, 0.05)


@pytest.mark.wrong_model("the runs' own variance")
def test_the_interval_allows_for_outbreaks_that_no_run_had():
    """One case in 6 starts an epidemic, which settles where the ODE does."""
    scenario = sis(beta=1.2, people=600, duration=60, every=60)
    ensemble = abm.simulate(scenario, replicates=4000, workers=1)
    intervals = [each[2] for each in judged(scenario, ensemble, 10, most=200)]
    truth = float(ensemble["I"][:, -1].mean())
    assert sum(each.value == 0 for each in intervals) > 5
    assert_at_most(sum(not each.low <= truth <= each.high for each in intervals), 200, 0.05)


def test_a_count_that_cannot_vary_is_said_to_be_the_same():
    scenario = sis(cases=0, replicates=5)
    assert "0  the same in every run" in str(compare.means(scenario, abm.simulate(scenario)))


def test_runs_that_end_in_a_trough_do_not_end_as_the_ode_does():
    path = ROOT / "tests" / "cases" / "trough-as-ended.toml"
    scenario = chagas.scenario(path, parameters={"k": 20}, replicates=4, seed=1)
    result = compare.means(scenario, abm.simulate(scenario, workers=1))
    assert "100% of runs by the end, which the ODE cannot" in noted(result, "early-extinction")


def test_a_gap_after_a_trough_is_found_though_every_run_has_died_out():
    flows = [("S", "I", "2 * S * I / 1000"), ("I", "R", "I"), (None, "S", "5")]
    flows += [(each, None, f"0.005 * {each}") for each in "SIR"]
    scenario = own(flows, {"S": 990, "I": 10, "R": 0}, infected=["I"], duration=600, every=2)
    result = compare.means(scenario, abm.simulate(scenario, replicates=200, workers=1))
    assert result.extinct_share == 1 and result.verdict == "differs"


@pytest.mark.wrong_model("a tenth of the runs suggested")
def test_the_suggested_runs_decide_all_variables():
    """Its variables need very different numbers of runs."""
    flows = [(None, "X", "X"), ("X", None, "X"), (None, "Y", "0.1 * X"), ("Y", None, "0.1 * Y")]
    scenario = own(flows, {"X": 30, "Y": 100}, infected=["X"], duration=5, every=2.5)
    ensemble = abm.simulate(scenario, replicates=50_000, workers=1)
    suggestions = [needed for _, needed, _ in judged(scenario, ensemble, 10, most=20) if needed]
    decided = [each[0] for each in judged(scenario, ensemble, min(suggestions), most=20)]
    assert len(decided) >= 10
    assert_at_most(len(decided) - decided.count("agrees"), len(decided), 0.05)
    result = compare.means(scenario, ensemble.isel(replicate=slice(10)))
    most = max(each.replicates_needed or 0 for each in result.variables.values())
    assert f"about {most:,} runs" in str(result)


def test_no_limit_is_beyond_what_is_possible():
    scenario = sis(beta=1.5, people=1000, replicates=4, duration=40)
    table = compare.sweep(scenario, vary={"beta": [0.5, 1.5, 2, 3]}, workers=1).table
    assert (table["low"] == 0).any() and (table["high"] == 1000).any()
    assert table["low"].min() >= 0 and table["high"].max() <= 1000
    bands = compare.means(scenario, abm.simulate(scenario, workers=1)).table
    assert (bands["ode"] + bands["gap_low"]).min() >= 0
    assert (bands["ode"] + bands["gap_high"]).max() <= 1000 + 1e-9


def test_a_median_time_between_records_has_an_interval_that_holds_it():
    """A lone case is cured at a rate of 1, and so lasts for a median of log 2."""
    scenario = sis(beta=0, duration=100, every=10, replicates=200)
    points = compare.sweep(scenario, vary={"size": [50, 100]}, workers=1).points
    assert ((points["median_low"] < math.log(2)) & (points["median_high"] > math.log(2))).all()


def test_the_noise_of_uncertain_runs_is_that_of_their_draws():
    """A birth–death process from one case has the variance m (m - 1) (b + d) / (b - d)."""
    scenario = birth_death(0.5, 1, uncertain={"b": {"low": 0.5, "high": 1.4}}, replicates=30)
    ensemble = abm.simulate(scenario, workers=1)
    b, m = ensemble["b_drawn"], ensemble["X_ode"][:, -1]
    exact = float((m * (m - 1) * (b + 1) / (b - 1)).mean())
    assert exact <= spreads_of(scenario, ensemble, [])["X",].noise[-1] < 2 * exact


@pytest.mark.parametrize("uncertain", [{}, {"p": {"low": 0, "high": 0.5}}], ids=["fixed", "drawn"])
def test_births_that_only_fill_empty_places_add_nobody(uncertain):
    scenario = chagas.scenario("bednets", size=30, replicates=2, seed=1, uncertain=uncertain)
    ensemble = abm.simulate(scenario, workers=1)
    spreads = spreads_of(scenario, ensemble, [])
    assert (spreads["Ih",].most, spreads["Ir",].most) == (30, math.inf)
    assert compare.means(scenario, ensemble).cases.at_the_end.high <= 30


def test_drawn_runs_that_all_died_out_are_given_a_finite_band():
    """Their gaps vary, as their ODEs do, though the runs are all 0."""
    spread = Spread(np.array([math.nan]), math.inf, math.inf)
    assert spread.variance(np.zeros(1), np.ones(1), np.full(1, 2.0), 10, 2.3) == 10 * 2**2


def test_one_run_promises_no_number_of_runs():
    result = compare.means(sis(), abm.simulate(sis(), replicates=1))
    assert (result.verdict, result.replicates_needed) == ("inconclusive", None)


def test_those_who_arrive_raise_what_is_possible():
    scenario = sis(people=100, events=[{"at": 1, "every": 4, "add": {"I": 5}}], replicates=2)
    assert spreads_of(scenario, abm.simulate(scenario), [])["S",].most == 115
    runs = abm.simulate(scenario)
    beyond = runs.assign(S=runs["S"] + 10 * runs["time"])  # as agents of one's own might make it
    assert spreads_of(scenario, beyond, [])["S",].most == math.inf
    growing = birth_death(1, 1, replicates=2)
    assert spreads_of(growing, abm.simulate(growing), [])["X",].most == math.inf


def test_the_variance_allows_for_an_event_that_may_miss_the_house():
    """With chance 0.3, each of 100 is kept with chance 0.2."""
    event = {"at": 0.5, "remove": {"X": 0.8}, "houses": 0.3}
    scenario = birth_death(0, 0, 100, duration=1, events=[event], replicates=2)
    spread = spreads_of(scenario, abm.simulate(scenario), [])["X",]
    assert spread.noise[-1] == pytest.approx(0.3 * 100 * 0.16 + 0.3 * 0.7 * 80**2)


def test_runs_of_another_scenario_are_not_taken_in_silence():
    scenario = chagas.scenario("bednets", duration="1y", replicates=2, seed=1)
    ensemble = abm.simulate(scenario, engine="agents", replicates=3, seed=2, workers=1)
    assert "other-scenario" not in codes(compare.means(scenario, ensemble))
    other = chagas.scenario(scenario, size=400, parameters={"p": 0.3})
    assert "size and p" in noted(compare.means(other, ensemble), "other-scenario")
