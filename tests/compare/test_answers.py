"""An answer gives the result's own numbers, and claims no more than they show."""

import dataclasses
import io
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import abm
import chagas
import compare
import deterministic
from chagas import notices
from chagas.answers import Answer, Table
from tests.support import codes, own, ross, sis


def stages(**settings):
    """500 cases, who fall ill and are then cured, each at a rate of 1 a year."""
    flows = [("S", "E", "0 * S * I"), ("E", "I", "E"), ("I", "S", "I")]
    settings = {"duration": 1, "every": 0.25, "replicates": 200} | settings
    start = {"S": 500, "E": 500, "I": 0}
    return own(flows, start, infected=["E", "I"], time_unit="year", **settings)


def numbers_after(label, text):
    [line] = [each for each in text.splitlines() if each.strip().startswith(label)]
    found = re.findall(r"(?<![\w.])\d[\d,]*\.?\d*(?![\d%])", line)
    return [float(each.replace(",", "")) for each in found]


def test_a_run_leads_with_all_stages_of_infection_together():
    ensemble = abm.simulate(stages(), workers=1)
    result = compare.means(stages(), ensemble)
    text, cases = str(result), (ensemble["E"] + ensemble["I"]).isel(time=-1).to_numpy()
    interval = stats.t.interval(0.95, len(cases) - 1, cases.mean(), stats.sem(cases))
    assert text.splitlines()[2] == "Infected people after 1 year"
    assert numbers_after("Mean of runs", text) == pytest.approx([cases.mean(), *interval], abs=0.5)
    assert numbers_after("ODE", text)[0] == round(500 * 2 / math.e)
    # Those of the sum, which are closer together than the sums of each stage's.
    low, high = np.quantile(cases, [0.025, 0.975])
    assert f"end with {low:.0f} to {high:.0f} infected." in text
    assert f"Prevalence in the runs is {cases.mean() / 10:.1f}%, of 1,000 people" in text


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "agrees: every variable stays within 5%"),
        ({"I": -60}, "differs: too high$"),
        ({"I": 60}, "differs: too low$"),
        ({"S": 200}, "no difference found in infected people, but differs in S$"),
        ({"S": 200, "I": -6}, "seems too high in infected people, but differs in S$"),
        ({"I": np.array([0, 0, 100, 0, 0])}, r"differs: too low by \S+ after 182 days$"),
    ],
)
def test_the_verdict_says_what_differs_and_which_way(changes, verdict):
    ensemble = abm.simulate(stages(), workers=1)
    shifted = ensemble.assign({name: ensemble[name] + by for name, by in changes.items()})
    assert re.search(rf"^  ODE +368  {verdict}", str(compare.means(stages(), shifted)), re.M)


def test_a_cohort_of_cases_has_no_prevalence_and_repeats_its_models_notes():
    scenario = chagas.scenario("congenital", size=20, replicates=2, seed=1)
    text = str(compare.means(scenario, abm.simulate(scenario, workers=1)))
    assert "Prevalence" not in text and "single runs" not in text
    assert scenario.model.notes[0] in text


def test_runs_that_leave_out_what_an_answer_follows_still_give_their_verdict():
    result = compare.means(stages(), abm.simulate(stages(), workers=1))
    assert "The verdict on the ODE is: agrees." in str(dataclasses.replace(result, cases=None))


def test_few_runs_are_not_said_to_agree():
    scenario = sis(people=200, cases=100, replicates=4)
    text = str(compare.means(scenario, abm.simulate(scenario, workers=1)))
    assert re.search(r"no difference found \(inconclusive: about [\d,]+ runs should decide", text)


def test_theory_is_given_in_years_and_in_words():
    text = str(deterministic.analyse(sis(beta=2.0)))
    assert numbers_after("R0", text) == [2]
    assert "365  per year: a rare infection doubles in 0.693 days" in text
    assert "50.0 people are infected, which is 50.0%" in text


def test_extinction_gives_the_share_its_interval_and_the_censored_runs():
    study = compare.extinction(sis(replicates=300), workers=1)
    extinct = int((study.times["outcome"] == "extinct").sum())
    low, high = stats.binomtest(extinct, 300).proportion_ci(method="wilson")
    assert f"{extinct / 300:.1%} ({100 * low:.1f} to {100 * high:.1f})" in str(study)
    assert f"Censored: {300 - extinct} of 300 runs" in str(study)


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        ({"leap": "off"}, "Every event was simulated exactly.", "leaping"),
        ({}, "tau-leaping for abundant populations, in steps of at most 5 days", "exactly"),
        ({"steady": "on"}, "held at their quasi-steady state", "leaping"),
        ({"engine": "agents"}, "as Mesa agents", "Markov"),
    ],
)
def test_the_methods_tell_what_really_ran(settings, said, unsaid):
    scenario = chagas.scenario(ross(duration="1y", every="1y", **settings), parameters={"a": 3e-4})
    ensemble = abm.simulate(scenario, replicates=3, seed=77, workers=1)
    methods = compare.means(scenario, ensemble).answer().methods
    for words in (
        said,
        chagas.__version__,
        "3 stochastic runs of 1 year",
        "seed 77",
        "100 people",
        "1 infected",
    ):
        assert words in methods
    assert unsaid not in methods


def test_the_methods_name_a_class_of_the_users_own():
    class Careful(abm.Human):
        pass

    scenario = sis(engine="agents", replicates=2)
    result = compare.means(scenario, abm.simulate(scenario, human=Careful, workers=1))
    assert "the behaviour of Careful" in result.answer().methods


def test_events_are_described_and_a_varied_parameter_is_given_no_one_value():
    events = [{"at": 2, "every": 3, "set": {"gamma": 2}}]
    answer = compare.extinction(sis(events=events, replicates=5), workers=1).answer()
    assert "1 timed event" in answer.about
    assert "an event at 2 days and every 3 days that sets gamma = 2" in answer.methods
    page = compare.extinction(sis(replicates=5), vary="beta", r0=[0.5, 3], workers=1).page()
    [table] = [each for _, each, fold in page.blocks if fold == "Values and sources"]
    assert [row[:2] for row in table.rows] == [["beta", "varied"], ["gamma", "1"]]


def test_the_methods_cite_the_models_paper_and_name_what_was_set():
    methods = deterministic.analyse(chagas.scenario("bednets", parameters={"p": 0.3})).answer()
    assert "Han et al. 2020, doi:10.1371/journal.pntd.0008833" in methods.methods
    assert "We set p = 0.3." in methods.methods
    assert "seed" not in methods.methods


def test_each_kind_of_notice_has_its_place():
    notes = [
        notices.warning("care", "Beware."),
        notices.approximation("closure", "closure", "First."),
        notices.approximation("closure", "closure", "Second."),
        notices.assumption("values", "values", "Third."),
        notices.method("how", "Fourth."),
        notices.finding("why", "Found."),
    ]
    answer = Answer("", "About", ["Answer."], notes)
    assert answer.text(hint="--verbose").splitlines() == [
        *("About", "", "Answer.", "Found.", "", "Warning: Beware."),
        "Approximations: closure. Assumed: values. (--verbose prints 4 notes)",
    ]
    assert [answer.text(verbose=True).count(each) for each in notes] == [1] * len(notes)


def test_a_table_drops_empty_columns_and_wraps_its_last():
    table = Table("T", ["a", "b", "c", "d"], [["x", "", "1.5", "word " * 12], ["y", "", "20", ""]])
    assert list(table.lines(50)) == [
        "T",
        "  a    c  d",
        "  x  1.5  " + " ".join(["word"] * 8),
        "          " + " ".join(["word"] * 4),
        "  y   20",
    ]


def tables():
    village = chagas.scenario("village", size=20, duration="1y", replicates=2, seed=1)
    return {
        "effect": lambda: compare.averted(sis(replicates=4), {"<b>": sis(beta=1)}, workers=1),
        "gap": lambda: compare.convergence(sis(cases=10, replicates=4), [50, 100], workers=1),
        "steps": lambda: compare.ladder(village, workers=1),
    }


@pytest.mark.parametrize("main_figure", ["effect", "gap", "steps"])
def test_a_study_has_its_table_and_can_be_pickled_and_reported(main_figure, tmp_path):
    result = tables()[main_figure]()
    copy = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(copy.table, result.table)
    assert str(copy) == str(result) and codes(copy) == codes(result)
    page = compare.report(result, tmp_path).read_text("utf-8")
    assert (tmp_path / "figures" / f"{main_figure}.pdf").exists()
    assert not re.search("<td[^>]*><b>", page + result._repr_html_())
    assert isinstance(compare.plot(result, main_figure), Figure)
    with pytest.raises(TypeError, match="for this DataFrame: give what a study"):
        compare.plot(result.table)


def test_plot_draws_the_infected_people_of_an_ensemble_a_solution_and_a_comparison():
    ensemble = abm.simulate(stages(), workers=1)
    mean = (ensemble["E"] + ensemble["I"]).mean("replicate")
    years = np.linspace(0, 1, 5)
    expected = [
        (ensemble, mean),
        (compare.means(stages(), ensemble), mean),
        (deterministic.solve(stages()), 500 * (1 + years) * np.exp(-years)),
        (deterministic.analyse(stages()), 500 * (1 + years) * np.exp(-years)),
    ]
    for result, curve in expected:
        figure = compare.plot(result)
        np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata().T, [years, curve], 1e-6)
        figure.savefig(io.BytesIO())


def test_plot_names_the_figures_that_there_are():
    with pytest.raises(chagas.InputError, match="Unknown figure 'xyz': choose from infected"):
        compare.plot(deterministic.analyse(sis()), "xyz")
    with pytest.raises(TypeError, match="no report or figure for this Scenario"):
        compare.plot(sis())


def test_a_report_opens_with_warnings_and_the_answer_and_ends_with_the_methods(tmp_path):
    scenario = ross(replicates=3, parameters={"idle": 1})
    result = compare.means(scenario, abm.simulate(scenario, workers=1))
    page = compare.report(result, tmp_path).read_text("utf-8")
    body = page[page.index("<body") :]
    order = ["idle is set", "Infected people after", "<img", "<details>", "Tau-leaping was", "<h2>"]
    assert [body.index(each) for each in order] == sorted(body.index(each) for each in order)
    assert body.rpartition("<h2>")[2].startswith("Methods</h2>")


def test_the_methods_name_the_assumed_values_and_how_programmes_differ():
    scenario = chagas.scenario("congenital", size=5, duration="2y", replicates=2, seed=1)
    name = next(name for name, each in scenario.model.parameters.items() if each.assumed)
    other = scenario.with_values({name: scenario.parameters[name] / 2})
    methods = compare.averted(scenario, {"half": other}, workers=1).answer().methods
    assert f"We assumed the values of {name}, " in methods
    assert f"The scenario half differs from the baseline in {name} " in methods


def test_a_table_that_is_too_wide_goes_on_below():
    table = Table("Title", ["Name", "A", "B", "C"], [["first", "a" * 25, "b" * 25, "c" * 25]])
    assert [line.split() for line in table.lines(70)] == [
        ["Title"],
        *(["Name", "A", "B"], ["first", "a" * 25, "b" * 25]),
        *(["Name", "C"], ["first", "c" * 25]),
    ]
