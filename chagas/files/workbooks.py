"""Read the sheets of an xlsx file as a spreadsheet shows them."""

import io
import operator
import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, fromstring, iterparse

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from chagas import limits
from chagas.errors import InputError
from chagas.files.cells import UNSAVED, Cell, Place, Sheet, ShownAsPercent, cleaned
from chagas.threads import quietly

_MERGED_CELLS = 10 * limits.TABLE_ROWS
_STRICT = "{http://purl.oclc.org/ooxml/"
_TRUE = ("1", "true")
# In a number format: quoted text, [a colour, condition or currency], \escaped, _space and *fill.
_FORMAT_PART = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<>|[<>]=?|=)\s*(-?[0-9]*\.?[0-9]+)]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}


@dataclass
class _Layout:
    """What openpyxl does not tell of a sheet that it streams.

    It would tell if it loaded the sheet whole. But that takes several times the memory, and makes
    an object of each cell in a merged range, however vast, before any limit can be applied.
    """

    merged: list[str] = field(default_factory=list)
    formulas: dict[Place, str | None] = field(default_factory=dict)  # with their saved values
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


def sheets(content: bytes, path: Path) -> list[Sheet]:
    try:
        reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
        if sum(part.file_size for part in reader.archive.infolist()) > 4 * limits.FILE_BYTES:
            raise ValueError("it unpacks to too much")
        with quietly:
            reader.read()
            parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            # openpyxl's own record of this flag is true where the file does not have it.
            settings = fromstring(reader.archive.read(reader.parser.workbook_part_name))
            if settings.tag.startswith(_STRICT):  # in which openpyxl finds no sheets
                raise ValueError("it is in the Strict Open XML format")
            computes_on_opening = any(each.get("fullCalcOnLoad") in _TRUE for each in settings)
            return [
                _sheet(each, _layout(reader.archive.open(parts[each.title])), computes_on_opening)
                for each in reader.wb.worksheets
            ]
    except Exception as error:  # a damaged workbook fails in many ways
        mend = 'save it as "Excel Workbook (.xlsx)", or as CSV.'
        raise InputError(f"{path} cannot be read as xlsx ({error}): {mend}") from None


def _sheet(sheet: Any, layout: _Layout, computes_on_opening: bool) -> Sheet:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = {
        number: row
        for number, cells in enumerate(sheet.iter_rows(), start=1)
        if (row := cleaned(list(map(_as_shown, cells))))
    }
    # Some writers save 0 for every formula, and ask the spreadsheet to compute them on opening.
    placeholders = computes_on_opening and set(layout.formulas.values()) == {"0"}
    for (number, position), saved in layout.formulas.items():
        if saved is None or placeholders:
            _put(rows.setdefault(number, []), position, UNSAVED)
    merged = _fill_merged(rows, layout.merged)
    hidden = sheet.sheet_state != "visible"
    return Sheet(
        sheet.title, sorted(rows.items()), merged, hidden, layout.hidden_rows, layout.hidden_columns
    )


def _layout(source: IO[bytes]) -> _Layout:
    layout, number = _Layout(), 0
    for _, element in iterparse(source):
        tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in _TRUE
        if tag == "row":
            number = int(float(element.get("r", number + 1)))
            if hidden:
                layout.hidden_rows.add(number)
            if element.find("*/{*}f") is not None:
                layout.formulas |= _formulas(element, number)
            element.clear()
        elif tag == "col" and hidden:
            last = min(int(element.attrib["max"]), 2**14)
            layout.hidden_columns.update(range(max(int(element.attrib["min"]), 1) - 1, last))
        elif tag == "mergeCell":
            layout.merged.append(element.attrib["ref"])
    return layout


def _formulas(row: Element, number: int) -> dict[Place, str | None]:
    saved, column = {}, 0
    for cell in row:
        column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if cell.find("{*}f") is not None:
            value = cell.findtext("{*}v")
            # Empty text is a result, as of =IF(A1="", "", A1). An empty number is not.
            saved[number, column - 1] = value if value or cell.get("t") == "str" else None
    return saved


def _fill_merged(rows: dict[int, list[Cell]], ranges: list[str]) -> dict[Place, Place]:
    """Copy each merged value over its range. A row with nothing of its own stays empty."""
    numbers, origins = sorted(rows), dict[Place, Place]()
    for left, top, right, bottom in map(range_boundaries, ranges):
        first = rows.get(top, [])
        value = first[left - 1] if left <= len(first) else ""
        covered = numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if len(origins) + len(covered) * (right - left + 1) > _MERGED_CELLS:
            raise ValueError("too many cells are merged")
        for number in covered:
            for position in range(left - 1, right):
                _put(rows[number], position, value)  # over any old value that the merge hides
                origins[number, position] = top, left - 1
        origins.pop((top, left - 1), None)
    for number in numbers:
        if not any(
            cell != "" and (number, i) not in origins for i, cell in enumerate(rows[number])
        ):
            del rows[number]
    return origins


def _put(row: list[Cell], position: int, value: Cell) -> None:
    row.extend([""] * (position + 1 - len(row)))
    row[position] = value


def _as_shown(cell: Any) -> object:
    """A cell that shows 4.5% holds 0.045 in the format 0.0%, but 4.5 in the format 0.0"%"."""
    value = cell.value
    if type(value) not in (int, float) or "%" not in cell.number_format:
        return value
    parts = _format_for(value, cell.number_format)
    if "%" in parts:
        return f"{100 * value:.12f}%"
    is_shown = any("%" in part and not part.startswith(("_", "*")) for part in parts)
    return ShownAsPercent(value) if is_shown else value


def _format_for(value: float, number_format: str) -> list[str]:
    """Return the parts of the section that applies: positive;negative;zero, or by [conditions]."""
    sections: list[list[str]] = [[]]
    for part in _FORMAT_PART.findall(number_format):
        if part == ";":
            sections.append([])
        else:
            sections[-1].append(part)
    by_sign = [value > 0 or (value == 0 and len(sections) < 3), value < 0, True]
    has_conditions = _CONDITION.search(number_format) is not None
    for parts, applies in zip(sections, by_sign, strict=False):
        if condition := next(filter(None, map(_CONDITION.fullmatch, parts)), None):
            if _COMPARISONS[condition[1]](value, float(condition[2])):
                return parts
        elif applies or has_conditions:
            return parts
    return sections[0]
