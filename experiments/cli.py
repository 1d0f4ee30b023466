"""The `chagas` command. Each command imports its work when it runs, so that help is quick."""

import atexit
import gc
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperGroup

import chagas
from chagas.errors import FailedReplicates, InputError
from chagas.lazy import defer_imports
from experiments.options import Cores, Output, Source, flattened, legible, text

if TYPE_CHECKING:
    import abm.ensembles as ensembles
    import experiments.commands.listing as listing
    import experiments.commands.reading as reading
    import experiments.commands.reproduction as reproduction
    import experiments.commands.simulation as simulation
    import experiments.commands.theory as theory
    import experiments.commands.uncertainty as uncertainty
defer_imports(__name__)

HouseholdTheory = Annotated[
    bool,
    Option("--household-theory", help="Solve it for each draw of the uncertain parameters too."),
]

_SECTIONS = {
    "Get started": ["list", "show", "view"],
    "Run stochastic ensembles": ["run", "sweep"],
    "Study extinction and invasion": ["extinction", "threshold"],
    "Check a deterministic model (ODE)": ["analyse", "converge", "ladder"],
    "Evaluate control programmes": ["compare"],
    "Relate parameters to outcomes and data": ["sensitivity", "calibrate", "fit"],
}


class _GroupedCommands(TyperGroup):
    """Lists the commands by what the reader wants to do. Typer's own groups need Rich's boxes."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        placed = {name for names in _SECTIONS.values() for name in names}
        others = [name for name in self.commands if name not in placed]
        width = max(map(len, self.commands))
        for heading, names in (_SECTIONS | {"Other": others}).items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])

    def _summary(self, name: str) -> str:
        return (self.commands[name].help or "").partition("\n\n")[0]


app = typer.Typer(
    cls=_GroupedCommands,
    help="Stochastic ensembles of Chagas disease, checked against deterministic theory.",
    epilog="To begin, try `chagas run village`. `chagas COMMAND --help` gives a command's options.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(chagas.__version__)
        raise typer.Exit


@app.callback()
def _options_of_the_program(
    version: Annotated[
        bool,
        Option(
            "--version", help="Print the version and exit.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


@app.command("list")
def list_scenarios(
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List the built-in scenarios."""
    listing.list_scenarios(json)


@app.command()
@flattened
def show(source: Source) -> None:
    """Print a scenario and its parameters, as a TOML file to edit."""
    reading.show(source)


@app.command()
@flattened
def analyse(source: Source, output: Output) -> None:
    """Compute R0 and the equilibria, and solve the ODE."""
    theory.analyse(source, output)


@app.command()
@flattened
def run(
    source: Source,
    cores: Cores,
    output: Output,
    tolerance: Annotated[float, Option(help="The gap allowed, as a share of each peak.")] = 0.05,
    tables: Annotated[
        bool, Option("--tables", help="Also list infections and individuals.")
    ] = False,
    household_theory: HouseholdTheory = False,
) -> None:
    """Simulate many replicates, and compare their mean with the ODE."""
    _compile_early(cores)
    simulation.run(source, cores, output, tolerance, tables, household_theory)


@app.command()
@flattened
def extinction(
    source: Source,
    cores: Cores,
    output: Output,
    vary: Annotated[str | None, text("--vary", "NAME", "The parameter that sets R0 or R*.")] = None,
    r0: Annotated[str | None, text("--r0", "A,B,...", "The values of R0 to study.")] = None,
    r_star: Annotated[
        str | None, text("--r-star", "A,B,...", "Or those of R*, the household threshold.")
    ] = None,
    r0_all_hosts: Annotated[
        str | None, text("--r0-all-hosts", "A,B,...", "Or those of R0 with animal hosts counted.")
    ] = None,
    household_theory: HouseholdTheory = False,
) -> None:
    """Estimate the probability that infection dies out, and when."""
    _compile_early(cores)
    aims = {"r0": r0, "r_star": r_star, "r0_all_hosts": r0_all_hosts}
    simulation.extinction(source, cores, output, vary, aims, household_theory)


@app.command()
@flattened
def threshold(
    source: Source,
    cores: Cores,
    output: Output,
    vary: Annotated[str, text("--vary", "NAME", "The parameter to vary.")],
    between: Annotated[str, text("--between", "LOW,HIGH", "The range to search.")],
) -> None:
    """Find the parameter value above or below which infection grows."""
    _compile_early(cores)
    simulation.threshold(source, cores, output, vary, between)


@app.command()
@flattened
def converge(
    source: Source,
    cores: Cores,
    output: Output,
    sizes: Annotated[str, text("--sizes", "A,B,...", "The numbers of people.")],
) -> None:
    """Show how the runs approach the ODE as the population grows."""
    _compile_early(cores)
    simulation.converge(source, cores, output, sizes)


@app.command()
@flattened
def compare(
    source: Source,
    others: Annotated[
        list[str], Argument(help="Scenarios to set against the first.", show_default=False)
    ],
    cores: Cores,
    output: Output,
    posterior: Annotated[
        bool, Option(help="Draw a calibrated model's parameters from its posterior.")
    ] = True,
    pairing: Annotated[
        str | None,
        text("--pairing", "coupled|seed", "How runs share chance. Coupled where they can be."),
    ] = None,
) -> None:
    """Estimate the cases and DALYs that programmes avert, and costs."""
    _compile_early(cores)
    simulation.averted(source, others, cores, output, posterior=posterior, pairing=pairing)


@app.command()
@flattened
def ladder(source: Source, cores: Cores, output: Output) -> None:
    """Show which features of a village make it depart from the ODE."""
    _compile_early(cores)
    simulation.ladder(source, cores, output)


@app.command()
@flattened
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
    _compile_early(cores)
    uncertainty.sweep(source, cores, output, vary)


@app.command()
@flattened
def sensitivity(
    source: Source,
    cores: Cores,
    output: Output,
    of: Annotated[
        list[str] | None, text("--of", "r0|VARIABLE", "The output; r0 by default. Repeatable.")
    ] = None,
    samples: Annotated[int | None, text("--samples", "N", "Rows of the Sobol' design.")] = None,
) -> None:
    """Rank the parameters by their influence on R0 or an outcome."""
    uncertainty.sensitivity(source, cores, output, of or ["r0"], samples)


@app.command()
@flattened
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
    _compile_early(cores)
    uncertainty.calibrate(source, cores, output, samples, runs, emulate=emulate)


@app.command()
@flattened
def reproduce(
    output: Output,
    paper: Annotated[
        str | None, Argument(help="A model or first author. All five by default.")
    ] = None,
) -> None:
    """Recompute the tables and figures of the models' source papers."""
    reproduction.reproduce(paper, output)


@app.command()
@flattened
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
    theory.fit(source, output, data, where or [], column or [], sheet, encoding)


@app.command()
@flattened
def export(source: Source) -> None:
    """Print a model without houses as SBML, for other simulators."""
    theory.export(source)


@app.command()
@flattened
def view(
    source: Source,
    port: Annotated[int, Option(help="The port on localhost.", min=1, max=65535)] = 8765,
) -> None:
    """Watch one simulation live in a browser."""
    reading.view(source, port)


def _compile_early(cores: Cores) -> None:
    """Come before the command's own imports, which then go on beside the compiling."""
    if cores.scheduler is None and cores.workers != 1:
        ensembles.compile_early()


def _set_up_process() -> None:
    """Change what a program may for its whole process, and a library may not."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack a character
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(50_000)  # or the collector searches in vain among all that is imported
    atexit.register(gc.freeze)  # the system frees memory faster than the collector does


def main() -> None:
    """Exit with 0 when the work was done, 2 for bad input, and 1 for any other failure."""
    _set_up_process()
    try:
        app()
    except (ValueError, RuntimeError, OSError) as error:
        if not isinstance(error, InputError | FailedReplicates | OSError):
            raise
        line = " ".join(str(error).splitlines())
        if isinstance(error, OSError) and not line.endswith("."):  # the system's words, not ours
            line += ". Mend that, and repeat the command to go on."
        print(f"Error: {legible(line)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
