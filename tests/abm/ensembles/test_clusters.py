"""Workers that fail or are unfit. Every cluster here is the test's own, on loopback."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import abm
import chagas
from abm.ensembles.runners import BatchRunner
from tests.processes import environment, python
from tests.support import LOOPBACK, ROOT, sis

pytestmark = pytest.mark.filterwarnings("ignore")  # Dask warns of what the tests do to it
RUN = ["run", "sis.toml", "--out", "out"]
WITHOUT_PACKAGE = "sys.modules.update(dict.fromkeys(['abm', 'chagas', 'deterministic']))"
SCHEDULER = f"""
import asyncio, sys
{WITHOUT_PACKAGE}
from distributed import Scheduler
async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys
{}
from distributed import Worker
async def main():
    async with Worker("{}", host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0") as each:
        print(each.address, flush=True)
        await each.finished()
asyncio.run(main())
"""


@contextlib.contextmanager
def serving(script, cwd, **settings):
    """Start a scheduler or a worker, and give its process and its address."""
    with subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=cwd,
        env=environment(**settings),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@contextlib.contextmanager
def worker_in_this_process(address):
    from distributed import Worker

    with Client(address) as client:

        async def start():
            return await Worker(address, host="127.0.0.1", dashboard_address="127.0.0.1:0")

        worker = client.sync(start)
        try:
            yield client
        finally:
            client.sync(worker.close)


@pytest.fixture
def scenario(tmp_path):
    scenario = sis(cases=10, replicates=32)
    (tmp_path / "sis.toml").write_text(chagas.to_toml(scenario), "utf-8")
    abm.simulate(scenario, replicates=1)  # so that no worker compiles
    return scenario


def saved(tmp_path):
    return len(list(tmp_path.glob("out/.chagas/*/*/*.npz")))


def assert_one_line(result, status, words):
    assert (result.status, result.err.count("\n")) == (status, 1), result.err
    assert words in result.err


def test_the_scheduler_needs_no_package(tmp_path, scenario):
    with serving(SCHEDULER, tmp_path) as (_, address), worker_in_this_process(address) as client:
        xr.testing.assert_equal(abm.simulate(scenario, client=client), abm.simulate(scenario))


@pytest.mark.parametrize(
    "fault", ["another release", pytest.param("no chagas", marks=pytest.mark.slow)]
)
def test_an_unfit_worker_is_refused(fault, tmp_path, scenario, command):
    other = tmp_path / "other"
    for package in ("chagas", "deterministic", "abm"):
        shutil.copytree(ROOT / package, other / package)
    replicate = other / "abm" / "engine" / "replicate.py"
    replicate.write_text(replicate.read_text().replace("(replicate,)", "(replicate, 1)"))
    before = WITHOUT_PACKAGE if fault == "no chagas" else ""
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        with serving(WORKER.format(before, address), tmp_path, PYTHONPATH=other):
            assert_one_line(command(*RUN, "--scheduler", address), 2, fault)
    assert saved(tmp_path) == 0


def test_a_cancelled_batch_ends_in_one_line(tmp_path, scenario, command, monkeypatch, computed):
    submit, futures = Client.submit, []

    def cancel_the_tenth(client, *arguments, **options):
        futures.append(future := submit(client, *arguments, **options))
        if len(futures) == 10:
            future.cancel()
        return future

    monkeypatch.setattr(Client, "submit", cancel_the_tenth)
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOOPBACK) as cluster:
        result = command(*RUN, "--scheduler", cluster.scheduler_address)
    assert_one_line(result, 1, "cancelled a batch")
    kept = saved(tmp_path)
    assert kept >= 7
    computed.clear()
    assert command(*RUN).status == 0
    assert len(computed) == 32 - kept


@pytest.mark.slow
def test_a_batch_that_kills_dasks_workers_ends_in_one_line(tmp_path, scenario, command):
    fatal = (
        "import os; from abm.ensembles.runners import BatchRunner; run = BatchRunner.run; "
        "BatchRunner.run = lambda job, batch: "
        "os.kill(os.getpid(), 9) if 20 in batch else run(job, batch)"
    )
    options = {"scheduler_kwargs": {"allowed_failures": 0}, "silence_logs": 50}
    with LocalCluster(n_workers=0, **options, **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        with serving(WORKER.format(fatal, address), tmp_path):
            assert_one_line(command(*RUN, "--scheduler", address), 1, "workers were killed")
    assert saved(tmp_path) >= 15


@pytest.mark.slow
def test_a_lost_scheduler_ends_in_one_line(tmp_path, scenario):
    with serving(SCHEDULER, tmp_path) as (scheduler, address):
        fatal = (
            "import os; from abm.ensembles.runners import BatchRunner; run = BatchRunner.run; "
            "BatchRunner.run = lambda job, batch: "
            f"(20 in batch and os.kill({scheduler.pid}, 9)) or run(job, batch)"
        )
        arguments = ["chagas", *RUN, "--scheduler", address]
        script = f"import sys; from experiments import cli; sys.argv = {arguments}; cli.main()"
        with serving(WORKER.format(fatal, address), tmp_path):
            ended = python(script, cwd=tmp_path, status=1)
    assert ended.stderr.count("\n") == 1, ended.stderr
    assert "connection to the Dask scheduler was lost" in ended.stderr
    assert saved(tmp_path) >= 15


@pytest.mark.slow
def test_a_killed_local_worker_ends_in_one_line(tmp_path, scenario, command, monkeypatch):
    class Fatal(BatchRunner):
        def run(self, replicates):
            return os.kill(os.getpid(), 9) if 25 in replicates else super().run(replicates)

    with monkeypatch.context() as patch:
        patch.setattr("abm.ensembles.running.BatchRunner", Fatal)
        result = command(*RUN, "--engine", "agents", "--workers", "2")
    assert_one_line(result, 1, "worker process was killed")
    assert saved(tmp_path) >= 1
