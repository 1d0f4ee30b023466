"""What commands share: a folder, cores and a progress bar, and one way to publish a result."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from chagas.errors import InputError
from chagas.lazy import defer_imports
from experiments.commands import terminal
from experiments.options import Cores, Output, Source

if TYPE_CHECKING:
    import abm.ensembles as ensembles
    import experiments.commands.folders as folders
    import experiments.commands.scheduler as scheduler
    from chagas import Scenario
    from chagas.results import Result
defer_imports(__name__)

Closing = Callable[[Output], None]  # prints, once the progress bar is gone and the folder is free


def compile_early(cores: Cores) -> None:
    """Come before the command's own imports, which then go on beside the compiling."""
    if cores.scheduler is None and cores.workers != 1:
        ensembles.compile_early()


def publish(result: Result, folder: folders.Folder, settings: Mapping[str, object]) -> Closing:
    """Write a result's tables and report. Its JSON will begin with the `settings`."""
    for name, table in result.tables.items():
        folder.write_table(f"{name}.csv", table)
    report = folder.write_page(page := result.page())
    record = {**settings, **result.to_dict(), "report": str(report)}
    return lambda output: terminal.show(page.answer, record, output, f"Report: {report}")


@dataclass
class Study:
    """A seeded scenario, with the folder and the cores that it runs on."""

    scenario: Scenario
    folder: folders.Folder
    running: ensembles.Running
    closing: Closing = lambda _: None

    def finish(self, result: Result, *, with_scenario: bool = True, **more: object) -> None:
        """Write the scenario, and publish the result."""
        if with_scenario:
            self.folder.write_scenario(self.scenario)
        settings = {key: getattr(self.scenario, key) for key in ("seed", "replicates", "engine")}
        self.closing = publish(result, self.folder, settings | more)


@contextlib.contextmanager
def studying(
    command: str,
    source: Source | Scenario,
    cores: Cores,
    output: Output,
    details: object = None,
    parts: int = 1,
) -> Iterator[Study]:
    scenario = terminal.load(source) if isinstance(source, Source) else source
    if cores.workers is not None and cores.scheduler is not None:
        raise InputError("--workers is for local cores, and --scheduler for a cluster: give one.")
    with (
        scheduler.cluster_client(cores.scheduler) as client,
        folders.claimed(output, command, scenario, details) as folder,
        terminal.progress_bar("Simulating", parts) as progress,
    ):
        running = ensembles.Running(
            workers=cores.workers, client=client, checkpoints=folder.checkpoints, progress=progress
        )
        yield (study := Study(folder.settled(scenario), folder, running))
    study.closing(output)
