"""How the kernel and a model's rates are compiled, and how the one calls the other.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through both.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from chagas import numba_internals
from chagas.caches import CodeCache
from chagas.language import intervals

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not allow for negatives
Flags = NDArray[np.bool_]
Records = NDArray[Any]  # of a `record`
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")
_SHELF_BYTES = 8192
_POINTER = ir.IntType(8).as_pointer()

# Every file whose code is compiled into the kernel or into a model's rates.
CACHE = CodeCache("kernel", [*sorted(Path(__file__).parent.glob("*.py")), Path(intervals.__file__)])

# What generated functions call: plain arithmetic, and the same on intervals.
FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh", "minimum", "maximum")
}
for _name, _function in inspect.getmembers(intervals, inspect.isfunction):
    if _function.__module__ == intervals.__name__:
        FUNCTIONS[_name] = register_jitable(error_model="numpy")(_function)

entry_point = functools.partial(CACHE.njit, nogil=True)


def inlined(function: _Function) -> _Function:
    """Compile a part of the kernel, which must allocate nothing, into the entry points."""
    compiled: _Function = numba.njit(**numba_internals.INLINE_ONLY)(function)
    return compiled


def record(**fields: str) -> np.dtype[Any]:
    """Return the type of an array's elements, whose fields the kernel reads as attributes."""
    plain = np.dtype(list(fields.items()), align=True)
    return np.dtype((np.record, plain)) if numba.config.DISABLE_JIT else plain


def generated(function: Callable[..., float]) -> Any:
    """Compile one of a model's two functions. `call` takes the `address` of the result."""
    if numba.config.DISABLE_JIT:
        return SimpleNamespace(address=function)
    row, time = numba.types.CPointer(numba.float64), numba.float64
    signature = numba.float64(row, row, row, row, time, time, numba.int64)
    return numba_internals.cfunc_cached_in(CACHE.folder(), function, signature)


if numba.config.DISABLE_JIT:

    def call(address: Any, rows: Any, start: float, end: float, which: int) -> float:
        return np.float64(address(*rows, np.float64(start), np.float64(end), which))

    def prefetch(row: Any, place: int) -> None:
        pass

    def shelves(number: int) -> Any:
        return [None] * number

    def stow(shelves: Any, number: int, value: Any) -> None:
        shelves[number] = value

    def fetch(shelves: Any, number: int, like: _Value) -> _Value:
        value: _Value = shelves[number]
        return value

else:

    @inlined
    def call(address: Any, rows: Any, start: float, end: float, which: int) -> float:
        """Call a generated function by its address, so that one kernel serves every model."""
        a, b, c, d = rows
        pointers = a.ctypes.data, b.ctypes.data, c.ctypes.data, d.ctypes.data
        total: float = _call(address, pointers, start, end, which)
        return total

    @inlined
    def prefetch(row: Any, place: int) -> None:
        """Hint that an element will soon be read. It may lie outside the row."""
        _prefetch(np.int64(row.ctypes.data) + row.itemsize * place)

    def shelves(number: int) -> Any:
        """Return room for so many tuples of arrays, all of one type.

        Numba's own lists count references at each look, which would cost more than an event. A
        shelf counts none, so whoever stows a tuple must keep its arrays alive.
        """
        return np.zeros((number, _SHELF_BYTES // 8))

    @inlined
    def stow(shelves: Any, number: int, value: Any) -> None:
        _store(np.int64(shelves[number].ctypes.data), value)

    @inlined
    def fetch(shelves: Any, number: int, like: _Value) -> _Value:
        value: _Value = _load(np.int64(shelves[number].ctypes.data), like)
        return value


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, pointers: Any, start: Any, end: Any, which: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [builder.inttoptr(builder.extract_value(values[1], n), _POINTER) for n in range(4)]
        arguments = [*rows, *values[2:]]
        kind = ir.FunctionType(ir.DoubleType(), [each.type for each in arguments])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    return numba.float64(numba.int64, pointers, numba.float64, numba.float64, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        options = [ir.IntType(32)(each) for each in (0, 3, 1)]  # for reading, to keep, as data
        arguments = [builder.inttoptr(values[0], _POINTER), *options]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), arguments)

    return numba.void(numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _store(_: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        assert context.get_abi_sizeof(values[1].type) <= _SHELF_BYTES
        builder.store(values[1], builder.inttoptr(values[0], values[1].type.as_pointer()))

    return numba.void(numba.int64, value), generate


@intrinsic  # type: ignore[untyped-decorator]
def _load(_: Any, address: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _by_fields(builder, builder.inttoptr(values[0], values[1].type.as_pointer()))
        if context.enable_nrt:  # the caller will then release it
            context.nrt.incref(builder, like, value)
        return value

    return like(numba.int64, like), generate


def _by_fields(builder: Any, pointer: Any) -> Any:
    """Load a structure one number at a time, so that the compiler drops those that are not used."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        return builder.load(pointer)
    value, index = kind(ir.Undefined), ir.IntType(32)
    for place in range(len(kind)):
        field = builder.gep(pointer, [index(0), index(place)], inbounds=True)
        value = builder.insert_value(value, _by_fields(builder, field), place)
    return value
