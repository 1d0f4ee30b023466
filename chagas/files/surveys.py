"""Read seroprevalence by age."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from chagas.errors import InputError, quoted
from chagas.files import age_bands, person_surveys
from chagas.files.cells import TOTALS, ShownAsPercent, as_text, is_missing, plain
from chagas.files.file_keys import SheetName
from chagas.files.row_filters import Where, keep_where
from chagas.files.table_files import read_table
from chagas.files.tables import Table, row_list
from chagas.notices import warning

_ALIASES = {
    "survey": ["encuesta", "inquerito"],
    "year": ["survey_year", "tsur", "ano", "anio"],
    "age_min": ["edad_min", "edad_minima", "idade_min", "idade_minima"],
    "age_max": ["edad_max", "edad_maxima", "idade_max", "idade_maxima"],
    "age": ["ages", "age_group", "age_band", "edad", "grupo_etario", "idade", "faixa_etaria"],
    "tested": ["n_sample", "total", "examinados", "muestra", "amostra", "testados"],
    "positive": ["n_seropositive", "counts", "positives", "positivos", "seropositivos"],
    "prevalence": ["prevalencia", "seroprevalence", "seroprevalencia", "soroprevalencia"],
    "percent": ["prevalence_percent", "prevalencia_percent", "seroprevalence_percent"],
    "population": ["poblacion", "populacao", "census"],
}
_OF_PEOPLE = {
    "age_years": ["age_in_years", "age_yrs", "edad_anos", "edad_en_anos", "idade_anos"],
    "result": [
        *("serology", "serologia", "sorologia", "resultado", "serostatus", "test_result"),
        *("seropositive", "seropositivo", "soropositivo"),
    ],
    "count": [],
}


def read_survey(
    path: str | os.PathLike[str],
    *,
    where: Where | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: SheetName | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read one survey, or two of different years, with a row for each age band or each person.

    The result has a row for each band, with `age_from`, `age_to` (not included; inf for an open
    band), `prevalence` as a fraction, and `year`, `tested`, `positive` and `population` where the
    file gives them. `attrs["notes"]` says what was left out, and a fit repeats that.

    Args:
        path: The serosurvey, as a CSV file or an xlsx workbook.
        where: The rows to keep: for each column, a value or a list of values, as in `{"village":
            "Norte"}`.
        columns: The heading of each field that is not recognised by itself, as in `{"tested":
            "n"}`.
        sheet: The name of the sheet to read, in a workbook.
        encoding: That of a CSV file which is not in UTF-8, UTF-16 or Windows-1252, such as
            "mac_roman", or "cp850" for DOS.
    """
    table = read_table(
        Path(path),
        _ALIASES | _OF_PEOPLE,
        columns or {},
        sheet=sheet,
        encoding=encoding,
        minor=_OF_PEOPLE,
        words=person_surveys.COUNTS,
    )
    keep_where(table, where or {})
    summary, ages = _summary_fields(table), age_bands.age_field(table)
    if not person_surveys.has_a_row_a_person(table, summary):
        survey = _of_groups(table, summary, ages)
    elif ages and table.has("result"):
        _check_is_one_or_a_pair(table, of_people=True)
        survey = person_surveys.counted_by_age(table, ages)
    else:
        table.stop()
    if "tested" in survey:
        survey = survey[survey["tested"] > 0]
    if survey.empty:
        raise InputError(f"{path}: nobody was tested. Check the column of numbers tested.")
    survey = survey.reset_index(drop=True)
    notes = table.all_notes(["tested", "positive", "population", "count"])
    survey.attrs["notes"] = [
        warning("survey-table", f"In the survey's table, {note}") for note in notes
    ]
    return survey


def _summary_fields(table: Table) -> Sequence[str]:
    """Return the fields that hold the results of groups of people."""
    choices = (["tested", "positive"], ["percent"], ["prevalence"])
    return next((fields for fields in choices if table.has(*fields)), [])


def _of_groups(table: Table, summary: Sequence[str], ages: str | None) -> pd.DataFrame:
    if ages:
        labels = map(plain, table.peek("age_min" if ages == "age_max" else ages))
        if not all(is_total := [label in TOTALS for label in labels]):
            table.keep(not each for each in is_total)
    _check_is_one_or_a_pair(table)
    values: dict[str, Sequence[float]] = {}
    if "tested" in summary:
        values = _counts(table)
    elif summary:
        values = {"prevalence": _fractions(table, summary[0])}
    else:
        table.lacks("numbers tested and positive, for prevalence, or for a result", "tested")
    if table.has("year"):
        values["year"] = table.numbers("year")
    if table.has("population"):
        values["population"] = table.numbers("population", low=1)
    bands = age_bands.of_groups(table, ages) if ages else []
    if "tested" in values and bands:
        _check_nobody_counts_twice(table, bands, values["tested"])
    table.check(*_if_rows_are_people(table, summary))
    return pd.DataFrame(bands, columns=["age_from", "age_to"]).assign(**values)


def _if_rows_are_people(table: Table, summary: Sequence[str]) -> list[str]:
    is_flag = table.has("positive") and person_surveys.is_flag(table.peek("positive"))
    if summary and not is_flag:
        return []
    heading = table.heading("positive") if is_flag else "HEADING"
    return [f'if each row is one person, add columns = {{ result = "{heading}" }}.']


def _counts(table: Table) -> dict[str, Sequence[float]]:
    tested, positive = (table.numbers(field, whole=True) for field in ("tested", "positive"))
    for index in np.flatnonzero(np.greater(positive, tested)):
        table.fault(index, "positive", f"exceeds the {tested[index]:g} tested: check both.")
    prevalence = [k / n if n else math.nan for k, n in zip(positive, tested, strict=True)]
    return {"prevalence": prevalence, "tested": tested, "positive": positive}


def _fractions(table: Table, field: str) -> list[float]:
    values = np.array(table.numbers(field, percent=True))
    marked = np.array(
        [isinstance(c, ShownAsPercent) or as_text(c).endswith("%") for c in table.cells(field)]
    )
    for index in np.flatnonzero(values > 100):
        table.fault(index, field, "is over 100%: give a percentage or a fraction.")
    in_percent = field == "percent" or (values[~marked] > 1).any()
    if marked.any() and not in_percent:
        for index in np.flatnonzero(~marked & (values > 0)):
            problem = "could be a fraction or a percentage: give all values a % sign, or none."
            table.fault(index, field, problem)
    return list(values / 100 if in_percent or marked.any() else values)


def _check_nobody_counts_twice(
    table: Table, bands: list[age_bands.Band], tested: Sequence[float]
) -> None:
    """Rows of one band are added up, so none may repeat the people of others."""
    seen = set()
    for index in range(len(bands)):
        origins = table.origin(index, "tested"), table.origin(index, "positive")
        if origins in seen and tested[index] > 0:
            problem = "is merged over several rows, as is the number positive: give them one row."
            table.fault(index, "tested", problem)
        seen.add(origins)
    for heading, cells in table.unclaimed().items():
        totals = [i for i, c in enumerate(cells) if isinstance(c, str) and plain(c) in TOTALS]
        if 0 < len(totals) < len(cells) and _add_up(bands, tested, set(totals)):
            rows = row_list([table.rows[index][0] for index in totals], 20)
            table.refuse(
                f"{quoted(heading)} marks {rows} as totals of the "
                "others, who would count twice: choose rows with --where, or delete the totals."
            )


def _add_up(bands: list[age_bands.Band], tested: Sequence[float], totals: set[int]) -> bool:
    """Say whether, in some band, the rows called totals hold all the people of the others."""
    people = defaultdict[tuple[age_bands.Band, bool], float](float)
    for index, band in enumerate(bands):
        people[band, index in totals] += tested[index]
    return any(people[band, True] >= people[band, False] > 0 for band in bands)


def _years(table: Table) -> set[float]:
    """Gaps are passed over here, since they may lie in the rows of people who were not tested."""
    return {year for year in table.numbers("year", is_missing) if not math.isnan(year)}


def _check_is_one_or_a_pair(table: Table, *, of_people: bool = False) -> None:
    years = _years(table) if table.has("year") else set()
    field, number = "survey" if table.has("survey") else "year", max(len(years), 1)
    cells = table.cells(field) if table.has(field) else []
    names = [*dict.fromkeys(as_text(c) for c in cells if field == "survey" or not is_missing(c))]
    if len(names) == 1 < number:
        table.refuse(
            f"the survey {quoted(names[0])} has {number} different years. Give it one year to fit "
            "it whole, or give each year a name of its own to fit them as a pair."
        )
    elif (field == "survey" and len(names) > number) or number > 2:
        table.refuse(
            f"it holds {max(len(names), number)} surveys: pick one, as in "
            f"--where {quoted(f'{table.heading(field)}={names[0]}')}."
        )
    elif of_people and field not in {"survey", *table.named} and 0 < np.ptp([*years] or 0) <= 1:
        heading = table.heading("year")  # fieldwork may run past New Year
        table.refuse(
            f"{quoted(heading)} holds {min(years):g} and {max(years):g}. For one survey, rename "
            f'the column. For a pair, add columns = {{ year = "{heading}" }}.'
        )
