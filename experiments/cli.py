"""The `chagas` command. Each command imports its work when it runs, so that help is quick."""

import atexit
import gc
import io
import sys
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperGroup

import chagas
from chagas.errors import FailedReplicates, InputError
from experiments.commands import reading, simulation, theory, uncertainty
from experiments.options import flattened, legible

_SECTIONS: dict[str, dict[str, Any]] = {
    "Get started": {"list": reading.list_scenarios, "show": reading.show, "view": reading.view},
    "Run stochastic ensembles": {"run": simulation.run, "sweep": uncertainty.sweep},
    "Study extinction and invasion": {
        "extinction": simulation.extinction,
        "threshold": simulation.threshold,
    },
    "Check a deterministic model (ODE)": {
        "analyse": theory.analyse,
        "converge": simulation.converge,
        "ladder": simulation.ladder,
    },
    "Evaluate control programmes": {"compare": simulation.averted},
    "Relate parameters to outcomes and data": {
        "sensitivity": uncertainty.sensitivity,
        "calibrate": uncertainty.calibrate,
        "fit": theory.fit,
    },
    "Other": {"reproduce": theory.reproduce, "export": theory.export},
}


class _GroupedCommands(TyperGroup):
    """Lists the commands by what the reader wants to do. Typer's own groups need Rich's boxes."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in _SECTIONS.items():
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
for section in _SECTIONS.values():
    for name, command in section.items():
        app.command(name)(flattened(command))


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
