"""The notes on method that a study of several ensembles gives."""

import pandas as pd

from chagas import Scenario, notices
from chagas.notices import Notice, approximation
from deterministic import analysis


def study_notes(scenario: Scenario, table: pd.DataFrame, own: list[Notice]) -> list[Notice]:
    """Return all the notes of a study whose table has the `leap` of each of its parts."""
    found = notices.once(own)
    if (table["leap"].dropna() != "off").any():
        text = "Tau-leaping was used, which is an approximation."
        found.insert(0, approximation("tau-leaping", notices.TAU_LEAPING, text))
    elif all(each.name != notices.STEADY_BUGS for each in found):
        found.insert(0, notices.EXACT)
    return notices.once([*found, *analysis.assumptions(scenario)])
