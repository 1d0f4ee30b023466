"""An answer's parts, which the terminal, the report and a notebook all show."""

import itertools
import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from chagas import notices
from chagas.lazy import defer_imports
from chagas.notices import Notice
from chagas.wording import counted

if TYPE_CHECKING:
    import jinja2
defer_imports(__name__)

_USUAL_WIDTH = 100
_NARROWEST_COLUMN = 24  # that is wrapped, and not left to run over the edge
_NUMBER = re.compile(r"[-+]?\d[\d,.]*(e[-+]\d+)?%?")


@dataclass
class Table:
    """Rows of text under a title. A column that is empty throughout is left out."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __post_init__(self) -> None:
        kept = [place for place, cells in enumerate(zip(*self.rows, strict=True)) if any(cells)]
        self.headings = [self.headings[place] for place in kept] if self.headings else []
        self.rows = [[row[place] for place in kept] for row in self.rows]

    @classmethod
    def of_columns(cls, title: str, columns: Iterable[tuple[str, Iterable[str]]]) -> "Table":
        headings, cells = zip(*columns, strict=True)
        return cls(title, headings, list(zip(*cells, strict=True)))

    @property
    def numeric(self) -> list[bool]:
        """Whether each column holds bare numbers, which are aligned on the right."""
        columns = zip(*self.rows, strict=True)
        return [all(_NUMBER.fullmatch(cell) for cell in cells if cell) for cells in columns]

    @staticmethod
    def is_unbroken(cell: str) -> bool:
        """Say whether a page keeps a cell on one line, as it does a number with its interval."""
        return len(cell) < 26 and cell[:1] in "-0123456789"

    @property
    def least_letters(self) -> int:
        """The narrowest that a page can make it. With less room, it sets out each row by itself."""

        def letters(cell: str) -> int:
            longest = max(map(len, cell.split()), default=0)
            return len(cell) if self.is_unbroken(cell) else max(longest, min(len(cell) // 3, 16))

        return sum(max(map(letters, column)) + 2 for column in zip(*self._whole, strict=True))

    @property
    def _whole(self) -> Sequence[Sequence[str]]:
        return [self.headings, *self.rows] if self.headings else self.rows

    def lines(self, width: int) -> Iterator[str]:
        yield from _wrapped(self.title, width)
        rows = self._whole
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        ends = list(itertools.accumulate(size + 2 for size in widths))
        if ends[2:] and ends[-1] > width and ends[-2] + 2 > width - _NARROWEST_COLUMN:
            # The columns that do not fit go below, beside the first one again.
            fitting = max(sum(end <= width for end in ends), 2)
            for kept in (range(1, fitting), range(fitting, len(ends))):
                part = [[row[0], *(row[place] for place in kept)] for row in rows]
                headings = part.pop(0) if self.headings else []
                yield from Table("", headings, part).lines(width)
            return
        for row in rows:
            *first, last = (
                cell.rjust(size) if is_numeric else cell.ljust(size)
                for cell, size, is_numeric in zip(row, widths, self.numeric, strict=True)
            )
            start = "".join(f"  {cell}" for cell in first) + "  "
            if len(start + last.rstrip()) <= width or len(start) > width - _NARROWEST_COLUMN:
                yield (start + last).rstrip()
            else:
                yield from _wrapped(last, width, start, " " * len(start))


@dataclass
class Answer:
    """`parts` are tables and sentences. `details` are tables that the screen has only on request.

    `methods` is a paragraph that could stand in a paper. `tone` is a verdict, which sets a colour.
    """

    title: str
    about: str
    parts: list[Table | str]
    notes: Sequence[Notice]
    methods: str = ""
    details: list[Table] = field(default_factory=list)
    tone: str = ""

    @property
    def notices(self) -> list[Notice]:
        return notices.once(self.notes)

    @property
    def body(self) -> list[Table | str]:
        """The parts, and then the notes that belong to the answer."""
        findings = [each for each in self.notices if each.is_finding]
        return [each for each in (*self.parts, *findings) if getattr(each, "rows", each)]

    @property
    def warnings(self) -> list[Notice]:
        return [each for each in self.notices if each.kind == "warning"]

    @property
    def other_notes(self) -> list[Notice]:
        """Those that are not shown in full beside the answer, the weightier kinds first."""
        kinds = ("approximation", "assumption", "method")
        unshown = [each for each in self.notices if not each.is_finding]
        return [each for kind in kinds for each in unshown if each.kind == kind]

    @property
    def caveats(self) -> str:
        """The approximations and assumptions, by name."""
        openings = {"approximation": "Approximations", "assumption": "Assumed"}
        return " ".join(
            f"{opening}: {', '.join(names)}."
            for kind, opening in openings.items()
            if (names := notices.names_of(self.notices, kind))
        )

    def text(self, *, verbose: bool = False, hint: str = "") -> str:
        """Return the screen. `hint` is what prints the other notes."""
        width, lines = _width(), list[str]()
        for part in [*self.body, *(each for each in self.details if verbose and each.rows)]:
            if isinstance(part, Table):
                lines += ["", *part.lines(width)]
            else:
                lines += _wrapped(part, width) if lines else ["", *_wrapped(part, width)]
        cautions = self.cautions(verbose=verbose, hint=hint)
        return "\n".join([*_wrapped(self.about, width), *lines, "", *cautions]).strip()

    def cautions(self, *, verbose: bool = False, hint: str = "") -> list[str]:
        """Return the lines that say what could make the answer wrong."""
        paragraphs = [f"Warning: {each}" for each in self.warnings]
        if verbose:
            paragraphs += [f"{each.kind.capitalize()}: {each}" for each in self.other_notes]
        elif self.other_notes and hint:
            offer = f"({hint} prints {counted(len(self.other_notes), 'note')})"
            paragraphs.append(f"{self.caveats} {offer}".strip())
        else:
            paragraphs.append(self.caveats)
        return [line for each in paragraphs for line in _wrapped(each, _width(), rest="  ")]

    def html(self, template: str = "notebook.html", **content: object) -> str:
        """Fill one of the templates, in which all text stays text."""
        loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
        templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        return templates.get_template(template).render(answer=self, **content)


def _width() -> int:
    return max(shutil.get_terminal_size((_USUAL_WIDTH, 24)).columns, 2 * _NARROWEST_COLUMN)


def _wrapped(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    return textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
