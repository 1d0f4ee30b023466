"""How time and memory grow with replicates, cores and people. Needs a Unix system."""

import subprocess
import sys
import tempfile
import time

from experiments.benchmarks.speed import Rows, on_cores

# A child's peak starts from its parent's memory, so a small process has to stand between.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def scaling() -> Rows:
    village = ["village", "--size", "50", "--duration", "10y", "--every", "1 month"]
    _command(*village, "--replicates", "2")  # fills the cache
    few, many = (_command(*village, "--replicates", str(number)) for number in (2000, 20_000))
    yield "chagas run, 2,000 replicates", f"{few[0]:.0f} s, {few[1]:.0f} MB"
    yield (
        "chagas run, 20,000 replicates",
        f"{many[0] / few[0]:.1f} times the time, {many[1] / few[1]:.2f} times the memory",
    )
    yield "two cores against one, on counts", f"{on_cores(1) / on_cores(2):.2f} times as fast"
    took, memory = _command("bednets", "--size", "1000000", "--replicates", "200")
    yield "chagas run, a million people, 200 replicates", f"{took:.0f} s, {memory:.0f} MB"


def _command(*arguments: str) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a whole `chagas run`."""
    command = [sys.executable, "-m", "experiments.cli", "run", *arguments, "--seed", "1"]
    with tempfile.TemporaryDirectory() as folder:
        command += ["--out", folder]
        start = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, *command])
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, int(peak) * unit / 1e6
