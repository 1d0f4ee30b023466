import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import chagas
from chagas import InputError
from chagas.files.house_tables import read_houses
from chagas.scenarios import defining_text, from_document
from tests.support import ROOT, noted

CASES = ROOT / "tests" / "cases"
GAPS = CASES / "houses-with-gaps.csv"
COLUMNS = {"id": "house.code", "x": "long", "y": "lat", "infested": "v.inf"}
NORTE = """model = "village"
houses = "houses-with-gaps.csv"
columns = { id = "house.code", x = "long", y = "lat", infested = "v.inf" }
where = { village = "Norte" }
incomplete = "skip"
"""
LEFT_OUT = "2 of 5 rows were left out"


@pytest.fixture
def houses(tmp_path):
    def read(text, columns=None, **options):
        (tmp_path / "houses.csv").write_text(text, "utf-8")
        return read_houses(tmp_path / "houses.csv", columns or {}, **options)

    return read


@pytest.fixture
def norte(tmp_path):
    shutil.copy(GAPS, tmp_path)
    (tmp_path / "norte.toml").write_text(NORTE)
    return tmp_path / "norte.toml"


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as raised:
        read(*arguments, **options)
    return str(raised.value)


def test_one_village_is_read_from_a_table_with_gaps(norte):
    in_python = chagas.scenario(
        "village", houses=GAPS, columns=COLUMNS, where={"village": "Norte"}, incomplete="skip"
    )
    for scenario in (chagas.scenario(norte), in_python):
        table = scenario.house_table
        assert (table.id, scenario.size) == (("K01", "K02", "K05"), 18)
        assert (table.x, table.y) == ((410.2, 388.9, 497.3), (1203.5, 1260.1, 1242.7))
        np.testing.assert_equal(table.bugs, (1, 0, math.nan))


def test_arguments_say_how_to_read_the_houses_that_a_file_names(norte):
    assert chagas.scenario(norte, where={"village": "Sur"}).house_table.id == ("K06",)
    assert "2 of 5 rows are incomplete" in refusal(chagas.scenario, norte, incomplete="refuse")


def assert_says_what_was_left_out(command, name, source, out):
    result = command(name, source, "--replicates", 2, "--duration", "1y", "--json", "--out", out)
    assert sum(LEFT_OUT in note for note in result.json["notes"]) == 1
    for file in ("report.html", "scenario.toml"):
        assert LEFT_OUT in Path(out, file).read_text("utf-8")


def test_a_run_and_its_rerun_say_how_many_rows_were_left_out(command, norte):
    assert_says_what_was_left_out(command, "run", norte, "first")
    assert_says_what_was_left_out(command, "run", "first/scenario.toml", "again")
    with xr.open_dataset("again/ensemble.nc") as ensemble:
        assert LEFT_OUT in ensemble.attrs["scenario"]


@pytest.mark.slow
def test_other_commands_say_how_many_rows_were_left_out(command, norte):
    assert LEFT_OUT in command("analyse", norte).out
    assert_says_what_was_left_out(command, "extinction", norte, "extinction")


def test_one_refusal_gives_every_cause():
    message = refusal(read_houses, GAPS, {})
    for part in (
        'id = "house.code"',
        'x = "long", y = "lat"',
        "row 4, missing residents; row 5, missing a position",
        'incomplete = "skip"',
        'infested = "v.inf"',
    ):
        assert part in message


def test_all_incomplete_rows_are_listed(houses):
    lacking = set(np.random.default_rng(1).choice(np.arange(2, 609), 220, replace=False).tolist())
    text = "id,x,y,residents\n" + "".join(
        f"h{row},{row},0,{'NA' if row in lacking else 3}\n" for row in range(2, 609)
    )
    listed = refusal(houses, text).split("220 of 607 rows are incomplete: rows ")[1]
    ends = [[*map(int, each.split("-"))] for each in listed.split(", missing")[0].split(", ")]
    assert {row for each in ends for row in range(each[0], each[-1] + 1)} == lacking
    assert len(houses(text, incomplete="skip").id) == 387


def test_faults_in_several_columns_come_together(houses):
    message = refusal(houses, "id,x,y,residents,bugs\na,0,0,four,1\nb,z,0,five,1\nc,9,9,3,lots\n")
    for part in ("3 things", "'four'", "row 3 ('five')", "'z'", "'lots'"):
        assert part in message


@pytest.mark.parametrize(
    ("pair", "good", "gap"),
    [
        ("lat,long", "-28.4,-65.7", "0,0,3"),
        ("easting,northing", "231000,8183000", "0.0,0.0,3"),
        ("x,y", "5,5", ",7,3"),
        ("x,y", "5,5", "7,7,Cerrada"),
    ],
)
def test_gaps_of_each_kind_are_skipped(houses, pair, good, gap):
    text = f"id,{pair},residents\na,{good},4\nb,{gap}\n"
    assert houses(text, incomplete="skip").id == ("a",)
    assert "row 3 ('b')" in refusal(houses, text)


def test_skipping_leaves_slips_empty_houses_and_the_origin_alone(houses):
    text = "id,x,y,residents\na,0,0,4\nb,70,0,0\n"
    assert houses(text, incomplete="skip").residents == (4, 0)
    assert "not a number" in refusal(houses, text + "c,9,9,4x\n", incomplete="skip")
    assert "1 of 1 rows" in refusal(houses, "id,x,y,residents\na,0,0,\n", incomplete="skip")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"skip"', '"skipp"', "did you mean 'skip'"),
        ('"Norte"', '"Nortte"', "did you mean 'Norte'"),
        ('"Norte"', "[]", "where.village = .* is not allowed"),
        ('{ village = "Norte" }', '"Norte"', "is not a table"),
        ("village =", "vilage =", "did you mean 'village'"),
        ('"Norte"', '"Sur", house.code = "K01"', "no row where"),
        ("incomplete", "[parameters]\nincomplete", "move it above"),
    ],
)
def test_bad_keys_are_refused(norte, old, new, message):
    norte.write_text(NORTE.replace(old, new))
    with pytest.raises(InputError, match=message):
        chagas.scenario(norte)


@pytest.mark.parametrize("key", [{"where": {"a": "b"}}, {"incomplete": "skip"}])
def test_the_keys_need_a_file(key):
    assert "has no file to apply to" in refusal(chagas.scenario, "village", **key)


def in_villages(*names):
    rows = (f"h{n},{name},{10 * n},0,3\n" for n, name in enumerate(names))
    return "id,village,x,y,residents\n" + "".join(rows)


def test_where_takes_numbers_and_lists_in_any_case(houses):
    text = in_villages("7", "El  Peñón", "el pen\u0303o\u0301n", "Sur")
    assert houses(text, where={"village": [7, "El Peñón"]}).id == ("h0", "h1", "h2")


def test_where_names_the_rows_that_may_belong(houses):
    table = houses(
        in_villages("Peñón", "Peñón", "", "Penon", "Peñón (alto)", "Sur"),
        where={"village": "Peñón"},
    )
    assert "no value under 'village' were left out: 1 (row 4)" in table.notes[1]
    assert "left out: 2 ('Penon' and 'Peñón (alto)')" in table.notes[2]


@pytest.mark.parametrize("names", [("A", "", "", "B", ""), ("", "A", "", "B", "")])
def test_where_refuses_labels_that_stand_only_in_first_rows(houses, names):
    assert "as when merged cells" in refusal(houses, in_villages(*names), where={"village": "A"})


def test_a_heading_named_exactly_wins():
    path = CASES / "headings-by-case.csv"
    table = read_houses(path, {"longitude": "LON", "latitude": "LAT"})
    assert math.dist(*zip(table.x, table.y, strict=True)) == pytest.approx(148, abs=0.5)
    assert not any("share one position" in note for note in table.notes)
    rounded = read_houses(path, {"longitude": "lon", "latitude": "lat"})
    assert "2 of 2 houses share one position" in rounded.notes[-1]
    assert "both match 'Lon'" in refusal(read_houses, path, {"longitude": "Lon", "latitude": "LAT"})
    assert "'lat' and 'LAT' could be latitude" in refusal(read_houses, path, {})


def test_a_heading_that_stands_twice_is_not_guessed(houses):
    text = "id,x,y,n,n\na,0,0,4,{}\n"
    assert "both match 'n'" in refusal(houses, text.format(5), {"residents": "n"})
    assert houses(text.format(4), {"residents": "n"}).residents == (4,)


def test_a_named_column_that_goes_unread_is_noted(houses):
    table = houses("id,x,y,residents,bugs,seen\na,0,0,4,7,no\n", {"infested": "seen"})
    assert "'seen' was named as infested, but other columns were read" in table.notes[0]


def test_small_metres_under_lat_and_long_are_noted(houses):
    assert 'x = "long"' in houses("id,lat,long,residents\na,5,8,4\nb,60,95,4\n").notes[0]


def test_notes_on_reading_do_not_disown_stored_runs(tmp_path):
    lists = {"id": ["a", "b"], "x": [0.0] * 2, "y": [0.0] * 2, "residents": [3, 4], "bugs": [0, 2]}
    scenario = chagas.scenario("village", houses=lists)
    assert len(scenario.house_table.notes) == 1
    assert scenario.house_table.notes[0] not in defining_text(scenario)
    (tmp_path / "s.toml").write_text(chagas.to_toml(scenario), "utf-8")
    assert chagas.scenario(tmp_path / "s.toml").house_table == scenario.house_table


WORDS = {
    0: "non-infested|Not infested|uninfested|noninfested|no infestada|não infestado|sin vinchucas"
    "|sem barbeiros|no bugs|bug-free|not found|N|neg|-",
    1: "infested|Infestada|sí|Y|++|pos",
    math.nan: "not inspected|no inspeccionada|não visitada|no data|sin datos|?",
}


@pytest.mark.parametrize("meaning", WORDS)
def test_words_for_infestation(houses, meaning):
    words = ["+", "no", *WORDS[meaning].split("|")]
    text = "".join(f"{n},{n},0,3,{word}\n" for n, word in enumerate(words))
    bugs = houses("id,x,y,residents,infested\n" + text).bugs
    np.testing.assert_equal(bugs[2:], [meaning] * (len(words) - 2))


@pytest.mark.parametrize("word", ["not negative", "no sabe", "infested?", "none"])
def test_doubtful_words_are_refused(houses, word):
    assert "row 3" in refusal(houses, f"id,x,y,residents,bugs\na,0,0,3,5\nb,9,9,3,{word}\n")


@pytest.mark.parametrize(
    ("text", "message"), [("id,x,y\0,residents\na,0,0,3\n", "encoding"), ("id x y\n", "no commas")]
)
def test_a_file_that_is_not_csv_is_not_called_empty(houses, text, message):
    assert message in refusal(houses, text)


def test_houses_far_from_the_rest_are_named(command):
    scenario = chagas.scenario(CASES / "stray-houses.toml")
    again = from_document(tomllib.loads(chagas.to_toml(scenario)))
    assert again.house_table.notes == scenario.house_table.notes
    result = command("run", CASES / "stray-houses.toml", "--duration", 1, "--workers", 1, "--json")
    assert "houses '4' and '12' lie 50 km" in noted(result.json, "house-table")


@pytest.mark.parametrize("spread", [50, 500, 5000])
def test_only_a_slip_makes_a_stray_in_a_dense_or_a_scattered_village(houses, spread):
    def notes(points):
        rows = (f"h{n},{x:.0f},{y:.0f},4,0" for n, (x, y) in enumerate(points))
        return " ".join(houses("\n".join(["id,x,y,residents,bugs", *rows])).notes)

    for seed in range(20):
        points = np.random.default_rng(seed).normal((500_000, 7_100_000), spread, (30, 2))
        assert "from the rest" not in notes(points)
        points[7, 1] /= 10
        assert "house 'h7' lies" in notes(points)


@pytest.mark.parametrize(
    "headings",
    [
        "numhabitantes,numperro,numgallinas",
        "Nº de habitantes,N° perros,Número de gallinas",
        "n_residents,num_dogs,Number of chickens",
        "total residentes,qtd_caes,NGalinhas",
    ],
)
def test_a_heading_may_say_that_it_counts(houses, headings):
    table = houses(f"id,x,y,{headings}\na,0,0,4,2,9\nb,50,0,5,0,1", animals=["dogs", "chickens"])
    assert (table.residents, table.dogs, table.chickens) == ((4, 5), (2, 0), (9, 1))


@pytest.mark.parametrize("heading", ["perro", "no_dogs", "perros_infectados"])
def test_a_heading_that_may_not_count_dogs_is_left_to_the_user(houses, heading):
    table = houses(f"id,x,y,residents,{heading}\na,0,0,4,1\nb,50,0,5,0", animals=["dogs"])
    assert not table.dogs and "columns = { dogs =" in " ".join(table.notes)
