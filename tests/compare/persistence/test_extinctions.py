import math

import numpy as np
import pytest
from scipy import linalg, optimize

import abm
import chagas
import compare
import deterministic
from chagas import InputError
from chagas.estimates import proportion
from compare import statistics
from compare.agreement.ladders import one_house
from compare.persistence.establishment import established_at
from tests.support import ENGINES, Z, assert_mean, assert_share, birth_death, codes, own, sis

NEAR_THRESHOLD = [0.8, 0.95, 1, 1.05, 1.2]


@pytest.mark.parametrize(
    ("replicates", "r0"),
    [
        pytest.param(200, NEAR_THRESHOLD, id="all"),
        *(
            pytest.param(10_000, [r0], id=f"R0={r0}", marks=pytest.mark.slow)
            for r0 in NEAR_THRESHOLD
        ),
    ],
)
@pytest.mark.wrong_model("a0 10% high", only="R0=")
@pytest.mark.wrong_model("a0 40% high", only="all")
def test_one_case_among_a_thousand_follows_the_theory(replicates, r0):
    scenario = chagas.scenario(
        "bednets", size=1000, start={"Ih": 1}, duration="300y", replicates=replicates, seed=1
    )
    study = compare.extinction(scenario, vary="p", r0=r0)
    for row in study.table.itertuples():
        assert_share(row.extinct, replicates, row.theory)
    assert set(study.times["outcome"]) == {"extinct", "ongoing"}
    assert "not-rare" not in codes(study)


@pytest.mark.wrong_model("theory never rejected")
def test_in_a_small_population_the_theory_fails_and_the_report_says_so():
    study = compare.extinction(sis(1.5, 12, duration=30, replicates=1000))
    assert "differ from branching theory" in str(study)
    assert "not-rare" in codes(study)
    # It is a warning where there is no finite theory to go by.
    later = chagas.scenario(study.scenario, events=[{"at": 1, "set": {"beta": 1.6}}])
    assert "not-rare" in codes(compare.extinction(later).answer().warnings)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("size", "years", "replicates"), [(1, 50, 3000), (20, 200, 500)])
@pytest.mark.wrong_model("mu 20% high")
def test_congenital_follows_branching_theory_at_any_size(engine, size, years, replicates):
    scenario = chagas.scenario(
        "congenital",
        size=size,
        duration=years,
        parameters={"phi": 0.01},
        engine=engine,
        replicates=replicates,
        seed=1,
    )
    [point] = compare.extinction(scenario).points
    assert_share(point.extinct, replicates, point.theory)


@pytest.mark.wrong_model("beta 10% high")
def test_runs_are_established_only_where_that_is_safe():
    assert established_at(sis(1.05, 1000, duration=500)) == math.inf
    assert established_at(sis(3, 30, duration=500)) == math.inf
    # A large epidemic that fades out in the trough behind it.
    flows = [("S", "I", "3 * S * I / 1e6"), ("I", "R", "I"), ("R", "S", "0.001 * R")]
    assert (
        established_at(own(flows, {"S": 999_999, "I": 1, "R": 0}, infected=["I"], duration=300))
        == math.inf
    )

    [point] = compare.extinction(sis(2, 10_000, duration=100, replicates=3000)).points
    assert set(point.runs["outcome"].values) == {"extinct", "established"}
    assert_share(point.extinct, 3000, 0.5)
    assert point.survivors_prevalence().size == 0


@pytest.mark.wrong_model("d 20% high")
def test_a_growing_process_is_studied_though_its_ode_explodes():
    [point] = compare.extinction(birth_death(4, 1, duration=100, replicates=2000)).points
    assert_share(point.extinct, 2000, 0.25)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("d 20% high")
def test_a_run_waits_for_an_import(engine):
    scenario = birth_death(
        0, 1, duration=21, events=[{"at": 20, "add": {"X": 1}}], engine=engine, replicates=2000
    )
    [point] = compare.extinction(scenario).points
    assert point.times.min() > 20
    assert point.theory == pytest.approx(1 - math.exp(-1), rel=1e-6)
    assert_share(point.extinct, 2000, point.theory)


@pytest.mark.wrong_model("beta 5% high")
def test_from_the_endemic_state_against_the_markov_chain():
    cases = np.arange(1, 21)
    up, down = 1.6 * cases * (20 - cases) / 20, cases * 1.0
    chain = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    first = np.isin(cases, [7, 8]) / 2  # the equilibrium is 7.5
    [point] = compare.extinction(
        chagas.scenario(sis(1.6, 20, duration=40, replicates=4000), start="endemic")
    ).points

    alive = first @ linalg.expm(40 * chain)
    assert_share(4000 - point.extinct, 4000, alive.sum())
    assert_mean(point.survivors_prevalence(), alive @ cases / alive.sum() / 20)
    assert (first @ linalg.expm(point.median_time.value * chain)).sum() == pytest.approx(
        0.5, abs=Z * 0.5 / math.sqrt(4000)
    )
    assert point.endemic_prevalence == pytest.approx(0.375)


def test_a_median_beyond_the_horizon_is_censored():
    assert statistics.censored_median(np.array([1, 2, *[math.inf] * 3])).value == math.inf


@pytest.mark.parametrize(("size", "start", "warned"), [(20, {"Ah": 1}, False), (4, None, True)])
def test_only_a_start_that_may_lack_a_case_is_warned_of(size, start, warned):
    scenario = chagas.scenario("village", size=size, start=start, duration="1y", replicates=2)
    notes = compare.extinction(scenario, workers=1).notes
    assert ("start-without-cases" in codes(notes)) == warned


def test_wilsons_interval():
    assert proportion(81, 263) == pytest.approx(
        (81 / 263, 0.2553, 0.3662), abs=1e-4
    )  # Newcombe 1998


def test_what_has_no_extinction_is_refused():
    with pytest.raises(InputError, match="keeps bringing infection"):
        compare.extinction(own([(None, "X", "1"), ("X", None, "X")], {"X": 1}, infected=["X"]))
    spillover = [(None, "V", "1"), (None, "X", "0.1 * V"), ("X", None, "X")]
    with pytest.raises(InputError, match="keeps bringing infection"):
        compare.extinction(own(spillover, {"V": 0, "X": 1}, infected=["X"]))
    with pytest.raises(InputError, match="go together"):
        compare.extinction(sis(), r0=[1])


@pytest.mark.wrong_model("beta 3% high")
def test_the_threshold_is_found_from_simulation():
    check = compare.threshold(
        sis(people=10**6, cases=30, duration=4, replicates=1000), vary="beta", between=(0.7, 1.4)
    )
    value, low, high = check.crossing
    assert check.theory == pytest.approx(1)
    assert abs(value - 1) < high - low < 0.02


@pytest.mark.wrong_model("growth's errors 20 times too wide")
def test_the_threshold_check_can_fail():
    check = compare.threshold(
        sis(people=50, cases=10, duration=4, replicates=500), vary="beta", between=(0.8, 2)
    )
    assert not check.contains_theory
    assert "outside" in str(check)


def herd_immunity_with_habits(rethink):
    """A case is infected without a net, and keeps that habit for a share `kept` of its illness."""
    r0, alpha, delta = 4.04293, 1 / (75 * 365), 0.1
    kept = (delta + alpha) / (delta + alpha + rethink) * alpha / (alpha + rethink)
    return optimize.brentq(lambda p: r0 * (1 - p) * (1 - p + p * kept) - 1, 0, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rethink", "settings", "between"),
    [
        # Cases who use a net for life infect nobody, and take centuries to leave the count.
        (0, {"start": {"Ih": 40}, "duration": "1500y", "replicates": 40}, (0.73, 0.78)),
        # Within 0.0003 of the threshold for nightly choices, which would cut leaps to half a day.
        (1 / 30, {"start": {"Ih": 10}, "duration": "150y", "replicates": 200}, (0.35, 0.65)),
    ],
    ids=["never", "monthly"],
)
@pytest.mark.wrong_model("a0 5% high", only="monthly")
@pytest.mark.wrong_model("a0 10% high", only="never")  # 5% is at the edge of what 40 runs show
def test_simulation_bears_out_herd_immunity_with_habits(rethink, settings, between):
    scenario = chagas.scenario(
        "bednet-choice", parameters={"rethink": rethink}, size=100_000, seed=1, **settings
    )
    value, low, high = compare.threshold(scenario, vary="p", between=between).crossing
    assert abs(value - herd_immunity_with_habits(rethink)) < high - low < 0.06


@pytest.mark.wrong_model("a net 5% dearer")
def test_people_who_choose_by_cost_stay_at_the_nash_equilibrium():
    values = {"choice": "cost", "rethink": "1 per month"}
    scenario = chagas.scenario(
        "bednet-choice",
        parameters=values,
        size=10**7,
        start="endemic",
        duration="20y",
        replicates=30,
        seed=1,
    )
    use = statistics.mean(abm.simulate(scenario)["net_users"][:, -1] / scenario.size)
    assert 0.501831 - 0.005 < use.low < use.high < 0.501831 + 0.005


@pytest.mark.wrong_model("runs not paired")
def test_infections_averted():
    baseline = chagas.scenario("village", size=60, duration="20y", replicates=100, seed=1)
    no_bites = chagas.scenario(baseline, parameters={"a0": 0, "congenital_risk": 0})
    table = compare.averted(baseline, {"same": baseline, "none": no_bites}).table.set_index(
        "scenario"
    )
    assert table.loc["same", ["averted", "low", "high"]].tolist() == [0, 0, 0]
    assert 0 < table["low"]["none"] < table["averted"]["none"] == table["infections"]["baseline"]


def test_the_ladders_first_rung_has_the_villages_ode():
    events = [{"at": "1y", "remove": {"Sr": 0.9}, "houses": 0.5, "set": {"Ks": 10}}]
    village = chagas.scenario("village", duration="3y", events=events)
    assert len(one_house(village).houses) == 1
    np.testing.assert_allclose(
        deterministic.solve(one_house(village)).to_dataarray(),
        deterministic.solve(village).to_dataarray(),
        rtol=1e-6,
        atol=1e-8,
    )
