import openpyxl
import pytest

import chagas
from chagas import InputError
from chagas.files.draws import read_draws
from chagas.files.house_tables import read_houses
from deterministic.analysis import assumptions
from tests.support import codes

FOUND_ALONE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
NAMED = ["mac_roman", "cp850"]
WORDS = [
    *("niños", "NIÑOS", "Peñón", "Ñuble", "José", "Tucumán", "Perú", "Güemes", "São João"),
    *("Conceição", "CONCEIÇÃO", "MARÇO", "RÍO", "Ipê", "Santa Fé", "Área 3", "Nº 4", "sí", "Ñ"),
]
SIGNS = ["0–9", "Norte–Sur", "O’Higgins", "“A”", "28°", "La\xa0Paz", "5 €", "1ª", "±", "½ ½"]
HOUSES = "código,x,y,habitantes,infestación,cantón\na,0,0,4,sí,Peñón\nb,9,0,3,no,Sur\n"
SURVEYS = "año,age,tested,positive\n1990,0+,10,5\n2010,0+,10,1\n"
DRAWS = "stat,p\n,0.2\n,0.3\n,0.4\nmínimo,0.2\n"


def house(name):
    return f"id;x;y;residents\r\n{name};0,5;0,25;4\r\n"


def says_encoding(table):
    return [note for note in table.notes if "encoding" in note]


@pytest.mark.parametrize("encoding", FOUND_ALONE)
def test_a_tiny_table_with_one_accent_or_sign_needs_no_encoding(saved, encoding):
    for name in WORDS + SIGNS:
        table = read_houses(saved(house(name).encode(encoding)), {})
        assert (table.id, says_encoding(table)) == ((name,), [])


@pytest.mark.parametrize("encoding", FOUND_ALONE[:-1])
def test_a_table_that_is_unlike_prose_is_still_unicode(saved, encoding):
    text = "age,result,,,,,,\n" + "≥50,+,,,,,,\n<1,-,,,,,,\n" * 20
    survey = chagas.read_survey(saved(text.encode(encoding)))
    assert survey[["age_from", "positive"]].to_numpy().tolist() == [[0, 0], [50, 20]]


@pytest.mark.parametrize("encoding", FOUND_ALONE + NAMED)
def test_any_encoding_may_be_named(saved, encoding):
    table = read_houses(saved(HOUSES.encode(encoding)), {}, {"cantón": "Peñón"}, encoding=encoding)
    assert (table.id, table.bugs, says_encoding(table)) == (("a",), (1,), [])
    for name in WORDS:
        table = read_houses(saved(house(name).encode(encoding)), {}, encoding=encoding)
        assert (table.id, says_encoding(table)) == ((name,), [])


@pytest.mark.parametrize("page", NAMED)
@pytest.mark.parametrize(
    ("text", "read"),
    [
        (SURVEYS, chagas.read_survey),
        ("age,result,número\n5,1,30\n5,0,20\n5,0,9\n", chagas.read_survey),
        ("id,x,y,residents,INFESTACIÓN\na,0,0,4,1\n", lambda path: read_houses(path, {})),
        ("id,x,y,residents,estado\na,0,0,4,NÃO VISITADA\n", lambda path: read_houses(path, {})),
        (DRAWS, lambda path: read_draws(path, ["p"])),
        (DRAWS.upper(), lambda path: read_draws(path, ["p"])),
    ],
)
def test_a_garbled_word_that_would_be_passed_over_is_refused(saved, text, read, page):
    with pytest.raises(InputError, match=f'encoding = "{page}"'):
        read(saved(text.encode(page)))


@pytest.mark.parametrize("page", NAMED)
@pytest.mark.parametrize("name", ["Peñón", "Conceição", "Tucumán", "Ipê"])
def test_an_error_from_a_garbled_word_suggests_the_encoding(saved, page, name):
    path = saved(f"id,x,y,residents,{name}\n{name},0,0,4,1\n".encode(page))
    for options in ({"where": {"id": name}}, {"where": {name: 1}}, {"columns": {"bugs": name}}):
        with pytest.raises(InputError, match=f'encoding = .*"{page}"'):
            read_houses(path, **{"columns": {}} | options)


@pytest.mark.parametrize("page", NAMED)
def test_a_garbled_word_that_changes_no_number_is_named(saved, page):
    [note] = says_encoding(read_houses(saved(house("Peñón").encode(page)), {}))
    assert "'Peñón'" in note
    assert f'encoding = "{page}"' in note


@pytest.mark.parametrize("band", ["0–9", "≥50"])
def test_an_error_from_a_garbled_sign_suggests_an_encoding(saved, band):
    path = saved(f"age,tested,positive\n{band},10,5\n".encode("mac_roman"))
    with pytest.raises(InputError, match=r'not an age band.*encoding = "mac_roman"'):
        chagas.read_survey(path)
    assert chagas.read_survey(path, encoding="mac_roman")["positive"].tolist() == [5]


def test_utf_8_with_a_stray_byte_is_not_misread(saved):
    with pytest.raises(InputError, match="may be 'año'"):
        chagas.read_survey(saved(SURVEYS.encode() + b"\xa0\n"))


@pytest.mark.parametrize(
    ("written", "named"),
    [
        *(("utf-8", "mac_roman"), ("utf-8-sig", "cp850"), ("utf-16", "mac_roman")),
        *(("utf-8", "ascii"), ("utf-8", "utf-16"), ("cp1252", "utf-8"), ("cp1252", "utf-16")),
        *(("cp1252", "mac_roman"), ("cp850", "mac_roman"), ("mac_roman", "cp850")),
    ],
)
def test_an_encoding_that_does_not_fit_is_refused(saved, written, named):
    with pytest.raises(InputError, match=r"is not in the encoding|in another encoding"):
        chagas.read_survey(saved(SURVEYS.encode(written)), encoding=named)


@pytest.mark.parametrize("encoding", ["mac roma", "", "hex", "a\0", 850, True, ["cp850"]])
def test_an_unknown_encoding_is_refused(saved, encoding):
    with pytest.raises(InputError, match=r"Unknown encoding.*mac_roman"):
        chagas.read_survey(saved(SURVEYS), encoding=encoding)


def test_a_scenario_names_the_encoding_of_each_table(saved):
    saved(HOUSES.encode("mac_roman"), "houses.csv")
    saved("age,tested,positive,región\n0+,10,5,Peñón\n0+,9,1,Sur\n".encode("cp850"), "survey.csv")
    target = 'survey = "survey.csv"\nat = 0\nencoding = "cp850"\nwhere = { "región" = "Peñón" }'
    files = 'model = "village"\nhouses = "houses.csv"\nuncertain = "draws.csv"\n'
    for page, encoding in [
        ("mac_roman", '"mac_roman"'),
        ("cp850", '{ houses = "mac_roman", uncertain = "cp850" }'),
        ("utf-8", '{ houses = "mac_roman" }'),
    ]:
        saved(DRAWS.replace(",p", ",beta").encode(page), "draws.csv")
        path = saved(f"{files}encoding = {encoding}\n[[targets]]\n{target}", "s.toml")
        scenario = chagas.scenario(path)
        stored = chagas.scenario(saved(chagas.to_toml(scenario), "stored.toml"))
        for each in (scenario, stored):
            assert each.house_table.bugs == (1, 0)
            assert each.uncertain.draws == {"beta": (0.2, 0.3, 0.4)}
            assert [(seen.positive, seen.tested) for seen in each.targets] == [(5, 10)]
        assert {"house-table", "draws-table", "survey-table"} <= set(codes(assumptions(scenario)))
        assert "house-table" in codes(assumptions(stored))


def test_an_encoding_reaches_the_table_of_a_base(saved):
    saved(HOUSES.encode("cp850"), "houses.csv")
    base = saved('model = "village"\nhouses = "houses.csv"', "base.toml")
    assert chagas.scenario(base, encoding="cp850").size == 7
    assert chagas.scenario(saved('base = "base.toml"\nencoding = "cp850"', "s.toml")).size == 7


def test_an_encoding_with_nothing_to_apply_to_is_refused(saved, tmp_path):
    openpyxl.Workbook().save(book := tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="needs no encoding"):
        chagas.read_survey(book, encoding="cp850")
    for settings in ({}, {"houses": book}, {"uncertain": "posterior"}):
        with pytest.raises(InputError, match="encoding has no CSV file"):
            chagas.scenario("chaco", encoding="cp850", **settings)
    misplaced = 'model = "village"\nuncertain = "d.csv"\n[parameters]\nencoding = "cp850"'
    with pytest.raises(InputError, match=r"encoding stands under \[parameters\]"):
        chagas.scenario(saved(misplaced, "s.toml"))
