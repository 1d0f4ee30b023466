"""A report as a list of blocks, rendered to one HTML file in which all text stays text."""

import base64
import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

import chagas
from chagas import Scenario, units
from chagas.files import replacing
from compare.reports import saving
from compare.statistics import Estimate, with_interval
from deterministic import analysis


@dataclass
class Page:
    title: str
    subtitle: str
    headline: str
    notes: Sequence[str] = ()
    verdict: str = ""  # sets the colour of the headline
    verdict_in_full: str = ""
    blocks: list[tuple[str, Any, str]] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)

    @classmethod
    def about(
        cls, scenario: Scenario, topic: str, headline: str, notes: Sequence[str], runs: str = ""
    ) -> "Page":
        return cls(f"{topic}: {scenario.model.title}", subtitle(scenario, runs), headline, notes)

    def heading(self, text: str) -> None:
        self.blocks.append(("heading", text, ""))

    def text(self, text: str) -> None:
        self.blocks.append(("text", text, ""))

    def code(self, text: str, folded_under: str = "") -> None:
        self.blocks.append(("code", text, folded_under))

    def table(self, headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
        cells = (list(map(cell, row)) for row in rows)
        self.blocks.append(("table", [headings, *cells], ""))

    def columns(self, by_heading: Mapping[str, Iterable[Any]]) -> None:
        """Add a table that is given a column at a time."""
        self.table(list(by_heading), zip(*by_heading.values(), strict=True))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.figures[name] = figure
        self.blocks.append(("figure", name, caption))

    def provenance(
        self,
        scenario: Scenario,
        command: str,
        *arguments: str,
        file: str = "scenario.toml",
        out: str = "again",
    ) -> None:
        """Add the parameters with their sources, and how to repeat the work."""
        model = scenario.model
        defaults = scenario.default_parameters
        self.heading("Parameters")
        rows: list[Sequence[Any]] = [
            (name, scenario.options[name], "", option.meaning, "")
            for name, option in model.options.items()
        ]
        for name, parameter in model.parameters.items():
            value = scenario.parameters[name]
            changed = name in scenario.overrides and value != defaults[name]
            source = (
                f"set for this run (default {defaults[name]:.6g})" if changed else parameter.source
            )
            shown = scenario.uncertain.described(name) or f"{value:.6g}"
            source = "uncertain" if name in scenario.uncertain.names else source
            rows.append((name, shown, parameter.unit or "", parameter.meaning, source))
        self.table(["Name", "Value", "Unit", "Meaning", "Source"], rows)
        self.text(model.citation)
        self.heading("To repeat this")
        self.text(f"Save the scenario below as {file}, if it is not beside this page, and run:")
        self.code(shlex.join(["chagas", command, file, *arguments, "--out", out]))
        self.code(chagas.to_toml(scenario), folded_under=file)

    def save(self, folder: Path) -> Path:
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        images = {}
        for name, figure in self.figures.items():
            picture = saving.save_figure(figure, folder / "figures" / name)
            data = base64.b64encode(picture.read_bytes()).decode()
            images[name] = {"data": data, "width": round(figure.get_figwidth() * 100)}
        source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        with replacing(folder / "report.html") as partial:
            partial.write_text(
                template.render(page=self, images=images, version=chagas.__version__), "utf-8"
            )
        return folder / "report.html"


def subtitle(scenario: Scenario, runs: str = "") -> str:
    runs = runs or f"{scenario.replicates:,} replicates"
    houses = f" in {len(scenario.houses):,} {'patches' if scenario.is_line else 'houses'}"
    return (
        f"{scenario.model.name} · {scenario.size:,} "
        f"people{houses if len(scenario.houses) > 1 else ''} · "
        f"{units.describe(scenario.duration, scenario.model.time_unit)} · "
        f"{runs} on {scenario.engine} · seed {scenario.seed}"
    )


def study_notes(scenario: Scenario, table: pd.DataFrame) -> list[str]:
    """Return the notes for a study whose table has the `leap` of each of its parts."""
    leapt = (table["leap"].dropna() != "off").any()
    leaping = (
        "Leaping was used, which is an approximation."
        if leapt
        else "No leaping: every event was exact."
    )
    own = table.attrs.get("notes", [])
    methods = [leaping] if leapt or not any(note.startswith("Steady") for note in own) else []
    return list(dict.fromkeys([*methods, *own, *analysis.assumptions(scenario)]))


def estimates(table: pd.DataFrame, *columns: str) -> list[Estimate]:
    """Read them from three columns, or from one with its `_low` and `_high`."""
    names = list(columns) if columns[1:] else with_interval(columns[0])
    return list(map(Estimate._make, table[names].to_numpy().tolist()))


def cell(value: Any) -> str:
    """Write a value for a table."""
    if isinstance(value, Estimate):
        bounds = f" ({cell(value.low)} to {cell(value.high)})"
        return cell(value.value) + ("" if math.isnan(value.low) else bounds)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if value == math.inf:
        return "∞"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
