"""A digest of users' agent classes: of their code, and of every value that the code can reach.

Equal digests must mean equal behaviour, or saved replicates would be read for a class that did
not make them. So what cannot be seen whole raises `Opaque`. Comments, line numbers and paths are
left out, so that an unchanged class has the same digest in a new process.
"""

import builtins
import copyreg
import dis
import functools
import hashlib
import os
import re
import sys
import sysconfig
import types
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import is_jitted

import chagas
from chagas.scenarios import defining_text

# Code from these is known by its name and version. All other code is read, installed or not.
_OWN = {"abm", "chagas", "compare", "deterministic"}
_LIBRARIES = {"mesa", "networkx", "numba", "numpy", "pandas", "scipy", "sympy", "xarray"}
# Names in libraries through which code reaches files, the environment, or code not named in it.
_IO_NAMES = re.compile(
    r"open(_\w+)?|read_\w+|load(txt|mat|_npz)?|genfromtxt|fromfile|memmap|mmread|Excel\w+|"
    r"HDFStore|\w*(Zip|Gzip|Tar)File|FileIO|\w*ConfigParser|scenario|listdir|scandir|glob|"
    r"getlines?|[cC]onnect(ion)?|urlopen|input|stdin|argv|environb?|getenv|expandvars|"
    r"[pP]open|run|check_output|eval|exec|globals|__import__|import_module|modules|run_path|"
    r"_getframe|currentframe"
)
_IO_METHODS = {"open", "read_text", "read_bytes", "iterdir", "glob", "exists", "__globals__"}
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate__", "__annotate_func__", "__annotations_cache__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__warningregistry__", "__static_attributes__", "_abc_impl"),
}
_ATOMS = (type(None), type(...), type(NotImplemented), bool, float, complex, str, bytes)


class Opaque(Exception):
    """The classes depend on something that cannot be compared. The message names it."""


def digest_of(classes: Iterable[object]) -> tuple[str, list[Any]]:
    """Return the digest, and the functions and classes of the user's own that it covers."""
    try:
        reader = _Reader({}, [])
        return reader.digest((sys.implementation.cache_tag, *classes)), reader.own_code
    except RecursionError:
        raise Opaque("objects that are nested too deeply") from None


class _Reader:
    def __init__(self, seen: dict[int, tuple[int, object]], own_code: list[Any]) -> None:
        self.own_code = own_code
        self._hash = hashlib.sha256()
        self._seen = seen  # holds each object, so that its id is not given to another

    def digest(self, value: object) -> str:
        self._read(value)
        return self._hash.hexdigest()

    def _read(self, value: Any) -> None:
        kind = type(value)
        if kind is int or kind in _ATOMS:
            text = hex(value) if kind is int else value if kind is bytes else ascii(value)
            data = text if isinstance(text, bytes) else text.encode()
            self._hash.update(f"{kind.__name__} {len(data)} ".encode() + data)
            return
        if id(value) in self._seen:
            parts: list[Any] = ["again", self._seen[id(value)][0]]
        else:
            # Whether equal constants are one object changes once a module has its .pyc.
            if kind not in (tuple, frozenset, types.CodeType):
                self._seen[id(value)] = len(self._seen), value
            parts = [kind.__name__, *self._parts(value)]
        self._hash.update(f"parts {len(parts)} ".encode())
        for part in parts:
            self._read(part)

    def _parts(self, value: Any) -> Iterable[Any]:
        """Return the values that together decide how `value` behaves."""
        kind = type(value)
        if kind in (tuple, list):
            return list(value)
        if kind in (dict, types.MappingProxyType):
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(_Reader(dict(self._seen), self.own_code).digest(each) for each in value)
        if kind is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return repr(value.dtype), value.shape, content
        if kind is types.CodeType:
            return _code_parts(value)
        if kind is types.FunctionType:
            self._note_if_own(value, value.__globals__.get("__name__"))
            return _function_parts(value)
        if isinstance(value, types.ModuleType):
            return _module_parts(value)
        if isinstance(value, type):
            self._note_if_own(value, value.__module__)
            return _class_parts(value)
        return _object_parts(value)

    def _note_if_own(self, code: Any, module: object) -> None:
        if not _library(module):
            self.own_code.append(code)


def _code_parts(code: types.CodeType) -> Iterable[Any]:
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    return code.co_code, code.co_exceptiontable, code.co_consts, arguments, names


def _function_parts(function: types.FunctionType) -> Iterator[Any]:
    home = function.__globals__.get("__name__")  # `__module__` may be that of a wrapped function
    library = _library(home)
    if library and _is_found_by_name(function, home):
        yield _named(function, home)
        return
    yield function.__name__, function.__code__, function.__defaults__, function.__kwdefaults__
    enclosed = [_contents(cell) for cell in function.__closure__ or ()]
    yield _members(function), enclosed
    if library:  # a wrapper that a decorator made
        yield library
        return
    steps = list(instructions(function.__code__))
    outside = list(_globals(function, steps))
    imported = list(_imports(function, steps))
    attributes = {s.argval for s in steps if s.opname.endswith(("_ATTR", "_METHOD", "_FROM"))}
    if any(value is getattr for _, value in outside):  # then any text may name an attribute
        attributes |= {
            s.argval for s in steps if s.opname == "LOAD_CONST" and type(s.argval) is str
        }
    near = [
        *(value for _, value in outside),
        *imported,
        *(each for cell in enclosed for each in cell),
    ]
    if io_methods := attributes & _IO_METHODS:
        raise Opaque(f"what it reads through {min(io_methods)}")
    yield outside, imported, list(_library_attributes(near, sorted(attributes)))


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield those of a function, and of its lambdas, comprehensions and inner functions."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from instructions(constant)


def _globals(
    function: types.FunctionType, steps: list[dis.Instruction]
) -> Iterator[tuple[int, Any]]:
    """Yield the globals that a function loads. Of `settings.RATE`, only that value counts."""
    scope = vars(builtins) | function.__globals__
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
            value = scope[step.argval]
            for after in steps[place + 1 :]:
                is_users = type(value) is types.ModuleType and not _library(value.__name__)
                is_taken = after.opname in ("LOAD_ATTR", "LOAD_METHOD")
                if not (is_users and is_taken and after.argval in vars(value)):
                    break
                value = vars(value)[after.argval]
            yield place, value


def _imports(function: types.FunctionType, steps: list[dis.Instruction]) -> Iterator[Any]:
    """Yield the modules that a function imports when it runs."""
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = (each.argval for each in steps[place - 2 : place])
            try:
                yield __import__(step.argval, function.__globals__, None, names, level)
            except Exception:
                raise Opaque(f"the module {step.argval}, which cannot be imported") from None


def _library_attributes(values: list[Any], names: list[str]) -> Iterator[str]:
    """Refuse input that the names can read through a library's module, such as `np.load`."""
    modules = [v for v in values if isinstance(v, types.ModuleType) and _library(v.__name__)]
    for module in modules:  # grows by the submodules that are named
        is_own = _library(module.__name__) in _OWN  # whose names are imported on first use
        for name in names:
            found = getattr(module, name, None) if is_own else vars(module).get(name)
            if found is not None and _IO_NAMES.fullmatch(name):
                raise Opaque(f"what it reads through {module.__name__}.{name}")
            if isinstance(found, types.ModuleType) and found not in modules:
                modules.append(found)
        yield module.__name__


def _module_parts(module: types.ModuleType) -> Iterable[Any]:
    if library := _library(module.__name__):
        return library, module.__name__
    return [_members(module)]


def _class_parts(cls: type) -> Iterable[Any]:
    if _library(cls.__module__) and _is_found_by_name(cls, cls.__module__):
        return _named(cls, cls.__module__)
    return cls.__name__, type(cls), cls.__bases__, _members(cls)


def _object_parts(value: Any) -> Iterable[Any]:
    kind = type(value)
    if isinstance(value, chagas.Scenario):  # which also holds whatever was last worked out
        return defining_text(value), value.seed, value.replicates
    if isinstance(value, property):
        return kind, value.fget, value.fset, value.fdel, _members(value)
    if isinstance(value, staticmethod | classmethod):
        return kind, value.__func__, _members(value)
    if isinstance(value, functools.cached_property):
        return kind, value.func
    if isinstance(value, types.MethodType):
        if (name := getattr(value, "__name__", "")) in _IO_METHODS:
            raise Opaque(f"what it reads through {name}")
        return value.__func__, value.__self__
    if isinstance(value, weakref.ref):
        return [value()]
    if is_jitted(value):
        return value.py_func, repr(value.targetoptions), repr(value.locals)
    # SciPy's distributions hold it, though given an `rng`.
    if value is getattr(np.random.random, "__self__", None):
        return ["NumPy's global generator"]
    if value is os.environ:
        raise Opaque("the environment")
    try:
        reduce: Any = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if not isinstance(recipe, str):
            recipe = [list(each) if isinstance(each, Iterator) else each for each in recipe]
    except Exception:
        raise Opaque(f"an object of the type {kind.__name__}") from None
    if not isinstance(recipe, str):
        # A user's class may keep attributes out of its pickles.
        return kind, recipe, None if _library(kind.__module__) else _members(value)
    if hasattr(value, "__wrapped__"):  # as by functools.cache
        return kind, value.__wrapped__
    home = getattr(value, "__module__", None) or kind.__module__
    if _library(home):
        return _named(value, home), recipe
    raise Opaque(f"the compiled or unique object {recipe}")


def _members(owner: object) -> list[tuple[str, Any]]:
    members = getattr(owner, "__dict__", {})
    return [(name, value) for name, value in members.items() if name not in _BOOKKEEPING]


def _contents(cell: types.CellType) -> tuple[Any, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:  # not yet given a value
        return ()


def _named(value: Any, module: Any) -> tuple[Any, ...]:
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", "")
    if _IO_NAMES.fullmatch(name):
        raise Opaque(f"what it reads through {name}")
    return _library(module), module, name


def _is_found_by_name(value: Any, module: Any) -> bool:
    """Tell a library's own function or class from one that it made to order."""
    if isinstance(value, type) and not value.__flags__ & 1 << 9:  # not a heap type: written in C
        return True
    found: Any = sys.modules.get(module)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found) is value


def _library(module: object) -> str | None:
    """Return the name and version of the library that a module is part of, or None."""
    name = str(module).partition(".")[0]
    package = sys.modules.get(name)
    if name in _OWN:
        return name
    if name in _LIBRARIES:
        return f"{name} {getattr(package, '__version__', '')}"
    if name in sys.stdlib_module_names:  # unless a user's file has taken the name
        file = getattr(package, "__file__", None)
        if file is None or _is_in_python(file):
            return name
    return None


@functools.cache
def _is_in_python(file: str) -> bool:
    homes = (Path(sysconfig.get_path("stdlib")), Path(sys.base_exec_prefix, "DLLs"))
    return any(Path(file).resolve().is_relative_to(home.resolve()) for home in homes)
