import math
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest

import chagas
from chagas import InputError
from chagas.files.house_tables import read_houses
from chagas.scenarios import defining_text
from tests.support import ROOT

VISITS = ROOT / "tests" / "cases" / "visits.csv"


@pytest.fixture
def houses(saved):
    def read(rows, visits="first", more="date", columns=None, **options):
        text = "\n".join([f"id,x,y,residents,bugs,{more}", *rows])
        return read_houses(saved(text), columns or {}, visits=visits, **options)

    return read


def said(table):
    return " ".join(table.notes)


@pytest.mark.parametrize(("visits", "infested"), [("first", ["A-02", "A-03"]), ("last", ["A-02"])])
def test_one_visit_to_each_house(visits, infested, saved):
    path = saved(f'model = "village"\nhouses = "{VISITS}"\nvisits = "{visits}"\n', "s.toml")
    for scenario in (
        chagas.scenario(path),
        chagas.scenario("village", houses=VISITS, visits=visits),
    ):
        table = scenario.house_table
        assert (len(table.id), scenario.size) == (4, 17)
        assert [name for name, bugs in zip(table.id, table.bugs, strict=True) if bugs] == infested
        assert f"3 houses have more than one row. Of each, the {visits} visit" in said(table)
        assert "by 'fecha' (day first)" in said(table)
    again = chagas.scenario(saved(chagas.to_toml(scenario), "written.toml"))
    assert defining_text(again) == defining_text(scenario)


@pytest.mark.parametrize("incomplete", ["refuse", "skip"])
def test_the_refusal_names_visits(incomplete):
    with pytest.raises(InputError, match='visits = "first" or "last"'):
        read_houses(VISITS, {}, incomplete=incomplete)


def test_a_second_call_at_a_closed_house_names_visits(houses):
    with pytest.raises(InputError, match=r"has a complete row too, add visits"):
        houses(["a,0,0,,Cerrada,", "a,0,0,4,1,"], None)


def test_hundreds_of_repeats_make_one_short_refusal(houses):
    with pytest.raises(InputError) as raised:
        houses([f"h{n % 150},{n % 150 * 40},0,4,0," for n in range(300)], None)
    assert str(raised.value).count("visits =") == 1
    assert "Likewise rows 153-301" in str(raised.value)


def test_visits_is_checked(saved):
    with pytest.raises(InputError, match="did you mean 'first'"):
        chagas.scenario("village", houses=VISITS, visits="frist")
    with pytest.raises(InputError, match="visits has no file to apply to"):
        chagas.scenario("village", visits="first")
    with pytest.raises(InputError, match=r"visits stands under \[parameters\]"):
        chagas.scenario(saved('model = "village"\n[parameters]\nvisits = "last"', "s.toml"))


@pytest.mark.parametrize("visits", ["first", "last"])
def test_complete_then_inspected_rows_come_before_others(houses, visits):
    rows = ["a,0,0,,9,", "a,0,0,3,NA,", "a,0,0,4,2,", "a,0,0,5,Negada,", "a,,,6,7,"]
    table = houses([*rows, "b,90,0,,3,", "b,90,0,2,,", "b,90,0,,4,"], visits)
    assert table.residents == (4, 2)
    np.testing.assert_equal(table.bugs, (2, math.nan))
    assert "gave way to other visits (rows 2, 6-7, 9)" in said(table)


def test_a_house_with_no_complete_row_is_one_incomplete_house(houses):
    rows = ["a,0,0,4,2,", "b,90,0,,,", "b,90,0,,,"]
    with pytest.raises(InputError, match="1 of 2 rows are incomplete"):
        houses(rows)
    assert houses(rows, incomplete="skip").id == ("a",)


def test_a_zero_at_a_closed_house_is_no_inspection(houses):
    table = houses(["a,0,0,4,0,Cerrada", "a,0,0,4,5,Evaluada", "b,90,0,3,0,Negada"], more="estado")
    assert table.bugs == (5, 0)
    assert "were taken to be free of bugs (row 4)" in said(table)


FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
    *("%d/%m/%y", "%d-%m-%y", "%d-%b-%y", "%B %d, %Y", "%m/%d/%Y %I:%M %p"),
]


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(("visits", "pick"), [("first", min), ("last", max)])
def test_shuffled_visits_are_put_in_order_of_date(houses, form, visits, pick):
    random = np.random.default_rng(1)
    days = {f"h{n}": random.choice(700, 3, replace=False).tolist() for n in range(60)}
    rows = [
        f'{name},{50 * n},0,4,{day},"{datetime(2017, 6, 1, 15) + timedelta(day):{form}}"'
        for n, name in enumerate(days)
        for day in days[name]
    ]
    table = houses(random.permutation(rows), visits)
    assert dict(zip(table.id, table.bugs, strict=True)) == {h: pick(d) for h, d in days.items()}


@pytest.mark.parametrize(
    ("more", "later", "earlier"),
    [
        ("Fecha de visita", "2 de enero de 2019", "24 de diciembre de 2018"),
        ("data", "3-out-18", "20-set-18"),
        ("date", "mar 2 abr 2019", "viernes 29 de marzo de 2019"),
        ("date", "1/1/78", "1/1/70"),
        ("date", "Jan-19", "Dec-18"),
        ("date", "2018-10", "2018-09"),
        ("date", "43397", "43193"),
        ("date", "5/5/2018 1:00 p. m.", "5/5/2018 12:30 p. m."),
        ("DIA,MES,AÑO", "1,2,2019", "30,11,2018"),
        ("mes,año", "octubre,2018", "abril,2018"),
        ("year,round", "2018,10", "2018,9"),
        ("visita", "2", "1"),
    ],
)
def test_other_ways_to_say_when(houses, more, later, earlier):
    rows = [f"a,0,0,4,7,{later}", f"a,0,0,4,2,{earlier}"]
    assert (houses(rows, "first", more).bugs, houses(rows, "last", more).bugs) == ((2,), (7,))


def test_day_and_month_are_not_guessed_where_it_matters(houses):
    rows = ["a,0,0,4,7,3/4/2018", "a,0,0,4,2,4/3/2018"]
    with pytest.raises(InputError, match=r"row 2.*day or its month first.*2018-04-23"):
        houses(rows)
    assert houses([*rows, "b,90,0,1,0,13/4/2018"]).bugs == (2, 0)
    assert houses([*rows, "b,90,0,1,0,4/13/2018"]).bugs == (7, 0)
    assert houses([*rows, "b,90,0,1,0,13/4/2018"], where={"id": "a"}).bugs == (2,)
    assert houses(["a,0,0,4,7,5/6/2018", "a,0,0,4,2,4/3/2018"]).bugs == (2,)
    with pytest.raises(InputError, match="dates of both kinds"):
        houses([*rows, "b,90,0,1,0,13/4/2018", "c,190,0,1,0,4/13/2018"])


def test_a_year_of_two_digits_may_come_first(houses):
    with pytest.raises(InputError, match="could be two dates"):
        houses(["a,0,0,4,7,18-04-03", "a,0,0,4,2,17-11-27"])


def test_dates_in_a_workbook(tmp_path):
    def first(other):
        book = openpyxl.Workbook()
        book.active.append(["id", "x", "y", "residents", "bugs", "fecha"])
        book.active.append(["a", 0, 0, 4, 7, date(2018, 9, 2)])
        book.active.append(["a", 0, 0, 4, 2, other])
        book.save(tmp_path / "houses.xlsx")
        return read_houses(tmp_path / "houses.xlsx", {}, visits="first").bugs

    assert first(date(2018, 5, 17)) == (2,)
    with pytest.raises(InputError, match="day or its month first"):  # 9/2/2018 may have been typed
        first("17/5/2018")


def test_a_slip_in_a_date_matters_only_between_visits(houses):
    rows = ["a,0,0,4,7,2018-05-01", "a,0,0,4,2,2018-04-01", "b,90,0,1,0,ayer"]
    assert houses(rows).bugs == (2, 0)
    with pytest.raises(InputError, match=r"row 4.*'ayer' is not a date"):
        houses([*rows, "b,90,0,1,3,2018-04-01"])


@pytest.mark.parametrize("text", ["3 al 5 de abril de 2018", "180403", "3/4", "23-abr", "2018.5"])
def test_what_is_not_one_whole_date_is_not_guessed_at(houses, text):
    with pytest.raises(InputError, match="is not a date"):
        houses(["a,0,0,4,7,2018-05-01", f"a,0,0,4,2,{text}"])


@pytest.mark.parametrize("second", ["2018-05-01", ""])
def test_the_file_decides_where_dates_do_not(houses, second):
    table = houses(["a,0,0,4,7,2018-05-01", f"a,0,0,4,2,{second}"], "last")
    assert table.bugs == (2,)
    assert "1 house has rows that differ, but have one date or none (rows 2-3)" in said(table)


def test_dates_under_another_heading_are_pointed_out(houses):
    rows = ["a,0,0,4,7,2018-05-01", "a,0,0,4,2,2018-04-01"]
    table = houses(rows, more="rociado")
    assert table.bugs == (7,)
    assert "in the order of the file" in said(table)
    assert 'columns = { date = "rociado" }' in said(table)
    assert houses(rows, more="rociado", columns={"date": "rociado"}).bugs == (2,)


def test_a_new_gps_fix_is_the_same_house_but_another_village_is_not(houses, saved):
    rows = ["7,0,0,4,1,", "7,-6,8,5,2,", "7,900,0,6,3,"]
    assert houses(rows, "last").residents == (5, 6)
    assert "over 25 m apart" in said(houses(rows, "last"))
    assert houses(rows, None).residents == (4, 5, 6)
    assert "If they are visits to one house, add visits" in said(houses(rows, None))
    text = "id,lat,lon,residents\na,-28.4,-65.7,1\na,-28.4001,-65.7,2\na,-28.401,-65.7,3\n"
    assert read_houses(saved(text), {}, visits="last").residents == (2, 3)


def test_dotted_and_missing_ids_are_not_merged(houses):
    rows = ["1.1,0,0,1,0,", "1.10,5,0,2,0,", "S/N,50,0,3,0,", "S/N,55,0,4,0,"]
    assert houses(rows).residents == (1, 2, 3, 4)
