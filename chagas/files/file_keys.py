"""`sheet` and `encoding`: which of a scenario's files each is meant for, and which sheet."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from chagas.errors import InputError, check_known, quoted
from chagas.files.cells import Sheet, plain

SheetName = str | int
Sheets = SheetName | Mapping[str, SheetName]

WORKBOOK_START = b"PK\x03\x04"
_FILE_KEYS = ("houses", "uncertain")


def by_file(key: str, settings: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], Any]:
    """Return the value of `key` for each file that the settings name, and what is left of it.

    A bare sheet is for the houses if they are in a workbook, and else for the draws. A bare
    encoding is for each of them that is a text file.
    """
    value = settings.get(key)
    paths = {
        owner: folder / name
        for owner in _FILE_KEYS
        if isinstance(name := settings.get(owner), str | os.PathLike)
    }
    if isinstance(value, Mapping):
        check_known(f"key in {key},", value, _FILE_KEYS)
        left = {owner: each for owner, each in value.items() if owner not in paths}
        return {owner: each for owner, each in value.items() if owner in paths}, left or None
    owners = [owner for owner, path in paths.items() if _may_take(key, path)]
    if value is None or not owners:
        return {}, value
    return dict.fromkeys(owners[:1] if key == "sheet" else owners, value), None


def _may_take(key: str, path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return (file.read(len(WORKBOOK_START)) == WORKBOOK_START) == (key == "sheet")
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
