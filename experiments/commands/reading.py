"""Commands that only show things."""

import importlib.util
import os
import sys
import tempfile
import warnings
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
    scenario = scenarios.held_fixed(terminal.load(source))
    if not all(importlib.util.find_spec(name) for name in ("solara", "altair")):
        raise InputError('The live view needs Solara: run pip install ".[view]" in the checkout.')
    # Refuse here what the page could not run.
    engine.SimulationPlan(chagas.scenario(scenario, engine="agents"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.toml"
        path.write_text(chagas.to_toml(scenario), encoding="utf-8")
        os.environ |= {"CHAGAS_VIEW": str(path), "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}
        warnings.filterwarnings("ignore", module="solara")  # about Mesa's own components
        from solara.__main__ import cli  # reads its settings on import

        arguments = ["run", "experiments.view.app", "--host", "localhost", "--port", str(port)]
        opening = "--open" if sys.stdout.isatty() else "--no-open"
        cli([*arguments, opening, "--production", "--no-check-version"])
