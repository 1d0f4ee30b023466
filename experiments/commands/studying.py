"""What commands share: a folder, cores and a progress bar, and one way to publish a result."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from abm.ensembles import Running
from chagas import InputError, Scenario
from chagas.results import Result
from experiments.commands import folders, terminal
from experiments.commands.scheduler import cluster_client
from experiments.options import Cores, Output, Source

Closing = Callable[[Output], None]  # prints, once the progress bar is gone and the folder is free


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
    running: Running
    closing: Closing = lambda _: None

    def finish(self, result: Result, warning: str = "", **more: object) -> None:
        """Write the scenario, with any `warning` at its top, and publish the result."""
        self.folder.write_scenario(self.scenario, top=warning and f"# {warning}\n")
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
