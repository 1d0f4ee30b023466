"""Tell what Stan wrote, by the settings in its comments or else by its own columns."""

import bisect
import math
import operator
import re
from collections import Counter
from collections.abc import Iterator

from chagas.files import numerals
from chagas.files.cells import as_text
from chagas.files.tables import Table

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\w+)")
_NO_SAMPLE = {"optimize", "optim", "diagnose", "log_prob"}
_APPROXIMATE = {"variational", "laplace", "pathfinder"}
_FEWEST_RISING, _FEWEST_ADAPTING = 5, 10  # rows, which a sample would hardly show by chance


def check_is_a_sample(table: Table) -> None:
    methods = {settings["method"] for settings, _ in _runs(table)}
    mend = "give the draws of a sampler, or put the best values under [parameters]."
    density = _column(table, "lp__")
    is_climb = len(set(density)) >= _FEWEST_RISING and all(map(operator.le, density, density[1:]))
    if methods & _NO_SAMPLE:
        table.refuse(f"Stan's {min(methods & _NO_SAMPLE)} method gives no sample: {mend}")
    elif is_climb and not methods:
        table.refuse(
            f"lp__ only rises, as over an optimiser's steps, which are no sample: {mend} If it is "
            "a sorted sample, delete lp__."
        )
    table.check()
    for method in sorted(methods & _APPROXIMATE):
        table.notes.append(f"the draws are of Stan's {method} approximation to a posterior.")


def warm_up(table: Table) -> set[int]:
    """A comment ends a chain's warm-up, unless the chain did not adapt or was cut short."""
    comments, numbers = sorted(table.sheet.comments), set[int]()
    for end in comments:
        if "Adaptation terminated" in table.sheet.comments[end]:
            numbers.update(range([0, *comments][bisect.bisect_left(comments, end)], end))
    for settings, rows in _runs(table):
        is_saved = settings.get("save_warmup") in ("1", "true") and "ended" not in settings
        length, thin = settings.get("num_warmup", ""), settings.get("thin", "1")
        if is_saved and settings.get("algorithm") != "fixed_param" and (length + thin).isdecimal():
            numbers.update(rows[: math.ceil(int(length or 0) / max(int(thin), 1))])
    return numbers


def variational_means(table: Table) -> set[int]:
    """Such a row comes first, and has no log densities."""
    densities = zip(table.rows, _column(table, "log_p__"), _column(table, "log_g__"), strict=False)
    firsts = (rows[:1] for settings, rows in _runs(table) if settings["method"] == "variational")
    return {number for (number, _), p, g in densities if p == g == 0}.union(*firsts)


def check_has_adapted(table: Table) -> None:
    """Without its comments, a warm-up still shows: the step size changes, and then settles."""
    times = list(Counter(_column(table, "stepsize__")).values())
    if min(times.count(1), max(times, default=0)) >= _FEWEST_ADAPTING:
        table.refuse(
            "stepsize__ changes from row to row and then settles, so it holds a warm-up: delete "
            "those rows, or give Stan's file with its comments."
        )


def _runs(table: Table) -> Iterator[tuple[dict[str, str], list[int]]]:
    """Yield the settings and the rows of each run, of which a file may hold several in turn."""
    runs: dict[int, dict[str, str]] = {}
    settings: dict[str, str] = {}
    for number, comment in sorted(table.sheet.comments.items()):
        if setting := _SETTING.match(comment):
            if setting[1] == "method":
                settings = runs[number] = {}
            settings.setdefault(setting[1], setting[2])
        elif "Adaptation terminated" in comment:
            settings["ended"] = comment
    numbers = [number for number, _ in table.rows]
    firsts = [*(bisect.bisect(numbers, start) for start in runs), len(numbers)]
    for place, each in enumerate(runs.values()):
        yield each, numbers[firsts[place] : firsts[place + 1]]


def _column(table: Table, heading: str) -> list[float]:
    positions = [i for i, each in enumerate(table.header) if each.lower() == heading]
    cells = (as_text(row[i]) for i in positions[:1] for _, row in table.rows)
    return [numerals.least_size(cell) * (-1 if cell[:1] in "-−" else 1) for cell in cells]
