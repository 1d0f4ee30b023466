"""Studies that users get as a plain DataFrame, which can still be plotted and reported."""

import pandas as pd

from chagas import Scenario, notices
from chagas.results import Result
from deterministic import analysis


class TabularStudy(Result):
    table: pd.DataFrame

    def as_table(self) -> pd.DataFrame:
        """Return the table, marked as this study's.

        The marks are on this one object, and not in its `attrs` or its class. So it is saved and
        compared as any DataFrame is, and a part of it is never taken for the whole study.
        """
        table = self.table.copy()
        table.attrs["notes"] = list(self.notes)

        def as_html() -> str:
            return self._repr_html_() + (table.copy()._repr_html_() or "")

        marks = {"_study": self, "notices": self.notices, "_repr_html_": as_html}
        for name, mark in marks.items():
            object.__setattr__(table, name, mark)
        return table


def result_behind(given: object) -> object:
    """Return the study that a table is of. Anything else stands for itself."""
    return vars(given).get("_study", given) if isinstance(given, pd.DataFrame) else given


def study_notes(scenario: Scenario, table: pd.DataFrame, own: list[str]) -> list[str]:
    """Return all the notes of a study whose table has the `leap` of each of its parts."""
    found = notices.once(own)
    if (table["leap"].dropna() != "off").any():
        text = "Tau-leaping was used, which is an approximation."
        found.insert(0, notices.approximation("NEEDS-CODE", notices.TAU_LEAPING, text))
    elif all(each.name != notices.STEADY_BUGS for each in found):
        found.insert(0, notices.EXACT)
    return [*notices.once([*found, *analysis.assumptions(scenario)])]
