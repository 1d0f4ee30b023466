"""`sheet`: which workbook it is meant for, and which of its sheets."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path

from chagas.errors import InputError, check_known, quoted
from chagas.files.cells import Sheet, plain

SheetName = str | int
Sheets = SheetName | Mapping[str, SheetName]

WORKBOOK_START = b"PK\x03\x04"
_FILE_KEYS = ("houses", "uncertain")


def sheets_by_file(
    sheet: Sheets | None, settings: Mapping[str, object], folder: Path
) -> tuple[dict[str, SheetName], Sheets | None]:
    """Return the sheet for each file that a scenario's settings name, and what is left of `sheet`.

    A bare name is for the houses if they are in a workbook, and else for the draws.
    """
    paths = {
        key: folder / name
        for key in _FILE_KEYS
        if isinstance(name := settings.get(key), str | os.PathLike)
    }
    if isinstance(sheet, Mapping):
        check_known("key in sheet,", sheet, _FILE_KEYS)
        left = {key: name for key, name in sheet.items() if key not in paths}
        return {key: name for key, name in sheet.items() if key in paths}, left or None
    owner = next((key for key, path in paths.items() if _may_be_a_workbook(path)), None)
    return ({}, sheet) if sheet is None or owner is None else ({owner: sheet}, None)


def _may_be_a_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(WORKBOOK_START)) == WORKBOOK_START
    except OSError:
        return path.suffix != ""  # its reader will say what is wrong


def named_sheet(sheets: list[Sheet], name: object, path: Path) -> Sheet:
    """A name spelt exactly wins over one in another case. A number is a name, not a position."""
    if isinstance(name, bool) or not isinstance(name, str | Real):
        raise InputError(f"sheet = {quoted(name)} is not allowed: give the name of one sheet.")
    for spelt in (str, plain):
        found = [each for each in sheets if spelt(each.name) == spelt(str(name))]
        if len(found) == 1:
            return found[0]
    names = ", ".join(quoted(each.name) for each in sheets)
    raise InputError(f"{path} has no sheet {quoted(str(name))}: choose from {names}.")
