"""The `list` command, which declares no model and so loads no library."""

from chagas.models import TITLES
from experiments.commands import terminal


def list_scenarios(as_json: bool) -> None:
    if as_json:
        terminal.print_json(TITLES)
    else:
        terminal.write_lines(f"{name:17}{title}" for name, title in TITLES.items())
