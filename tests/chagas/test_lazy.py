"""Deferred imports wait until they are used, and then act as any others do."""

import ast
import gc
import importlib
import pkgutil
import sys

import pytest

from chagas import models
from tests.support import ROOT

FRONT = """
from typing import TYPE_CHECKING
from chagas.lazy import defer_imports
if TYPE_CHECKING:
    import parcel.library as library
    from parcel.broken import lost
    from parcel.part import first as renamed
defer_imports(__name__)
__all__ = ["renamed"]
"""


@pytest.fixture
def parcel(tmp_path, monkeypatch):
    files = {"__init__": FRONT, "part": "first = 1", "library": "second = 2", "other": "third = 3"}
    (tmp_path / "parcel").mkdir()
    for name, text in (files | {"broken": "import no_such_library"}).items():
        (tmp_path / "parcel" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("parcel")
    for name in [name for name in sys.modules if name.split(".")[0] == "parcel"]:
        del sys.modules[name]


def test_each_import_waits_for_its_own_first_use(parcel):
    def loaded():
        return {name.removeprefix("parcel.") for name in sys.modules if name.startswith("parcel.")}

    assert "renamed" in dir(parcel) and not hasattr(parcel.library, "__wrapped__")
    assert not hasattr(parcel, "missing") and not loaded()
    names = {}
    exec("from parcel import *", names)
    assert (names["renamed"], loaded()) == (1, {"part"})
    assert (parcel.library.second, loaded()) == (2, {"part", "library"})
    assert parcel.other.third == 3


def test_a_failed_import_names_its_cause_and_leaves_the_collector_as_it_was(parcel):
    frozen = gc.get_freeze_count()
    with pytest.raises(ModuleNotFoundError, match="no_such_library"):
        _ = parcel.lost
    assert gc.isenabled() and gc.get_freeze_count() <= frozen


def test_every_deferred_export_is_found_and_no_file_hides_one():
    for path in ROOT.glob("[a-z]*/**/__init__.py"):
        if "defer_imports(" in (text := path.read_text("utf-8")):
            package = importlib.import_module(".".join(path.relative_to(ROOT).parts[:-1]))
            [block] = (each for each in ast.parse(text).body if isinstance(each, ast.If))
            deferred = {alias.asname or alias.name for each in block.body for alias in each.names}
            assert all(hasattr(package, name) for name in deferred)
            assert not deferred & {each.name for each in pkgutil.iter_modules(package.__path__)}


def test_the_listed_titles_are_the_models_own():
    assert {name: models.built_in(name).title for name in models.NAMES} == models.TITLES
