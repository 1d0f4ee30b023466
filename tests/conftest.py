import json
import sys
from types import SimpleNamespace

import hypothesis
import pytest

from abm.ensembles.coupled_runs import CoupledRunner
from abm.ensembles.runners import BatchRunner
from chagas.results import saving
from experiments import cli

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def wide_screen(monkeypatch):
    """Keep answers from being wrapped, so that a sentence can be searched for."""
    monkeypatch.setenv("COLUMNS", "2000")


@pytest.fixture
def computed(monkeypatch):
    """The replicates that are computed in this process."""
    numbers = []

    def noting(run):
        return lambda job, batch: numbers.extend(batch) or run(job, batch)

    for runner in (BatchRunner, CoupledRunner):
        monkeypatch.setattr(runner, "run", noting(runner.run))
    return numbers


def _save_empty(figure, stem):
    for kind in (".pdf", ".png"):
        stem.with_suffix(kind).touch()
    return stem.with_suffix(".png")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path, request):
    """Run `chagas ...` in an empty folder. Figures are built, but rendered only if so marked."""
    monkeypatch.chdir(tmp_path)
    if not any(request.node.get_closest_marker(name) for name in ("renders", "slow")):
        monkeypatch.setattr(saving, "save_figure", _save_empty)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["chagas", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        out, err = capsys.readouterr()
        record = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(status=ended.value.code, out=out, err=err, json=record)

    return run
