"""Read users' files in whichever encoding their editor or spreadsheet chose."""

import codecs
import re
from pathlib import Path

from chagas.errors import InputError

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
    """Decode UTF-8, UTF-16 or Windows-1252, and make all line ends alike."""
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > len(content[:200]) // 10:  # UTF-16 without a mark
        encodings = [
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        ]
    # With accents in UTF-8, a file is not Windows-1252, even if a stray byte is.
    usual = ["utf-8"] if re.search(rb"\xc3[\xa0-\xbf]", content) else ["utf-8", "cp1252"]
    for encoding in encodings or usual:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{path} is not text in a known encoding: save it as UTF-8.")
