import math

import numpy as np
import openpyxl
import pytest

import chagas
from chagas import InputError
from chagas.files.house_tables import read_houses

ROWS = [
    ["id", "x", "y", "residents", "bugs"],
    ["1.10", "10.5", "20.25", "4", "120"],
    ["1.1", "60", "-3.5", "6", "0"],
    ["Peña", "1200.5", "7", "2", "NA"],
]


def as_text(rows=ROWS, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def with_commas(template="{}"):
    return [
        ROWS[0],
        *([row[0], *(template.format(c.replace(".", ",")) for c in row[1:])] for row in ROWS[1:]),
    ]


def houses(tmp_path, content, columns=None):
    path = tmp_path / "houses.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_houses(path, columns or {})


def assert_is_the_clean_table(table):
    assert table.id == ("1.10", "1.1", "Peña")
    assert (table.x, table.y, table.residents) == ((10.5, 60, 1200.5), (20.25, -3.5, 7), (4, 6, 2))
    np.testing.assert_equal(table.bugs, (120, 0, math.nan))


FORMS = {
    "clean": as_text(),
    **{name: as_text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": as_text(end="\r\n"),
    "cr": as_text(end="\r"),
    "tabs": as_text(delimiter="\t"),
    "semicolons and decimal commas": as_text(with_commas(), ";"),
    "quoted decimal commas": as_text(with_commas('"{}"')),
    "thousands": as_text(with_commas(), ";").replace("1200,5", "1.200,5"),
    "title and empty rows": "Encuesta, 2024\n\n" + as_text(end="\n,,,,\n"),
    "separator line": "sep=;\n" + as_text(delimiter=";"),
    "index and other columns": as_text(
        [[str(n or ""), *row, "a note"] for n, row in enumerate(ROWS)]
    ),
    "an index named X": as_text(
        [
            ["X", "UNICODE", "EASTING", "NORTHING", "RESIDENTES", "Bugs"],
            *(["9", *row] for row in ROWS[1:]),
        ]
    ),
    "a row of totals": as_text() + "Total,1271,23.75,12,120\n",
    "spaces": as_text(delimiter=" , "),
    **{word: as_text().replace("NA", word) for word in ("", "Cerrada", "NEGADA")},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(tmp_path, form):
    assert_is_the_clean_table(houses(tmp_path, FORMS[form]))


def test_a_workbook_gives_the_clean_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on another sheet"])
    sheet = book.create_sheet()
    for row in (["Título"], [], ROWS[0], *([r[0], *map(float, r[1:4]), r[4]] for r in ROWS[1:])):
        sheet.append(row)
    book.save(tmp_path / "houses.xlsx")
    assert_is_the_clean_table(read_houses(tmp_path / "houses.xlsx", {}))


def test_degrees_become_metres(tmp_path):
    table = houses(
        tmp_path, "idviv,latitud,longitud,hab_tot\na,-60,-71,1\nb,-60,-70.998,1\nc,-59.999,-71,1\n"
    )
    assert table.x[1] == pytest.approx(111.2, abs=0.1)  # a degree of longitude is halved at 60°
    assert table.y[2] == pytest.approx(111.2, abs=0.1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",4,", ",four,", "row 2, column 'residents': 'four' is not a number"),
        (",4,", ",4.5,", "row 2.*whole number"),
        (",6,", ",,", "row 3.*missing"),
        (",120", ",-1", "row 2.*below 0"),
        ("NA", "quizás", "row 4.*not inspected"),
        ("10.5", "10,5", "row 2 has more cells"),
        ("residents", "moradores", "no column for residents.*columns = "),
        ("1.1,60,-3.5", "1.10,10.5,20.25", "repeats row 2"),
        ("1.1,", '"1.1,', "houses.csv"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        houses(tmp_path, as_text().replace(old, new))


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"could be 1\.234 or 1234"):
        houses(tmp_path, "id;x;y;residents\na;1.234;0;3\n")


def test_degrees_under_x_and_y_are_not_taken_for_metres(tmp_path):
    with pytest.raises(InputError, match="look like degrees"):
        houses(tmp_path, "id,x,y,residents\na,-71.51,-16.41,3\nb,-71.52,-16.42,3\n")


def test_a_house_that_was_not_inspected_is_not_taken_to_be_free(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text(
        "id,x,y,moradores,bugs\na,0,0,4,sí\nb,50,0,5,Cerrada\n", "utf-8"
    )
    (tmp_path / "s.toml").write_text(
        'model = "village"\nhouses = "data\\new.csv"\ncolumns = { residents = "moradores" }\n'
    )
    scenario = chagas.scenario(tmp_path / "s.toml")
    assert scenario.size == 9
    assert scenario.houses.habitat.tolist() == [4, 5]
    assert "not inspected" in scenario.house_table.notes[0]


def survey(tmp_path, text, **options):
    (tmp_path / "survey.csv").write_text(text, "utf-8")
    return chagas.read_survey(tmp_path / "survey.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "age_min,age_max,n_sample,n_seropositive\n0,9,50,1\n10,49,20,5\n50,,8,4\n",
        "age_min,age_max,total,counts\n0,10,50,1\n10,50,20,5\n50,NA,8,4\n",
        "Edad;Examinados;Positivos\n<10;50;1\n10 a 49 años;20;5\n50+;8;4\n",
        "age;prevalence (%)\n0–9;2,0\n10-49;25\n≥50;50\n",
    ],
)
def test_age_bands_in_any_spelling(tmp_path, text):
    table = survey(tmp_path, text)
    assert table[["age_from", "age_to", "prevalence"]].to_numpy().tolist() == [
        [0, 10, 0.02],
        [10, 50, 0.25],
        [50, math.inf, 0.5],
    ]


def test_one_survey_is_picked_from_many(tmp_path):
    text = "survey,age,tested,positive\nA,5,10,1\nB,5,20,30\n"
    with pytest.raises(InputError, match="--where 'survey=A'"):
        survey(tmp_path, text)
    with pytest.raises(InputError, match=r"row 3.*exceeds the 20 tested"):
        survey(tmp_path, text, where={"survey": "B"})
    assert survey(tmp_path, text, where={"SURVEY": "a"})["tested"].tolist() == [10]


def test_cells_formatted_as_percent_are_read_as_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Edad", "Prevalencia (%)"], ["0-9", 0.04125], ["10+", 0.2]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0.0%"
    book.save(tmp_path / "survey.xlsx")
    assert chagas.read_survey(tmp_path / "survey.xlsx")["prevalence"].tolist() == pytest.approx(
        [0.04125, 0.2]
    )


def test_a_minus_beside_plus_signs_means_no_bugs(tmp_path):
    assert houses(tmp_path, "id,x,y,residents,infested\na,0,0,3,+\nb,9,9,3,-\n").bugs == (1, 0)


def test_an_under_band_does_not_shift_bands_that_share_their_ends(tmp_path):
    table = survey(tmp_path, "age,tested,positive\n<5,9,1\n5-10,9,1\n10+,9,1\n")
    assert table["age_to"].tolist() == [5, 10, math.inf]


def test_one_survey_over_two_years_is_not_taken_for_a_pair(tmp_path):
    with pytest.raises(InputError, match="has 2 different years"):
        survey(tmp_path, "survey,year,age,tested,positive\nA,2008,5,9,1\nA,2009,6,9,1\n")


@pytest.mark.parametrize(
    ("text", "bands"),
    [
        ("age;prevalence\n0,25;0\n4,5;0,1\n15;0,2", [(0, 0.5), (4, 5), (14.5, 15.5)]),
        ("age,prevalence\n4.5E+00,0.1\n50+,0.2", [(4, 5), (50, math.inf)]),
        ("age,prevalence\n4.0,0.1\n5.0,0.2", [(4, 5), (5, 6)]),
        ("age,prevalence\n0.5-4,0.1\n5-9.9,0.2", [(0.5, 5), (5, 9.9)]),
        ("age_min,age_max,prevalence\n4.5,4.5,0.1\n5,9.9,0.2", [(4, 5), (5, 9.9)]),
    ],
)
def test_an_age_with_a_fraction_is_exact(saved, text, bands):
    survey = chagas.read_survey(saved(text))
    assert list(zip(survey["age_from"], survey["age_to"], strict=True)) == bands
