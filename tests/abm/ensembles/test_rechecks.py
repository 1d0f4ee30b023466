"""Saved replicates are set aside when the classes would now give others, and only then."""

import importlib
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import abm
import chagas
import compare
from abm.engine import replicate
from abm.ensembles import extinction_times, provenance, rechecks
from tests.support import ROOT, sis

IMPORTS = """
import configparser, contextlib, functools, linecache, os, sqlite3
from pathlib import Path
import numpy as np, pandas as pd
def query(database):
    with contextlib.closing(database):
        return database.execute("select v from t").fetchone()[0]
def section(parser):
    parser.read("v.ini")
    return parser.getint("a", "v")
"""
# What a notebook's cell holds before a reporter, and what that returns.
SHOWN_BY_THE_CODE = {
    "constant": ("V = EDIT", "V"),
    "class attribute": ("class C: v = 0\nC.v = EDIT", "C.v"),
    "at import": ("V = int(Path('v.txt').read_text())", "V"),
    "helper": ("def g(): return int(Path('v.txt').read_text())", "g()"),
    "pandas": ("", "pd.read_csv('v.txt', header=None).iloc[0, 0]"),
    "NumPy": ("", "np.loadtxt('v.txt').item()"),
    "configparser": ("", "section(configparser.ConfigParser())"),
    "sqlite": ("", "query(sqlite3.connect('v.db'))"),
    "environment": ("", "int(os.environ['V'])"),
    "expandvars": ("", "int(os.path.expandvars('$V'))"),
}
HIDDEN_READS = {
    "bound method": ("read = Path('v.txt').read_text", "int(read())"),
    "getattr": ("", "getattr(np, 'loadtxt')('v.txt').item()"),
    "linecache": ("", "linecache.clearcache() or int(linecache.getline('v.txt', 1))"),
    "Connection": ("", "query(sqlite3.Connection('v.db'))"),
    "URI": ("", "query(sqlite3.Connection('file:v.db?mode=ro', uri=True))"),
}
NEVER_OPENED = ("", "os.path.getsize('size.txt')")
WAYS = SHOWN_BY_THE_CODE | HIDDEN_READS | {"size of a file": NEVER_OPENED}


@pytest.fixture(autouse=True)
def put(tmp_path, monkeypatch):
    """Write a number to all the places from which it may be read."""
    monkeypatch.chdir(tmp_path)

    def put(value):
        Path("v.txt").write_text(str(value))
        Path("v.ini").write_text(f"[a]\nv = {value}")
        Path("size.txt").write_text("x" * value)
        monkeypatch.setenv("V", str(value))
        with closing(sqlite3.connect("v.db")) as database:
            database.executescript(f"drop table if exists t; create table t as select {value} v")

    put(1)
    return put


def reporter(before, returned, value=1):
    cell = {"__name__": "__main__"}
    exec(f"{IMPORTS}\n{before}\ndef f(model): return {returned}".replace("EDIT", str(value)), cell)
    return cell["f"]


def run(function, replicates=4, **options):
    scenario = sis(people=10, cases=5, duration=2, engine="agents", replicates=replicates)
    options = {"checkpoints": "saved", "workers": 1} | options
    return abm.simulate(scenario, reporters={"v": function}, **options)


@pytest.mark.parametrize("way", WAYS)
def test_a_changed_value_is_seen_however_it_is_read(way, put):
    for value in (1, 2):
        put(value)
        assert (run(reporter(*WAYS[way], value))["v"] == value).all()


@pytest.mark.parametrize("way", HIDDEN_READS)
def test_a_file_that_one_replicate_alone_reads_is_never_stale(way, put, caplog):
    before, read = HIDDEN_READS[way]
    first_draws = run(reporter("", "model.rng.random()"), checkpoints=None)["v"][:, 0]
    rare = reporter(before, f"({read}) if model.rng.random() == {float(first_draws[1])} else 0")
    assert run(rare)["v"][:, 0].values.tolist() == [0, 1, 0, 0]
    put(2)
    assert run(rare)["v"][:, 0].values.tolist() == [0, 2, 0, 0]
    assert "cannot be resumed" in caplog.text


def test_what_is_set_aside_serves_again_once_the_change_is_undone(put, computed, caplog):
    function = reporter(*NEVER_OPENED)
    run(function)
    computed.clear()
    assert (run(function, 6)["v"] == 1).all()
    assert (computed, caplog.text) == ([3, 4, 5], "")
    put(2)
    run(function, 6)
    assert caplog.text.count("are set aside") == 1
    for value in (2, 1):
        put(value)
        computed.clear()
        assert (run(function, 6)["v"] == value).all()
        assert set(computed) == {5}


def test_a_run_that_fails_for_a_missing_file_loses_nothing(put, computed, caplog):
    function = reporter(*NEVER_OPENED)
    run(function)
    Path("size.txt").unlink()
    with pytest.raises(abm.FailedReplicates):
        run(function)
    assert "replicate 3 now fails (FileNotFoundError" in caplog.text
    put(1)
    computed.clear()
    run(function)
    assert computed == [3]


def test_more_replicates_are_run_again_where_that_is_cheap(computed):
    for _ in range(2):
        run(reporter("", "1"), 64)
    assert computed[64:] == [62, 42, 20, 0]


def test_classes_that_never_repeat_keep_their_work_with_a_warning(computed):
    function = reporter("", "int.from_bytes(os.urandom(4))")
    first = run(function)
    more = run(function, 5)
    xr.testing.assert_equal(more.isel(replicate=slice(4)), first)
    assert "not from self.rng" in more.attrs["notes"]


@pytest.fixture
def upgrade(monkeypatch):
    """Stand in for a library whose new version gives other numbers for a seed."""

    def upgrade(name, *, renumbers=True):
        here, bits = provenance.this_platform(), replicate._bits
        monkeypatch.setattr(rechecks, "this_platform", lambda: here | {name: "new"})
        if renumbers:
            monkeypatch.setattr(replicate, "_bits", lambda seed, number: bits(seed + 1, number))

    return upgrade


@pytest.mark.parametrize("renumbers", [True, False])
@pytest.mark.parametrize("name", ["Numba", "processor"])
def test_replicates_from_elsewhere_are_kept_and_checked_once(name, renumbers, upgrade, computed):
    first = abm.simulate(sis(cases=20), replicates=4, checkpoints="saved")
    upgrade(name, renumbers=renumbers)
    for _ in range(2):
        more = abm.simulate(sis(cases=20), replicates=5, checkpoints="saved")
        xr.testing.assert_equal(more.isel(replicate=slice(4)), first)
        assert (f"before a change of {name}" in more.attrs["notes"]) == renumbers
    assert computed == [0, 1, 2, 3, 3, 4]


def test_the_report_of_any_command_says_so(command, upgrade):
    Path("sis.toml").write_text(chagas.to_toml(sis(cases=20, replicates=4)), "utf-8")
    arguments = ["converge", "sis.toml", "--sizes", "50,100", "--out", "out", "--json"]
    command(*arguments)
    upgrade("Numba")
    assert sum("change of Numba" in note for note in command(*arguments).json["notes"]) == 1


def test_an_upgrade_keeps_the_classes_work_with_a_warning(upgrade):
    function = reporter(*NEVER_OPENED)
    first = run(function)
    upgrade("Numba")
    xr.testing.assert_equal(kept := run(function), first)
    assert "may have gone unseen. The version of Numba has changed" in kept.attrs["notes"]


class Frozen(abm.Human):
    """Nothing happens to it while a file has one byte."""

    def act(self, rule, chances):
        if os.path.getsize("size.txt") > 1:  # noqa: PTH202
            super().act(rule, chances)


def test_parameter_sets_are_checked(put, caplog):
    def sweep(**options):
        scenario = sis(people=20, cases=9, duration=2, engine="agents", replicates=3)
        return compare.sweep(scenario, vary={"beta": [2, 3]}, human=Frozen, **options).table

    frozen = sweep(checkpoints="saved")
    assert sweep(checkpoints="saved").equals(frozen) and not caplog.text
    put(2)
    assert sweep(checkpoints="saved").equals(fresh := sweep()) and not fresh.equals(frozen)


def test_batches_are_compared_whatever_arrays_they_hold():
    saved = {"replicate": np.array([3]), "sums": np.array([[0.3, np.nan, np.inf]])}
    assert rechecks._agree(saved, saved | {"sums": np.array([[0.1 + 0.2, np.nan, np.inf]])})
    assert rechecks._agree(saved, saved | {"newer": np.array([1])})
    for sums in ([0.300001, np.nan, np.inf], [0.3, 0, np.inf], [0.3]):
        assert not rechecks._agree(saved, saved | {"sums": np.array([sums])})


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_checks_on_its_workers(put, computed, caplog):
    from distributed import Client, LocalCluster

    function = reporter(*NEVER_OPENED)
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        for value, times_set_aside in [(1, 0), (1, 0), (2, 1)]:
            put(value)
            assert (run(function, client=client)["v"] == value).all()
            assert caplog.text.count("are set aside") == times_set_aside
    assert computed == []


@pytest.mark.slow
def test_the_check_leaves_a_memo_empty_where_the_run_did(computed, caplog):
    """Or else the next part of a study would have another digest, and not find its work."""
    function = reporter("memo = {}", "memo.setdefault('v', 1)")
    for _ in range(3):
        run(function, workers=2)
    assert (computed, caplog.text, len(list(Path("saved").iterdir()))) == ([], "", 1)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a class's digest is for one Python")
@pytest.mark.parametrize(
    ("name", "study", "was_right"),
    [
        ("Hardy", extinction_times, True),
        ("Stepped", extinction_times, True),
        ("Timed", abm.simulate, True),
        ("Timed", extinction_times, False),
    ],
)
def test_stored_runs_of_classes_are_kept_just_where_right(
    name, study, was_right, computed, monkeypatch
):
    monkeypatch.syspath_prepend(shutil.copytree(ROOT / "tests/stored/format-2/classes", "stored"))
    human = getattr(importlib.import_module("stored_agents"), name)
    scenario = sis(people=30, cases=10, engine="agents", replicates=2)
    study(scenario, human=human, checkpoints="stored/checkpoints")
    assert computed == ([1] if was_right else [0, 1])
