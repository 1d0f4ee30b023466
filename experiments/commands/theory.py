"""Commands that need no simulation."""

from __future__ import annotations

import codecs
import dataclasses
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import chagas
import deterministic
from chagas.lazy import defer_imports
from deterministic import dynamics, households
from deterministic.analysis import noting_failure
from experiments.commands import terminal
from experiments.options import Output, Source

if TYPE_CHECKING:
    import xarray as xr

    import experiments.commands.folders as folders
    import experiments.commands.studying as studying
defer_imports(__name__)


def analyse(source: Source, output: Output) -> None:
    scenario = terminal.load(source)
    analysis = deterministic.analyse(scenario)
    if output.out is None:
        terminal.show(analysis.answer(), analysis.to_dict(), output)
        return
    if dynamics.path_of(scenario).failure:  # R0 and the rest still hold
        terminal.show(analysis.answer(), analysis.to_dict(), output)
    solutions, notes = {"ode.csv": deterministic.solve(scenario)}, list(analysis.notes)
    if scenario.has_households:
        with noting_failure(notes):
            solutions["household_ode.csv"] = households.solve(scenario)
            notes += households.path_notes(scenario)
    analysis = dataclasses.replace(analysis, notes=notes)
    _write_solutions(scenario.model, solutions, output.out, output.force)
    files = (f"Solution: {output.out / name}" for name in solutions)
    terminal.show(analysis.answer(), analysis.to_dict(), output, *files)


def _write_solutions(
    model: chagas.Model, solutions: dict[str, xr.Dataset], folder: Path, force: bool
) -> None:
    texts = {}
    for name, solution in solutions.items():
        table = (
            solution[[each for each in model.variables if each in solution]]
            .reset_coords(drop=True)
            .to_dataframe()
        )
        texts[folder / name] = folders.as_csv(table.reset_index())
    if not force and any(
        path.exists() and path.read_bytes().removeprefix(codecs.BOM_UTF8) != text.encode()
        for path, text in texts.items()
    ):
        raise chagas.InputError(
            f"{folder} holds another run: give another --out, or --force to replace it."
        )
    folders.make_folder(folder)
    (folder / "household_ode.csv").unlink(missing_ok=True)  # it may be of the run replaced
    for path, text in texts.items():
        folders.write_csv(path, [text])


def export(source: Source) -> None:
    terminal.write(deterministic.to_sbml(terminal.load(source)))


def fit(
    source: Source,
    output: Output,
    data: Path,
    where: list[str],
    columns: list[str],
    sheet: str | None,
    encoding: str | None,
) -> None:
    scenario, wanted = terminal.load(source), defaultdict[str, list[str]](list)
    for heading, value in terminal.pairs(where, "--where"):
        wanted[heading].append(value)
    survey = chagas.read_survey(
        data,
        where=wanted,
        columns=dict(terminal.pairs(columns, "--column")),
        sheet=sheet,
        encoding=encoding,
    )
    with folders.claimed(output, "fit", scenario, survey.to_csv()) as folder:
        result = deterministic.fit(scenario, survey)
        folder.write_scenario(fitted := chagas.scenario(result.scenario, seed=folder.seed))
        closing = studying.publish(dataclasses.replace(result, scenario=fitted), folder, {})
    closing(output)
