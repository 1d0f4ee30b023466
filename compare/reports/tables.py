"""Tables without the columns that say nothing."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from compare.reports.page import Page
from compare.statistics import Estimate


def add_table(page: Page, by_heading: Mapping[str, Iterable[Any]]) -> None:
    """Add a table, given a column at a time. Empty columns are left out."""
    columns = {heading: list(values) for heading, values in by_heading.items()}
    filled = {name: values for name, values in columns.items() if not all(map(_is_empty, values))}
    if filled:
        page.columns({name: list(map(_in_words, values)) for name, values in filled.items()})


def _is_empty(value: Any) -> bool:
    if isinstance(value, Estimate):
        return math.isnan(value.value)
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or value == ""


def _in_words(value: Any) -> Any:
    return "infinite" if isinstance(value, float) and value == math.inf else value
