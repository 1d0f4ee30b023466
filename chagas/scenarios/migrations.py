"""Keep the meaning of scenario files that were stored in an earlier format."""

from collections.abc import Mapping
from typing import Any

from chagas import models
from chagas.errors import InputError, quoted
from chagas.scenarios import settings
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.writing import FORMAT

_FEWEST_CALIBRATED = 10  # draws


def in_present_format(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the contents as they are in the present format, which a file without a number has."""
    contents = dict(document)
    version = contents.pop("format", FORMAT)
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"format = {quoted(version)} is not known: this release reads formats up to {FORMAT}. "
            "Upgrade chagas to open it."
        )
    if version == 1:  # it had no steady bugs
        contents.setdefault("steady", "off")
    has_editions = contents.get("model") in tuple(models.EDITIONS) and "base" not in contents
    if "format" in document and has_editions:
        contents.setdefault("edition", 1)  # a stored file names any later one
    return contents


def with_what_was_fitted(read: Scenario, document: Mapping[str, Any]) -> Scenario:
    """Format 2 did not say which targets its draws were a posterior of."""
    is_unsaid = document.get("format") == 2 and "fitted_to" not in document
    if not (is_unsaid and _was_written_by_calibrate(read)):
        return read
    return settings.changed(read, {"fitted_to": [each.digest for each in read.targets if each.fit]})


def _was_written_by_calibrate(read: Scenario) -> bool:
    """The draws are then shuffled, and one of them is the centre."""
    draws = read.uncertain.draws
    rows, centre = list(zip(*draws.values(), strict=False)), tuple(map(read.parameters.get, draws))
    is_a_grid = rows in (sorted(rows), sorted(rows, reverse=True))
    return len(rows) >= _FEWEST_CALIBRATED and centre in rows and not is_a_grid
