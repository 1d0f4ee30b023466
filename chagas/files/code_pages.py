"""Tell the code pages of Windows, old Macs and DOS apart, by the words that each one gives.

Nearly all bytes are valid in each of them, so only spelling can decide. General detectors need far
more text than the few accents of a table.
"""

import re
from collections import Counter

from chagas.errors import quoted

_NAMES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS (code page 850)"}
_WINDOWS = "cp1252"
_WORD = re.compile(rb"[0-9A-Za-z\x80-\xff]+")
_WORDS_JUDGED = 2000
_USUAL_LETTERS = "áéíóúñãõçâêô"  # of Spanish and Portuguese
_OTHER_LETTERS = "àèùëïîûüäößøåæ"
_SIGNS = "°ºª¿¡«»“”’–—…€£µ±²³½×·©®\u00a0\u00b4\u2018"
# The letters that must follow these, at least in the languages of the field.
_BEFORE = {"ñ": "aeiouáéíóú", "ç": "aouãõáóúâô", "õ": "e"}
_USUAL, _POSSIBLE, _ODD, _UNLIKELY = 2, 1, -1, -2


def decode(content: bytes) -> tuple[str, list[str]]:
    """Return the likeliest text, with a note unless that is plainly from Windows."""
    found = dict.fromkeys(word for word in _WORD.findall(content) if not word.isascii())
    words = list(found)[:_WORDS_JUDGED]
    scores = Counter[str]()
    for page in _NAMES:
        if "\ufffd" not in content.decode(page, "replace"):
            scores[page] = sum(_score(word.decode(page)) for word in words)
    is_mac = b"\r" in content and b"\n" not in content  # only old Macs end lines so
    best, second, *_ = sorted(
        scores, key=lambda page: (scores[page], is_mac and page == "mac_roman"), reverse=True
    )
    text = content.decode(best)
    if best == _WINDOWS and scores[best] > scores[second]:
        return text, []
    rival = _WINDOWS if best != _WINDOWS and _WINDOWS in scores else second
    word = max(words, key=lambda each: _score(each.decode(best)) - _score(each.decode(rival)))
    return text, [
        f"the text is not UTF-8, and was read as {_NAMES[best]}, which gives "
        f"{quoted(word.decode(best), 30)} and not {quoted(word.decode(rival), 30)}. If that is "
        "wrong, save the file as UTF-8."
    ]


def _score(word: str) -> int:
    padded = f" {word} "
    return sum(
        _fit(before, character, after)
        for before, character, after in zip(padded, word, padded[2:], strict=False)
        if not character.isascii()
    )


def _fit(before: str, character: str, after: str) -> int:
    """Say how likely a character is between its neighbours."""
    if character in _SIGNS:
        is_inside = before.isalpha() and after.isalpha()
        if character == "’":  # a Mac's í, unless as in Ana’s, don’t, d’água or O’Higgins
            return _USUAL if after in "st" or before in "dDO" else _POSSIBLE
        if character == "\u00a0":  # a hard space is as likely as the á of DOS
            return _USUAL if before.isalpha() else _POSSIBLE
        opens = character == "“" or (character in "¿¡" and after.isupper())
        if (opens and before == " ") or (character == "”" and after == " "):
            return _USUAL
        if character in "–—" and is_inside:
            return 0
        if character in "ºª°" and not after.isalpha():
            return _USUAL if before.isdigit() or before in "Nn" else 0
        return _UNLIKELY if is_inside or (character in "¿¡" and before != " ") else _POSSIBLE
    letter = character.lower()
    if letter not in _USUAL_LETTERS + _OTHER_LETTERS:
        return _ODD if character.isalpha() else _UNLIKELY
    cased = before + character + after
    breaks_case = before.isalpha() and not (cased.islower() or cased.isupper() or cased.istitle())
    if breaks_case or (letter in _BEFORE and after.lower() not in _BEFORE[letter]):
        return _ODD
    if not (before.isalpha() or after.isalpha()):
        return 0
    return _USUAL if letter in _USUAL_LETTERS else 0
