"""Commands that run many parameter sets."""

import numpy as np

import compare
from chagas import Scenario
from chagas.errors import InputError, quoted
from chagas.scenarios import whole
from compare.uncertainty import value_of
from experiments.commands import terminal
from experiments.commands.studying import studying
from experiments.options import Cores, Output, Source

_MOST_VALUES = 10_000
_DEGENERATE = "Warning: this posterior is too degenerate to use. See report.html."


def sweep(source: Source, cores: Cores, output: Output, vary: list[str]) -> None:
    scenario, given = terminal.load(source), terminal.pairs(vary, "--vary")
    grid = {name: _values(scenario, name, text) for name, text in given}
    if len(grid) < len(given):
        raise InputError(f"{given[0][0]} is varied twice: join its values in one --vary.")
    with studying("sweep", scenario, cores, output, grid) as study:
        study.finish(compare.sweep(study.scenario, vary=grid, **study.running))


def _values(scenario: Scenario, name: str, text: str) -> list[float]:
    """Read A,B,… or LOW:HIGH:COUNT, which may end in :log."""
    if ":" not in text:
        return [value_of(scenario, name, each) for each in text.split(",")]
    parts = [each.strip() for each in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f"--vary {name}={quoted(text)} cannot be read: write LOW:HIGH:COUNT, as in 0:0.8:17, "
            "or add :log."
        )
    low, high = (value_of(scenario, name, each) for each in parts[:2])
    count = whole(parts[2], "the count of values", 2, _MOST_VALUES)
    if parts[3:] and min(low, high) <= 0:
        raise InputError(f"A log scale cannot reach {min(low, high):g}: give ends above 0.")
    values = (np.geomspace if parts[3:] else np.linspace)(low, high, count)
    is_size = name not in scenario.model.parameters
    return [round(each) if is_size else float(f"{each:.12g}") for each in values.tolist()]


def sensitivity(
    source: Source, cores: Cores, output: Output, of: list[str], samples: int | None
) -> None:
    scenario = terminal.load(source)
    variables = scenario.model.variables  # a name may hold a comma
    names = [n.strip() for each in of for n in ([each] if each in variables else each.split(","))]
    with studying("sensitivity", scenario, cores, output, names) as study:
        result = compare.sensitivity(study.scenario, of=names, samples=samples, **study.running)
        study.scenario = result.scenario
        study.finish(result)


def calibrate(
    source: Source,
    cores: Cores,
    output: Output,
    samples: int | None,
    runs: int | None,
    *,
    emulate: bool,
) -> None:
    scenario = terminal.load(source)
    with studying("calibrate", scenario, cores, output, (scenario.targets, emulate)) as study:
        result = compare.calibrate(
            study.scenario, samples=samples, runs=runs, emulate=emulate, **study.running
        )
        study.scenario = result.scenario
        study.folder.write_scenario(result.prior, "prior.toml")
        study.finish(result, warning="" if result.usable else _DEGENERATE)
