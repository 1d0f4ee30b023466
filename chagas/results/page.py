"""A report as a list of blocks, which is saved as one HTML file."""

from __future__ import annotations

import base64
import io
import math
import shlex
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import chagas
from chagas import files, wording
from chagas.answers import Answer, Table
from chagas.estimates import Estimate
from chagas.lazy import defer_imports
from chagas.scenarios import Scenario, parameter_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    import chagas.results.saving as saving
defer_imports(__name__)

_NOTEBOOK_DPI = 200
_LEAST_WIDTH = 560  # pixels


@dataclass
class Page:
    """The answer comes first, with the main figure, which is the first to be added."""

    answer: Answer
    blocks: list[tuple[str, Any, str]] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)
    main: tuple[str, str] | None = None  # that figure's name and caption

    def heading(self, text: str) -> None:
        self.blocks.append(("heading", text, ""))

    def text(self, text: str) -> None:
        self.blocks.append(("text", text, ""))

    def code(self, text: str, folded_under: str = "") -> None:
        self.blocks.append(("code", text, folded_under))

    def table(self, headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
        cells = [list(map(cell, row)) for row in rows]
        if cells:
            self.show(Table("", headings, cells))

    def show(self, table: Table, folded_under: str = "") -> None:
        self.blocks.append(("table", table, folded_under))

    def columns(self, by_heading: Mapping[str, Iterable[Any]]) -> None:
        """Add a table that is given a column at a time."""
        self.table(list(by_heading), zip(*by_heading.values(), strict=True))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.figures[name] = figure
        if self.main is None:
            self.main = name, caption
        else:
            self.blocks.append(("figure", name, caption))

    def provenance(
        self,
        scenario: Scenario,
        command: str,
        *arguments: str,
        file: str = "scenario.toml",
        out: str = "again",
        varied: Collection[str] = (),
    ) -> None:
        """Add the parameters with their sources, and how to repeat the work."""
        self.heading("Parameters")
        self.show(parameter_table(scenario, varied), folded_under="Values and sources")
        self.heading("To repeat this")
        self.text(f"Save the scenario below as {file}, if it is not beside this page, and run:")
        self.code(shlex.join(["chagas", command, file, *arguments, "--out", out]))
        self.code(chagas.to_toml(scenario), folded_under=file)

    def save(self, folder: Path) -> Path:
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        images = {}
        for name, figure in self.figures.items():
            picture = saving.save_figure(figure, folder / "figures" / name)
            images[name] = _image(figure, picture.read_bytes())
        content = {"main": self.main, "blocks": self.blocks, "version": chagas.__version__}
        text = self.answer.html("page.html", images=images, **content)
        files.write_text(folder / "report.html", text)
        return folder / "report.html"

    def opening(self) -> str:
        """Return the answer, the main figure and the notices, as HTML for a notebook."""
        images = {}
        if self.main:
            figure, picture = self.figures[self.main[0]], io.BytesIO()
            figure.savefig(picture, format="png", dpi=_NOTEBOOK_DPI)
            images[self.main[0]] = _image(figure, picture.getvalue())
        return self.answer.html(main=self.main, images=images)


def _image(figure: Figure, png: bytes) -> dict[str, Any]:
    """A figure for a journal's column is enlarged for the screen."""
    width = max(round(figure.get_figwidth() * 100), _LEAST_WIDTH)
    return {"data": base64.b64encode(png).decode(), "width": width}


def cell(value: Any) -> str:
    """Write a value for a table, which leaves a gap where there is none."""
    if isinstance(value, Estimate):
        return "" if math.isnan(value.value) else wording.estimate(*value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return (
            f"{value:,.0f}"
            if value.is_integer() and abs(value) < 1e3
            else wording.significant(value)
        )
    return f"{value:,}" if isinstance(value, int) else str(value)
