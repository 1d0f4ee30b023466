import pytest

import chagas
from chagas import InputError
from chagas.files.house_tables import read_houses
from tests.support import ROOT


@pytest.fixture
def chosen(saved):
    """Return the cells that `where` keeps of a column, and the notes."""

    def choose(cells, value, heading="block"):
        rows = (f"{cell};h{n};{50 * n};0;{n + 1}" for n, cell in enumerate(cells.split()))
        path = saved("\n".join([f"{heading};casa;x;y;residents", *rows]))
        table = read_houses(path, {}, {heading: value})
        return " ".join(cells.split()[n - 1] for n in table.residents), " ".join(table.notes)

    return choose


@pytest.mark.parametrize("value", ["1", "1.0", 1, 1.0])
def test_one_point_zero_is_one(value):
    path = ROOT / "tests" / "cases" / "sex-as-number.csv"
    survey = chagas.read_survey(path, where={"sex": value})
    assert (survey["tested"].sum(), survey["positive"].sum()) == (5, 3)


@pytest.mark.parametrize(
    ("cells", "value", "kept", "note"),
    [
        ("1 1,0 1,00 2,5 11", 1, "1 1,0 1,00", "3 of 5"),
        ("2,5 3,5", 2.5, "2,5", "1 of 2"),
        ("2,5 3,5", "2.5", "2,5", "1 of 2"),
        ("0.5 0.50 5", "0.5", "0.5 0.50", "2 of 3"),
        ("-1 -1.0 1", -1, "-1 -1.0", "2 of 3"),
        ("1.000 1.125 2.5", 1, "1.000", "1 of 3"),
        ("2.50 3.50", 2.5, "2.50", "taken for a number, and so matches '2.50'"),
        ("04 4 5", 4, "04 4", "taken for a number, and so matches '04'"),
        ("04 4 5", "04", "04", "taken for a code, so rows with '4' were left out"),
        ("1.1 1.10 1.2", "1.10", "1.10", "taken for a code, so rows with '1.1' were left out"),
        ("1.1 1.10 1.2", "1.1", "1.1", "taken for a code, so rows with '1.10' were left out"),
        ("1.1 1.10 1.2", ["1.1", "1.10"], "1.1 1.10", "2 of 3"),
        ("1000 1.000 7", 1000, "1000", "could be two numbers"),
        ("12345678901234567 12345678901234568", 12345678901234567, "12345678901234567", "1 of 2"),
    ],
)
def test_numbers_match_as_numbers_and_codes_as_codes(chosen, cells, value, kept, note):
    found, notes = chosen(cells, value)
    assert found == kept
    assert note in notes


@pytest.mark.parametrize(
    ("cells", "value", "heading"),
    [
        ("1.1 1.10 1.2", 1.10, "block"),  # TOML cannot tell which was written
        ("1.1 1.13.7", "1.10", "block"),
        ("1.1 1.2", "1.10", "id"),
    ],
)
def test_a_dotted_code_is_not_taken_for_another(chosen, cells, value, heading):
    with pytest.raises(InputError, match="may be codes"):
        chosen(cells, value, heading)
