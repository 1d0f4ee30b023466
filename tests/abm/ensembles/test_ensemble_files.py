"""A Dataset never shows the numbers of a later run to its file."""

import copy
import errno
import os
import pickle
import shutil
import tracemalloc
from pathlib import Path

import pytest
import xarray as xr

import abm
from abm.ensembles import ensemble_files
from chagas import InputError
from tests.processes import python
from tests.support import ROOT, sis


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(seed, file="e.nc"):
    return abm.simulate(sis(cases=20), replicates=3, seed=seed, file=file)


def closed(ensemble):
    ensemble.close()
    return ensemble


def crowded_out(ensemble):
    with xr.set_options(file_cache_maxsize=1):
        run(9, "other.nc").close()
    return ensemble


REOPENED = {
    "closed": closed,
    "crowded out": crowded_out,
    "pickled": lambda ensemble: pickle.loads(pickle.dumps(closed(ensemble))),
    "copied": lambda ensemble: copy.deepcopy(closed(ensemble)),
    "sliced": lambda ensemble: closed(ensemble).isel(replicate=slice(None)),
}


@pytest.mark.parametrize("way", REOPENED)
@pytest.mark.parametrize("make", [run, lambda seed: run(seed).close() or abm.open_ensemble("e.nc")])
def test_a_reopened_file_gives_its_own_numbers_or_an_error(make, way):
    xr.testing.assert_identical(REOPENED[way](make(1)), run(1, None))
    first = REOPENED[way](make(1))
    xr.testing.assert_identical(run(2), run(2, None))
    with pytest.raises(InputError, match=r"e\.nc was replaced or removed"):
        first["I"].to_numpy()


def test_an_open_ensemble_keeps_its_numbers():
    first, second = run(1), run(2)
    xr.testing.assert_identical(first, run(1, None))
    xr.testing.assert_identical(second, run(2, None))


def test_other_numbers_are_told_apart_under_the_same_scenario():
    def reported(value):
        scenario = sis(people=5, engine="agents", replicates=1)
        return closed(abm.simulate(scenario, reporters={"v": lambda _: value}, file="e.nc"))

    first, second = reported(1), reported(1)
    assert (first["v"] == 1).all()
    reported(2)
    with pytest.raises(InputError, match="replaced"):
        second["v"].to_numpy()


def test_a_run_in_another_process_is_seen(tmp_path):
    first = closed(run(1))
    Path("first.pickle").write_bytes(pickle.dumps(first))
    script = """
import abm, pathlib, pickle
from tests.support import sis
first = pickle.loads(pathlib.Path("first.pickle").read_bytes())
print(int(first["I"].sum()))
first.close()
abm.simulate(sis(cases=20), replicates=3, seed=2, file="e.nc")
"""
    assert int(python(script, cwd=tmp_path).stdout) == run(1, None)["I"].sum()
    with pytest.raises(InputError, match="replaced"):
        first["I"].to_numpy()


def test_a_run_that_ends_just_after_this_one_is_not_taken_for_it(monkeypatch):
    run(2, "rival.nc").close()

    def overtaken(finished, path):
        Path("rival.nc").replace(path)

    monkeypatch.setattr("abm.ensembles.storage.put_in_place", overtaken)
    with pytest.raises(InputError, match="replaced"):
        run(1)


def test_a_stored_ensemble_without_a_mark_is_tied_too():
    shutil.copy(ROOT / "tests/stored/format-1/ensemble.nc", "e.nc")
    read, stored = (closed(abm.open_ensemble("e.nc")) for _ in range(2))
    assert (read["Sh"][:, 0] == 10).all()
    run(1)
    with pytest.raises(InputError, match="replaced"):
        stored["Sh"].to_numpy()


def test_a_change_of_folder_does_not_matter():
    first = closed(run(1))
    Path("elsewhere").mkdir()
    os.chdir("elsewhere")
    run(2)
    xr.testing.assert_identical(first, run(1, None))


def test_opening_reads_no_trajectories():
    abm.simulate(sis(every=0.01), replicates=300, file="e.nc").close()
    tracemalloc.start()
    abm.open_ensemble("e.nc")["I"][0].to_numpy()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < Path("e.nc").stat().st_size / 10


@pytest.fixture
def as_on_windows(monkeypatch):
    """Refuse to replace e.nc while a Dataset has it open, or the returned list holds anything."""
    holders, opened, replace, open_ = [], [], os.replace, ensemble_files.h5netcdf.File.__init__

    def refusing(source, target):
        if Path(target).name == "e.nc" and (holders or not all(each._closed for each in opened)):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    def noting(file, *arguments, **options):
        open_(file, *arguments, **options)
        opened.append(file)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(ensemble_files.h5netcdf.File, "__init__", noting)
    return holders


def test_on_windows_an_earlier_dataset_gives_way(as_on_windows):
    first = run(1)
    xr.testing.assert_identical(run(2), run(2, None))
    with pytest.raises(InputError, match="replaced"):
        first["I"].to_numpy()


def test_on_windows_a_file_that_another_program_holds_loses_neither_run(as_on_windows):
    first = run(1)
    as_on_windows.append("a viewer")
    with pytest.raises(PermissionError, match=r"new ensemble is in e-2\.nc"):
        run(2)
    xr.testing.assert_identical(first, run(1, None))
    xr.testing.assert_identical(abm.open_ensemble("e-2.nc"), run(2, None))
