"""What a reader must be told beside a result. A notice's kind decides where it is shown."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, cast

Kind = Literal["warning", "approximation", "assumption", "method"]

_FINDING = "finding"


class Notice(str):
    """A sentence or two, with its kind. It is a `str`, so it can be used as plain text.

    A `warning` may change the answer, and is always shown. An `approximation` or an `assumption`
    is listed by its `name` beside the answer, and explained in the report. A note on `method` is
    for the report alone. Text that was given no kind counts as a warning, so none is hidden by
    oversight.
    """

    kind: Kind
    name: str

    def __new__(cls, text: str, kind: Kind = "warning", name: str = "") -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.name = kind, name
        return notice

    @property
    def text(self) -> str:
        return str(self)

    @property
    def statement(self) -> str:
        """The text, to follow its kind. Some begin with "Warning:", which scripts look for."""
        return self.removeprefix("Warning: ")

    @property
    def is_finding(self) -> bool:
        return self.name == _FINDING


def approximation(name: str, text: str) -> Notice:
    return Notice(text, "approximation", name)


def assumption(name: str, text: str) -> Notice:
    return Notice(text, "assumption", name)


def method(text: str) -> Notice:
    return Notice(text, "method")


def finding(text: str, kind: Kind = "method") -> Notice:
    """Return a note that explains the answer, and so is shown in full as a part of it."""
    return Notice(text, kind, _FINDING)


def placed(place: str, note: str) -> Notice:
    """Say where a note applies, in front of its text."""
    [own] = once([note])
    return Notice(f"{place} {own}", own.kind, own.name)


def once(notes: Iterable[str]) -> list[Notice]:
    """Return each as a notice, in order and without repeats."""
    found: dict[str, Notice] = {}
    for note in notes:
        if isinstance(note, Notice):
            found[note] = note
        else:
            found.setdefault(note, Notice(note))
    return list(found.values())


def names_of(notices: Iterable[Notice], kind: str) -> list[str]:
    named = (each for each in notices if each.kind == kind and not each.is_finding)
    return list(dict.fromkeys(each.name for each in named))


TAU_LEAPING = "tau-leaping"
STEADY_BUGS = "quasi-steady bugs"
RANDOM_AGEING = "random ageing"
EXACT = method("No tau-leaping: every event was simulated exactly.")

# Ensembles of releases before 0.2 have no kinds. These are the notes that nearly all of them hold.
_RELEASED: dict[str, tuple[Kind, str]] = {
    "Leaping was used": ("approximation", TAU_LEAPING),
    "Steady bugs were used": ("approximation", STEADY_BUGS),
    "People pass between age groups": ("approximation", RANDOM_AGEING),
    "No leaping": ("method", ""),
}


def as_attributes(notes: Iterable[str]) -> dict[str, str]:
    """Return the attributes in which a Dataset keeps notices, each with a line for every one."""
    notices = once(notes)
    return {
        "notes": "\n".join(" ".join(each.splitlines()) for each in notices),
        "note_kinds": "\n".join(f"{each.kind}:{each.name}" for each in notices),
    }


def from_attributes(attributes: Mapping[Any, Any]) -> list[Notice]:
    texts = str(attributes.get("notes", "")).splitlines()
    kinds = [line.split(":", 1) for line in str(attributes.get("note_kinds", "")).splitlines()]
    if len(kinds) != len(texts):
        return list(map(_of_a_release, texts))
    pairs = zip(texts, kinds, strict=True)
    return [Notice(text, cast(Kind, kind), name) for text, (kind, name) in pairs]


def _of_a_release(text: str) -> Notice:
    for opening, (kind, name) in _RELEASED.items():
        if text.startswith(opening):
            return Notice(text, kind, name)
    return Notice(text)
