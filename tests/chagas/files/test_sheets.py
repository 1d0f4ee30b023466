from pathlib import Path

import openpyxl
import pytest

import chagas
from chagas import InputError

YEARS = {"2017": 1, "2018": 2}


def houses(n):
    return [["id", "x", "y", "residents"], ["a", 0, 0, n], ["b", 50, 0, 10]]


def draws(n):
    return [["a0", "p"], *([n / 1000, p] for p in (0.1, 0.2, 0.4))]


def survey(n):
    return [["age", "tested", "positive"], ["0-9", 100, n], ["10-29", 80, 9], ["30+", 50, 20]]


@pytest.fixture(autouse=True)
def _workbooks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for rows in (houses, draws, survey):
        book = openpyxl.Workbook()
        book.active.title = "Léeme"
        for name, number in YEARS.items():
            sheet = book.create_sheet(name)
            for row in rows(number):
                sheet.append(row)
        book.save(f"{rows.__name__}.xlsx")


@pytest.mark.parametrize(("sheet", "n"), [*YEARS.items(), (2018, 2)])
def test_each_kind_of_table_takes_a_sheet(sheet, n):
    village = chagas.scenario("village", houses="houses.xlsx", sheet=sheet)
    assert village.house_table.residents == (n, 10)
    assert f"the sheet '{sheet}' was read" in village.house_table.notes[0]
    drawn = chagas.scenario("bednets", uncertain="draws.xlsx", sheet=sheet)
    assert drawn.uncertain.draws["a0"] == (n / 1000,) * 3
    assert chagas.read_survey("survey.xlsx", sheet=sheet)["positive"][0] == n
    aimed = chagas.scenario("village", targets=[{"survey": "survey.xlsx", "at": 1, "sheet": sheet}])
    assert aimed.targets[0].positive == n
    assert f"the sheet '{sheet}' was read" in aimed.doubts["surveys"]


def test_an_argument_goes_over_the_sheet_in_a_file():
    Path("s.toml").write_text('model = "village"\nhouses = "houses.xlsx"\nsheet = "2017"\n')
    assert chagas.scenario("s.toml").size == 11
    assert chagas.scenario("s.toml", sheet="2018").size == 12
    both = chagas.scenario("s.toml", uncertain="draws.xlsx", sheet="2018")
    assert (both.size, both.uncertain.draws["a0"][0]) == (11, 0.002)


def test_two_workbooks_each_take_their_own():
    files = {"houses": "houses.xlsx", "uncertain": "draws.xlsx"}
    both = chagas.scenario("village", **files, sheet={"houses": "2018", "uncertain": "2017"})
    assert (both.size, both.uncertain.draws["a0"][0]) == (12, 0.001)
    with pytest.raises(InputError, match=r'draws.xlsx.*sheet = \{ uncertain = "2017" \}'):
        chagas.scenario("village", **files, sheet="2018")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (None, r'on sheets.*choose one, as in sheet = "2017"'),
        ("2019", "has no sheet '2019': choose from 'Léeme', '2017', '2018'"),
        (1, "has no sheet '1'"),
        ("leeme", "The sheet 'Léeme' of houses.xlsx is empty"),
        (["2017", "2018"], "give the name of one sheet"),
        ({"house": "2017"}, "did you mean 'houses'"),
        ({"uncertain": "2017"}, "no workbook to apply to"),
    ],
)
def test_a_sheet_is_not_guessed(sheet, message):
    with pytest.raises(InputError, match=message):
        chagas.scenario("village", houses="houses.xlsx", sheet=sheet)


def test_a_csv_file_has_no_sheets(saved):
    with pytest.raises(InputError, match="no workbook to apply to"):
        chagas.scenario("village", houses=saved("id,x,y,residents\na,0,0,1\n"), sheet="2018")
    with pytest.raises(InputError, match="has no sheets"):
        chagas.read_survey(saved("age,tested,positive\n5,9,1\n"), sheet="2018")


def test_fit_takes_a_sheet(command):
    refused = command("fit", "ages", "--data", "survey.xlsx")
    assert (refused.status, "--sheet" in refused.err) == (2, True)
    Path("2018.csv").write_text("\n".join(",".join(map(str, row)) for row in survey(2)))
    chosen = command("fit", "ages", "--data", "survey.xlsx", "--sheet", "2018", "--json").json
    alone = command("fit", "ages", "--data", "2018.csv", "--json").json
    assert chosen["estimates"] == alone["estimates"]
