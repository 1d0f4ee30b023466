"""The one kind of result that every study returns."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from chagas import notices
from chagas.answers import Answer
from chagas.notices import Notice
from chagas.results.page import Page

if TYPE_CHECKING:
    import pandas as pd


class Result(ABC):
    """A study's numbers, and their presenter: it gives their screen, report, CSV files and JSON.

    `table` is its main table. Printed, it gives the command's screen, and in Jupyter that with its
    main figure. A dataclass that derives from this one needs `repr=False`.
    """

    table: "pd.DataFrame"
    notes: list[Notice]

    @property
    def notices(self) -> list[Notice]:
        """Each of the notes once, with its `text`, its `kind` and its `code`."""
        return notices.once(self.notes)

    @property
    @abstractmethod
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """All its tables, by the names of their CSV files."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` says of it, apart from its notices."""
        return {"results": self.table.to_dict("records")}

    @abstractmethod
    def answer(self) -> Answer:
        """Word it. The screen, the report and a notebook all open with this."""

    def page(self) -> Page:
        """Return its report."""
        self._report(page := Page(self.answer()))
        return page

    @abstractmethod
    def _report(self, page: Page) -> None:
        """Add what follows the answer, with the main figure first."""

    def __repr__(self) -> str:
        return self.answer().text()

    def _repr_html_(self) -> str:
        return self.page().opening()
