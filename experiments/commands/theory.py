"""Commands that need no simulation."""

from __future__ import annotations

import codecs
import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import chagas
import deterministic
from chagas.lazy import defer_imports
from deterministic import dynamics, households
from deterministic.analysis import Analysis, noting_failure
from experiments.commands import terminal
from experiments.options import Output, Source

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    import compare.reports as reports
    import experiments.commands.folders as folders
defer_imports(__name__)


def analyse(source: Source, output: Output) -> None:
    scenario = terminal.load(source)
    analysis = deterministic.analyse(scenario)
    lines = [] if output.json else list(_lines(scenario, analysis))
    if output.out is not None:
        if dynamics.path_of(scenario).failure:  # R0 and the rest still hold
            terminal.emit(analysis.to_dict(), lines, as_json=output.json)
        solutions, notes = {"ode.csv": deterministic.solve(scenario)}, list[str]()
        if scenario.has_households:
            with noting_failure(notes):
                solutions["household_ode.csv"] = households.solve(scenario)
                notes += households.path_notes(scenario)
        notes = [note for note in notes if note not in analysis.notes]
        analysis, lines = dataclasses.replace(analysis, notes=analysis.notes + notes), lines + notes
        _write_solutions(scenario.model, solutions, output.out, output.force)
    terminal.emit(analysis.to_dict(), lines, as_json=output.json)


def _write_solutions(
    model: chagas.Model, solutions: dict[str, xr.Dataset], folder: Path, force: bool
) -> None:
    texts = {}
    for name, solution in solutions.items():
        table = solution[[each for each in model.variables if each in solution]].to_dataframe()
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


def _lines(scenario: chagas.Scenario, analysis: Analysis) -> Iterator[str]:
    def state(name: str, stable: bool | None) -> str:
        return name if stable is None else f"{name} ({'stable' if stable else 'unstable'})"

    yield scenario.model.title
    scalars = {"R0": analysis.r0, "R0, in the paper's convention": analysis.r0_paper}
    scalars |= {f"growth rate per {analysis.time_unit}": analysis.growth_rate, **analysis.extra}
    household = analysis.household or {}
    scalars["R*, the household threshold"] = household.get("r_star")
    scalars[f"houses' growth rate per {analysis.time_unit}"] = household.get("growth_rate")
    yield from (f"  {name:31}{value:.7g}" for name, value in scalars.items() if value is not None)
    several = len(analysis.endemic_states) > 1
    by_compartment = {
        state("disease-free", analysis.disease_free_stable): analysis.disease_free,
        **{
            state(f"endemic {number}" if several else "endemic", each["stable"]): each["counts"]
            for number, each in enumerate(analysis.endemic_states, start=1)
        },
        "extinction from one": analysis.extinction_probability,
        "and in households": household.get("extinction_probability"),
    }
    if columns := {name: counts for name, counts in by_compartment.items() if counts}:
        table = pd.DataFrame(columns, index=list(scenario.model.compartments))
        yield "\n" + table.to_string(float_format="{:.7g}".format, na_rep="")
    if not analysis.endemic_states and analysis.r0 is not None:
        yield "Searches from high and low prevalence found no endemic equilibrium."
    if any(analysis.sensitivity.values()):
        yield "\nSensitivity: the percent change in each result for 1% more of a parameter"
        yield pd.DataFrame(analysis.sensitivity).to_string(float_format="{:.3f}".format, na_rep="")
    yield from analysis.notes


def export(source: Source) -> None:
    terminal.write(deterministic.to_sbml(terminal.load(source)))


def fit(
    source: Source,
    output: Output,
    data: Path,
    where: list[str],
    columns: list[str],
    sheet: str | None,
) -> None:
    scenario, wanted = terminal.load(source), defaultdict[str, list[str]](list)
    for heading, value in terminal.pairs(where, "--where"):
        wanted[heading].append(value)
    survey = chagas.read_survey(
        data, where=wanted, columns=dict(terminal.pairs(columns, "--column")), sheet=sheet
    )
    with folders.claimed(output, "fit", scenario, survey.to_csv()) as folder:
        result = deterministic.fit(scenario, survey)
        result = dataclasses.replace(
            result, scenario=chagas.scenario(result.scenario, seed=folder.seed)
        )
        folder.write_scenario(result.scenario)
        folder.write_table("estimates.csv", result.estimates.rename_axis("quantity").reset_index())
        report = folder.write_page(page := reports.fit_page(result))
    record = {
        "method": result.method,
        "estimates": result.estimates.to_dict("index"),
        "rms_error": result.rms_error,
    }
    lines = [
        page.headline,
        result.estimates.to_string(float_format="{:.4g}".format),
        *result.notes,
        f"Report: {report}",
    ]
    terminal.emit(
        record | {"notes": result.notes, "report": str(report)}, lines, as_json=output.json
    )
