"""Theory is of the infection that can be there, and an ODE's trough is not its end."""

import dataclasses
import math

import numpy as np
import pytest

import chagas
import compare
import deterministic
from chagas import Effect, becomes, ratio
from deterministic import equilibria, invasion
from deterministic.analysis import in_force
from deterministic.numerics import MeanField
from tests.deterministic.house_models import HandWrittenSIS
from tests.support import ROOT, codes, noted, own, sis

CASES = ROOT / "tests" / "cases"
STRAINS = CASES / "absent-strain.toml"
MUTATION = ("A", "B", "m * A")
ARRIVAL = {"at": 5, "add": {"B": 1}}


def strains(*more, cure="B", counts=None, parameters=None, **settings):
    """Alone, A has an R0 of 1.5 and B of 3. B is not there at the start."""
    flows = [
        ("S", "A", "a * S * A / (S + A + B)"),
        ("S", "B", "3 * S * B / (S + A + B)"),
        ("A", "S", "A"),
        ("B", "S", cure),
        *more,
    ]
    start = {"S": 995, "A": 5, "B": 0} | (counts or {})
    return own(flows, start, {"a": 1.5, "m": 0} | (parameters or {}), infected="AB", **settings)


def setting(at, **values):
    return {"at": at, "set": values}


@pytest.mark.parametrize(
    ("scenario", "r0"),
    [
        (lambda: strains(MUTATION), 1.5),
        (lambda: strains(cure="0 * B"), 1.5),
        (lambda: strains(cure="sqrt(B)"), 1.5),
        (lambda: strains(("S", "B", "m * S")), 1.5),
        (lambda: strains(events=[ARRIVAL | {"at": 11}]), 1.5),
        (lambda: strains(MUTATION, events=[setting(10, m=0.1)]), 1.5),
        (lambda: strains(counts={"A": 0}, events=[{"at": 1, "add": {"A": 1}}]), 1.5),
        (lambda: strains(counts={"B": 1}), 3),
        (lambda: strains(counts={"A": 0}), 3),
        (lambda: strains(MUTATION, parameters={"m": 0.1}), 3),
        (lambda: strains(("A", "B", "A * max(0, A - 600) / 1000")), 3),
        (lambda: strains(("A", "B", "A * max(0, A - S) / 1000")), 3),
        (lambda: strains(events=[ARRIVAL]), 3),
        (lambda: strains(MUTATION, events=[setting(5, m=0.1)]), 3),
        (lambda: strains(("S", "B", "m * S"), events=[setting(5, m=0.1), setting(6, m=0)]), 3),
    ],
    ids=[
        "no mutation",
        "no exit",
        "not in proportion",
        "no import",
        "arrives too late",
        "mutates too late",
        "only the other arrives",
        "at the start",
        "an introduction",
        "mutation",
        "mutation among many",
        "mutation in a majority",
        "arrives",
        "mutates later",
        "imported for a while",
    ],
)
def test_r0_is_of_the_strains_that_can_be_there(scenario, r0):
    assert deterministic.r0(scenario()) == pytest.approx(r0)
    assert invasion.growth_rate(scenario()) == pytest.approx(r0 - 1)


def test_the_case_of_an_absent_strain(command):
    run = command("run", STRAINS, "--set", "k=0.5", "--replicates", 20)
    assert "R0 is 0.750" in run.out and "leave out B" in run.out
    study = command(
        "extinction", STRAINS, "--vary", "k", "--r0", 0.75, "--replicates", 20, "--json"
    )
    assert study.json["results"][0]["value"] == pytest.approx(0.5)
    few = ["--size", 10**5, "--start", "A=50", "--duration", "4y", "--replicates", 50]
    check = command("threshold", STRAINS, "--vary", "k", "--between", "0.5,0.8", *few, "--json")
    assert check.json["theory"] == pytest.approx(1 / 1.5)


def test_equilibria_and_their_stability_leave_it_out():
    above, below = (deterministic.analyse(strains(parameters={"a": a})) for a in (1.5, 0.75))
    assert above.endemic == pytest.approx({"S": 2000 / 3, "A": 1000 / 3, "B": 0})
    assert above.endemic_stable and len(above.endemic_states) == 1
    assert below.disease_free_stable and below.endemic is None
    assert below.extinction_probability == pytest.approx({"A": 1, "B": 1 / 3})  # if B did arrive
    assert "B" in noted(below, "absent-infection")
    assert "absent-infection" not in codes(deterministic.analyse(strains(counts={"B": 1})))


def test_an_endemic_start_does_not_hold_what_events_bring():
    invaded = chagas.scenario(strains(events=[ARRIVAL]), start="endemic")
    assert equilibria.start_state(invaded) == pytest.approx([2000 / 3, 1000 / 3, 0])
    assert deterministic.r0(invaded) == pytest.approx(3)


@pytest.mark.parametrize(
    ("m", "events", "values"),
    [
        (0, [setting(2, a=0.5), {"at": 3, "remove": {"S": 0.5}}], [1.5, 0.5]),
        (0, [setting(2, a=4), ARRIVAL], [3, 4]),
        (0.1, [setting(2, m=0)], [3]),
        (0.1, [setting(0, m=0)], [1.5]),
    ],
)
def test_the_r0_in_force_is_of_the_whole_runs_strains(m, events, values):
    scenario = strains(MUTATION, parameters={"m": m}, events=events)
    assert in_force.in_turn(scenario, "r0") == pytest.approx(values)


def test_a_run_is_established_and_lasts_as_if_the_absent_strain_were_not_declared():
    declared, alone = strains(cure="10 * B", replicates=20), sis(1.5, 1000, 5, replicates=20)
    ours, theirs = (compare.extinction(x, workers=1).points[0] for x in (declared, alone))
    assert ours.established_at == theirs.established_at < math.inf
    assert ours.finite_theory == pytest.approx(theirs.finite_theory)


def test_household_theory_leaves_it_out():
    model = chagas.Model("strains", time_unit="year")
    well, *ill = model.stages("person", {"S": "Healthy", "A": "Mild", "B": "Fierce"}, human=True)
    chagas.add_houses(model, house_size=4, equal=True)
    model.infected = ill[0] | ill[1]
    for name, strain, far in zip("AB", ill, (0.1, 0.5), strict=True):
        share = ratio(strain.everywhere, (well | model.infected).everywhere)
        model.rule(f"{name} at home", well, 0.6 * strain, becomes(strain))
        outcomes = {"caught": (share, becomes(strain)), "missed": (1 - share, Effect())}
        model.rule(f"{name} abroad", well, far, outcomes)
    model.rule("recovery", model.infected, 1, becomes(well))
    model.start = {"S": chagas.size - 1, "A": 1}
    scenario = chagas.scenario(model, size=400, duration=5, every=1)
    assert deterministic.r_star(scenario) == pytest.approx(HandWrittenSIS(far=0.1).offspring())
    chances = deterministic.household_extinction_probability(scenario)
    assert chances["A"] == pytest.approx(1) and chances["B"] < 0.9


def test_a_backward_bifurcation_is_between_states_with_the_same_populations(command):
    record = command("analyse", CASES / "absent-bugs.toml", "--json").json
    assert record["r0"] == 0 and record["endemic"]["W"] == pytest.approx(200)
    assert "backward-bifurcation" not in codes(record)
    never = chagas.scenario(CASES / "absent-bugs.toml", events=[])
    assert deterministic.analyse(never).endemic is None


def test_a_state_with_more_bugs_is_judged_by_its_own_threshold():
    """Their total N changes by -(N - 100) (N - 300) (N - 1000) / 1e6, and R0 is 1 between."""
    births, deaths = "30 + 1.4e-3 * (U + W)**2", "(0.43 + 1e-6 * (U + W)**2)"
    flows = [("S", "I", "W * S / 100"), ("I", "S", "I"), ("U", "W", "U * I / 300")]
    flows += [(None, "U", births), ("U", None, f"U * {deaths}"), ("W", None, f"W * {deaths}")]
    start = {"S": 99, "I": 1, "U": 50, "W": 0}
    few = own(flows, start, infected="IW", humans=["S", "I"])
    many = chagas.scenario(few, start=start | {"U": 900})
    assert deterministic.r0(few) < 1 < deterministic.r0(many)
    endemic = equilibria.endemic(many)
    assert not invasion.resists(MeanField(few), endemic.state, np.array([1, 3]))


def test_the_case_of_a_trough(command):
    vary = ["--vary", "k=0,20", "--replicates", 4, "--json"]
    headline = command("sweep", CASES / "trough-as-ended.toml", *vary).json["headline"]
    assert "At k = 20" in headline and "but not in the ODE" in headline
    assert "in the ODE too" not in headline


SIR = [("S", "I", "2 * S * I / 1000"), ("I", "R", "I"), ("R", "S", "w * R")]


@pytest.mark.parametrize(
    ("more", "w", "events", "ended"),
    [
        ([], 0, [], True),
        ([], 1e-4, [], False),  # the susceptibles take a thousand times the run to come back
        ([], 1, [], False),
        ([], 1, [{"at": 5, "remove": {"I": 1}}], True),
        ([], 1, [{"at": 59, "remove": {"I": 0.9999}}], False),
        ([], 1, [setting(20, w=0)], True),
        ([("S", "I", "S / 1e7")], 0, [], False),
    ],
)
def test_the_odes_infection_has_ended_only_if_it_cannot_come_back(more, w, events, ended):
    start = {"S": 990, "I": 10, "R": 0}
    scenario = own([*SIR, *more], start, {"w": w}, infected="I", duration=60, events=events)
    assert invasion.has_ended(scenario) == ended


def test_a_programme_has_the_strains_of_the_start_that_it_takes_over():
    baseline = chagas.scenario(strains(MUTATION, parameters={"m": 0.1}), start="endemic")
    programme = dataclasses.replace(baseline.with_values({"m": 0}), origin=baseline)
    assert equilibria.start_state(programme)[2] > 0
    assert deterministic.r0(programme) == pytest.approx(3)


def test_branching_is_withheld_where_all_cases_can_be_cured_at_once():
    """Each line alone would last with a chance of a half, but a cure for all is sure to come."""
    model = chagas.Model("campaigns", time_unit="year")
    well, ill = model.stages("person", {"S": "Healthy", "I": "Ill"}, human=True)
    model.infected, model.start = ill, {"S": chagas.size - 1, "I": 1}
    model.rule("infection", well, 2 * ratio(ill, well | ill), becomes(ill))
    model.rule("campaign", ill, 1, becomes(well), together=True)
    scenario = chagas.scenario(model, size=100, duration=5, every=1, replicates=4, seed=1)
    analysis = deterministic.analyse(scenario)
    assert analysis.extinction_probability is None and "campaign" in noted(
        analysis, "removal-at-once"
    )
    assert math.isnan(compare.extinction(scenario, workers=1).points[0].theory)


def test_no_r0_is_taken_where_everyone_has_died():
    flows = [("S", "I", "3 * S * I / (S + I)"), ("I", "S", "I")]
    flows += [("S", "D", "0.02 * S"), ("I", "D", "0.05 * I")]
    cohort = own(flows, {"S": 990, "I": 10, "D": 0}, infected=["I"], humans=["S", "I"])
    assert "nobody is left" in invasion.why_no_r0(cohort)


def test_a_sweep_finds_no_threshold_where_r0_jumps():
    scenario = strains(MUTATION, parameters={"a": 0.8, "m": 0}, replicates=2)
    result = compare.sweep(scenario, vary={"m": [0, 0.5]}, workers=1)
    assert not result.thresholds["r0"] and "threshold-jumps" in codes(result)
