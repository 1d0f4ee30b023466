import datetime
import zipfile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.chart import BarChart
from openpyxl.utils import datetime as dates

import chagas
from chagas import InputError
from chagas.files import workbooks
from chagas.files.cells import cleaned
from chagas.files.house_tables import read_houses
from tests.support import ROOT

HEADER = ["age", "tested", "positive"]
COUNTS = [HEADER, ["0-9", 100, 2], ["10+", 50, 20]]
HOUSES = [["id", "x", "y", "residents", "bugs"], ["a", 0, 0, 4, 3], ["b", 50, 0, 6, 0]]


@pytest.fixture
def workbook(tmp_path):
    def save(rows, merged=(), change=None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        if change:
            change(book.active)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


def rewritten(path, old, new):
    """Change a workbook's XML, to make what other programs write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).replace(b" />", b"/>") for name in archive.namelist()}
    parts = {name: part.replace(b"<v></v>", b"<v/>") for name, part in parts.items()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


def counts(path, **options):
    survey = chagas.read_survey(path, **options)
    return survey[["age_from", "tested", "positive"]].to_numpy().tolist()


def notes(path, **options):
    return " ".join(chagas.read_survey(path, **options).attrs["notes"])


def test_a_merged_cell_holds_its_value_in_every_row():
    path = ROOT / "tests" / "cases" / "merged-site.xlsx"
    assert counts(path, where={"site": "A"}) == [[0, 100, 2], [10, 100, 20], [30, 100, 50]]
    assert counts(path, where={"site": "B"}) == [[0, 80, 0], [10, 90, 3], [30, 70, 9]]


LAYOUTS = {
    "a title": ([["Serology, by age"], *COUNTS], ["A1:F1"]),
    "a header of two rows": (
        [["Age", None, "tested", "positive"], ["min", "max"], [0, 9, 100, 2], [10, None, 50, 20]],
        ["A1:B1", "C1:C2", "D1:D2"],
    ),
    "a group over known headings": (
        [["age", "People"], [None, "tested", "positive"], *COUNTS[1:]],
        ["A1:A2", "B1:C1"],
    ),
    "a tall header": ([HEADER, [], *COUNTS[1:]], ["A1:A2", "B1:B2", "C1:C2"]),
    "a tall row": ([*COUNTS[:2], [], COUNTS[2]], ["A2:A3", "B2:B3", "C2:C3"]),
    "a wide heading": ([[row[0], None, *row[1:]] for row in COUNTS], ["A1:B1"]),
    "a wide column": ([[*row, None] for row in COUNTS], ["C1:D1", "C2:D2", "C3:D3"]),
    "totals under a merged label": (
        [["site", *HEADER], ["A", *COUNTS[1]], [None, *COUNTS[2]], [None, "Total", 150, 22]],
        ["A2:A4"],
    ),
    "a range past the header": ([*COUNTS, ["Total", 150, 22]], ["C4:Z4"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_merged_layouts_give_the_plain_table(workbook, layout):
    assert counts(workbook(*LAYOUTS[layout])) == [[0, 100, 2], [10, 50, 20]]


def test_a_cell_merged_across_holds_its_value_in_every_column(workbook):
    path = workbook([["age_min", "age_max", *HEADER[1:]], [1, None, 9, 1], [2, 5, 9, 2]], ["A2:B2"])
    assert chagas.read_survey(path)["age_to"].tolist() == [2, 6]


def test_like_headings_are_told_apart_by_their_groups(workbook):
    rows = [["age", "Men", None, "Women"], [None, *HEADER[1:] * 2], ["0-9", 10, 1, 20, 3]]
    path = workbook(rows, ["A1:A2", "B1:C1", "D1:E1"])
    with pytest.raises(InputError, match="Men tested, Men positive, Women tested"):
        counts(path)
    women = {"tested": "Women tested", "positive": "Women positive"}
    assert counts(path, columns=women) == [[0, 20, 3]]


def test_merged_counts_are_not_doubled_in_silence(workbook):
    with pytest.raises(InputError, match=r"row 3.*merged over several rows"):
        counts(workbook(COUNTS, ["B2:B3", "C2:C3"]))
    houses = read_houses(workbook(HOUSES, ["D2:D3"]), {})
    assert houses.residents == (4, 4)
    assert "'residents' was taken whole, not shared out, in row 3" in houses.notes[0]


@pytest.mark.parametrize("column", range(5))
def test_a_formula_with_no_saved_value_is_not_a_gap(workbook, column):
    path = workbook(HOUSES, change=lambda sheet: sheet.cell(3, column + 1, "=1+1"))
    with pytest.raises(InputError, match=r"row 3.*formula with no saved value"):
        read_houses(path, {}, incomplete="skip")


def test_where_does_not_drop_a_formula_with_no_saved_value(workbook):
    rows = [["site", *HEADER], ["A", 5, 9, 1], ["=A2", 6, 9, 1]]
    with pytest.raises(InputError, match=r"row 3, column 'site'.*no saved value"):
        counts(workbook(rows), where={"site": "A"})


def test_formulas_that_are_not_read_do_no_harm(workbook):
    rows = [[*HEADER, "prevalence"], ["0-9", 100, 2, "=C2/B2"], ["Total", "=SUM(B2:B2)"]]
    assert counts(workbook(rows)) == [[0, 100, 2]]


def test_saved_values_are_read_but_placeholders_are_not(workbook):
    def saved(value):
        return rewritten(workbook([HEADER, ["0-9", 100, "=1+1"]]), b"<v/>", b"<v>%d</v>" % value)

    assert counts(saved(2)) == [[0, 100, 2]]
    with pytest.raises(InputError, match="no saved value"):
        counts(saved(0))
    assert counts(rewritten(saved(0), b'fullCalcOnLoad="1"', b"")) == [[0, 100, 0]]


def test_a_formula_that_gives_empty_text_is_a_gap(workbook):
    path = workbook([*HOUSES[:2], ["b", 50, 0, 6, '=""']])
    houses = read_houses(rewritten(path, b'r="E3"', b'r="E3" t="str"'), {})
    assert "1 of 2 houses were not inspected" in houses.notes[0]


def with_hidden(rows, state="hidden"):
    def add(sheet):
        old = sheet.parent.create_sheet("old", 0)
        for row in rows:
            old.append(row)
        old.sheet_state, sheet.parent.active = state, sheet

    return add


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
@pytest.mark.parametrize("old", [[HEADER, ["0+", 9, 9]], [[*HEADER, "year"], ["0+", 9, 9, 1999]]])
def test_a_hidden_sheet_gives_way(workbook, old, state):
    path = workbook(COUNTS, change=with_hidden(old, state))
    assert counts(path) == [[0, 100, 2], [10, 50, 20]]
    assert "and not the hidden sheet 'old'" in notes(path)


def test_a_hidden_sheet_is_read_only_if_no_table_is_in_sight(workbook):
    with pytest.raises(InputError, match=r"no column for.*not the hidden sheet 'old'"):
        counts(workbook([["Alter", "getestet"], ["0-9", 5]], change=with_hidden(COUNTS)))
    path = workbook([["Read me"]], change=with_hidden(COUNTS))
    assert "the hidden sheet 'old' was read" in notes(path)


def test_hidden_rows_and_columns_are_named(workbook):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True

    said = notes(workbook(COUNTS, change=hide))
    assert "hidden rows were read with the others: row 3" in said
    assert "the hidden column 'tested'" in said


def test_a_summary_sheet_is_read_before_the_people_behind_it(workbook):
    def add(sheet):
        people = sheet.parent.create_sheet("people", 0)
        for row in (["year", "age", "result", "name"], [2000, 5, 1, "a"]):
            people.append(row)

    assert counts(workbook(COUNTS, change=add)) == [[0, 100, 2], [10, 50, 20]]


def formatted(cell, number_format):
    return lambda sheet: setattr(sheet[cell], "number_format", number_format)


@pytest.mark.parametrize(
    ("number_format", "heading", "expected"),
    [
        ("0.0%", "percent", 0.5),
        ("0.0%_);[Red](0.0%)", "prevalence", 0.5),
        ("[<1]0.0%;0", "percent", 0.5),
        *((each, "percent", 0.005) for each in ("0.0_%", "0.0*%", "0.0;-0.0%", "[>1]0%;0.0")),
        ("0.0_%", "prevalence", 0.5),
        *((each, "prevalence", 0.005) for each in ('0.0"%"', r"0.0\%", '0.0" %"', "0.0[$%-409]")),
    ],
)
def test_a_percent_sign_in_a_format_is_read_as_shown(workbook, number_format, heading, expected):
    path = workbook([["age", heading], ["0+", 0.5]], change=formatted("B2", number_format))
    assert chagas.read_survey(path)["prevalence"].tolist() == pytest.approx([expected])


def test_a_format_does_not_multiply_a_count(workbook):
    for number_format in ("0_%", '0"%"'):
        path = workbook(HOUSES, change=formatted("D2", number_format))
        assert read_houses(path, {}).residents == (4, 6)
    with pytest.raises(InputError, match=r"row 2.*is a percentage"):
        read_houses(workbook(HOUSES, change=formatted("D2", "0%")), {})


@pytest.mark.parametrize("epoch", [dates.WINDOWS_EPOCH, dates.MAC_EPOCH])
@pytest.mark.parametrize("iso_dates", [False, True])
def test_every_kind_of_cell_is_read_as_openpyxl_reads_it(workbook, epoch, iso_dates):
    day = datetime.datetime(2019, 1, 4)
    rich = CellRichText("rich ", TextBlock(InlineFont(b=True), "text"))
    rows = [
        [1, -2.5, 1e-20, 10**15, True, False, None, "#N/A", " año ", "007", "a&<b", rich],
        [],
        [None, day, day.date(), day.replace(hour=6), datetime.time(9), datetime.timedelta(1.5)],
    ]

    def change(sheet):
        sheet.parent.epoch, sheet.parent.iso_dates = epoch, iso_dates
        sheet["AB9"], sheet["AB9"].number_format = 43469, "d-mmm"  # the age band 1-4, mistaken
        sheet.parent.create_chartsheet("chart", 0).add_chart(BarChart())
        sheet.parent.create_sheet("second")["B2"] = 5

    path = workbook(rows, change=change)
    book, read = openpyxl.load_workbook(path), workbooks.sheets(path.read_bytes(), path)
    assert [sheet.name for sheet in read] == ["Sheet", "second"]
    for sheet in read:
        cells = {(n, i): cell for n, row in sheet.rows for i, cell in enumerate(row) if cell != ""}
        assert cells == {
            (cell.row, cell.column - 1): cleaned([cell.value])[0]
            for row in book[sheet.name]
            for cell in row
            if cell.value is not None
        }


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"</worksheet>", b'<extLst><ext uri="{CCE6A557-97BC-4b89}"/></extLst></worksheet>'),
        (b"cellStyles", b"unknown"),
        (b'Target="/xl/worksheets', b'Target="worksheets'),
    ],
)
def test_what_other_programs_write_is_read_without_a_warning(workbook, old, new):
    assert counts(rewritten(workbook(COUNTS), old, new)) == [[0, 100, 2], [10, 50, 20]]


def test_a_merged_range_costs_only_the_rows_that_it_fills(workbook):
    path = rewritten(workbook(COUNTS, ["D1:D2"]), b"D1:D2", b"D1:Z1048576")
    assert len(workbooks.sheets(path.read_bytes(), path)[0].merged) == 3 * 23 - 1
    assert counts(path) == [[0, 100, 2], [10, 50, 20]]


def test_the_limits_on_size_hold(workbook, monkeypatch):
    path = workbook(COUNTS, ["D1:Z3"])
    monkeypatch.setattr(workbooks, "_MERGED_CELLS", 50)
    with pytest.raises(InputError, match="too many cells are merged"):
        counts(path)
    rewritten(path, b"<sheetData>", b"<sheetData>" + b" " * 10**5)
    monkeypatch.setattr(chagas.limits, "FILE_BYTES", 10**4)
    with pytest.raises(InputError, match="unpacks to too much"):
        workbooks.sheets(path.read_bytes(), path)
    with pytest.raises(InputError, match="over the limit"):
        counts(path)


def test_a_strict_workbook_is_refused_as_such(workbook):
    path = workbook(COUNTS)
    for part in (b"spreadsheetml", b"officeDocument"):
        rewritten(
            path, b"schemas.openxmlformats.org/%s/2006" % part, b"purl.oclc.org/ooxml/" + part
        )
    with pytest.raises(InputError, match="Strict Open XML"):
        chagas.read_survey(path)
