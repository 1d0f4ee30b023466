import math

import numpy as np
import pytest
from scipy.optimize import brentq

import chagas
import deterministic
from chagas.errors import TheoryError
from deterministic import equilibria, numerics
from deterministic.invasion import threshold
from deterministic.numerics import settling, totals
from tests.deterministic.house_models import sis_model
from tests.support import ROOT, codes, own, sis

CASES = ROOT / "tests" / "cases"
SURVEY = "id,x,y,residents,bugs\na,0,0,4,7\nb,50,0,4,3\nc,100,0,4,\n"


def balanced(people, years, births="mu * (S + I + R)"):
    flows = [("S", "I", f"0.5 * S * I / {people}"), ("I", "R", "0.25 * I"), (None, "S", births)]
    flows += [(name, None, f"mu * {name}") for name in "SIR"]
    start = {"S": people - 1, "I": 1, "R": 0}
    return own(flows, start, {"mu": f"1/{years} per year"}, infected=["I"])


@pytest.mark.parametrize("people", [1000, 12_345, 100_000, 10**7])
@pytest.mark.parametrize("years", [50, 65, 70, 80])
def test_births_that_balance_deaths_keep_the_population(people, years):
    scenario, mu = balanced(people, years), 1 / (365 * years)
    r0 = 0.5 / (0.25 + mu)
    cases = people * (1 - 1 / r0) * mu / (0.25 + mu)
    assert deterministic.r0(scenario) == pytest.approx(r0, rel=1e-9)
    assert equilibria.disease_free(scenario).counts == pytest.approx({"S": people, "I": 0, "R": 0})
    assert equilibria.endemic(scenario).counts == pytest.approx(
        {"S": people / r0, "I": cases, "R": cases * 0.25 / mu}
    )


def test_a_total_that_is_kept_only_below_a_cap():
    scenario = balanced(1000, 70, "mu * min(S + I + R, 1500)")
    assert sum(equilibria.disease_free(scenario).counts.values()) == pytest.approx(1000)
    assert sum(equilibria.endemic(scenario).counts.values()) == pytest.approx(1000)


def test_the_case_of_balanced_births():
    analysis = deterministic.analyse(chagas.scenario(CASES / "balanced-births.toml"))
    assert analysis.r0 == pytest.approx(1.99969, abs=5e-6)
    assert analysis.disease_free["S"] == pytest.approx(100_000)
    assert (analysis.endemic["I"], analysis.endemic["R"]) == pytest.approx((7.83, 49_984), rel=1e-3)


def test_infected_bugs_at_the_start_are_part_of_a_constant_total():
    scenario = chagas.scenario("wave", size=60, start={"W": 709})
    assert equilibria.disease_free(scenario).counts["V"] == pytest.approx(60 * 104.85)


def test_a_compartment_that_only_collects_gets_what_flows_into_it():
    flows = [("S", "I", "0.01 * S * I"), ("I", "S", "I"), ("S", "V", "3 * S"), ("S", "D", "S")]
    scenario = own(flows, {"S": 99, "I": 1, "V": 0, "D": 0}, infected=["I"])
    expected = {"S": 0, "I": 0, "V": 75, "D": 25}
    assert equilibria.disease_free(scenario).counts == pytest.approx(expected, rel=1e-6)


def test_in_a_continuum_the_equilibrium_is_where_the_ode_stops():
    flows = [("S", "A", "2 * S * A / (S + A + C)"), ("A", "C", "A")]
    analysis = deterministic.analyse(own(flows, {"S": 990, "A": 10, "C": 0}, infected=["A", "C"]))
    escaped = brentq(lambda s: s - 990 * math.exp(-2 * (1000 - s) / 1000), 1, 900)
    assert [each["counts"]["S"] for each in analysis.endemic_states] == [pytest.approx(escaped)]
    assert "continuum-of-equilibria" in codes(analysis)


@pytest.mark.parametrize("start", [None, {"S": 999, "I": 1}, {"V": 1000}])
def test_both_endemic_states_below_the_threshold_are_found(start):
    scenario = chagas.scenario(CASES / "backward-bifurcation.toml", start=start)
    analysis = deterministic.analyse(scenario)
    assert analysis.r0 == pytest.approx(4 / 7)
    assert [(each["counts"]["I"], each["stable"]) for each in analysis.endemic_states] == [
        (pytest.approx(577.617, abs=5e-4), True),
        (pytest.approx(97.38, abs=5e-3), False),
    ]
    assert analysis.endemic == analysis.endemic_states[0]["counts"]
    assert {"several-equilibria", "backward-bifurcation"} <= set(codes(analysis))


@pytest.mark.parametrize(
    ("incidence", "cure", "balance"),
    [
        ("3 * S * I^2 / 10000", "0.5 * I", [-3, 3, -0.5]),  # R0 is 0
        ("3 * S * I^2 / 10000", "0.745 * I", [-3, 3, -0.745]),  # near the fold
        ("2 * S * I / 100", "I + 3 * I / (1 + I)", [-200, 98, -2]),  # treatment saturates
        ("2 * S * I / 100", "I + min(2 * I, 5)", [-200, 100, -5]),  # and does so abruptly
        ("2 * S * I / 100", "0.2 * I + 10 * I^2 / (1 + I^2)", [-2e4, 1.8e4, -1002, 1.8]),
    ],
)
def test_every_root_of_an_sis_model_is_found(incidence, cure, balance):
    """`balance` is the polynomial in the prevalence whose roots are the endemic states."""
    scenario = own([("S", "I", incidence), ("I", "S", cure)], {"S": 99, "I": 1}, infected=["I"])
    found = [each.counts["I"] / 100 for each in equilibria.endemic_states(scenario)]
    assert found == pytest.approx(sorted(np.roots(balance), reverse=True))


def test_no_endemic_state_is_only_said_not_to_be_found(command, tmp_path):
    (tmp_path / "s.toml").write_text(chagas.to_toml(sis(0.5)))
    assert "found no endemic equilibrium" in command("analyse", "s.toml").out


def test_an_equilibrium_that_changes_a_total_is_reported_and_withheld(monkeypatch):
    settle = settling.settle
    for module in (numerics, settling):
        monkeypatch.setattr(module, "settle", lambda *arguments: 5 * settle(*arguments))
    scenario = balanced(1000, 70)
    with pytest.raises(TheoryError, match="holds 5000 individuals, and the start 1000"):
        equilibria.disease_free(scenario)
    analysis = deterministic.analyse(scenario)
    assert (analysis.r0, analysis.disease_free, analysis.endemic) == (None, None, None)
    assert codes(analysis)[0] == "no-r0" and "contradicts itself" in analysis.notes[0]


@pytest.mark.parametrize(
    ("module", "name", "wrong", "finding"),
    [
        (threshold, "_r0", 0.5, "below 1 while a rare infection grows"),
        (threshold, "_growth_rate", -1.0, "above 1 while a rare infection declines"),
        (settling, "is_stable", True, "above 1 while the disease-free state is stable"),
    ],
)
def test_signs_that_disagree_are_reported_and_withheld(monkeypatch, module, name, wrong, finding):
    monkeypatch.setattr(module, name, lambda *_: wrong)
    analysis = deterministic.analyse(sis())
    assert {analysis.r0, analysis.growth_rate, analysis.disease_free_stable} == {None}
    assert finding in analysis.notes[0]


def test_a_state_that_bugs_could_invade_is_no_contradiction():
    analysis = deterministic.analyse(
        chagas.scenario("bednet-choice", duration=1, start={"Ih": 1, "Mr": 0, "Sr": 0})
    )
    assert (analysis.r0, analysis.disease_free_stable) == (0, False)
    assert "unstable-without-infection" in codes(analysis)


def test_a_reservoir_that_spares_people_still_makes_r0_infinite():
    flows = [("I", "S", "I"), ("V", "W", "0.02 * V * W"), ("W", "V", "W")]
    start = {"S": 10, "I": 0, "V": 99, "W": 1}
    assert deterministic.r0(own(flows, start, infected=["I", "W"], humans=["S", "I"])) == math.inf


def test_a_slow_leak_beside_fast_flows_is_no_constant_total():
    changes = np.array([[-1.0, 1, 0], [1, -1, -1]])
    fluxes = np.random.default_rng(0).random((3, 20))
    assert len(totals.unchanged_by(changes, fluxes * [[1], [1], [1e-9]])) == 0
    assert len(totals.unchanged_by(changes, fluxes * [[1], [1], [0]])) == 1


def test_infection_from_outside_leaves_no_disease_free_state():
    flows = [("S", "I", "0.25 * S"), ("I", "S", "I")]
    analysis = deterministic.analyse(own(flows, {"S": 100, "I": 0}, infected=["I"]))
    assert (analysis.disease_free, analysis.endemic["I"]) == (None, pytest.approx(20))


@pytest.mark.parametrize("excess", [0, 2e-16, -2e-16, 1e-15, -1e-13, 1e-12, 1e-10, -1e-10, 1e-8])
def test_rounding_at_the_threshold_is_no_contradiction(excess):
    assert deterministic.r0(sis(1 + excess, people=77)) == pytest.approx(1 + excess, abs=1e-14)


def test_a_surveys_bugs_start_as_bugs_and_not_as_what_is_only_counted(tmp_path):
    model = chagas.Model("coats", time_unit="year")
    [person] = model.stages("person", {"S": "Healthy"}, human=True)
    [coat] = model.stages("coat", {"C": "Coats of insecticide"}, human=False)
    [bug] = model.stages("bug", {"B": "Bugs"}, human=False)
    chagas.add_houses(model)
    model.counted_only |= coat
    model.rule("spraying", person, 1, chagas.bears(coat))
    model.rule("hatching", person, 10, chagas.bears(bug))
    model.rule("decay", coat, 1, chagas.dies())
    model.rule("death", bug, 1, chagas.dies())
    model.start = {"S": chagas.size}
    (tmp_path / "houses.csv").write_text(SURVEY)
    scenario = chagas.scenario(model, houses=tmp_path / "houses.csv", duration=1)
    # The house that was not inspected has its 4 residents' 10 bugs each.
    assert equilibria.start_state(scenario) == pytest.approx([12, 0, 7 + 3 + 40])


def test_a_model_without_bugs_can_start_in_surveyed_houses(tmp_path):
    (tmp_path / "houses.csv").write_text(SURVEY)
    scenario = chagas.scenario(sis_model(), houses=tmp_path / "houses.csv", duration=1)
    assert equilibria.start_state(scenario) == pytest.approx([10.8, 1.2])
