"""Commands that only show things."""

import importlib.util
import os
import sys
import tempfile
import warnings
from pathlib import Path

import chagas
from chagas import models
from experiments.commands import terminal
from experiments.options import Source


def list_scenarios(as_json: bool) -> None:
    titles = {name: models.built_in(name).title for name in models.NAMES}
    terminal.emit(titles, [f"{name:17}{title}" for name, title in titles.items()], as_json=as_json)


def show(source: Source) -> None:
    terminal.write(chagas.to_toml(terminal.load(source)))


def view(source: Source, port: int) -> None:
    scenario = terminal.load(source)
    if not all(importlib.util.find_spec(name) for name in ("solara", "altair")):
        raise chagas.InputError(
            'The live view needs Solara: run pip install ".[view]" in the checkout.'
        )
    from abm.engine import SimulationPlan

    SimulationPlan(
        chagas.scenario(scenario, engine="agents")
    )  # refuse here what the page could not run
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.toml"
        path.write_text(chagas.to_toml(scenario), encoding="utf-8")
        os.environ |= {"CHAGAS_VIEW": str(path), "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}
        warnings.filterwarnings("ignore", module="solara")  # about Mesa's own components
        from solara.__main__ import cli  # reads its settings on import

        arguments = ["run", "experiments.view.app", "--host", "localhost", "--port", str(port)]
        opening = "--open" if sys.stdout.isatty() else "--no-open"
        cli([*arguments, opening, "--production", "--no-check-version"])
