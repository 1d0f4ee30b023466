"""A folder is entered only through what its `__init__.py` exports. import-linter has the layers."""

import ast
import functools
import importlib
from pathlib import Path

from tests.support import ROOT

PACKAGES = ("chagas", "deterministic", "abm", "compare", "experiments")
IMPORTS = ast.Import | ast.ImportFrom


@functools.cache
def defined_in(module):
    """Return the names that a file defines, or that a folder's `__init__.py` imports."""
    statements = ast.parse(Path(module.__file__).read_bytes()).body
    is_folder = hasattr(module, "__path__")
    own = [each for each in statements if is_folder or not isinstance(each, IMPORTS)]
    return {
        getattr(node, "asname", None) or getattr(node, "name", None) or getattr(node, "id", None)
        for statement in own
        for node in ([statement] if hasattr(statement, "name") else ast.walk(statement))
    }


def reaches_past(importer, source):
    """Yield the imports in a module of the folder `importer` that pass another's exports.

    Those of a name that a file has itself only imported are among them.
    """
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.ImportFrom) or node.module.split(".")[0] not in PACKAGES[:-1]:
            continue
        module = importlib.import_module(node.module)
        folder = module.__package__
        is_within = "." not in folder or f"{importer}.".startswith(f"{folder}.")
        if is_within and folder == node.module:
            continue
        exported = defined_in(module) if is_within or folder == node.module else ()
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


def test_the_check_sees_each_way_past():
    source = "from abm.engine.plan import SimulationPlan; from abm.engine import plan, Replicate"
    assert list(reaches_past("compare", source)) == [
        "abm.engine.plan.SimulationPlan",
        "abm.engine.plan",
    ]
    assert list(reaches_past("compare", "from chagas.units import quoted, quantity")) == [
        "chagas.units.quoted"
    ]
