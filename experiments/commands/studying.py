"""What all commands that simulate share: a folder, cores, a progress bar and the closing lines."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from abm.ensembles import Running
from chagas import InputError, Scenario
from compare.reports import Page
from experiments.commands import folders, terminal
from experiments.commands.scheduler import cluster_client
from experiments.options import Cores, Output, Source


@dataclass
class Study:
    """A seeded scenario, with the folder and the cores that it runs on."""

    scenario: Scenario
    folder: folders.Folder
    running: Running
    record: dict[str, Any]
    lines: list[str]
    warning: str = ""  # heads the scenario file, as a comment

    def write(self, **tables: pd.DataFrame | None) -> None:
        """Write each table that there is to a CSV file of its name."""
        for name, table in tables.items():
            if table is not None:
                self.folder.write_table(f"{name}.csv", table)

    def finish(
        self, page: Page, record: Mapping[str, Any], table: pd.DataFrame | None = None
    ) -> None:
        self.folder.write_scenario(self.scenario, top=self.warning and f"# {self.warning}\n")
        report = self.folder.write_page(page)
        scenario = self.scenario
        self.record |= {
            "seed": scenario.seed,
            "replicates": scenario.replicates,
            "engine": scenario.engine,
        }
        self.record |= {"notes": list(page.notes), **record, "report": str(report)}
        self.lines.append(
            f"{page.verdict_in_full}: {page.headline}" if page.verdict else page.headline
        )
        if table is not None:
            self.lines.append(
                table.dropna(axis=1, how="all").to_string(
                    index=False, float_format="{:.5g}".format, na_rep=""
                )
            )
        self.lines += [*page.notes, f"Seed: {scenario.seed}. Report: {report}"]


@contextlib.contextmanager
def studying(
    command: str,
    source: Source | Scenario,
    cores: Cores,
    output: Output,
    details: object = None,
    parts: int = 1,
) -> Iterator[Study]:
    scenario = source if isinstance(source, Scenario) else terminal.load(source)
    if cores.workers is not None and cores.scheduler is not None:
        raise InputError("--workers is for local cores, and --scheduler for a cluster: give one.")
    with (
        cluster_client(cores.scheduler) as client,
        folders.claimed(output, command, scenario, details) as folder,
        terminal.progress_bar("Simulating", parts) as progress,
    ):
        running = Running(
            workers=cores.workers, client=client, checkpoints=folder.checkpoints, progress=progress
        )
        yield (study := Study(folder.settled(scenario), folder, running, {}, []))
    terminal.emit(study.record, study.lines, as_json=output.json)
