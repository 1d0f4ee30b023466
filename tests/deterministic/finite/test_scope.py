"""Where the finite theory holds, it matches the runs. Elsewhere it is blank, and says why."""

import math
from collections import Counter

import numpy as np
import pytest

import chagas
import compare
import deterministic
from abm.ensembles import extinction_times
from chagas import Effect, becomes, ratio
from tests.deterministic import house_models
from tests.deterministic.finite.cases import near_threshold
from tests.support import Z, own, ross, sis


def largest_gap(scenario, steady=False):
    """Return the most by which the theory differs from the runs, at any recorded time."""
    runs = extinction_times(scenario, steady=steady, workers=1)
    ends = np.where(runs["outcome"] == "extinct", runs["end"], math.inf)
    extinct = (ends[:, None] <= scenario.times).mean(axis=0)
    return abs(deterministic.persistence(scenario).extinct - extinct).max()


def sirs(waning, **settings):
    flows = [("S", "I", "beta * S * I / size"), ("I", "R", "I"), ("R", "S", f"{waning} * R")]
    start = {"S": 990, "I": 10, "R": 0}
    return own(flows, start, {"beta": 2}, infected=["I"], duration=100, **settings)


def with_a_long_stage():
    flows = [("S", "I", "1.1 * S * I / size"), ("I", "S", "0.998 * I")]
    flows += [("I", "C", "0.002 * I"), ("C", "S", "0.02 * C")]
    return own(flows, {"S": 90, "I": 10, "C": 0}, infected=["I", "C"], duration=200)


WANDERING = [(None, "V", "0.02 * (V + W)")]
VACCINE = [("S", "V", "0.2 * S"), ("V", "S", "0.1 * V")]
SEASONS = [("S", "I", "(2 + sin(t)) * S * I / size"), ("I", "S", "I")]
BLANK = {
    "deep troughs": (lambda: sirs(0.01), "no one slow direction"),
    "one epidemic": (lambda: sirs(0), "no one slow direction"),
    "few bugs that only wander": (
        lambda: ross(300, 20, 5, WANDERING, parameters={"a": 5e-4}),
        "no one slow direction|time scales are too close",
    ),
    "a long stage that infects nobody": (with_a_long_stage, "no one slow direction"),
    "slow relapses": (lambda: near_threshold(1051), "outlasts transmission"),
    "a start far from the vaccine's level": (
        lambda: own(
            [("S", "I", "2 * S * I / size"), ("I", "S", "I"), *VACCINE],
            {"S": 995, "I": 5, "V": 0},
            infected=["I"],
        ),
        "strays from",
    ),
    "an event": (lambda: sis(events=[{"at": 2, "set": {"beta": 1}}]), "no timed event"),
    "a removal": (lambda: sis(events=[{"at": 0, "remove": {"I": 0.5}}]), "no timed event"),
    "a season": (lambda: own(SEASONS, {"S": 99, "I": 1}, infected=["I"]), "change with time"),
    "no case": (lambda: sis(cases=0), "no infection at the start"),
    "a line": (lambda: chagas.scenario("wave"), "a line of patches"),
}


@pytest.mark.parametrize("name", BLANK)
def test_it_is_withheld_with_the_reason(name):
    make, reasons = BLANK[name]
    theory = deterministic.persistence(make())
    assert any(reason in theory.withheld for reason in reasons.split("|"))
    assert np.isnan([theory.median, theory.mean, *theory.extinct, *theory.prevalence]).all()
    assert theory.withheld in str(theory)
    assert compare.plot(theory).axes


@pytest.mark.wrong_model("beta 20% high in small populations")
def test_brief_immunity_leaves_one_slow_direction():
    scenario = chagas.scenario(sirs(30, replicates=2000), size=25, start={"I": 5})
    assert 0.2 < deterministic.persistence(scenario).extinct[-1] < 0.8
    assert largest_gap(scenario) < Z * 0.5 / math.sqrt(2000)


def test_an_event_at_time_0_changes_the_rates_and_keeps_the_start():
    events = [{"at": 0, "set": {"beta": 0.9}}]
    switched = chagas.scenario(sis(2, 100, events=events), start="endemic")
    expected = deterministic.persistence(sis(0.9, 100, 50))
    assert deterministic.persistence(switched).extinct == pytest.approx(expected.extinct, abs=1e-7)


@pytest.mark.parametrize(("far", "size", "cases"), [(0.2, 160, 1), (0.36, 32, 20)])
@pytest.mark.wrong_model("far 30% high")
def test_households_with_no_closure_match_their_runs(far, size, cases):
    settings = {"size": size, "duration": 60, "every": 3, "replicates": 2000}
    scenario = house_models.sis(start={"I": cases}, parameters={"far": far}, **settings)
    assert deterministic.r_star(scenario) > 1.2
    assert largest_gap(scenario) < Z * 0.5 / math.sqrt(2000)


def immune_houses(waning):
    model = chagas.Model("immune", time_unit="year")
    well, ill, immune = model.stages("person", dict.fromkeys("SIR", ""), human=True)
    model.infected = ill
    chagas.add_houses(model, house_size=3, equal=True)
    share = ratio(ill.everywhere, (well | ill | immune).everywhere)
    model.rule("at home", well, 0.5 * ill, becomes(ill))
    model.rule("abroad", well, 0.8, {"caught": (share, becomes(ill)), "no": (1 - share, Effect())})
    model.rule("recovery", ill, 1, becomes(immune))
    model.rule("waning", immune, waning, becomes(well))
    model.healthy, model.start = {"S": chagas.size}, {"S": chagas.size - 10, "I": 10}
    return chagas.scenario(model, size=600, duration=100, every=5, seed=1, replicates=1000)


@pytest.mark.parametrize("waning", [0.01, 0.1])
def test_households_with_lasting_immunity_are_withheld(waning):
    scenario = immune_houses(waning)
    assert deterministic.r_star(scenario) > 1
    assert deterministic.persistence(scenario).withheld


@pytest.mark.slow
def test_on_random_models_it_is_near_the_runs_or_withheld():
    """With `-s`, it prints the figures that the docs give."""
    gaps, withheld = [], Counter()
    for seed in range(2000, 2150):
        scenario = near_threshold(seed, replicates=1000)
        if reason := deterministic.persistence(scenario).withheld:
            withheld[reason] += 1
        else:
            gaps.append(largest_gap(scenario))
    print(f"{len(gaps)} given, with gaps of {np.quantile(gaps, [0.5, 0.95, 1])}; {withheld}")
    assert max(gaps) < 0.08
    assert len(gaps) > 50  # a theory that is always withheld would pass, and be of no use
