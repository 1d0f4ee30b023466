"""The first run says that it compiles, and a spare core may do that for it."""

import sys

import pytest

import abm
from abm.ensembles import compiling
from tests.processes import python
from tests.support import arrivals

RUN = """
import sys, joblib
from experiments import cli
joblib.cpu_count = lambda: 2
sys.argv = "chagas run congenital --size 5 --duration 2y --replicates 3 --force".split()
try:
    cli.main()
finally:
    from abm.engine import kernel
    print(len(kernel.advance.stats.cache_misses))
"""


@pytest.fixture
def uncompiled(monkeypatch):
    """The kernel seems to be missing, and the process that should compile it fails at once."""
    monkeypatch.setattr(compiling, "_is_compiled", lambda *_: False)
    monkeypatch.setattr(compiling, "_early", [])
    monkeypatch.setattr(compiling, "__name__", "no_such_module")
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)


def test_a_run_says_that_it_compiles_and_outlives_a_failed_early_start(uncompiled, caplog):
    compiling.compile_early()
    [process] = compiling._early
    assert abm.simulate(arrivals(), replicates=2, workers=1).sizes["replicate"] == 2
    assert process.returncode == 1
    assert caplog.text.count("Compiling") == 1


@pytest.mark.parametrize("lack", ["a spare core", "an interpreter"])
def test_nothing_starts_early_without(lack, uncompiled, monkeypatch, tmp_path):
    if lack == "a spare core":
        monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    else:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    compiling.compile_early()
    assert not compiling._early


@pytest.mark.slow
def test_a_first_command_takes_the_kernel_from_the_other_process(tmp_path):
    first, second = (python(RUN, cwd=tmp_path, CHAGAS_CACHE=tmp_path / "cache") for _ in range(2))
    assert first.stdout.split()[-1] == "0"
    assert first.stderr.startswith("Compiling") and second.stderr == ""
