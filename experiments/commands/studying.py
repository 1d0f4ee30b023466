"""What all commands that simulate share: a folder, cores, a progress bar and the closing lines."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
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
    warning: str = ""  # heads the scenario file, as a comment
    closing: Callable[[Output], None] = lambda _: None  # prints, once the progress bar is gone

    def write(self, **tables: pd.DataFrame | None) -> None:
        """Write each table that there is to a CSV file of its name."""
        for name, table in tables.items():
            if table is not None:
                self.folder.write_table(f"{name}.csv", table)

    def finish(self, page: Page, record: Mapping[str, Any]) -> None:
        scenario, answer = self.scenario, page.answer
        self.folder.write_scenario(scenario, top=self.warning and f"# {self.warning}\n")
        report = self.folder.write_page(page)
        settings = {key: getattr(scenario, key) for key in ("seed", "replicates", "engine")}
        whole = {**settings, **record, "notes": answer.notices, "report": str(report)}
        self.closing = lambda output: terminal.show(answer, whole, output, f"Report: {report}")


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
        yield (study := Study(folder.settled(scenario), folder, running))
    study.closing(output)
