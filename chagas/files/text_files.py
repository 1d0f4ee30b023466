"""Read users' files in whichever encoding their editor or spreadsheet chose."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from chagas.errors import InputError, quoted
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import charset_normalizer
defer_imports(__name__)

_UNICODE = ("utf_8", "utf_16", "utf_16_le", "utf_16_be")
EXAMPLES = 'encoding = "mac_roman" for an old Mac, or "cp850" for DOS'


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB: keep what is needed.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, with all line ends alike, and its code page unless it is in Unicode."""
    # The library ranks readings as prose, and so takes "≥50" in UTF-8 for Windows-1252, and a
    # table of signs for no text at all. It is therefore asked for all that are possible.
    readings = charset_normalizer.from_bytes(
        content, cp_isolation=[*_UNICODE, "cp1252"], threshold=math.inf, preemptive_behaviour=False
    )
    texts = {reading.encoding: text for reading in readings if _is_text(text := str(reading))}
    found = max(texts, key=lambda name: _ascii_share(texts[name]), default="")
    if encoding is not None:
        text = _as_named(content, encoding).lstrip("\ufeff")
        # A code page fits nearly any bytes, even those of Unicode.
        if not _is_text(text) or (found in _UNICODE and text != texts[found].lstrip("\ufeff")):
            raise InputError(
                f"{path} is not in the encoding {quoted(encoding)}: name another, or leave "
                "encoding out for UTF-8, UTF-16 and Windows-1252."
            )
    elif found:
        text = texts[found].lstrip("\ufeff")
    else:
        raise InputError(
            f"{path} is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8. If it is a "
            f"table, you may instead add {EXAMPLES}."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text, None if found in _UNICODE else encoding or found


def _as_named(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError:
        return "\0"  # which is no text
    except (LookupError, TypeError, ValueError):
        raise InputError(f"Unknown encoding {quoted(encoding)}: write {EXAMPLES}.") from None


def _ascii_share(text: str) -> float:
    """Tables and scenarios are mostly ASCII, and a wrong reading has less of it."""
    return len(text.encode("ascii", "ignore")) / len(text) if text else 1


def _is_text(text: str) -> bool:
    """Other bytes, read as UTF-16, give next to no ASCII. UTF-16 read otherwise gives nulls."""
    return "\0" not in text and _ascii_share(text) > 0.1
