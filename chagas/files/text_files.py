"""Read users' files in whichever encoding their editor or spreadsheet chose."""

import codecs
import re
from pathlib import Path

from chagas.errors import InputError
from chagas.files import code_pages

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB: keep what is needed.")
    return content


def decode(content: bytes, path: Path) -> str:
    return decode_with_notes(content, path)[0]


def decode_with_notes(content: bytes, path: Path) -> tuple[str, list[str]]:
    """Decode Unicode or an older code page, and make all line ends alike. Notes name a guess."""
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > len(content[:200]) // 10:  # UTF-16 without a mark
        encodings = [
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        ]
    text: str | None = None
    notes: list[str] = []
    try:
        text = content.decode(encodings[0] if encodings else "utf-8")
    except UnicodeDecodeError:
        # With accents in UTF-8, a file is in no code page, even if a stray byte is.
        if not (encodings or b"\0" in content or re.search(rb"\xc3[\xa0-\xbf]", content)):
            text, notes = code_pages.decode(content)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not text in a known encoding: save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), notes
