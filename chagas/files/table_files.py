"""Find the table in a user's file, CSV or xlsx, as people and spreadsheets really save them."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from chagas import limits
from chagas.errors import InputError, check_known, quoted
from chagas.files import garbling, text_files
from chagas.files.cells import TOTALS, UNSAVED, Row, Sheet, as_text, cleaned, plain
from chagas.files.file_keys import WORKBOOK_START, SheetName, named_sheet
from chagas.files.tables import Table

Aliases = Mapping[str, Sequence[str]]

_HEADER_WITHIN = 50  # rows
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_COMMENT = re.compile(r"#(?!\d+$|N/[AD]$|[¡¿]?[A-ZÚ/0]+[!?]$)")  # not #1, #N/A or #DIV/0!


@dataclass
class _Candidate:
    """A sheet, with the row that looks most like a header."""

    sheet: Sheet
    head: list[Row]
    rest: Iterator[Row]
    first: int  # the header's place in `head`
    score: tuple[int, int]  # known headings, with and without those of minor fields

    @property
    def is_table(self) -> bool:
        return sum(len(set(cells) - {""}) > 1 for _, cells in self.head) > 1


def read_table(
    path: Path,
    aliases: Aliases,
    columns: Mapping[str, str],
    *,
    sheet: SheetName | None = None,
    encoding: str | None = None,
    minor: Collection[str] = (),
    words: Collection[str] = (),
    one_column: bool = False,
    comments: bool = False,
) -> Table:
    """Find the header, by the headings in `aliases` or those that the user gave in `columns`.

    Of two sheets with as many known headings, the one that owes fewer to `minor` fields is read.
    With `one_column`, a file without any separator is a table too. With `comments`, rows that
    start with # are taken out, and kept in the sheet's `comments`. `words` are those, beside
    the headings, that would be passed over if their accents were garbled.
    """
    check_known("key in columns,", columns, aliases)
    major = {name for field in aliases if field not in minor for name in (field, *aliases[field])}
    major |= {plain(str(heading)) for heading in columns.values()}
    known = major | {name for field in minor for name in (field, *aliases[field])}

    content = text_files.read_bytes(path, limits.FILE_BYTES)
    notes: list[str] = []
    code_page = None
    if is_workbook := content.startswith(WORKBOOK_START):
        if encoding is not None:
            raise InputError(f"{path} is an xlsx workbook, which needs no encoding: leave it out.")
        from chagas.files import workbooks  # slow to import, and seldom needed

        sheets = workbooks.sheets(content, path)
        if sheet is not None:
            sheets = [named_sheet(sheets, sheet, path)]
    elif sheet is not None:
        raise InputError(f"{path} is not an xlsx workbook, so it has no sheets: leave sheet out.")
    elif content.startswith(_OLD_EXCEL_START):
        raise InputError(f"{path} is an old or locked Excel file: save it as plain xlsx or CSV.")
    else:
        text, code_page = text_files.decode(content, path, encoding)
        notes = garbling.check(content, code_page, path, {*known, *words}) if code_page else []
        sheets = _delimited(text, path, one_column)
    if comments:
        sheets = [_without_comments(each, known) for each in sheets]
    candidates = [found for each in sheets if (found := _candidate(each, known, major))]
    if not candidates:
        what = path if sheet is None else f"The sheet {quoted(sheets[0].name)} of {path}"
        raise InputError(f"{what} is empty: it needs a header and rows.")
    if sheet is not None:
        best, notes = candidates[0], [f"the sheet {quoted(sheets[0].name)} was read."]
    elif is_workbook:
        best, notes = _chosen_sheet(candidates, path)
    else:
        best = max(candidates, key=lambda c: (c.score, len(c.head[c.first][1])))

    header, rows = _header_and_body(best, known, path)
    usual_decimal = "." if best.sheet.name == "," else None
    table = Table(path, best.sheet, header, rows, usual_decimal, notes, code_page)
    table.find_fields(aliases, columns)
    return table


def _without_comments(sheet: Sheet, known: set[str]) -> Sheet:
    comments: dict[int, str] = {}

    def rows() -> Iterator[Row]:
        for number, cells in sheet.rows:
            if not _COMMENT.match(first := as_text(cells[0])):
                yield number, cells
            elif known.isdisjoint(map(plain, cells)) or any(
                " " in as_text(c).lstrip("# ") for c in cells
            ):
                comments[number] = first
            else:  # a header, as NumPy writes it
                yield number, [first.lstrip("# "), *cells[1:]]

    return replace(sheet, rows=rows(), comments=comments)


def _candidate(sheet: Sheet, known: set[str], major: set[str]) -> _Candidate | None:
    rows = iter(sheet.rows)
    head = list(itertools.islice(rows, _HEADER_WITHIN))
    words = [set(map(plain, cells)) for _, cells in head]
    scores = [(len(known & each), len(major & each)) for each in words]
    return _Candidate(sheet, head, rows, scores.index(max(scores)), max(scores)) if head else None


def _chosen_sheet(candidates: list[_Candidate], path: Path) -> tuple[_Candidate, list[str]]:
    """A hidden sheet is often an old copy, so it is read only if no table is in sight."""
    shown = [each for each in candidates if each.is_table and not each.sheet.hidden] or candidates
    best = max(shown, key=lambda each: (each.score, len(each.head[each.first][1])))
    rivals = [each.sheet.name for each in shown if each.score == best.score and best.score[0] > 1]
    if len(rivals) > 1:
        raise InputError(
            f"{path} has the table on sheets {quoted(rivals, 200)}: choose one, as in "
            f'sheet = "{rivals[0]}", or with --sheet for chagas fit. Beside a workbook of '
            f'houses, that of draws takes sheet = {{ uncertain = "{rivals[0]}" }}.'
        )

    def name(sheet: Sheet) -> str:
        return f"the {'hidden ' * sheet.hidden}sheet {quoted(sheet.name)}"

    others = [name(each.sheet) for each in candidates if each is not best and each.score[0] > 1]
    if not (others or best.sheet.hidden):
        return best, []
    return best, [f"{name(best.sheet)} was read{''.join(f', and not {n}' for n in others)}."]


def _header_and_body(found: _Candidate, known: set[str], path: Path) -> tuple[list[str], list[Row]]:
    head, first, merged = found.head, found.first, found.sheet.merged
    # Where a known heading is merged downwards, the header takes the next row too.
    while first + 1 < len(head) and any(
        merged.get((head[first + 1][0], position), head[first + 1])[0] <= head[first][0]
        for position, cell in enumerate(head[first][1])
        if plain(cell) in known
    ):
        first += 1
    number, cells = head[first]
    if UNSAVED in cells:
        raise InputError(
            f"{path}, row {number}: a heading is a formula with no saved value. Open the file in "
            "a spreadsheet, and save it again."
        )
    header = list(map(as_text, cells))
    rows = itertools.chain(head[first + 1 :], found.rest)
    body = _body(rows, header, found.sheet, path)
    for position in range(len(header)):
        left = merged.get((number, position), (number, position))[1]
        if left < position and all(row[position] in ("", row[left]) for _, row in body):
            header[position] = ""  # merged only to make the column wider
    if first:
        header = _under_their_groups(header, head[first - 1], found.sheet, known)
    return header, body


def _under_their_groups(header: list[str], above: Row, sheet: Sheet, known: set[str]) -> list[str]:
    """Join a heading to one merged above it, where it needs that, as "min" needs "Age"."""
    (number, groups), times, joined = above, Counter(header), list(header)
    origins = [sheet.merged.get((number, i), (number, i)) for i in range(len(groups))]
    for position, (heading, group) in enumerate(zip(header, groups, strict=False)):
        both = f"{as_text(group)} {heading}".strip()
        spans = origins.count(origins[position]) > 1 and group != heading
        if spans and heading and (plain(both) in known or times[heading] > 1):
            joined[position] = both
    return joined


def _body(rows: Iterator[Row], header: list[str], sheet: Sheet, path: Path) -> list[Row]:
    def is_own(number: int, position: int) -> bool:
        return (number, position) not in sheet.merged

    body: list[Row] = []
    width = len(header)
    for number, cells in rows:
        beyond = enumerate(cells[width:], start=width)
        if any(cell not in ("", UNSAVED) and is_own(number, i) for i, cell in beyond):
            raise InputError(
                f"{path}, row {number} has more cells than the header. Give every column a "
                'heading, and quote decimal commas, as in "1,5".'
            )
        cells = cells[:width] + [""] * (width - len(cells))
        if cells != header and any(cell != "" for cell in cells):  # it may repeat on each page
            body.append((number, cells))
        if len(body) > limits.TABLE_ROWS:
            raise InputError(f"{path} has over {limits.TABLE_ROWS:,} rows: keep what is needed.")
    if body:
        number, cells = body[-1]
        own = (cell for i, cell in enumerate(cells) if cell != "" and is_own(number, i))
        if plain(next(own, "")) in TOTALS:
            body.pop()
    if not body:
        raise InputError(f"{path} has no rows under its header: add them.")
    return body


def _delimited(text: str, path: Path, one_column: bool) -> list[Sheet]:
    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for number, cells in enumerate(reader, start=1):
                if delimiter in "".join(cells) and any(cell.count("\n") > 2 for cell in cells):
                    raise csv.Error("a quotation mark is not closed")
                if (row := cleaned(cells)) and not cells[0].startswith("```"):  # a Markdown fence
                    yield number, row
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Check its quotes."
            ) from None

    marks = [mark for mark in ",;\t|" if mark in text[:100_000]]
    top = re.search(r"(?m)^ *[^#\s].*", text)
    if one_column and not (top and any(mark in top[0] for mark in marks)):
        marks.insert(0, ";" if "," in marks else ",")  # its commas may be decimal marks
    if text.strip() and not marks:
        raise InputError(f"{path} has no commas, semicolons or tabs: save it as CSV, in UTF-8.")
    return [Sheet(mark, rows(mark)) for mark in marks]
