"""Read a table of draws: a column for each parameter, and a row for each set of values."""

from collections.abc import Collection
from pathlib import Path

from chagas.errors import InputError, unknown
from chagas.files.cells import plain
from chagas.files.sheet_names import SheetName
from chagas.files.table_files import read_table

_ROW_LABELS = {"", "draw", "unnamed_0"}  # as R and pandas write them


class Draws(dict[str, list[float]]):
    """The values of each parameter, and a `notice` of how their file was read."""

    notice = ""


def read_draws(path: Path, parameters: Collection[str], sheet: SheetName | None = None) -> Draws:
    """Every heading must name a parameter, since one that is passed over would stay fixed."""
    table = read_table(
        path, {name: [plain(name)] for name in parameters}, {}, sheet=sheet, one_column=True
    )
    table.fields.clear()
    for position, heading in enumerate(table.header):
        # Case tells parameters apart, as in k and K, but a spreadsheet may have changed it.
        alike = [name for name in parameters if name.casefold() == heading.casefold()]
        name = alike[0] if len(alike) == 1 else heading
        if name in table.fields:
            raise InputError(f"{path} has two columns for {name}: delete one.")
        if name in parameters:
            table.fields[name] = position
        elif plain(heading) not in _ROW_LABELS:
            raise InputError(
                f"{path}: {unknown('parameter among the headings,', name, parameters)}"
            )
    if not table.fields:
        raise InputError(f"{path} has no parameter's name as a heading: give each column one.")
    draws = Draws({name: table.numbers(name, low=None) for name in table.fields})
    table.check()
    draws.notice = " ".join(f"In the table of draws, {note}" for note in table.all_notes())
    return draws
