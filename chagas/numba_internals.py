"""All that is used of Numba beyond its documented names. Each part only saves time.

Where Numba lacks a name, the same code is compiled without that part, and gives the same numbers.
"""

import contextlib
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_model, typeof_impl

_Class = TypeVar("_Class", bound=type)


def _internal(name: str) -> Any:
    """Return a class of `numba.core`, or `object` if there is no such class."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return object


_CFunc = _internal("ccallback:CFunc")
_Compiler = _internal("compiler:Compiler")
_FunctionCache = _internal("caching:FunctionCache")
_Library = _internal("codegen:JITCodeLibrary")
_Options = _internal("cpu:CPUTargetOptions")
_TupleModel = _internal("datamodel.models:TupleModel")
_unless_changed = contextlib.suppress(AttributeError, TypeError)


def cache_in(folder: Path, compiled: Any) -> None:
    """Keep a function's machine code in a folder. Without this, each process compiles it anew.

    Numba's own `cache=True` can be given a folder only for the whole process, misses an edit to
    a function that is called from another file, and raises if the cache is full or damaged.
    """
    with _unless_changed, contextlib.suppress(OSError, RuntimeError):
        cache = _ForgivingCache(compiled.__wrapped__, folder)
        if Path(cache.cache_path) == folder:  # elsewhere it would outlive an edit to the sources
            compiled._cache = cache


def cfunc_cached_in(folder: Path, function: Callable[..., Any], signature: Any) -> Any:
    """Compile a C callback, with NumPy's rules for division by zero."""
    options = {"error_model": "numpy"}
    with _unless_changed:
        callback = _CFunc(function, (signature.args, signature.return_type), {}, options)
        cache_in(folder, callback)
        callback.compile()
        return callback
    return numba.cfunc(signature, **options)(function)


class _Locator:
    """Tells Numba where a cache is. The folder's name already covers the sources."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def from_function(self, *_: object) -> "_Locator":
        return self

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return "0"

    get_disambiguator = get_source_stamp


class _ForgivingCache(_FunctionCache):  # type: ignore[misc, valid-type]
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        placed = {"_locator_classes": [_Locator(folder)]}
        self._impl_class: type = type("Placed", (self._impl_class,), placed)
        super().__init__(function)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # damage shows as any error of unpickling
            with _unless_changed, contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):  # a quota, or a damaged index that cannot be replaced
            super().save_overload(*arguments)


def specialised(function: Any, *examples: object) -> Any:
    """Return a function for arguments like these alone, which skips the check of their types."""
    with _unless_changed:
        return function.compile(tuple(map(numba.typeof, examples)))
    return function


class _InlineCompiler(_Compiler):  # type: ignore[misc, valid-type]
    def define_pipelines(self) -> Any:
        with _unless_changed:
            state = self.state
            state.library = _InlineLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _InlineLibrary(_Library):  # type: ignore[misc, valid-type]
    """Numba would optimise a function and make machine code of it, and again within each caller."""

    def _optimize_final_module(self) -> None:
        """Leave that to the outermost caller."""

    def _finalize_final_module(self) -> None:
        with _unless_changed:
            self._finalized = True
            self._get_module_for_linking()  # makes the copy that callers get
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # of which no machine code is made
        super()._finalize_final_module()


def _known(**options: bool) -> dict[str, bool]:
    return {name: value for name, value in options.items() if hasattr(_Options, name)}


# Options for a function that allocates nothing, and so needs no reference counting.
INLINE: dict[str, Any] = {"error_model": "numpy", **_known(_nrt=False, forceinline=True)}
# And for one that Python never calls.
INLINE_ONLY = INLINE | _known(no_cpython_wrapper=True, no_cfunc_wrapper=True)
if _Compiler is not object:
    INLINE_ONLY["pipeline_class"] = _InlineCompiler


class _WholeTuple(numba.types.NamedTuple):  # type: ignore[misc]
    pass


class _WholeTupleModel(_TupleModel):  # type: ignore[misc, valid-type]
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def passed_whole(cls: _Class) -> _Class:
    """Pass a NamedTuple as one argument. One for each field of each array is slow to compile."""
    if hasattr(_TupleModel, "get_value_type"):
        register_model(_WholeTuple)(_WholeTupleModel)
        typeof_impl.register(cls, lambda value, _: _WholeTuple([*map(numba.typeof, value)], cls))
    return cls
