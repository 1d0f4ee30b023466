"""A study that varies a parameter speaks of the values that it ran, by one threshold."""

import math

import pytest

import chagas
import compare
from chagas import InputError
from compare.persistence.survival import at_points
from tests.support import codes, noted, own, sis


def with_dogs(**settings):
    """Dogs infect dogs at `b`, and people, who infect nobody. The R0 of all hosts is `b`."""
    model = chagas.Model("kennel", time_unit="year")
    well, ill = model.stages("person", {"S": "Healthy", "I": "Ill"}, human=True)
    sound, sick = model.stages("dog", {"Sd": "Healthy dogs", "Id": "Sick dogs"}, human=False)
    model.infected, model.hosts = ill | sick, sound | sick
    model.rule("bite", sound, model.parameter("b", 2.93) * sick / 100, chagas.becomes(sick))
    model.rule("spill", well, sick / 1000, chagas.becomes(ill))
    model.rule("cure", ill, 1, chagas.becomes(well))
    model.rule("cure of a dog", sick, 1, chagas.becomes(sound))
    model.start = {"S": chagas.size, "Sd": 98, "Id": 2}
    return chagas.scenario(model, size=100, duration=3, every=1, replicates=20, seed=1, **settings)


def all_words(result):
    return " ".join([str(result), *result.notices, result.answer().methods])


def test_an_aimed_study_says_nothing_of_the_value_that_it_replaced():
    study = compare.extinction(with_dogs(), vary="b", r0_all_hosts=[0.5], workers=1)
    assert "2.93" not in all_words(study)
    assert {"infinite-r0", "assumed-values"}.isdisjoint(codes(study))
    assert "2.93" in noted(compare.extinction(with_dogs(), workers=1), "infinite-r0")


def test_a_note_that_holds_at_some_values_names_them():
    study = compare.extinction(with_dogs(), vary="b", r0_all_hosts=[0.5, 1.5], workers=1)
    assert noted(study, "infinite-r0").startswith("At b = 1.50:")


def test_the_table_the_legend_and_the_sentences_name_one_threshold():
    study = compare.extinction(with_dogs(), vary="b", r0_all_hosts=[0.5, 0.8], workers=1)
    assert [point.name for point in study.points] == [f"R0 of all hosts = {x}" for x in (0.5, 0.8)]
    assert at_points(study.points) == " at R0 of all hosts = 0.5, 0.8"
    assert "R0 of all hosts" in str(study)


def test_nor_do_a_sweep_and_a_threshold_check_speak_of_it():
    sweep = compare.sweep(with_dogs(), vary={"b": [0.2, 0.4]}, workers=1)
    assert "2.93" not in all_words(sweep) and "infinite-r0" not in codes(sweep)
    scenario = sis(2.93, events=[{"at": 1, "set": {"gamma": 2}}], replicates=4)
    assert "2.93" not in all_words(compare.sweep(scenario, vary={"beta": [1, 2]}, workers=1))


def test_values_far_from_the_published_range_are_in_the_answer(command):
    def screen(model, start, vary, targets):
        few = ["--start", start, "--duration", "1y", "--replicates", 2]
        return " ".join(
            command("extinction", model, *few, "--vary", vary, "--r0", targets).out.split()
        )

    far = screen("newborn-therapy", "Ia=1", "beta_vh", "0.9,1,1.1")
    assert "far outside its published range of 3.2e-06 to 9.6e-06" in far and "71,000" in far
    assert " far " not in screen("bednets", "Ih=1", "p", "1")


def with_idle_cases(duration):
    """The threshold is at beta = 1, but most first cases infect nobody, and are slow to go."""
    flows = [("S", "I", "beta * S * I / 1e6"), ("I", "S", "I"), ("J", "S", "J")]
    start = {"S": 10**6, "I": 100, "J": 2000}
    return own(flows, start, {"beta": 1}, infected="IJ", duration=duration, replicates=100)


def test_growth_is_measured_only_once_the_start_is_forgotten():
    check = compare.threshold(with_idle_cases(14), vary="beta", between=(0.9, 1.1), workers=1)
    value, low, high = check.crossing
    assert abs(value - 1) < high - low < 0.02 and check.measured_from > 14 / 5
    with pytest.raises(InputError, match="lengthen duration"):
        compare.threshold(with_idle_cases(5), vary="beta", between=(0.9, 1.6), workers=1)


def test_an_interval_that_reaches_the_end_of_the_range_is_left_open():
    scenario = sis(people=10**6, cases=10, duration=2, replicates=20)
    check = compare.threshold(scenario, vary="beta", between=(0.5, 1.08), workers=1)
    assert check.crossing.high == math.inf and "or more" in str(check)
    assert "interval-at-an-end" in codes(check) and check.page().blocks


def test_no_prevalence_is_given_where_the_people_are_not_known():
    flows = [("S", "I", "2 * S * I / 100"), ("I", "S", "I"), ("I", "D", "I / 10")]
    scenario = own(flows, {"S": 90, "I": 10, "D": 0}, infected="I", duration=3, replicates=20)
    study = compare.extinction(scenario, workers=1)
    assert (
        study.persistence.filter(like="prevalence")
        .drop(columns="ode_prevalence")
        .isna()
        .all(axis=None)
    )
    assert "D" in noted(study, "humans-left-out")


def test_the_interval_of_prevalence_stays_within_what_is_possible():
    scenario = sis(1.2, people=10, cases=1, duration=2, replicates=4)
    for seed in range(1, 9):
        _, low, high = (
            compare.extinction(chagas.scenario(scenario, seed=seed), workers=1).points[0].prevalence
        )
        assert not low < 0 and not high > 1
