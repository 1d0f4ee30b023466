"""Read a serosurvey that has one row a person, and tell it from one that has counts."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from chagas.errors import quoted
from chagas.files import age_bands, numerals
from chagas.files.cells import Cell, answers, as_text, is_missing, plain
from chagas.files.tables import Table, row_list

_REACTIVE = {"reactive", "reactivo", "reactiva", "reagente", "reativo", "reativa", "detected"}
_REACTIVE |= {"seropositive", "seropositivo", "seropositiva", "soropositivo", "soropositiva"}
_REACTIVE |= {"infected", "infectado", "infectada", "detectado"}
_NOT_REACTIVE = {"seronegative", "seronegativo", "seronegativa", "soronegativo", "soronegativa"}
_UNTESTED = {"untested", "not_tested", "not_done", "no_sample", "pending", "refused"}
_UNTESTED |= {"no_realizado", "no_examinado", "no_evaluado", "sin_muestra", "pendiente", "rechazo"}
_UNTESTED |= {"nao_realizado", "nao_testado", "sem_amostra", "pendente", "recusa"}
_UNCLEAR = {"indeterminate", "inconclusive", "equivocal", "borderline", "discordant", "doubtful"}
_UNCLEAR |= {"indeterminado", "indeterminada", "inconcluso", "inconclusivo", "no_concluyente"}
_UNCLEAR |= {"dudoso", "duvidoso", "discordante", "invalid", "invalido", "ind", "indet"}
COUNTS = {"n", "count", "counts", "freq", "frequency", "frecuencia", "frequencia", "total"}
COUNTS |= {"number", "numero", "cantidad", "quantidade", "people", "persons", "personas"}
COUNTS |= {"pessoas", "cases", "casos", "examined", "tested", "examinados", "testados", "sampled"}
COUNTS |= {"n_sample", "sample_size", "n_tested", "n_examined", "n_total", "muestra", "amostra"}


def has_a_row_a_person(table: Table, summary: Sequence[str]) -> bool:
    """`summary` holds the fields, if any, that would make it a table of groups."""
    if "result" in table.named or not table.has("result"):
        return "result" in table.named
    if not summary:
        return True
    outcomes = _outcomes(table.peek("result")).values()
    if table.named.intersection(summary) or not {"positive", "negative"} <= set(outcomes):
        return False
    result, other = table.heading("result"), table.heading(summary[0])
    if "tested" not in summary or not is_flag(table.peek("tested")):
        table.refuse(
            f"{quoted(result)} makes each row a person, but {quoted(other)} makes it a group. "
            f'Choose, with columns = {{ result = "{result}" }} or {{ {summary[0]} = "{other}" }}.'
        )
        table.stop()
    return False  # groups of one


def counted_by_age(table: Table, age_field: str) -> pd.DataFrame:
    """Return the numbers tested and positive in each band, and note who is not among them."""
    if "count" not in table.named:
        _check_rows_are_not_groups(table, age_field)
    outcomes = _read_outcomes(table)
    ages = table.cells("age_min" if age_field == "age_max" else age_field)
    outcomes = [
        "no age" if outcome in ("positive", "negative") and is_missing(age) else outcome
        for outcome, age in zip(outcomes, ages, strict=True)
    ]
    weights = table.numbers("count", whole=True) if "count" in table.named else [1.0] * len(ages)
    people = pd.DataFrame(
        {"row": [number for number, _ in table.rows], "outcome": outcomes, "tested": weights}
    )
    usable = people["outcome"].isin(["positive", "negative"])
    table.keep(usable)
    if not usable.any():
        table.refuse("nobody has both an age and a result of positive or negative: check both.")
        table.stop()

    bands = age_bands.of_people(table, age_field)
    counted = people[usable].assign(
        age_from=[low for low, _ in bands],
        age_to=[high for _, high in bands],
        positive=lambda rows: rows["tested"] * (rows["outcome"] == "positive"),
    )
    years = ["year"] if table.has("year") else []
    if years:
        counted["year"] = table.numbers("year")
    table.check()
    table.notes += _notes(counted, people[~usable])
    survey = counted.groupby([*years, "age_from", "age_to"], as_index=False)[
        ["tested", "positive"]
    ].sum()
    survey["prevalence"] = survey["positive"] / survey["tested"]
    return survey[["age_from", "age_to", "prevalence", "tested", "positive", *years]]


def _outcomes(cells: list[Cell]) -> dict[Cell, str]:
    """Return the meaning of each cell that has a known one."""
    said = answers(cells, _REACTIVE, _NOT_REACTIVE)
    known = {}
    for cell in set(cells):
        text, word = as_text(cell), plain(cell)
        if cell in said:
            known[cell] = "positive" if said[cell] else "negative"
        elif re.fullmatch(r"[01]([.,]0+)?", text):
            known[cell] = "positive" if text[0] == "1" else "negative"
        elif word in _UNCLEAR or text in ("±", "+/-", "-/+", "+-"):
            known[cell] = "unclear"
        elif word in _UNTESTED or is_missing(cell):
            known[cell] = "untested"
    return known


def is_flag(cells: list[Cell]) -> bool:
    """Say whether a column holds only yes, no and gaps."""
    return _outcomes(cells).keys() == set(cells)


def _read_outcomes(table: Table) -> list[str]:
    cells = table.cells("result")
    known = _outcomes(cells)
    problem = (
        "is not a known result: write positive or negative, 1 or 0, indeterminate, or NA. If it "
        "is a number of people, name the columns tested and positive."
    )
    for index in (index for index, cell in enumerate(cells) if cell not in known):
        table.fault(index, "result", problem)
    outcomes = [known.get(cell, "negative") for cell in cells]  # so that its age is checked too
    if table.has("tested") and is_flag(table.peek("tested")):
        # Beside a column that says who was tested, the others' results are often left at 0.
        was_tested = _outcomes(flags := table.cells("tested"))
        for index in (i for i, flag in enumerate(flags) if was_tested[flag] == "negative"):
            if outcomes[index] == "positive":
                table.fault(index, "tested", "stands beside a positive result: check both.")
            outcomes[index] = "untested"
    return outcomes


def _check_rows_are_not_groups(table: Table, age_field: str) -> None:
    """Rows such as "0-9, negative, 88" count people, and must not each be taken for one."""
    ages = table.peek(age_field)
    each_once = max(Counter(zip(ages, table.peek("result"), strict=True)).values()) == 1
    like_a_summary = each_once and (age_field == "age_max" or any(map(age_bands.is_range, ages)))
    columns = table.unclaimed()
    columns |= {
        table.heading(f): table.peek(f) for f in ("count", "tested", "positive") if table.has(f)
    }
    for heading, cells in columns.items():
        if not ((like_a_summary or plain(heading) in COUNTS) and _could_be_counts(cells)):
            continue
        if "result" in table.named:
            table.notes.append(
                f"each row was taken for one person. If {quoted(heading)} counts people, name it "
                f'as in columns = {{ count = "{heading}" }}.'
            )
        else:
            result = table.heading("result")
            table.refuse(
                f"{quoted(heading)} may count people. If it counts those with each result, add "
                f'columns = {{ count = "{heading}" }}; if those tested, {{ tested = "{heading}", '
                f'positive = "{result}" }}. If each row is one person, add '
                f'{{ result = "{result}" }}.'
            )
        return


def _could_be_counts(cells: list[Cell]) -> bool:
    """They are whole numbers, not all 0 or 1, and not the serial numbers of rows."""
    numbers = [numerals.least_size(cell) for cell in cells if not is_missing(cell)]
    steps = [later - earlier for earlier, later in itertools.pairwise(numbers)]
    is_serial = bool(steps) and (set(steps) == {1} or (len(steps) > 10 and min(steps) > 0))
    return not any(map(math.isnan, numbers)) and max(numbers, default=0) > 1 and not is_serial


def _notes(counted: pd.DataFrame, left_out: pd.DataFrame) -> list[str]:
    tested, positive = counted["tested"].sum(), counted["positive"].sum()
    notes = [f"people were counted by age: {positive:,.0f} of {tested:,.0f} are positive."]
    reasons = {"untested": "untested", "unclear": "with an indeterminate result"}
    reasons["no age"] = "with a result but no age"
    for outcome, rows in left_out.groupby("outcome"):
        number = rows["tested"].sum()
        notes.append(
            f"{number:,.0f} {reasons[outcome]} {'was' if number == 1 else 'were'} left out "
            f"({row_list(rows['row'].tolist(), 10)})."
        )
    if infants := counted.loc[counted["age_to"] <= 1, "positive"].sum():
        notes.append(
            f"positives under a year old ({infants:,.0f}) count as infected, though they may only "
            "carry their mothers' antibodies."
        )
    return notes
