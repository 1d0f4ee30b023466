"""The contents of a scenario file: parsed, brought to the present format, and its keys checked."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chagas import files, limits, models
from chagas.errors import InputError, check_known
from chagas.scenarios import migrations
from chagas.scenarios.settings import SETTINGS

READING = ("columns", "where", "incomplete", "visits")  # how to read a file of houses
OPENING = {"sheet": "workbook", "encoding": "CSV file"}  # how to open one of houses or of draws
_KEYS = ("format", "base", "model", "edition", "fixed", *OPENING, *READING, *SETTINGS)


def read_document(path: Path) -> dict[str, Any]:
    def forward_slashes(line: re.Match[str]) -> str:
        return re.sub(r"\\+", "/", line[0])

    text, _ = files.decode(files.read_bytes(path, limits.SCENARIO_BYTES), path)
    # A Windows path such as "data\new.csv" would be read as holding escapes.
    text = re.sub(
        r"""(?m)^[ \t]*(base|houses|survey|uncertain)[ \t]*=[ \t]*["'].*""", forward_slashes, text
    )
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # text that was pasted from a page has such spaces
            return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        cause = "nested too deeply" if isinstance(error, RecursionError) else str(error)[:200]
        raise InputError(
            f'{path}: not valid TOML ({cause}). Put text in straight quotes, as in duration = "50y"'
            ", and write decimals as in 0.5."
        ) from None


def checked(document: Mapping[str, Any]) -> dict[str, Any]:
    contents = migrations.in_present_format(document)
    check_known("key", contents, _KEYS)
    _refuse_misplaced_settings(contents)
    return contents


def _refuse_misplaced_settings(document: Mapping[str, Any]) -> None:
    """In TOML, a setting added at the foot of a file lands in the last table."""
    parameters = document.get("parameters")
    names_a_file = "houses" in document or isinstance(document.get("uncertain"), str)
    for key, value in parameters.items() if isinstance(parameters, dict) else ():
        is_choice = isinstance(value, dict) or value in ("skip", "refuse", "first", "last")
        is_reading = (key in READING and is_choice) or (key in OPENING and names_a_file)
        is_steady = key == "steady" and value in ("auto", "on", "off")  # else a model's own name
        names_a_scenario = value in models.NAMES or str(value).lower().endswith(".toml")
        if (
            is_reading
            or is_steady
            or (key == "base" and names_a_scenario)
            or (key == "fixed" and isinstance(value, list))
            or (key == "uncertain" and str(value).lower().endswith((".csv", ".xlsx", "posterior")))
            or key in ("duration", "every", "replicates", "seed", "engine", "leap")
        ):
            raise InputError(f"{key} stands under [parameters]: move it above the first [table].")
