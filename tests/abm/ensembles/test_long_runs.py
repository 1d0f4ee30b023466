import contextlib
import errno
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import abm
import chagas
from abm.ensembles.runners import BatchRunner
from tests.support import LOOPBACK, ROOT, sis

CHAGAS = [sys.executable, "-m", "experiments.cli"]


@contextlib.contextmanager
def cores(workers):
    """Give the options for so many local workers, or for a cluster of threads in this process."""
    if workers != "Dask":
        yield ["--workers", workers]
        return
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **LOOPBACK) as cluster:
        yield ["--scheduler", cluster.scheduler_address]


@pytest.mark.filterwarnings("ignore")  # Dask warns as its cluster closes
@pytest.mark.parametrize(
    ("first", "then"),
    [
        (1, 2),
        pytest.param(2, 1, marks=pytest.mark.slow),
        pytest.param(2, "Dask", marks=pytest.mark.slow),
    ],
)
def test_a_killed_run_goes_on_to_the_numbers_of_an_unbroken_one(
    first, then, tmp_path, command, computed
):
    arguments = [
        "run",
        "bednets",
        "--size",
        "200",
        "--duration",
        "10y",
        "--leap",
        "off",
        "--replicates",
        "40",
        "--out",
        "out",
    ]
    with subprocess.Popen(
        [*CHAGAS, *arguments, "--workers", str(first)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    ) as process:
        while len(list(tmp_path.glob("out/.chagas/*/*/*.npz"))) < 5:
            assert process.poll() is None
            time.sleep(0.02)
        assert "Another run is writing" in command(*arguments).err
        process.kill()
    assert not (tmp_path / "out" / "ensemble.nc").exists()

    with cores(then) as options:
        assert command(*arguments, *options).status == 0
    assert 0 < len(computed) <= 35
    with abm.open_ensemble(tmp_path / "out" / "ensemble.nc") as resumed:
        xr.testing.assert_equal(
            resumed, abm.simulate(chagas.scenario(tmp_path / "out" / "scenario.toml"))
        )


def test_more_replicates_compute_only_the_new_ones(tmp_path, computed):
    abm.simulate(sis(), replicates=70, checkpoints=tmp_path)
    more = abm.simulate(sis(), replicates=100, checkpoints=tmp_path)
    fewer = abm.simulate(sis(), replicates=5, checkpoints=tmp_path)
    assert computed == list(range(100))
    xr.testing.assert_equal(more, abm.simulate(sis(), replicates=100))
    xr.testing.assert_equal(fewer, more.isel(replicate=slice(5)))
    assert not more.equals(abm.simulate(sis(beta=3), replicates=100, checkpoints=tmp_path))


def test_a_full_disk_or_a_damaged_batch_loses_nothing(tmp_path, monkeypatch):
    saves, save = iter(range(100)), np.savez_compressed

    def until_full(file, **arrays):
        if next(saves) == 6:
            file.write(b"half a batch")
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    monkeypatch.setattr(np, "savez_compressed", until_full)
    with pytest.raises(OSError, match="No space"):
        abm.simulate(sis(), replicates=64, checkpoints=tmp_path)
    batches = sorted(tmp_path.glob("*/*.npz"))
    assert len(batches) == 6
    batches[2].write_bytes(batches[2].read_bytes()[:100])
    xr.testing.assert_equal(
        abm.simulate(sis(), replicates=64, checkpoints=tmp_path), abm.simulate(sis(), replicates=64)
    )


def test_a_failed_replicate_is_reported_and_the_others_are_kept():
    class Unlucky(abm.Human):
        def on_arrival(self):
            if self.unique_id == 1 and self.rng.random() < 0.2:
                raise ZeroDivisionError("a user's slip")

    with pytest.raises(abm.FailedReplicates, match=r"a user's slip.*seed 1") as error:
        abm.simulate(sis(people=5), engine="agents", replicates=30, human=Unlucky)
    assert sorted([*error.value.failures, *error.value.ensemble["replicate"].values]) == list(
        range(30)
    )
    with pytest.raises(ZeroDivisionError):
        abm.ChagasModel(sis(people=5), replicate=min(error.value.failures), human=Unlucky)


def test_a_streamed_ensemble_is_the_one_in_memory(tmp_path):
    scenario = chagas.scenario("wave", duration="2y", replicates=5, seed=1)
    with abm.simulate(scenario, file=tmp_path / "e.nc") as streamed:
        xr.testing.assert_identical(streamed, abm.simulate(scenario))


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import abm, chagas\n"
        "class Own(abm.Human): pass\n"
        "scenario = chagas.scenario('congenital', size=5, engine='agents', replicates=4)\n"
        "print(abm.simulate(scenario, human=Own, workers=2).sizes['replicate'])\n"
    )
    output = subprocess.check_output(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    assert output.split() == [b"4"]


@pytest.mark.filterwarnings("ignore")  # Dask warns of the worker that is killed
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers():
    from distributed import Client, LocalCluster

    scenario = chagas.scenario(
        "bednets", size=100, duration="10y", leap="off", replicates=64, seed=1
    )
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill_one_midway(done, total):
            if done >= 20 and victims:
                os.kill(victims.pop(), 9)

        spread = abm.simulate(scenario, client=client, progress=kill_one_midway)
    assert not victims
    xr.testing.assert_equal(spread, abm.simulate(scenario))


def test_a_changed_subclass_or_a_passing_failure_is_not_read_from_the_checkpoints(
    tmp_path, monkeypatch
):
    class Stubborn(abm.Human):
        acts = False

        def act(self, rule, chances):
            if self.acts:
                super().act(rule, chances)

    def cases():
        return abm.simulate(
            sis(cases=9),
            engine="agents",
            replicates=2,
            human=Stubborn,
            checkpoints=tmp_path,
            version=str(Stubborn.acts),
        )["I"]

    assert (cases() == 9).all()
    Stubborn.acts = True
    with monkeypatch.context() as patch:
        one = BatchRunner.one
        patch.setattr(
            BatchRunner, "one", lambda job, number, _: 1 / 0 if number else one(job, number)
        )
        with pytest.raises(abm.FailedReplicates):
            cases()
    assert (cases() != 9).any()
