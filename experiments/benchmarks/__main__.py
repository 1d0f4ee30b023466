"""Run `python -m experiments.benchmarks [NAME ...]` on an otherwise idle machine."""

import os
import platform
import sys

from chagas.errors import unknown
from experiments.benchmarks import extinction, finite, pairing, parameter_sets, scaling, speed

BENCHMARKS = {
    "exact": speed.exact,
    "extinction": extinction.extinction,
    "finite": finite.finite,
    "epidemic": speed.epidemic,
    "village": speed.village,
    "chaco": speed.chaco,
    "pairing": pairing.pairing,
    "ode": parameter_sets.ode,
    "plans": parameter_sets.plans,
    "sets": parameter_sets.sets,
    "scaling": scaling.scaling,
}


def main(names: list[str]) -> None:
    for name in set(names) - BENCHMARKS.keys():
        sys.exit(str(unknown("benchmark", name, BENCHMARKS)))
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for name in names or BENCHMARKS:
        print(f"\n{name}")
        for what, result in BENCHMARKS[name]():
            print(f"  {what:62}{result}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
