"""Theory that cannot follow a model's waits is withheld, and impossible lives are named."""

import dataclasses
import math
from pathlib import Path

import pytest

import chagas
import deterministic
from chagas import InputError, models
from chagas.language import Model, bears, becomes, dies, size
from chagas.models import ages
from deterministic import analysis
from tests.support import EXPONENTIAL, codes, noted, own, sis


def seir(death=0, **wait):
    """Without deaths R0 is beta times the mean infectious period, 3, whatever the waits."""
    model = Model("seir", time_unit="day")
    S, E, I, R = model.stages("person", dict.fromkeys("SEIR", ""), human=True)  # noqa: E741
    model.infected = E | I
    beta = model.parameter("beta", 0.3, "per day", "transmission")
    period = model.parameter("period", 10, "days", "infectious period")
    model.rule("infection", S, beta * I / size, becomes(E))
    model.rule("onset", E, 1 / 5, becomes(I), **wait)
    model.rule("recovery", I, 1 / period, becomes(R), **wait)
    if death:
        model.rule("death", S | E | I | R, death, dies() + bears(S))
    model.healthy, model.start = {"S": size}, {"S": size - 1, "I": 1}
    return chagas.scenario(model, size=200, duration=100, every=10, seed=1)


@pytest.fixture(scope="module")
def village():
    return chagas.scenario("village", size=20, duration="2y")


@pytest.mark.parametrize("wait", [{"fixed": True}, {"shape": 3}])
def test_r0_is_given_where_it_needs_only_the_means_and_nothing_else_is(wait):
    scenario = seir(**wait)
    found = deterministic.analyse(scenario)
    assert found.r0 == found.r0_all_hosts == deterministic.r0(scenario) == pytest.approx(3)
    assert found.sensitivity["r0"] == pytest.approx({"beta": 1, "period": 1})
    assert deterministic.value_for_r0(scenario, "period", 1.5) == pytest.approx(5)
    others = ["growth_rate", "extinction_probability", "median_persistence", "disease_free_stable"]
    assert [getattr(found, name) for name in others] == [None] * 4
    assert "Apart from R0" in noted(found, "theory-withheld")
    assert "no endemic equilibrium" not in repr(found)
    assert deterministic.analyse(seir()).extinction_probability["I"] == pytest.approx(1 / 3)


def test_r0_is_withheld_where_death_can_cut_a_wait_short():
    """It is 0.3 e^-0.5 (1 - e^-1) / 0.1 = 1.15 with fixed waits, and 1 with exponential ones."""
    assert deterministic.r0(seir(death=0.1)) == pytest.approx(1)
    with pytest.raises(InputError, match=r"R0 is withheld: .* Go by the runs"):
        deterministic.r0(seir(death=0.1, fixed=True))


def test_r0_is_withheld_where_a_delay_may_make_the_healthy_cycle():
    model = seir(fixed=True).model
    egg, bug = model.stages("bug", {"Egg": "", "Bug": ""}, human=False)
    model.rule("laying", bug, 10 / (1 + bug**8), bears(egg))
    model.rule("hatching", egg, 1 / 20, becomes(bug), fixed=True, from_entry=True)
    model.rule("death", bug, 1, dies())
    with pytest.raises(InputError, match="R0 is withheld"):
        deterministic.r0(chagas.scenario(model, size=200, duration=100, every=10))


@pytest.mark.parametrize(
    "ask",
    [
        deterministic.r0,
        deterministic.r0_all_hosts,
        deterministic.r_star,
        deterministic.extinction_probability,
        deterministic.household_extinction_probability,
        lambda scenario: deterministic.value_for_r0(scenario, "a0", 1),
        lambda scenario: deterministic.value_for_r_star(scenario, "a0", 1),
    ],
)
def test_a_figure_asked_for_alone_is_refused_with_the_mend(ask, village):
    with pytest.raises(InputError, match='set ageing and pregnancy to "exponential"'):
        ask(village)


@pytest.mark.parametrize(
    "ask", [deterministic.linear_noise, deterministic.to_sbml, deterministic.extinction_probability]
)
def test_what_needs_more_than_the_means_is_refused_though_r0_is_not(ask):
    with pytest.raises(ValueError, match="fixed or gamma waits"):
        ask(seir(fixed=True))


def test_a_copy_of_ages_with_fixed_waits_is_not_fitted():
    model = ages.declare()
    place = next(i for i, rule in enumerate(model.rules) if rule.is_ageing)
    model.rules[place] = dataclasses.replace(model.rules[place], fixed=True)
    with pytest.raises(InputError, match="fixed or gamma waits"):
        deterministic.fit(chagas.scenario(model), None)


def test_the_mend_names_only_the_options_that_it_takes(village):
    one = chagas.scenario(village, parameters={"pregnancy": "exponential"})
    assert 'set ageing to "exponential"' in noted(deterministic.analyse(one), "theory-withheld")
    assert deterministic.r0(chagas.scenario(village, parameters=EXPONENTIAL)) > 1


def test_an_analysis_holds_no_figure_and_gives_its_reason_once(village):
    found = deterministic.analyse(village)
    record = found.to_dict()
    assert not any(record["household"].values())
    assert {name for name, value in record.items() if value} == {"time_unit", "household"}
    assert repr(found).count("withheld") == 1
    assert "next-generation" not in found.answer().methods
    lasting = deterministic.persistence(village)
    assert math.isnan(lasting.median)
    assert "fixed or gamma waits" in lasting.withheld
    assert repr(lasting).count("withheld") == 1


@pytest.mark.parametrize("solve", [deterministic.solve, deterministic.solve_households])
def test_an_ode_names_its_exponential_waits(solve, village):
    assert codes(solution := solve(village)) == ["exponential-waits"]
    assert "for birth and ageing" in solution.attrs["notes"]
    assert codes(solve(chagas.scenario(village, parameters=EXPONENTIAL))) == []


def test_no_ode_is_written_without_runs_beside_it(command):
    result = command("analyse", "bednets", "--set", "ageing=real", "--out", "out")
    assert result.status == 2 and 'set ageing to "exponential"' in result.err
    assert not Path("out").exists()


@pytest.mark.parametrize("name", models.NAMES)
def test_by_default_people_age_at_random_only_where_a_paper_has_them_do_so(name):
    assert bool(analysis.ageing_notes(chagas.scenario(name))) == (name == "ages")


@pytest.mark.parametrize("name", ["village", "chaco"])
def test_random_ageing_is_named_where_it_is_chosen(name):
    scenario = chagas.scenario(name, parameters={"ageing": "exponential"})
    assert 'set ageing = "real"' in noted(deterministic.analyse(scenario), "random-ageing")


def test_an_endemic_start_is_named_as_that_of_other_waits(village):
    endemic = chagas.scenario(village, start="endemic")
    assert codes(analysis.start_notes(endemic)) == ["start-of-exponential-waits"]
    assert not analysis.start_notes(chagas.scenario(endemic, parameters=EXPONENTIAL))


def long_lives(scenario, **options):
    return noted(analysis.assumptions(scenario, **options), "long-lives")


def test_the_share_of_r0_from_impossible_lives_is_that_of_the_exponential():
    found = deterministic.analyse(chagas.scenario("bednets"))
    assert f" {math.exp(-120 / 75):.0%} " in noted(found, "long-lives")
    assert "long-lives-in-r0" not in codes(found)


@pytest.mark.parametrize("years", [200, 400])
def test_a_long_run_counts_only_the_time_within_it(years):
    share = (math.exp(-120 / 75) - math.exp(-years / 75)) / (1 - math.exp(-years / 75))
    assert f" {share:.0%} " in long_lives(chagas.scenario("bednets", duration=f"{years}y"))


def test_a_few_long_carriers_count_by_their_time_in_any_model():
    flows = [("S", "A", "S * (A + C) / size"), ("A", "S", "0.99 * A"), ("A", "C", "0.01 * A")]
    flows.append(("C", "S", "C / 100"))
    scenario = own(flows, {"S": 99, "A": 1, "C": 0}, infected=["A", "C"], time_unit="year")
    # Of a mean of 2 years, 1 is as a carrier, which begins after a year on average.
    share = 0.5 * math.exp(-1.2) / 0.99
    assert f" {share:.0%} " in long_lives(scenario, for_ever=True)


def test_lives_go_unmentioned_where_they_are_immaterial(village):
    assert not long_lives(sis(), for_ever=True)
    assert not long_lives(chagas.scenario("bednets", duration="100y"))
    assert not long_lives(village, for_ever=True)
    assert not long_lives(chagas.scenario("bednets", parameters={"ageing": "real"}), for_ever=True)
    brief = [{"at": 0, "set": {"alpha": "0.1 per year"}}]
    assert not long_lives(chagas.scenario("bednets", duration="300y", events=brief))
