"""A command loads only the libraries that it needs, since each costs tenths of a second."""

import pytest

from tests.processes import python

MODELS = {"numpy", "scipy", "sympy"}
THEORY = MODELS | {"scipy.integrate"}
RUNS = THEORY | {"pandas", "xarray", "numba", "h5netcdf", "matplotlib"}
DEAR = RUNS | {
    "mesa",
    "scipy.stats",
    "libsbml",
    "openpyxl",
    "joblib",
    "distributed",
    "matplotlib.pyplot",
}
COMMAND = """
import sys
from experiments import cli
sys.argv = ["chagas", *{!r}.split()]
try:
    cli.main()
finally:
    print("\\n", *sys.modules)
"""


def loaded_by(script, folder):
    return set(python(script, cwd=folder).stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [
        ("--help", set()),
        ("list", set()),
        ("show village", MODELS),
        ("export congenital", THEORY | {"libsbml"}),
        ("analyse congenital", THEORY),
        ("run congenital --size 5 --duration 2y --replicates 3 --workers 1", RUNS),
    ],
)
def test_a_command_loads_no_more_than_it_needs(arguments, needed, tmp_path):
    assert loaded_by(COMMAND.format(arguments), tmp_path) & DEAR == needed


def test_a_built_in_scenario_needs_no_reader_of_files(tmp_path):
    script = "import sys, chagas; chagas.scenario('village'); print(*sys.modules)"
    assert loaded_by(script, tmp_path) & (DEAR | {"pydantic"}) == MODELS
