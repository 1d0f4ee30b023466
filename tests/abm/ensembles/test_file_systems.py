"""File systems without flock, and with limits on what may be written."""

import errno
import fcntl
import os
from pathlib import Path

import pytest
import xarray as xr

import abm
import chagas
from abm.ensembles.checkpoints import locked
from tests.processes import python
from tests.support import sis

RUN = ["run", "sis.toml", "--out", "out"]


@pytest.fixture(autouse=True)
def scenario(tmp_path):
    scenario = sis(cases=10, replicates=8)
    (tmp_path / "sis.toml").write_text(chagas.to_toml(scenario), "utf-8")
    return scenario


def test_a_folder_is_locked_where_there_is_no_flock(monkeypatch, command, computed):
    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.warns(UserWarning, match="flock"), locked(Path("out/.chagas")):
        refused = command(*RUN)
        assert (refused.status, refused.err.count("\n")) == (2, 1)
        assert str(Path("out/.chagas/lock")) in refused.err
    with pytest.warns(UserWarning, match="flock"):
        assert (command(*RUN).status, computed) == (0, list(range(8)))


def test_a_limit_on_file_size_ends_in_one_line(tmp_path, command, computed):
    """Writes fail in a checkpoint, then all through the ensemble, and then comes Ctrl-C."""
    arguments = [*RUN, "--every", "0.02"]
    assert command(*arguments, "--out", "whole").status == 0
    size = (tmp_path / "whole" / "ensemble.nc").stat().st_size
    limits = [1000, *range(9000, size, size // 3), size - 1]
    script = f"""
import os, resource, signal, sys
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
    if frame.f_code.co_name == "__setitem__" and frame.f_globals["__name__"].startswith("h5py"):
        sys.settrace(None)
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
sys.settrace(interrupt)
run()
"""
    ended = python(script, cwd=tmp_path)
    assert ended.stdout.split() == ["1"] * len(limits) + ["130"]
    said = [line for line in ended.stderr.splitlines() if not line.startswith("Going on")]
    assert len(said) == len(limits) + 1, ended.stderr
    assert "File too large" in said[0] and ".chagas" in said[0]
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
