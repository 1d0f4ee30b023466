"""Runs of users' classes and reporters are reused only under a version, and if one repeats."""

import importlib
import os
from pathlib import Path

import pytest
import xarray as xr

import abm
import chagas
import compare
from tests.support import LOOPBACK, sis


@pytest.fixture(autouse=True)
def put(tmp_path, monkeypatch):
    """Change a number that the users' code reads, which no key can see."""
    monkeypatch.chdir(tmp_path)
    Path("value.txt").write_text("1")
    return lambda value: Path("value.txt").write_text(str(value))


def value(_=None):
    return int(Path("value.txt").read_text())


def run(reporter=value, replicates=4, **options):
    scenario = sis(people=10, cases=5, duration=2, engine="agents", replicates=replicates)
    options = {"checkpoints": "saved", "workers": 1, "version": "1"} | options
    return abm.simulate(scenario, reporters={"v": reporter}, **options)


def saved():
    return {path: path.read_bytes() for path in Path("saved").rglob("*.npz")}


def test_without_a_version_they_are_computed_afresh(computed, caplog):
    for _ in range(2):
        run(version=None)
    assert computed == [0, 1, 2, 3] * 2 and not saved()
    assert caplog.text.count('version="1"') == 2


def test_under_a_version_one_is_repeated_and_the_rest_are_reused(computed, caplog):
    run()
    more = run(replicates=6)
    assert (computed, caplog.text) == ([0, 1, 2, 3, 3, 4, 5], "")
    xr.testing.assert_identical(more, run(replicates=6, checkpoints=None))


def test_a_new_version_has_runs_of_its_own(put, computed):
    for number in (1, 2, 1):
        put(number)
        assert (run(version=str(number))["v"] == number).all()
    assert computed == [0, 1, 2, 3, 0, 1, 2, 3, 3]


def test_a_change_under_the_same_version_is_seen_and_loses_nothing(put, computed, caplog):
    run()
    before = saved()
    put(2)
    assert (run(replicates=6)["v"] == 2).all()
    assert "replicate 3 was run again" in caplog.text
    Path("value.txt").unlink()
    with pytest.raises(abm.FailedReplicates):
        run()
    assert saved() == before
    put(1)
    computed.clear()
    assert (run()["v"] == 1).all() and computed == [3]


def test_code_that_never_repeats_gets_no_saved_runs():
    def chance(_):
        return int.from_bytes(os.urandom(4))

    assert (run(chance)["v"] != run(chance)["v"]).all()


def test_later_runs_that_cannot_be_checked_are_not_joined_by_new_ones(put):
    run()
    for path in Path("saved").glob("*/[01]-*.npz"):
        path.unlink()
    put(2)
    run(replicates=2)
    put(1)
    assert (run()["v"] == 1).all()


class Frozen(abm.Human):
    def act(self, rule, chances):
        if value() > 1:
            super().act(rule, chances)


def test_parameter_sets_are_checked(put, caplog):
    def sweep(**options):
        scenario = sis(people=20, cases=9, duration=2, engine="agents", replicates=3)
        return compare.sweep(scenario, vary={"beta": [2, 3]}, human=Frozen, **options).table

    saving = {"checkpoints": "saved", "version": "1"}
    frozen = sweep(**saving)
    assert sweep(**saving).equals(frozen) and not caplog.text
    put(2)
    assert sweep(**saving).equals(fresh := sweep()) and not fresh.equals(frozen)


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_checks_on_its_workers(put, computed, caplog):
    from distributed import Client, LocalCluster

    path = Path("value.txt").resolve()
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        for number, times_refused in [(1, 0), (1, 0), (2, 1)]:
            put(number)
            assert (run(lambda _: int(path.read_text()), client=client)["v"] == number).all()
            assert caplog.text.count("was run again") == times_refused
    assert computed == []


@pytest.mark.slow
def test_worker_processes_do_not_run_a_class_as_it_was_before_an_edit(put, tmp_path, monkeypatch):
    Path("vetoing.py").write_text(
        "import abm, pathlib\n"
        f"ACTS = pathlib.Path({str(tmp_path / 'value.txt')!r}).read_text() != '1'\n"
        "class Own(abm.Human):\n"
        "    def act(self, rule, chances):\n"
        "        if ACTS: super().act(rule, chances)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("vetoing")
    scenario = chagas.scenario(sis(cases=9), engine="agents", replicates=8)
    assert (abm.simulate(scenario, human=module.Own, workers=2)["I"] == 9).all()
    put(2)
    edited = importlib.reload(module).Own
    xr.testing.assert_equal(
        abm.simulate(scenario, human=edited, workers=2),
        abm.simulate(scenario, human=edited, workers=1),
    )
