"""Each result in a few lines: what was run, the answer, and what could make it wrong."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from compare.answers.analysis import of_analysis
    from compare.answers.answer import Answer, Table
    from compare.answers.kinds import answer_to
    from compare.answers.lifetime import theory_in_years
    from compare.answers.scenarios import of_scenario, parameter_table
defer_imports(__name__)

__all__ = [
    "Answer",
    "Table",
    "answer_to",
    "of_analysis",
    "of_scenario",
    "parameter_table",
    "theory_in_years",
]
