"""Compiled code goes where it is told to, and a cache that fails stops no run."""

import errno
import shutil
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile

import abm
from abm.engine import codegen
from abm.engine.plan import SimulationPlan
from tests.processes import python
from tests.support import ROOT, arrivals

PACKAGES = ["chagas", "deterministic", "abm", "compare", "experiments"]
# This compiles the rates and one entry point of the kernel, which is all that a quick test can.
START = """
import abm, chagas
from abm.engine.kernel import entry
from abm.engine.plan import SimulationPlan
from abm.engine.replicate import Replicate, generator
Replicate(SimulationPlan(chagas.scenario("congenital", size=5)), generator(1, 0))
print(entry.make_handle.stats.cache_path)
"""


@pytest.fixture
def read_only(tmp_path):
    """Settings for an install and a home that take no caches.

    A file stands where each folder would be made, which stops root too.
    """
    install = tmp_path / "install"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, install / package, ignore=lambda *_: ["__pycache__"])
    for marker in list(install.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()
    unset = ["XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR", "CHAGAS_CACHE"]
    places = {"PYTHONPATH": install, "HOME": tmp_path / "home", "TMPDIR": tmp_path / "temporary"}
    return dict.fromkeys(unset) | places


def test_one_setting_places_all_our_caches_and_not_the_users(tmp_path, read_only):
    (tmp_path / "own.py").write_text("import numba\n@numba.njit(cache=True)\ndef f(): return 1")
    cache = tmp_path / "cache"
    script = f"{START}import own; print(own.f.stats.cache_path)"
    ended = python(script, cwd=tmp_path, **read_only | {"CHAGAS_CACHE": cache})
    kernel, users = map(Path, ended.stdout.splitlines())
    assert kernel.is_relative_to(cache) and list(kernel.glob("*.nbc"))
    assert list(cache.rglob("rates_*.nbc"))
    assert users == tmp_path / "__pycache__"
    # Windows allows 260 characters, of which a usual root takes 60 and a partial file 21 more.
    assert max(len(str(path.relative_to(cache))) for path in cache.rglob("*")) <= 80
    assert ended.stderr == ""
    assert not list((tmp_path / "temporary").iterdir())


@pytest.mark.slow
def test_an_edit_to_any_part_of_the_kernel_moves_its_cache(tmp_path, read_only):
    from abm.engine.kernel import entry

    with (tmp_path / "install" / "abm" / "engine" / "kernel" / "exact.py").open("a") as file:
        file.write("# An edit.\n")
    script = "from abm.engine.kernel import entry; print(entry.advance.stats.cache_path)"
    cached = read_only | {"CHAGAS_CACHE": tmp_path / "cache"}
    edited = Path(python(script, cwd=tmp_path, **cached).stdout.strip())
    assert edited.is_relative_to(tmp_path / "cache")
    assert edited.name != Path(entry.advance.stats.cache_path).name


@pytest.mark.slow
def test_a_read_only_install_runs_to_its_report_and_says_how_to_keep_a_cache(tmp_path, read_only):
    script = """
import sys
from experiments import cli
sys.argv = "chagas run congenital --size 20 --duration 2y --replicates 4 --force --out out".split()
sys.argv += ["--workers", "1"]  # or another process would do the compiling
try:
    cli.main()
finally:
    from abm.engine.kernel import entry
    print(len(entry.advance.stats.cache_misses))
"""
    assert "CHAGAS_CACHE" in python(script, cwd=tmp_path, **read_only).stderr
    assert (tmp_path / "out" / "report.html").exists()
    cached = read_only | {"CHAGAS_CACHE": tmp_path / "cache", "MPLCONFIGDIR": tmp_path / "fonts"}
    first, second = (python(script, cwd=tmp_path, **cached) for _ in range(2))
    assert (first.stdout.split()[-1], second.stdout.split()[-1]) == ("1", "0")
    assert second.stderr == ""


@pytest.mark.parametrize("method", ["save", "load"])
@pytest.mark.slow
def test_a_full_or_damaged_cache_stops_no_run(method, monkeypatch):
    def fail(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded") if method == "save" else EOFError()

    abm.simulate(arrivals(), replicates=1)  # the kernel is loaded while the cache still works
    source = f"{SimulationPlan(arrivals()).source}# Never cached, as {method} fails.\n"
    monkeypatch.setattr(IndexDataCacheFile, method, fail)
    assert all(codegen.addresses(source))
