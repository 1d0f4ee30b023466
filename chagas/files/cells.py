"""The cells of a table, and the words in them, in English, Spanish and Portuguese."""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

Cell = str | float  # a float is a number that a spreadsheet stored as one
Row = tuple[int, list[Cell]]  # with its number in the file
Place = tuple[int, int]  # a row's number, and a position in that row

UNSAVED = "=(no saved value)"  # stands for a formula that no spreadsheet has computed
TOTALS = {"total", "totals", "totales", "totais", "subtotal", "sum", "suma", "soma"}

_MISSING = {"", "na", "n_a", "na_na", "nan", "nd", "n_d", "s_d", "null", "none", "missing"}
_MISSING |= {"no_data", "sin_dato", "sin_datos", "sem_dado", "sem_dados", "not_available"}
_MISSING |= {"unknown", "desconocido", "desconocida", "desconhecido", "ignorado", "ignorada"}
_YES = {"yes", "y", "si", "sim", "s", "true", "verdadero", "verdadeiro"}
_NO = {"no", "n", "nao", "false", "falso", "negative", "negativo", "negativa", "neg"}
_POSITIVE = {"positive", "positivo", "positiva", "pos"}
_NEGATED = re.compile(r"(?:non|not|no|nao|un|sin|sem|free_of|libre_de|livre_de)_?(.+)|(.+)_free")
_PLUS, _MINUS = re.compile(r"\++|\(\++\)"), re.compile(r"[-−–]|\([-−–]\)")


class ShownAsPercent(float):
    """A number whose format adds a percent sign, and does not multiply it by 100."""


@dataclass
class Sheet:
    """The rows of a worksheet that are not empty, or those of a text file split at one mark."""

    name: str
    rows: Iterable[Row]
    merged: dict[Place, Place] = field(default_factory=dict)  # where each copied value stands
    hidden: bool = False
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    comments: dict[int, str] = field(default_factory=dict)  # by row, where they are taken out


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@functools.lru_cache(maxsize=4096)
def plain(cell: Cell) -> str:
    """Reduce a heading or word to lower-case letters and digits, joined by underscores."""
    letters = unicodedata.normalize("NFKD", as_text(cell).casefold().replace("%", " percent "))
    return "_".join(
        re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    )


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and plain(cell) in _MISSING


def cleaned(cells: Sequence[object]) -> list[Cell]:
    """Trim the cells of a row. An empty row becomes an empty list."""
    row: list[Cell] = [
        (cell if isinstance(cell, float) else float(cell))
        if isinstance(cell, int | float) and not isinstance(cell, bool)
        else str("" if cell is None else cell).strip().strip("\ufeff\u200b")
        for cell in cells
    ]
    return row if any(cell != "" for cell in row) else []


def answers(
    cells: Iterable[Cell], found: Collection[str] = (), not_found: Collection[str] = ()
) -> dict[Cell, bool]:
    """Return yes or no for each of a column's cells that says so in words or signs.

    `found` holds the subject's own words for yes, such as "infested". Only they can be negated, so
    "no infestada" is no, while "no inspeccionada" is no answer.
    """
    distinct, said, found = set(cells), dict[Cell, bool](), {*found, *_POSITIVE}
    has_plus = any(_PLUS.fullmatch(as_text(cell)) for cell in distinct)
    for cell in distinct:
        text, word = as_text(cell), plain(cell)
        negated = _NEGATED.fullmatch(word)
        if "?" in text:
            continue
        if word in _YES or word in found or _PLUS.fullmatch(text):
            said[cell] = True
        elif (
            word in _NO
            or word in not_found
            or (negated and (negated[1] or negated[2]) in found)
            or (has_plus and _MINUS.fullmatch(text))  # with no plus beside it, a dash is a gap
        ):
            said[cell] = False
    return said
