import math

import numpy as np
import pandas as pd
import pytest

import chagas
import deterministic
from chagas import InputError
from tests.support import ROOT

CASES = ROOT / "tests" / "cases"


@pytest.fixture
def read(tmp_path):
    def survey(text, **options):
        (tmp_path / "survey.csv").write_text(text.replace("|", "\n") + "\n", "utf-8")
        return chagas.read_survey(tmp_path / "survey.csv", **options)

    return survey


def counts(survey):
    return survey[["age_from", "age_to", "tested", "positive"]].to_numpy().tolist()


def notes(survey):
    return " ".join(survey.attrs["notes"])


def test_one_row_a_person():
    survey = chagas.read_survey(CASES / "one-row-a-person.csv")
    assert survey["age_from"].tolist() == [3, 9, 12, 19, 27, 38, 41, 66]
    assert survey["positive"].tolist() == [0, 0, 1, 0, 0, 1, 1, 1]
    assert (survey["tested"] == 1).all()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["one-row-a-person.csv"], ["4 of 8 are positive", "1 untested was left out"]),
        (["merged-site.xlsx", "--where", "site=A"], ["3 of 6 rows were chosen"]),
    ],
)
def test_a_fit_says_who_was_left_out(command, tmp_path, options, said):
    result = command("fit", "ages", "--data", CASES / options[0], *options[1:], "--json")
    report = (tmp_path / result.json["report"]).read_text("utf-8")
    for part in said:
        assert part in " ".join(result.json["notes"])
        assert part in report


def test_people_give_the_force_that_infected_them(read):
    rng = np.random.default_rng(1)
    ages = rng.uniform(0, 70, 5000)
    infected = rng.exponential(1 / 0.02, len(ages)) < ages
    people = pd.DataFrame({"age": ages, "result": infected.astype(int)})
    fit = deterministic.fit(chagas.scenario("ages"), read(people.to_csv()))
    estimate = fit.estimates["estimate"]["force_of_infection_by_exact_age"]
    information = (ages**2 / np.expm1(0.02 * ages)).sum()
    assert estimate == pytest.approx(0.02, abs=4 / math.sqrt(information))


@pytest.mark.parametrize(
    ("positive", "negative"),
    [
        ("1.0", "0.0"),
        ("Positive", "NEG"),
        ("reactive", "non-reactive"),
        ("Reactivo", "No reactivo"),
        ("REAGENTE", "Não reagente"),
        ("seropositiva", "seronegativa"),
        ("TRUE", "FALSE"),
        ("+", "-"),
    ],
)
def test_words_for_results(read, positive, negative):
    survey = read(f"edad,resultado|5,{positive}|5,{negative}|5,{negative}")
    assert counts(survey) == [[5, 6, 3, 1]]


def test_who_has_no_result_or_no_age_is_left_out_and_counted(read):
    survey = read("age,result|0.5,1|5,0|6,indeterminado|7,+/-|8,|9,not done|,no realizado|NA,1")
    assert counts(survey) == [[0, 1, 1, 1], [5, 6, 1, 0]]
    for part in ("2 with an indeterminate", "3 untested", "1 with a result but no age", "mothers'"):
        assert part in notes(survey)


@pytest.mark.parametrize(
    ("text", "bands"),
    [
        ("Age (years);result|9,99;1|10,125;0", [(9, 10), (10, 11)]),
        ("idade;sorologia|8 meses;0|18 months;0|3 anos;1", [(0, 1), (1, 2), (3, 4)]),
        ("age,result|<1,0|7,0|80+,1|85,1", [(0, 1), (7, 8), (80, math.inf), (85, 86)]),
        ("age,result|0-9,0|10-19,1|0-9,1", [(0, 10), (10, 20)]),
        ("age,result|0-10,0|10-20,1|30-40,1|12,1", [(0, 10), (10, 20), (12, 13), (30, 40)]),
        ("age_min,age_max,result|0,9,0|0,9,0|10,,1", [(0, 10), (10, math.inf)]),
    ],
)
def test_ages_in_any_form(read, text, bands):
    assert [tuple(row[:2]) for row in counts(read(text))] == bands


def test_ages_under_a_heading_in_months(read):
    survey = read("age_months,result|11,0|30,1", columns={"age": "age_months"})
    assert survey["age_from"].tolist() == [0, 2]
    with pytest.raises(InputError, match="not in years"):
        read("age_months,tested,positive|0-11,9,0", columns={"age": "age_months"})


def test_people_of_two_years_make_a_pair(read):
    survey = read("year,age,result|2001,5,1|2001,5,0|2011,5,0|,5,NA")
    assert survey[["year", "tested"]].to_numpy().tolist() == [[2001, 2], [2011, 1]]
    assert len(read("year,age,result|2001,5,1|2002,5,0", columns={"year": "year"})) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,result|5,1|6,2", "row 3.*'2' is not a known result"),
        ("age,result|999,1|-1,0", "2 things.*below 0.*over 130"),
        ("age,result|5,NA", "nobody has both"),
        ("year,age,result|2001,5,1|2002,5,0", "For one survey"),
        ("age,result,n|0-9,positive,12|0-9,negative,88", "'n' may count people"),
        ("age,result,n|5,1,3|5,0,8|6,0,9", "'n' may count people"),
        ("age,screened,seropositive|0-9,40,0|10-19,35,1", "'screened' may count people"),
        ("age,screened,positive|0-9,40,0|10-19,35,1", "no column for numbers tested"),
        ("age,result,prevalence|5,1,0.3|6,0,0.3", "makes each row a person"),
        ("age,tested,positive|8 months,1,1|6.5,1,0", 'result = "positive"'),
        ("age,tested,result|5,no,1", "beside a positive result"),
        ("sex,age,tested,positive|F,5,9,1|Total,5,16,3|M,5,7,2", "would count twice"),
        ("age,tested,positive|0-9,100,12%", "is a percentage"),
        ("age,prevalence|0-9,5%|10+,0.2", "a fraction or a percentage"),
        ("age,tested,positive|x,9,1|5,,1|6,,1|7,3,4", "3 things.*Likewise row 4"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_rows_may_count_the_people_with_each_result(read):
    text = "age,result,n|0-9,positive,12|0-9,negative,88|0-9,NA,5"
    survey = read(text, columns={"count": "n"})
    assert counts(survey) == [[0, 10, 100, 12]]
    assert "5 untested" in notes(survey)
    assert "If 'n' counts people" in notes(read(text, columns={"result": "result"}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("N°,age,result|1,5,1|2,5,0|3,5,0", [[5, 6, 3, 1]]),
        ("age,tested,result|5,yes,1|5,yes,0|5,no,0", [[5, 6, 2, 1]]),
        ("age,tested,positive,serology,resultado|5,9,1,ELISA,final", [[5, 6, 9, 1]]),
        ("age,tested,positive|5,9,1|Total,9,1|6,7,2", [[5, 6, 9, 1], [6, 7, 7, 2]]),
    ],
)
def test_people_and_groups_are_told_apart(read, text, expected):
    assert counts(read(text)) == expected
