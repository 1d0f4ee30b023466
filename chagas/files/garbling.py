"""Keep a table in another code page from being misread, as when its "año" passes for no heading.

No code page can be told from its bytes, so this changes no reading. It refuses, or gives a note.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from chagas.errors import InputError, quoted
from chagas.files.cells import plain

_RIVALS = ("utf_8", "cp1252", "mac_roman", "cp850")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{2,}")
_LETTERS = "a-záéíóúñãõçâêôü"  # of Spanish and Portuguese
_WELL_SPELT = re.compile(f"[{_LETTERS.upper()}]?[{_LETTERS}]+|[{_LETTERS.upper()}]+")


def check(content: bytes, code_page: str, path: Path, heeded: Iterable[str]) -> list[str]:
    """Refuse a table in which one of the `heeded` names is garbled, and note any other word."""
    vocabulary = {word for name in heeded for word in name.split("_") if len(word) > 2}
    notes = []
    for word in dict.fromkeys(each for each in _WORD.findall(content) if not each.isascii()):
        read = word.decode(code_page, "replace")
        for rival in _RIVALS:
            if not _WELL_SPELT.fullmatch(meant := word.decode(rival, "replace")):
                continue
            doubt = (
                f"{quoted(read, 30)} may be {quoted(meant, 30)} in another encoding. If so, add "
                f'encoding = "{rival}" (--encoding for chagas fit), or save the file as UTF-8.'
            )
            if plain(meant) in vocabulary and plain(read) not in vocabulary:
                raise InputError(f"{path}: {doubt}")
            if not _WELL_SPELT.fullmatch(read):
                notes.append(doubt)
    return notes[:1]
