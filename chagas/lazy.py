"""Put off imports until they are used, so that a command loads only the libraries that it needs.

A module writes such imports as ever, but under `if TYPE_CHECKING:`, where mypy, import-linter and
editors read them. It then calls `defer_imports(__name__)`.
"""

import ast
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any


def defer_imports(module_name: str) -> None:
    """Have each import under the module's `if TYPE_CHECKING:` happen on first use.

    `import library as name` serves the module's own code. `from file import name` serves only those
    who take the name from the module, and so is for the exports of an `__init__.py`.
    """
    module, exports = sys.modules[module_name], {}
    for statement in _deferred_statements(module):
        for alias in statement.names:
            name = alias.asname or alias.name
            if isinstance(statement, ast.ImportFrom):
                exports[name] = (str(statement.module), alias.name)
            else:
                setattr(module, name, _LazyModule(alias.name))

    def load(name: str) -> Any:
        if name in exports:
            source, original = exports[name]
            setattr(module, name, getattr(importlib.import_module(source), original))
            return getattr(module, name)
        if _is_submodule(module, name):  # as `chagas.errors` is there after `import chagas`
            return importlib.import_module(f"{module_name}.{name}")
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")

    # Set from here, since mypy accepts any name at all from a module that defines `__getattr__`.
    vars(module).update(__getattr__=load, __dir__=lambda: sorted({*vars(module), *exports}))


class _LazyModule:
    """Stands for a module, which it imports when one of its names is asked for."""

    def __init__(self, module_name: str) -> None:
        self._module_name = module_name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle, doctest and the like only probe
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module_name), name)


def _deferred_statements(module: ModuleType) -> Iterator[ast.Import | ast.ImportFrom]:
    source = Path(str(module.__file__)).read_bytes()
    imports = source.rpartition(b"\ndefer_imports(")[0]  # far quicker to parse than the whole
    for block in ast.parse(imports or source).body:
        if isinstance(block, ast.If) and ast.unparse(block.test) == "TYPE_CHECKING":
            yield from (s for s in block.body if isinstance(s, ast.Import | ast.ImportFrom))


def _is_submodule(module: ModuleType, name: str) -> bool:
    is_plausible = "__path__" in vars(module) and name.isidentifier() and name[0] != "_"
    return is_plausible and importlib.util.find_spec(f"{module.__name__}.{name}") is not None
