"""File systems without flock, and with limits on what may be written."""

import errno
import fcntl
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import abm
import chagas
from abm.ensembles.checkpoints import Checkpoints
from tests.processes import python
from tests.support import sis

RUN = ["run", "sis.toml", "--out", "out"]


@pytest.fixture(autouse=True)
def scenario(tmp_path):
    scenario = sis(cases=10, replicates=8)
    (tmp_path / "sis.toml").write_text(chagas.to_toml(scenario), "utf-8")
    return scenario


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def killed(monkeypatch, tmp_path):
    """Copy a folder to `killed` after three batches, as a kill on another machine leaves it."""
    save = Checkpoints.save

    def copying(store, replicates, batch):
        if replicates.start == 3 and not (tmp_path / "killed").exists():
            shutil.copytree(tmp_path / "out", tmp_path / "killed")
        save(store, replicates, batch)

    monkeypatch.setattr(Checkpoints, "save", copying)


def lock_named_in(line):
    return Path(line.partition("delete ")[2].partition(" and repeat")[0])


def test_a_stale_lock_is_named_in_one_line(no_flock, killed, command, computed):
    assert command(*RUN).status == 0
    refused = command(*RUN, "--out", "killed")
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    lock_named_in(refused.err).unlink()
    computed.clear()
    assert command(*RUN, "--out", "killed").status == 0
    assert computed == [3, 4, 5, 6, 7]


def test_a_stale_lock_does_not_hang_a_script(no_flock, killed, scenario, tmp_path, computed):
    whole = abm.simulate(scenario, checkpoints=tmp_path / "out")
    with pytest.raises(chagas.InputError, match="killed") as refusal:
        abm.simulate(scenario, checkpoints=tmp_path / "killed")
    lock_named_in(str(refusal.value)).unlink()
    computed.clear()
    xr.testing.assert_equal(abm.simulate(scenario, checkpoints=tmp_path / "killed"), whole)
    assert computed == [3, 4, 5, 6, 7]


def test_a_limit_on_file_size_ends_in_one_line(tmp_path, command, computed):
    """Writes fail in a batch, then all through the ensemble, and Ctrl-C comes in the middle."""
    arguments = [*RUN, "--every", "0.01"]
    assert command(*arguments, "--out", "whole").status == 0
    size = (tmp_path / "whole" / "ensemble.nc").stat().st_size
    limits = [500, *range(5000, size, size // 3), size - 1]
    script = f"""
import os, resource, signal, sys, threading
from abm.ensembles import storage
from experiments import cli

def run():
    sys.argv = {["chagas", *arguments]}
    try:
        cli.main()
    except SystemExit as end:
        print(end.code)

most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for limit in {limits}:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, most))
    run()
resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

def interrupt(frame, event, _):
    if frame.f_code.co_name == "write" and frame.f_back.f_globals["__name__"].startswith("h5py"):
        sys.settrace(None)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

threading.settrace(interrupt)
run()
"""
    ended = python(script, cwd=tmp_path)
    assert ended.stdout.split() == ["1"] * len(limits) + ["130"]
    said = [line for line in ended.stderr.splitlines() if not line.startswith("Going on")]
    assert len(said) == len(limits) + 1, ended.stderr
    assert "File too large" in said[0] and ".npz" in said[0]
    assert all("File too large" in line and "ensemble.nc" in line for line in said[1:-1])
    assert [path.name for path in (tmp_path / "out").iterdir()] == [".chagas"]

    computed.clear()
    assert command(*arguments).status == 0
    assert computed == []
    with (
        abm.open_ensemble(tmp_path / "out" / "ensemble.nc") as resumed,
        abm.open_ensemble(tmp_path / "whole" / "ensemble.nc") as whole,
    ):
        xr.testing.assert_identical(resumed, whole)


def test_another_numpy_is_noted(tmp_path, scenario, monkeypatch, computed):
    abm.simulate(scenario, replicates=1)  # Numba reads the version too
    with monkeypatch.context() as patch:
        patch.setattr(np, "__version__", "2.0.99")
        assert "NumPy" not in abm.simulate(scenario, checkpoints=tmp_path).attrs["notes"]
    computed.clear()
    notes = abm.simulate(scenario, replicates=10, checkpoints=tmp_path).attrs["notes"]
    assert f"NumPy 2.0.99, and this is NumPy {np.__version__}" in notes
    assert computed == [8, 9]


@pytest.mark.parametrize(
    "study", [["run"], ["converge", "--sizes", "50,100"]], ids=lambda study: study[0]
)
def test_another_numpy_is_noted_in_every_output(study, command, scenario, monkeypatch):
    arguments = [*study, "sis.toml", "--out", "out", "--json"]
    assert not any("NumPy" in note for note in command(*arguments).json["notes"])
    before = np.__version__
    monkeypatch.setattr(np, "__version__", "2.99.0")
    assert sum(f"NumPy {before}" in note for note in command(*arguments).json["notes"]) == 1
    assert f"NumPy {before}" in Path("out/report.html").read_text("utf-8")
