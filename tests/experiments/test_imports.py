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


def test_scenarios_and_theory_show_themselves_without_the_packages_above_them(tmp_path):
    (tmp_path / "survey.csv").write_text("age,tested,positive\n0-9,90,4\n10-39,90,20\n40+,90,35\n")
    script = """
import sys, chagas, deterministic
scenario = chagas.scenario("bednets", size=50)
assert "50 people" in scenario._repr_html_()
fit = deterministic.fit(chagas.scenario("ages"), chagas.read_survey("survey.csv"))
shown = {
    "Can infection invade?": deterministic.analyse(scenario),
    "theory, with no runs": deterministic.persistence(scenario),
    "Force of infection": fit,
}
for words, result in shown.items():
    assert words in str(result)
    assert words in (html := result._repr_html_()) and html.count("<img") == 1
print(*sys.modules)
"""
    assert not loaded_by(script, tmp_path) & {"abm", "compare", "experiments"}


def test_a_study_is_printed_without_matplotlib(tmp_path):
    script = """
import sys, chagas, compare
studies = [getattr(compare, name) for name in compare.__all__ if name not in ("plot", "report")]
scenario = chagas.scenario("congenital", size=5, duration="2y", replicates=3)
print(compare.convergence(scenario, [5], workers=1))
print(*sys.modules)
"""
    assert not loaded_by(script, tmp_path) & {"matplotlib"}
