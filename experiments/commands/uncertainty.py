"""Commands that run many parameter sets."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import chagas
import compare
from chagas.errors import InputError, quoted
from chagas.lazy import defer_imports
from experiments.commands import terminal
from experiments.commands.studying import compile_early, studying
from experiments.options import Cores, Output, Source, text

if TYPE_CHECKING:
    import numpy as np

    import chagas.scenarios as scenarios
    import compare.uncertainty as uncertainty
defer_imports(__name__)

_MOST_VALUES = 10_000


def sweep(
    source: Source,
    cores: Cores,
    output: Output,
    vary: Annotated[
        list[str],
        text("--vary", "NAME=VALUES", "As A,B,... or LOW:HIGH:COUNT[:log]. Once or twice."),
    ],
) -> None:
    """Simulate over a range of one or two parameters."""
    compile_early(cores)
    scenario, given = terminal.load(source), terminal.pairs(vary, "--vary")
    grid = {name: _values(scenario, name, text) for name, text in given}
    if len(grid) < len(given):
        raise InputError(f"{given[0][0]} is varied twice: join its values in one --vary.")
    with studying("sweep", scenario, cores, output, grid) as study:
        study.finish(compare.sweep(study.scenario, vary=grid, **study.running))


def _values(scenario: "chagas.Scenario", name: str, given: str) -> list[float]:
    """Read A,B,… or LOW:HIGH:COUNT, which may end in :log."""
    if ":" not in given:
        return [uncertainty.value_of(scenario, name, each) for each in given.split(",")]
    parts = [each.strip() for each in given.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f"--vary {name}={quoted(given)} cannot be read: write LOW:HIGH:COUNT, as in 0:0.8:17, "
            "or add :log."
        )
    low, high = (uncertainty.value_of(scenario, name, each) for each in parts[:2])
    count = scenarios.whole(parts[2], "the count of values", 2, _MOST_VALUES)
    if parts[3:] and min(low, high) <= 0:
        raise InputError(f"A log scale cannot reach {min(low, high):g}: give ends above 0.")
    values = (np.geomspace if parts[3:] else np.linspace)(low, high, count)
    is_size = name not in scenario.model.parameters
    return [round(each) if is_size else float(f"{each:.12g}") for each in values.tolist()]


def sensitivity(
    source: Source,
    cores: Cores,
    output: Output,
    of: Annotated[
        list[str] | None, text("--of", "r0|VARIABLE", "The output; r0 if there is one. Repeatable.")
    ] = None,
    samples: Annotated[int | None, text("--samples", "N", "Rows of the Sobol' design.")] = None,
) -> None:
    """Rank the parameters by their influence on R0 or an outcome."""
    scenario, of = terminal.load(source), of or []
    variables = scenario.model.variables  # a name may hold a comma
    names = [n.strip() for each in of for n in ([each] if each in variables else each.split(","))]
    with studying("sensitivity", scenario, cores, output, names) as study:
        result = compare.sensitivity(
            study.scenario, of=names if of else None, samples=samples, **study.running
        )
        study.scenario = result.scenario
        study.finish(result)


def calibrate(
    source: Source,
    cores: Cores,
    output: Output,
    samples: Annotated[int | None, text("--samples", "N", "Draws from the posterior.")] = None,
    runs: Annotated[int | None, text("--runs", "N", "About the most runs to make.")] = None,
    emulate: Annotated[
        bool, Option("--emulate", help="Approximate it, from far fewer runs.")
    ] = False,
) -> None:
    """Estimate the posterior of uncertain parameters from data."""
    compile_early(cores)
    scenario = terminal.load(source)
    with studying("calibrate", scenario, cores, output, (scenario.targets, emulate)) as study:
        result = compare.calibrate(
            study.scenario, samples=samples, runs=runs, emulate=emulate, **study.running
        )
        study.scenario = result.scenario or study.scenario
        study.folder.write_scenario(result.prior, "prior.toml")
        study.finish(result, with_scenario=result.usable)
