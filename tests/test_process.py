"""The library leaves its user's process as it is, and works in processes that are spawned."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import chagas
from tests.processes import environment, python
from tests.support import sis

# A setting that is put back is seen too, since another thread would meet it meanwhile. Only
# those of chagas.threads are made so as to be safe in threads.
WATCHED = """
import gc, logging, os, signal, sys, warnings
from pathlib import Path
import matplotlib

calls = []
def watch(owner, name):
    function = getattr(owner, name)
    def noting(*arguments, **options):
        caller = sys._getframe(1).f_globals["__name__"]
        if caller.startswith(("abm", "chagas", "compare", "det")) and caller != "chagas.threads":
            calls.append((caller, name))
        return function(*arguments, **options)
    setattr(owner, name, noting)
for name in ("__init__", "__enter__"):
    watch(warnings.catch_warnings, name)
for owner, names in {
    warnings: ["filterwarnings", "simplefilter"],
    gc: ["disable", "freeze", "set_threshold"],
    signal: ["signal"],
    matplotlib: ["rc_context", "use"],
}.items():
    for name in names:
        watch(owner, name)

import joblib, mesa, numba, scipy.stats, xarray  # what they set on import is theirs
def settings():
    style = {name: value for name, value in matplotlib.rcParams.items() if name != "backend"}
    return dict(os.environ), style, numba.config.CACHE_DIR, logging.root.handlers[:]
before = settings()

import abm, chagas, deterministic, openpyxl
from chagas.results import drawing, save_figure
from tests.support import sis
filters = list(warnings.filters)
deterministic.solve(sis())
assert warnings.filters == filters
abm.simulate(sis(), replicates=4, file="e.nc", checkpoints="saved")
abm.simulate(sis(people=5), engine="agents", replicates=4, workers=2)
save_figure(drawing.panels()[0], Path("figure"))
book = openpyxl.Workbook()
for row in (["age", "tested", "positive"], ["0-9", 9, 1]):
    book.active.append(row)
book.save("survey.xlsx")
chagas.read_survey("survey.xlsx")
assert not calls, calls
assert settings() == before
"""
SPAWNING = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import abm, chagas, xarray

class Wary(abm.Human):
    def act(self, rule, chances):
        if self.rng.random() < 0.5:
            super().act(rule, chances)

def run(scenario, workers):
    reporters = {"agents": lambda model: len(model.agents)}
    return abm.simulate(scenario, human=Wary, reporters=reporters, workers=workers)

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn", force=True)
    scenario = chagas.scenario("sis.toml", engine="agents", replicates=4)
    here = run(scenario, 1)
    assert not here["I"].equals(abm.simulate(scenario)["I"])
    xarray.testing.assert_identical(run(scenario, 2), here)
    with ProcessPoolExecutor(1) as pool:
        xarray.testing.assert_identical(pool.submit(run, scenario, 2).result(), here)
"""


def test_the_library_changes_no_setting_of_the_process(tmp_path):
    python(WATCHED, cwd=tmp_path)


def test_a_run_that_stops_early_drops_its_workers_batches_in_silence(tmp_path):
    script = """
import abm, pytest, threading, warnings
from tests.support import sis
def stop(done, _):
    if done:
        raise KeyError
warnings.simplefilter("error", UserWarning)
with pytest.raises(KeyError):
    abm.simulate(sis(people=5), engine="agents", replicates=64, workers=2, progress=stop)
# joblib frees its semaphores in a daemon thread, and reports a leak if the exit cuts that short.
for thread in set(threading.enumerate()) - {threading.current_thread()}:
    thread.join(10)
"""
    assert python(script, cwd=tmp_path).stderr == ""


@pytest.mark.slow
def test_a_scripts_own_classes_give_the_same_numbers_in_spawned_processes(tmp_path):
    (tmp_path / "sis.toml").write_text(chagas.to_toml(sis(people=20, cases=5)), "utf-8")
    (tmp_path / "script.py").write_text(SPAWNING)
    subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment(), check=True, timeout=200
    )


@pytest.mark.parametrize("name", ["summary.csv", "scenario.toml", "report.html"])
def test_a_result_that_windows_holds_open_is_named_and_nothing_is_lost(
    name, command, computed, monkeypatch
):
    def refusing(source, target, replace=os.replace):
        if Path(target).name == name:
            raise PermissionError(errno.EACCES, "Access is denied", source, None, target)
        replace(source, target)

    Path("sis.toml").write_text(chagas.to_toml(sis(cases=10)), "utf-8")
    run = ["run", "sis.toml", "--out", "out", "--replicates"]
    assert command(*run, 4).status == 0
    old = Path("out", name).read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing)
        refused = command(*run, 6)
    assert (refused.status, refused.err.count("Error")) == (1, 1)
    assert f"Close any program that has it open: {str(Path('out', name))!r}" in refused.err
    assert Path("out", name).read_bytes() == old and not list(Path("out").glob(".*.partial"))
    assert command(*run, 6).status == 0
    assert computed == list(range(6))
