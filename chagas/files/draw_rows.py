"""Tell the draws in a sampler's output from its warm-up, its comments and rows of summary."""

import re

import numpy as np

from chagas.errors import quoted
from chagas.files import numerals, stan
from chagas.files.cells import Cell, answers, as_text, is_missing, plain
from chagas.files.tables import Table, row_list
from chagas.wording import listed

WARM_UP = {"tune", "warmup", "warm_up", "burnin", "burn_in"}

_LABELS = {"", "draw", "draws", "chain", "iteration", "iter", "sample", "index", "row", "id"}
_LABELS |= {"replicate", "rowname", "rownames", "cadena", "iteracion", "muestra"}
# What R, readr and pandas call the column of row names when they read their own file again.
_ROW_NAMES = re.compile(r"X(\.?\d)?|\.\.\.\d|Unnamed: \d+(\.\d)?", re.IGNORECASE)
_STATISTICS = {"mean", "average", "avg", "median", "mode", "map", "sd", "std", "stdev", "stddev"}
_STATISTICS |= {"se", "sem", "mcse", "var", "variance", "deviation", "error", "mad", "cv", "iqr"}
_STATISTICS |= {"min", "max", "minimum", "maximum", "range", "count", "sum", "total"}
_STATISTICS |= {"percent", "percentile", "quantile", "quartile", "qu", "lower", "upper"}
_STATISTICS |= {"ci", "cri", "hdi", "hpd", "rhat", "hat", "ess", "eff", "summary", "ic", "dp"}
_STATISTICS |= {"media", "promedio", "mediana", "moda", "desviacion", "desvio", "varianza"}
_STATISTICS |= {"variancia", "minimo", "maximo", "percentil", "cuantil", "resumen", "resumo"}
_QUALIFIERS = {"posterior", "standard", "dev", "st", "nd", "rd", "th", "r", "bulk", "tail", "naive"}
_QUALIFIERS |= {"time", "series", "bound", "limit", "estandar", "tipica", "padrao", "of", "draws"}
_INITIALS = {"n", "p", "q"}  # as in q95, which could also name a draw
WORDS = _STATISTICS | _QUALIFIERS | _LABELS  # that tell a summary from the draws
_SUMMARY_WITHIN = 12  # rows of the foot
_ROUNDED = 0.02  # of an sd: how far rounding may move a summary


def is_label(heading: str) -> bool:
    """Say whether a column only numbers the rows."""
    return plain(heading) in _LABELS or _ROW_NAMES.fullmatch(heading) is not None


def keep_draws(table: Table, others: list[int]) -> None:
    """Leave out the rows that are no draws, by what the `others` columns and the comments say."""
    if comments := sorted(table.sheet.comments):
        table.notes.append(f"comments were passed over ({row_list(comments, 10)}).")
    stan.check_is_a_sample(table)
    warm_up = stan.warm_up(table) | _marked_as_warm_up(table, others)
    _leave_out(table, warm_up, "the sampler's warm-up was")
    _leave_out(table, stan.variational_means(table), "the mean that heads a variational fit was")
    stan.check_has_adapted(table)
    statistics = {i: _statistics({cells[i] for _, cells in table.rows}) for i in others}
    labels = {}
    for number, cells in table.rows:
        if found := [as_text(cells[i]) for i in others if cells[i] in statistics[i]]:
            labels[number] = found[0]
    named = listed((quoted(label, 30) for label in dict.fromkeys(labels.values())), 10)
    _leave_out(table, set(labels), f"rows of summary ({named}) were")
    if not table.rows:
        table.refuse("it holds only a summary or a warm-up: give the draws themselves.")
        table.stop()
    for position in others:
        if is_label(table.header[position]):
            _refuse_unnumbered(table, position)


def check_for_unlabelled_summary(table: Table, columns: list[list[float]]) -> None:
    """A spreadsheet's AVERAGE and STDEV at the foot may have no label to know them by."""
    values = np.array(columns).T
    for row in range(max(3, len(values) - _SUMMARY_WITHIN), len(values)):
        mean, sd = values[:row].mean(axis=0), values[:row].std(axis=0, ddof=1)
        varies = sd > 1e-9 * abs(mean)
        if not varies.any():
            continue
        gap = (abs(values[row] - mean)[varies] / sd[varies]).max()
        sd_gaps = abs(values[row + 1 :, varies] / sd[varies] - 1).max(axis=1)
        number = table.rows[row][0]
        # A true draw may lie near the mean, but none lies near an sd that is far below all draws.
        is_apart = (sd < 0.9 * values[:row].min(axis=0))[varies].any()
        if gap < _ROUNDED and is_apart and (sd_gaps < _ROUNDED).any():
            table.refuse(
                f"the rows from {number} on hold the mean and sd of those above: delete them, or "
                "label them in a column of their own."
            )
            table.stop()
        if gap < (1e-6 if varies.sum() == 1 else _ROUNDED / 10):
            table.notes.append(
                f"row {number} is drawn like the others, though it holds the mean of those above. "
                "If it starts a summary, delete that."
            )
            return


def _leave_out(table: Table, numbers: set[int], what: str) -> None:
    if left_out := table.keep(number not in numbers for number, _ in table.rows):
        table.notes.append(f"{what} passed over: {row_list([n for n, _ in left_out], 10)}.")


def _marked_as_warm_up(table: Table, others: list[int]) -> set[int]:
    numbers = set[int]()
    for position in others:
        if plain(table.header[position]) in WARM_UP:
            said = answers(cells[position] for _, cells in table.rows)
            numbers.update(
                number
                for number, cells in table.rows
                if said.get(cells[position], numerals.least_size(cells[position]) == 1)
            )
    return numbers


def _statistics(cells: set[Cell]) -> set[Cell]:
    """Return those of a column's cells that name a statistic, and say nothing else."""
    texts = (c for c in cells if isinstance(c, str) and re.search(r"[^-+.,\deE]", c))
    words = {text: set(re.findall(r"[a-z]+", plain(text))) - _QUALIFIERS for text in texts}
    named = {text: each for text, each in words.items() if each and each <= _STATISTICS | _INITIALS}
    return set(named) if any(each - _INITIALS for each in named.values()) else set()


def _refuse_unnumbered(table: Table, position: int) -> None:
    """Where the draws are numbered, the rows after them that are not may be a summary."""
    numbered = [numerals.least_size(cells[position]).is_integer() for _, cells in table.rows]
    draws = sum(numbered)
    if draws >= 3 and all(numbered[:draws]) and (rest := table.rows[draws:]):
        texts = [as_text(cells[position]) for _, cells in rest if not is_missing(cells[position])]
        labels = f" ({listed((quoted(text, 30) for text in texts), 5)})" if texts else ""
        table.refuse(
            f"the draws are numbered, but not in {row_list([n for n, _ in rest], 10)}{labels}. "
            "Delete what is a summary, and number what is a draw."
        )
