"""Read a table of draws: a column for each parameter, and a row for each set of values."""

import difflib
import math
import re
from collections.abc import Collection
from pathlib import Path

from chagas.errors import InputError, quoted, unknown
from chagas.files import draw_rows, numerals
from chagas.files.cells import as_text, plain
from chagas.files.file_keys import SheetName
from chagas.files.table_files import read_table
from chagas.files.tables import Table
from chagas.wording import listed

_BOOKKEEPING = {"lp", "logp", "lprior", "log_prior", "log_post", "log_posterior", "log_prob"}
_BOOKKEEPING |= {"loglik", "log_lik", "log_likelihood", "log_density", "deviance", "energy"}
_BOOKKEEPING |= {"diverging", "divergent", "energy_error", "max_energy_error", "tree_depth"}
_BOOKKEEPING |= {"n_steps", "step_size", "step_size_bar", "acceptance_rate", "accepted"}
_BOOKKEEPING |= draw_rows.WARM_UP
_REMARKS = {"note", "notes", "remark", "remarks", "comment", "comments", "label", "source"}
_REMARKS |= {"nota", "notas", "obs", "observaciones", "observacoes", "comentario", "comentarios"}
_REMARKS |= {"date", "fecha", "timestamp", "seed"}
_WEIGHTS = {"weight", "weights", "log_weight", "log_weights", "peso"}
_GROUPED = re.compile(r"""\(['"](\w+)['"], *['"]([^'"]+)['"].*\)""")  # ArviZ: ('posterior', 'p')
_ELEMENT = re.compile(r"(.+?)(?:\[.+\]|(?:\.\d+)+\.?)")  # y[1,2] in R and JAGS, y.1.2 in Stan
_TRANSFORMED = re.compile(r"(.+)_(?:log|logodds|interval)__")  # as PyMC samples them
_HEADINGS_NAMED = 12


class Draws(dict[str, list[float]]):
    """The values of each parameter, and a `notice` of how their file was read."""

    notice = ""


def read_draws(
    path: Path,
    parameters: Collection[str],
    sheet: SheetName | None = None,
    encoding: str | None = None,
) -> Draws:
    """A heading that may be meant for a parameter is refused, since that one would stay fixed."""
    aliases = {name: [plain(name), plain(f"posterior {name}")] for name in parameters}
    table = read_table(
        path,
        aliases,
        {},
        sheet=sheet,
        encoding=encoding,
        words=draw_rows.WORDS,
        one_column=True,
        comments=True,
    )
    others = _find_parameters(table, parameters)
    absent = [name for name in parameters if name not in table.fields]
    passed_over = [position for position in others if _is_beside_the_draws(table, position, absent)]
    for heading in (_name(table.header[i]) for i in others if i not in passed_over):
        if plain(heading) in _WEIGHTS:
            table.refuse(
                f"{quoted(heading)} gives the draws weights, but each row is drawn equally often: "
                "resample them by weight, and delete that column."
            )
        else:
            table.refuse(
                f"{unknown('parameter among the headings,', heading, parameters)} If it is no "
                "parameter of this model, delete its column."
            )
    table.check()
    if not table.fields:
        raise InputError(f"{path} has no parameter's name as a heading: give each column one.")
    _note_columns(table, passed_over)
    draw_rows.keep_draws(table, [i for i in others if not _is_computed(table.header[i])])
    draws = Draws({name: table.numbers(name, low=None) for name in table.fields})
    table.check()
    draw_rows.check_for_unlabelled_summary(table, list(draws.values()))
    draws.notice = " ".join(f"In the table of draws, {note}" for note in table.all_notes())
    return draws


def _name(heading: str) -> str:
    grouped = _GROUPED.fullmatch(heading)
    return grouped[2] if grouped and grouped[1] == "posterior" else heading


def _find_parameters(table: Table, parameters: Collection[str]) -> list[int]:
    """Make each parameter's column a field, and return the positions of the other columns."""
    table.fields.clear()
    for position, heading in enumerate(map(_name, table.header)):
        # Case tells parameters apart, as in k and K, but a spreadsheet may have changed it.
        alike = [name for name in parameters if name.casefold() == heading.casefold()]
        name = alike[0] if len(alike) == 1 else heading
        if name in table.fields:
            raise InputError(f"{table.path} has two columns for {name}: delete one.")
        if name in parameters:
            table.fields[name] = position
    return [i for i in range(len(table.header)) if i not in table.fields.values()]


def _is_computed(heading: str) -> bool:
    """Say whether a heading is of the kind that only a sampler writes, over numbers."""
    is_element = _ELEMENT.fullmatch(_name(heading)) and not draw_rows.is_label(heading)
    return bool(is_element or _GROUPED.fullmatch(_name(heading)))


def _is_beside_the_draws(table: Table, position: int, absent: list[str]) -> bool:
    """Say whether a column is surely not meant for one of the `absent` parameters."""
    heading = _name(table.header[position])
    if draw_rows.is_label(heading) or _GROUPED.fullmatch(heading):
        return True
    if plain(heading) in _BOOKKEEPING | _REMARKS:
        return True
    if transformed := _TRANSFORMED.fullmatch(heading):
        return not _is_like(transformed[1], absent)
    if heading.endswith("__"):
        return True
    if element := _ELEMENT.fullmatch(heading):
        is_part = element[1] in table.fields  # as pandas names a second column p.1
        return not (is_part or _is_like(element[1], absent) or _is_like(heading, absent, 1))
    texts = [as_text(cells[position]) for _, cells in table.rows if cells[position] != ""]
    numbers = sum(not math.isnan(numerals.least_size(text)) for text in texts)
    return 2 * numbers < max(len(texts), 1) and not _is_like(heading, absent)


def _is_like(heading: str, names: list[str], cutoff: float = 0.8) -> bool:
    bare = [plain(each).replace("_", "") for each in (heading, *names)]
    return bool(difflib.get_close_matches(bare[0], bare[1:], cutoff=cutoff))


def _note_columns(table: Table, positions: list[int]) -> None:
    names = []
    for position in positions:
        heading = _name(table.header[position])
        if _is_computed(heading):
            whole = _GROUPED.fullmatch(heading) or _ELEMENT.fullmatch(heading)
            names.append(quoted(f"{whole[1]}[…]" if whole else heading))
        elif heading:
            names.append(quoted(heading))
        elif position > 0 and any(cells[position] != "" for _, cells in table.rows):
            names.append(f"column {position + 1}, which has no heading")
    if names := list(dict.fromkeys(names)):
        table.notes.append(
            f"{', '.join(table.fields)} {'were' if len(table.fields) > 1 else 'was'} read, and "
            f"other columns passed over: {listed(names, _HEADINGS_NAMED)}."
        )
