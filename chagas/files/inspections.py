"""Read what was found in surveyed houses, and tell "no bugs" from "nobody looked"."""

import math
import re

from chagas.errors import quoted
from chagas.files import numerals
from chagas.files.cells import Cell, answers, as_text, is_missing, plain
from chagas.files.tables import Table, row_list

ALIASES = {
    "bugs": ["triatomines", "triatominos", "vinchucas", "chinches", "barbeiros"],
    "infested": ["infestation", "infestada", "infestado", "infestacion", "infestacao"],
}
_INFESTED = {"infested", "bug", "bugs", "triatomineos", *ALIASES["bugs"], *ALIASES["infested"]}
_FOUND = _INFESTED | {"present", "presente", "found", "detected"}
_NOT_FOUND = {"absent", "ausente", "ninguno", "ninguna", "nenhum", "nenhuma"}
_NOT_INSPECTED = {"cerrada", "negada", "renuente", "fechada", "recusa", "closed", "refused"}
_NOT_INSPECTED |= {"not_inspected", "no_inspeccionada", "nao_inspecionada", "uninspected"}
_NOT_INSPECTED |= {"non_inspected", "no_inspeccionado", "nao_inspecionado", "sin_inspeccionar"}
_NOT_INSPECTED |= {"not_visited", "no_visitada", "nao_visitada", "not_evaluated", "no_evaluada"}
_REFUSES = {"refuses", "refused", "refusing", "refusal", "renuente", "negada", "recusa", "rechazo"}
_ACCEPTS = {"accepts", "accepted", "acepta", "aceptada", "aceita", "aceitou"}
_ZERO_OR_ONE = re.compile(r"([01])(?:[.,]0+)?")
_STATUS = {"status", "estado", "situacion", "situacao", "outcome", "result", "resultado"}
_STATUS |= {"visit", "visita", "inspection", "inspeccion", "inspecao"}
WORDS = _STATUS | _NOT_INSPECTED  # that are heeded in columns which hold no field


def is_gap(cell: Cell) -> bool:
    return is_missing(cell) or plain(cell) in _NOT_INSPECTED


def likely_bugs(table: Table) -> list[str]:
    """Point to a column that says "infested" under a heading that is not known."""
    if table.has("bugs") or table.has("infested"):
        return []
    return [
        f"{quoted(heading)} seems to say which houses have bugs. To read it, name it as in "
        f'columns = {{ infested = "{heading}" }}.'
        for heading, cells in table.unclaimed().items()
        if _INFESTED & set(map(plain, cells))
    ][:1]


def bugs_found(table: Table) -> tuple[tuple[float, ...], bool]:
    """Return the bugs found, NaN where nobody looked, and whether they only show presence."""
    field = next(filter(table.has, ("bugs", "infested")), None)
    if field is None:
        return (math.nan,) * len(table.rows), False
    cells, decimal, bugs = table.cells(field), table.decimal_mark(field), list[float]()
    said = answers(cells, _FOUND, _NOT_FOUND)
    for index, cell in enumerate(cells):
        if cell in said:
            bugs.append(float(said[cell]))
        elif is_gap(cell):
            bugs.append(math.nan)
        elif plain(cell)[0].isdigit():
            bugs.append(table.number(index, field, decimal, whole=True))
        else:
            mend = "give a count, yes or no, or 'NA' for a house that was not inspected."
            bugs.append(table.fault(index, field, f"is not known: {mend}"))
    if 0 not in bugs:  # then "none" may be how this table says so
        for index in (i for i, cell in enumerate(cells) if plain(cell) == "none"):
            table.fault(index, field, "could mean no bugs, or not inspected: write 0 or NA.")
    return tuple(bugs), any(said.values()) or {count for count in bugs if count > 0} == {1}


def refusals(table: Table) -> tuple[float, ...]:
    """Return 1 for a home that lets no visitor in, 0 for one that does, and NaN where unsaid."""
    cells = table.cells("refuses") if table.has("refuses") else []
    said, refuses = answers(cells, _REFUSES, _ACCEPTS), list[float]()
    for index, cell in enumerate(cells):
        if cell in said:
            refuses.append(float(said[cell]))
        elif is_missing(cell):
            refuses.append(math.nan)
        elif digit := _ZERO_OR_ONE.fullmatch(as_text(cell)):
            refuses.append(float(digit[1]))
        else:
            mend = "give yes or no, 1 or 0, or 'NA' if nobody asked."
            refuses.append(table.fault(index, "refuses", f"is not known: {mend}"))
    return tuple(refuses)


def inspected(table: Table) -> list[bool]:
    """Mark the rows of visits at which somebody looked for bugs."""
    field = next(filter(table.has, ALIASES), None)
    if field is None:
        return [not closed for closed in _closed(table)]
    cells = table.cells(field)
    said = answers(cells, _FOUND, _NOT_FOUND)
    return [
        (cell in said or not is_gap(cell))
        and (not closed or said.get(cell, numerals.least_size(cell) > 0))
        for cell, closed in zip(cells, _closed(table), strict=True)
    ]


def note_closed_but_free(table: Table, bugs: tuple[float, ...]) -> None:
    rows = zip(table.rows, _closed(table), bugs, strict=True)
    if numbers := [number for (number, _), closed, found in rows if closed and found == 0]:
        table.notes.append(
            "houses that are marked as closed or refusing, but have a count of 0, were taken to be "
            f"free of bugs ({row_list(numbers, 10)}). If nobody looked, write NA."
        )


def _closed(table: Table) -> list[bool]:
    """Mark the rows in which a column on the visit's outcome says that nobody got in."""
    columns = [cells for h, cells in table.unclaimed().items() if _STATUS & {*plain(h).split("_")}]
    if table.has("visit"):
        columns.append(table.peek("visit"))
    return [
        any(plain(cells[row]) in _NOT_INSPECTED for cells in columns)
        for row in range(len(table.rows))
    ]
