"""Commands that only show things."""

import errno
import importlib.util
import os
import pickle
import socket
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import chagas
from chagas.errors import InputError
from chagas.lazy import defer_imports
from experiments.commands import terminal
from experiments.options import Source

if TYPE_CHECKING:
    import abm.engine as engine
    import chagas.models as models
    import chagas.scenarios as scenarios
defer_imports(__name__)


def list_scenarios(
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List the built-in scenarios."""
    if json:
        terminal.print_json(models.TITLES)
    else:
        terminal.write_lines(f"{name:17}{title}" for name, title in models.TITLES.items())


def show(source: Source) -> None:
    """Print a scenario and its parameters, as a TOML file to edit."""
    terminal.write(chagas.to_toml(terminal.load(source)))


def view(
    source: Source,
    port: Annotated[int, Option(help="The port on localhost.", min=1, max=65535)] = 8765,
) -> None:
    """Watch one simulation live in a browser."""
    scenario = scenarios.seeded(terminal.load(source))
    if not importlib.util.find_spec("solara"):
        raise InputError('The live view needs Solara: run pip install ".[view]" in the checkout.')
    engine.SimulationPlan(scenarios.drawn(scenario, 0))  # refuses what the page could not run
    try:
        socket.create_server(("localhost", port)).close()
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "cannot be opened"
        raise InputError(f"Port {port} {cause}: choose another with --port.") from None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.pickle"
        path.write_bytes(pickle.dumps(scenario))
        unwanted = ("SOLARA_TELEMETRY_MIXPANEL_ENABLE", "SOLARA_THEME_SHOW_BANNER")
        os.environ |= {"CHAGAS_VIEW": str(path)} | dict.fromkeys(unwanted, "false")
        from solara.__main__ import cli  # reads its settings on import

        arguments = ["run", "experiments.view.app", "--host", "localhost", "--port", str(port)]
        opening = "--open" if sys.stdout.isatty() else "--no-open"
        cli([*arguments, opening, "--production", "--no-check-version"])
