"""Branching theory through events that reach a whole house, and through imports that stop."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.integrate import quad, solve_ivp

import chagas
import compare
from abm.ensembles import extinction_times
from chagas import InputError
from chagas.errors import TheoryError
from deterministic import households, invasion
from tests.deterministic import house_models
from tests.support import ENGINES, ROOT, assert_share, birth_death, codes, own, ross

CASES = ROOT / "tests" / "cases"


@pytest.mark.wrong_model("an event thins all houses alike")
def test_the_case_of_half_coverage(command):
    [row] = command("extinction", CASES / "half-coverage.toml", "--json").json["results"]
    assert row["theory"] == pytest.approx(0.5, abs=1e-9)
    assert_share(row["extinct"], 400, 0.5)


@pytest.mark.parametrize(("rounds", "removed"), [(3, 0.7), (40, 1.0), (40, 0.6), (120, 0.3)])
def test_repeated_events_against_the_markov_chain(rounds, removed):
    step, birth, reach, cases = 4 / rounds, 1.5, 1.5 / (rounds * removed), np.arange(700)
    rates = np.diag(birth * cases[:-1], 1) + np.diag(1.0 * cases[1:], -1)
    between = linalg.expm(step * (rates - np.diag(rates.sum(axis=1))))
    thinning = stats.binom.pmf(cases, cases[:, None], 1 - removed)
    chances = 1.0 * (cases == 5)
    for _ in range(rounds):
        chances = chances @ between
        chances = reach * chances @ thinning + (1 - reach) * chances
    event = {"at": step, "every": step, "houses": reach, "remove": {"X": removed}}
    scenario = birth_death(birth, 1, count=5, duration=4, events=[event])
    assert invasion.extinct_at_end(scenario) == pytest.approx(chances[0], abs=2e-6)


def with_predators(rounds):
    """Cases die at the rate P. An event that reaches the house halves both, and P regrows."""
    flows = [(None, "P", "20"), ("P", None, "0.2 * P"), ("I", None, "P * I / (50 * rounds)")]
    event = {"at": 1, "every": 1, "houses": 0.4, "remove": {"P": 0.5, "I": 1 / rounds}}
    start, settings = {"P": 100, "I": 4}, {"duration": rounds, "events": [event]}
    return own(flows, start, {"rounds": rounds}, infected=["I"], humans=["I"], **settings)


def all_four_die(reached):
    """The same in closed form, for each order of events (rows)."""
    rounds, level, alive = reached.shape[1], 100.0, 1.0
    for hit in reached.T:
        alive = alive * np.exp(-(100 - (100 - level) * -math.expm1(-0.2) / 0.2) / (50 * rounds))
        level = (100 - (100 - level) * math.exp(-0.2)) * (1 - 0.5 * hit)
        alive = alive * (1 - hit / rounds)
    return (1 - alive) ** 4


def test_an_event_reaches_the_healthy_together_with_the_cases():
    orders = np.array(list(itertools.product([0, 1], repeat=3)))
    exact = np.where(orders, 0.4, 0.6).prod(axis=1) @ all_four_die(orders)
    assert invasion.extinct_at_end(with_predators(3)) == pytest.approx(exact, rel=1e-6)
    assert not invasion.event_limits(with_predators(3))


@pytest.mark.slow
def test_many_orders_of_events_are_merged_and_that_is_said():
    orders = np.array(list(itertools.product([0, 1], repeat=12)))
    exact = np.where(orders, 0.4, 0.6).prod(axis=1) @ all_four_die(orders)
    scenario = with_predators(12)
    assert invasion.extinct_at_end(scenario) == pytest.approx(exact, abs=1e-3)
    assert codes(invasion.event_limits(scenario)) == ["merged-orders"]
    with pytest.raises(TheoryError, match="too many orders"):
        invasion.extinct_at_end(chagas.scenario(with_predators(4), duration=400))


@pytest.mark.wrong_model("an event thins all houses alike")
def test_runs_of_people_and_bugs_follow_the_theory_through_campaigns():
    removed = {"V": 0.95, "W": 0.95, "I": 0.8}
    event = {"at": "2y", "every": "4y", "houses": 0.3, "remove": removed}
    scenario = ross(people=1000, bugs=30_000, cases=4, duration="25y", events=[event])
    [point] = compare.extinction(chagas.scenario(scenario, replicates=1000), workers=1).points
    assert_share(point.extinct, 1000, point.theory)


def houses_by_hand(rounds, reach, removed, far):
    """The chance that one case's line ends, by (healthy, cases) in a house that began with 4."""
    states = [(s, i) for s in range(5) for i in range(5 - s)]

    def change(_, q, far):
        at = dict(zip(states, q, strict=True))
        return [
            0.6 * s * i * (at.get((s - 1, i + 1), 0) - at[s, i])
            + i * (at.get((s + 1, i - 1), 0) - at[s, i])
            + far * i * at[s, i] * (at[3, 1] - 1)
            for s, i in states
        ]

    q = [float(i == 0) for _, i in states]
    for year in reversed(range(rounds + 1)):
        q = solve_ivp(change, (0, 1), q, args=(far[year > 0],), **house_models.TIGHT).y[:, -1]
        at = dict(zip(states, q, strict=True))
        thinned = [
            sum(stats.binom.pmf(k, i, 1 - removed) * at[s, k] for k in range(i + 1))
            for s, i in states
        ]
        q = reach * np.array(thinned) + (1 - reach) * q if year else q
    return q[states.index((3, 1))]


def campaigns(**settings):
    event = {"at": 1, "every": 1, "until": 3, "houses": 0.4, "remove": {"I": 0.9}}
    events = [event | {"set": {"far": 0.3}}]
    return house_models.sis(duration=4, events=events, start={"I": 1}, **settings)


def test_an_event_reaches_all_the_cases_of_a_house():
    by_hand = houses_by_hand(3, 0.4, 0.9, far=(0.5, 0.3))
    assert households.extinct_at_end(campaigns()) == pytest.approx(by_hand, rel=1e-5)


@pytest.mark.slow
@pytest.mark.wrong_model("an event thins all houses alike")
def test_runs_in_households_follow_the_theory_through_campaigns():
    crowded = campaigns(size=4000, replicates=4000, parameters={"local": 3})  # cases share houses
    study = compare.extinction(crowded, workers=1)
    assert_share(study.points[0].extinct, 4000, study.points[0].household_theory)
    assert "events-reach-whole-houses" in codes(study)


def test_what_the_houses_branching_cannot_follow_is_left_out():
    spraying = house_models.with_bugs(events=[{"at": 1, "houses": 0.5, "remove": {"W": 1.0}}])
    with pytest.raises(TheoryError, match="not that of bugs"):
        households.extinct_at_end(spraying)


@pytest.mark.wrong_model("recovery 30% slower")
def test_the_case_of_imports_that_stop(command):
    [row] = command("extinction", CASES / "imports-stop.toml", "--json").json["results"]
    exact = (1 - math.exp(-3)) * math.exp(-(math.exp(-2) - math.exp(-3)))
    assert row["theory"] == pytest.approx(exact, rel=1e-6)
    assert_share(row["extinct"], 600, exact)


def importing(rate, events=(), m=0, **settings):
    flows = [(None, {"X": 2}, rate), (None, "X", "0.5 * X"), ("X", None, "X")]
    usual = {"duration": 6, "events": list(events), "replicates": 3000}
    return own(flows, {"X": 1}, {"m": m}, infected=["X"], **usual | settings)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rate", "events", "in_python", "last"),
    [
        ("m", [{"at": 3, "set": {"m": 1}}, {"at": 4, "set": {"m": 0}}], lambda t: 3 < t < 4, 4),
        ("m + max(0, 1 - t / 3.3)", [], lambda t: max(0, 1 - t / 3.3), 3.3),
    ],
    ids=["start later", "fade"],
)
@pytest.mark.wrong_model("runs end before imports do")
def test_extinction_waits_for_imports_to_stop(rate, events, in_python, last, engine):
    def ends_within(time):  # a line with births at 0.5 and deaths at 1
        return -math.expm1(-time / 2) / (1 - math.exp(-time / 2) / 2)

    lasting = quad(lambda t: in_python(t) * (1 - ends_within(6 - t) ** 2), 0, 6, points=[3, last])
    exact = ends_within(6) * math.exp(-lasting[0])
    [point] = compare.extinction(importing(rate, events, engine=engine), workers=1).points
    assert point.theory == pytest.approx(exact, rel=1e-6)
    assert_share(point.extinct, 3000, exact)
    assert point.times.min() == pytest.approx(last)


def test_imports_that_start_later_and_never_stop():
    scenario = importing("m", [{"at": 3, "set": {"m": 0.1}}], replicates=20)
    assert set(extinction_times(scenario, workers=1)["outcome"].values) == {"ongoing"}
    with pytest.raises(InputError, match="until the end"):
        compare.extinction(scenario)


def test_imports_stop_when_their_source_is_gone_for_good():
    def spillover(houses):
        flows = [(None, "X", "0.1 * V"), ("X", None, "X")]
        events = [{"at": 2, "remove": {"V": 1.0}, "houses": houses}]
        return own(flows, {"V": 5, "X": 1}, infected=["X"], events=events)

    assert invasion.imports_end(spillover(1.0)) == 2
    assert invasion.imports_end(spillover(0.5)) == math.inf
    assert invasion.imports_end(importing("m", [{"at": 0, "set": {"m": 0}}], m=1)) == 0
