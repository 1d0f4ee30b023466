"""What a reader must be told beside a result. A notice's kind decides where it is shown."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, cast

Kind = Literal["warning", "approximation", "assumption", "method"]

_FINDING = "finding"


class Notice(str):
    """A sentence or two, with its code and its kind. It is a `str`, so it serves as plain text.

    The `code` says what the notice is about, and stays the same when its wording changes.

    A `warning` may change the answer, and is always shown. An `approximation` or an `assumption`
    is listed by its `name` beside the answer, and explained in the report. A note on `method` is
    for the report alone.
    """

    code: str
    kind: Kind
    name: str

    def __new__(cls, text: str, code: str = "", kind: Kind = "warning", name: str = "") -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.kind, notice.name = code, kind, name
        return notice

    @property
    def text(self) -> str:
        return str(self)

    @property
    def is_finding(self) -> bool:
        return self.name == _FINDING


def warning(code: str, text: str) -> Notice:
    return Notice(text, code)


def approximation(code: str, name: str, text: str) -> Notice:
    return Notice(text, code, "approximation", name)


def assumption(code: str, name: str, text: str) -> Notice:
    return Notice(text, code, "assumption", name)


def method(code: str, text: str) -> Notice:
    return Notice(text, code, "method")


def finding(code: str, text: str, kind: Kind = "method") -> Notice:
    """Return a note that explains the answer, and so is shown in full as a part of it."""
    return Notice(text, code, kind, _FINDING)


def placed(place: str, notice: Notice) -> Notice:
    """Say where a notice applies, in front of its text."""
    return Notice(f"{place} {notice}", notice.code, notice.kind, notice.name)


def once(notices: Iterable[Notice]) -> list[Notice]:
    """Return them in order, without repeats. Of two with one text, the later gives its kind."""
    return list({each.text: each for each in notices}.values())


def names_of(notices: Iterable[Notice], kind: str) -> list[str]:
    named = (each for each in notices if each.kind == kind and not each.is_finding)
    return list(dict.fromkeys(each.name for each in named))


TAU_LEAPING = "tau-leaping"
STEADY_BUGS = "quasi-steady bugs"
RANDOM_AGEING = "random ageing"
EXACT = method("exact-events", "No tau-leaping: every event was simulated exactly.")

# Ensembles of releases before 0.3 have no codes, and those before 0.2 no kinds. These are the notes
# that nearly all of them hold, by their first words.
_RELEASED = {
    ("Leaping was used", "Tau-leaping was used"): approximation("tau-leaping", TAU_LEAPING, ""),
    ("Steady bugs were used", "Quasi-steady bugs were used"): approximation(
        "steady-bugs", STEADY_BUGS, ""
    ),
    ("People pass between age groups",): approximation("random-ageing", RANDOM_AGEING, ""),
    ("No leaping", "No tau-leaping"): EXACT,
}


def as_attributes(notes: Iterable[Notice]) -> dict[str, str]:
    """Return the attributes in which a Dataset keeps notices, each with a line for every one."""
    notices = once(notes)
    return {
        "notes": "\n".join(" ".join(each.splitlines()) for each in notices),
        "note_kinds": "\n".join(f"{each.kind}:{each.name}" for each in notices),
        "note_codes": "\n".join(each.code for each in notices),
    }


def from_attributes(attributes: Mapping[Any, Any]) -> list[Notice]:
    texts, kinds, codes = (
        str(attributes.get(key, "")).splitlines() for key in ("notes", "note_kinds", "note_codes")
    )
    notices = list(map(_of_a_release, texts))
    for notice, kind in zip(notices, kinds if len(kinds) == len(texts) else (), strict=False):
        notice.kind, notice.name = cast(tuple[Kind, str], kind.split(":", 1))
    for notice, code in zip(notices, codes if len(codes) == len(texts) else (), strict=False):
        notice.code = code
    return notices


def _of_a_release(text: str) -> Notice:
    known = (like for openings, like in _RELEASED.items() if text.startswith(openings))
    like = next(known, warning("stored-note", ""))
    return Notice(text.removeprefix("Warning: "), like.code, like.kind, like.name)
