"""A folder is entered only through what its `__init__.py` exports. import-linter has the layers."""

import ast
import importlib

from tests.support import ROOT

PACKAGES = ("chagas", "deterministic", "abm", "compare", "experiments")


def reaches_past(importer, source):
    """Yield the imports in a module of the folder `importer` that pass another's exports."""
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.ImportFrom) or node.module.split(".")[0] not in PACKAGES[:-1]:
            continue
        module = importlib.import_module(node.module)
        folder = module.__package__
        if "." not in folder or f"{importer}.".startswith(f"{folder}."):
            continue
        exported = module.__all__ if folder == node.module else ()
        yield from (f"{node.module}.{a.name}" for a in node.names if a.name not in exported)


def test_nothing_reaches_past_a_folders_exports():
    found = {
        (path.relative_to(ROOT).as_posix(), name)
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        if path != ROOT / package / "__init__.py"  # which picks the public names
        for name in reaches_past(
            ".".join(path.relative_to(ROOT).parts[:-1]), path.read_text("utf-8")
        )
    }
    assert not found


def test_the_check_sees_both_ways_past():
    source = "from abm.engine.plan import SimulationPlan; from abm.engine import plan, Replicate"
    assert list(reaches_past("compare", source)) == [
        "abm.engine.plan.SimulationPlan",
        "abm.engine.plan",
    ]
