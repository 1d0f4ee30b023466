"""Read the sheets of an xlsx file as a spreadsheet shows them.

openpyxl gives the rules for dates, but does not read the file. When it streams a sheet, it tells
nothing of merged or hidden cells or of unsaved formulas, and it warns of all that it would drop.
"""

import io
import math
import operator
import posixpath
import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, iterparse

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import datetime as dates
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from chagas import limits
from chagas.errors import InputError
from chagas.files.cells import UNSAVED, Cell, Place, Sheet, ShownAsPercent, cleaned

_MERGED_CELLS = 10 * limits.TABLE_ROWS
_TRUE = ("1", "true")
# In a number format: quoted text, [a colour, condition or currency], \escaped, _space and *fill.
_FORMAT_PART = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<>|[<>]=?|=)\s*(-?[0-9]*\.?[0-9]+)]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}


def sheets(content: bytes, path: Path) -> list[Sheet]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > 4 * limits.FILE_BYTES:
            raise ValueError("it unpacks to too much")
        return list(_Workbook(archive).sheets())
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"{path} cannot be read as xlsx ({error}): save it as CSV.") from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._names = archive, set(archive.namelist())
        [main] = self._linked("", "officeDocument").values()
        self._book = fromstring(archive.read(main))
        self._sheet_parts = self._linked(main, "worksheet")
        self._strings = list(map(_text, self._part(main, "sharedStrings").iterfind("{*}si")))
        styles = self._part(main, "styles")
        codes = BUILTIN_FORMATS | {
            int(each.attrib["numFmtId"]): each.get("formatCode", "")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        used = (int(each.get("numFmtId", 0)) for each in styles.iterfind("{*}cellXfs/{*}xf"))
        self._formats = {style: codes.get(number, "") for style, number in enumerate(used)}
        self._date_formats = set(filter(is_date_format, self._formats.values()))
        self._epoch = dates.MAC_EPOCH if self._is_set("date1904") else dates.WINDOWS_EPOCH

    def _linked(self, part: str, kind: str) -> dict[str, str]:
        """Return the parts of one kind that a part refers to, by the ids of its links."""
        folder, name = posixpath.split(f"/{part}")
        links = fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")[1:]))
        targets = {
            link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))[1:]
            for link in links
            if link.attrib["Type"].endswith(f"/{kind}")
        }
        return {link: target for link, target in targets.items() if target in self._names}

    def _part(self, main: str, kind: str) -> Element:
        """Return the one part of a kind, which is empty if the workbook has none."""
        usual = f"xl/{kind}.xml"  # some writers leave out the link
        name = next(iter(self._linked(main, kind).values()), usual)
        return fromstring(self._archive.read(name)) if name in self._names else Element(kind)

    def _is_set(self, flag: str) -> bool:
        return any(each.get(flag) in _TRUE for each in self._book)

    def sheets(self) -> Iterator[Sheet]:
        for entry in self._book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in entry.items() if key.endswith("}id")), None)
            if link in self._sheet_parts:  # not a chart
                yield self._sheet(entry, self._sheet_parts[link])

    def _sheet(self, entry: Element, part: str) -> Sheet:
        rows, formulas, ranges = dict[int, list[Cell]](), dict[Place, str | None](), []
        hidden_rows, hidden_columns, number = set[int](), set[int](), 0
        for _, element in iterparse(self._archive.open(part)):
            tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in _TRUE
            if tag == "row":
                number = int(float(element.get("r", number + 1)))
                if hidden:
                    hidden_rows.add(number)
                if row := self._row(element, number, formulas):
                    rows[number] = row
                element.clear()
            elif tag == "col" and hidden:
                last = min(int(element.attrib["max"]), 2**14)
                hidden_columns.update(range(max(int(element.attrib["min"]), 1) - 1, last))
            elif tag == "mergeCell":
                ranges.append(element.attrib["ref"])
        # Some writers save 0 for every formula, and ask the spreadsheet to compute them on opening.
        placeholders = self._is_set("fullCalcOnLoad") and set(formulas.values()) == {"0"}
        for (number, position), saved in formulas.items():
            if saved is None or placeholders:
                _put(rows.setdefault(number, []), position, UNSAVED)
        merged = _fill_merged(rows, ranges)
        name, hidden = entry.attrib["name"], entry.get("state", "visible") != "visible"
        return Sheet(name, sorted(rows.items()), merged, hidden, hidden_rows, hidden_columns)

    def _row(self, row: Element, number: int, formulas: dict[Place, str | None]) -> list[Cell]:
        """Return a row's cells, and add its formulas' saved values to `formulas`."""
        values, column = dict[int, object](), 0
        for cell in row.iterfind("{*}c"):
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            saved, kind = cell.findtext("{*}v"), cell.get("t", "n")
            if cell.find("{*}f") is not None:
                # Empty text is a result, as of =IF(A1="", "", A1). An empty number is not.
                formulas[number, column - 1] = saved if saved or kind == "str" else None
            if kind == "inlineStr":
                values[column] = "".join(map(_text, cell.iterfind("{*}is")))
            else:
                values[column] = self._value(saved, kind, int(cell.get("s") or 0)) if saved else ""
        return cleaned([values.get(column) for column in range(1, max(values, default=0) + 1)])

    def _value(self, saved: str, kind: str, style: int) -> object:
        if kind == "s":
            return self._strings[int(saved)]
        if kind == "b":
            return bool(int(saved))
        if kind == "d":
            return dates.from_ISO8601(saved)
        if kind != "n":  # a formula's text, or an error
            return saved
        value, number_format = float(saved), self._formats.get(style, "")
        if not math.isfinite(value):
            raise ValueError(f"a cell holds {saved}")
        if number_format not in self._date_formats:
            return _as_shown(value, number_format)
        try:
            return dates.from_excel(value, self._epoch, is_timedelta_format(number_format))
        except (OverflowError, ValueError):
            return "#VALUE!"


def _text(string: Element) -> str:
    """Join the runs of a text, without its phonetic guides."""
    runs = (*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t"))
    return "".join(run.text or "" for run in runs).replace("x005F_", "")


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


def _as_shown(value: float, number_format: str) -> object:
    """A cell that shows 4.5% holds 0.045 in the format 0.0%, but 4.5 in the format 0.0"%"."""
    if "%" not in number_format:
        return value
    parts = _format_for(value, number_format)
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
