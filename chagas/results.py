"""What every result has: its notices, and a way to show itself."""

import importlib
from collections.abc import Sequence

from chagas import notices
from chagas.notices import Notice


class Result:
    """Printed, it gives the command's screen. In Jupyter it gives that with its main figure.

    `compare` words and draws all results, theory's too, and so is called on by name. A dataclass
    that derives from this one needs `repr=False`.
    """

    notes: Sequence[str]

    @property
    def notices(self) -> list[Notice]:
        """Each of the notes, with its `text` and its `kind`."""
        return notices.once(self.notes)

    def __repr__(self) -> str:
        return str(importlib.import_module("compare.answers").answer_to(self).text())

    def _repr_html_(self) -> str:
        return as_html(self)


def as_html(shown: object) -> str:
    """Return what Jupyter shows of a result or a scenario."""
    return str(importlib.import_module("compare.reports").for_a_notebook(shown))
