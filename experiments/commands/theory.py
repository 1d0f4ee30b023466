"""Commands on theory: a model's own, a fit to surveys, and the source papers'."""

import codecs
import dataclasses
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

import chagas
import deterministic
from chagas.errors import InputError
from chagas.lazy import defer_imports
from experiments.commands import terminal
from experiments.commands.studying import publish
from experiments.options import Output, Source, text

if TYPE_CHECKING:
    import xarray as xr

    import deterministic.analysis as analyses
    import deterministic.dynamics as dynamics
    import deterministic.households as households
    import deterministic.waits as waits
    import experiments.commands.folders as folders
    import experiments.papers.reproductions as reproductions
defer_imports(__name__)


def analyse(source: Source, output: Output) -> None:
    """Compute R0 and the equilibria, and solve the ODE."""
    scenario = terminal.load(source)
    analysis = deterministic.analyse(scenario)
    if output.out is None:
        terminal.show(analysis.answer(), analysis.to_dict(), output)
        return
    if scenario.network.waits or dynamics.path_of(scenario).failure:  # R0 may still hold
        terminal.show(analysis.answer(), analysis.to_dict(), output)
    waits.refuse(scenario, "An ODE without runs to check it")
    solutions, notes = {"ode.csv": deterministic.solve(scenario)}, list(analysis.notes)
    if scenario.has_households:
        with analyses.noting_failure(notes):
            solutions["household_ode.csv"] = households.solve(scenario)
            notes += households.path_notes(scenario)
    analysis = dataclasses.replace(analysis, notes=notes)
    _write_solutions(scenario.model, solutions, output.out, output.force)
    files = (f"Solution: {output.out / name}" for name in solutions)
    terminal.show(analysis.answer(), analysis.to_dict(), output, *files)


def _write_solutions(
    model: "chagas.Model", solutions: dict[str, "xr.Dataset"], folder: Path, force: bool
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
        path.exists() and path.read_bytes().removeprefix(codecs.BOM_UTF8) != csv.encode()
        for path, csv in texts.items()
    ):
        raise InputError(
            f"{folder} holds another run: give another --out, or --force to replace it."
        )
    folders.make_folder(folder)
    (folder / "household_ode.csv").unlink(missing_ok=True)  # it may be of the run replaced
    for path, csv in texts.items():
        folders.write_csv(path, [csv])


def export(source: Source) -> None:
    """Print a model without houses as SBML, for other simulators."""
    terminal.write(deterministic.to_sbml(terminal.load(source)))


def fit(
    source: Source,
    output: Output,
    data: Annotated[Path, text("--data", "FILE", "A serosurvey, as CSV or xlsx.")],
    where: Annotated[
        list[str] | None, text("--where", "COLUMN=VALUE", "Rows to keep. Repeatable.")
    ] = None,
    column: Annotated[
        list[str] | None, text("--column", "FIELD=HEADING", "Name a column. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, text("--sheet", "NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[
        str | None, text("--encoding", "NAME", "As mac_roman, for a CSV file that is misread.")
    ] = None,
) -> None:
    """Fit the age-structured model to a seroprevalence survey."""
    scenario, wanted = terminal.load(source), defaultdict[str, list[str]](list)
    for heading, value in terminal.pairs(where or [], "--where"):
        wanted[heading].append(value)
    survey = chagas.read_survey(
        data,
        where=wanted,
        columns=dict(terminal.pairs(column or [], "--column")),
        sheet=sheet,
        encoding=encoding,
    )
    with folders.claimed(output, "fit", scenario, survey.to_csv()) as folder:
        result = deterministic.fit(scenario, survey)
        folder.write_scenario(fitted := chagas.scenario(result.scenario, seed=folder.seed))
        closing = publish(dataclasses.replace(result, scenario=fitted), folder, {})
    closing(output)


def reproduce(
    output: Output,
    paper: Annotated[
        str | None, Argument(help="A model or first author. All five by default.")
    ] = None,
) -> None:
    """Recompute the tables and figures of the models' source papers."""
    names = reproductions.models_of(paper)
    with (
        folders.claimed(output, "reproduce", None, names) as folder,
        terminal.progress_bar("Computing") as tell,
    ):
        closing = publish(reproductions.reproduce(names, tell), folder, {})
    closing(output)
