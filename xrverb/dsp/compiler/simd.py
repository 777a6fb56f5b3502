"""Vectors of eight float32 lanes, and unchecked pointers, for compiled code.

LLVM turns them into the processor's own instructions (one AVX register, or two of SSE or NEON), so
a kernel is vector code by construction and does not depend on the auto-vectoriser.

A `Lanes` value takes + - * / with others and with numbers. A `Floats` pointer takes [index] and
+ offset. Signals in "lane layout" are shaped (frames, 8), one channel a lane.
"""

import operator
import platform
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import DTypeLike

from xrverb.dsp.units import Array

LANES = 8
CACHE_LINE = 16
Lanes: TypeAlias = Any
Floats: TypeAlias = Any

intrinsic: Any = extending.intrinsic  # its own types do not know that `typing` is not passed

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)
_X86 = platform.machine().lower() in ("x86_64", "amd64")


class _LanesType(types.Type):
    pass


class _PointerType(types.Type):
    pass


_lanes = _LanesType("xrverb.Lanes")
_floats = _PointerType("xrverb.Floats")
_rows = _PointerType("xrverb.LaneRows")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_PointerType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOAT.as_pointer())
)


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Zeros that start on a cache line. Their pages cost no memory until they are touched."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: Array) -> Array:
    """A float32 copy that starts on a cache line."""
    copy = aligned_zeros(values.shape)
    copy[...] = values
    return copy


def group_count(channels: int) -> int:
    """Vectors needed for so many channels."""
    return -(-channels // LANES)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, LANES), order))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    return _spread(builder, context.cast(builder, value, kind, types.float32))


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, _INT(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _element(builder: Any, pointer: Any, index: Any) -> Any:
    """Only an address that is known not to wrap lets WebAssembly put its offset in the load."""
    return builder.gep(pointer, [index], inbounds=True)


def _vector_at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(_element(builder, pointer, index), _VECTOR.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _generator(signature: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        result = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return generate


def instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic of fixed signature. `emit` takes the IR builder and the arguments."""
    generate = _generator(signature, emit)
    definitions = (
        lambda typing: (signature, generate),
        lambda typing, a: (signature, generate),
        lambda typing, a, b: (signature, generate),
        lambda typing, a, b, c: (signature, generate),
        lambda typing, a, b, c, d: (signature, generate),
    )
    return intrinsic(definitions[len(signature.args)])


@intrinsic
def floats(typing: Any, array: Any) -> Any:
    """A pointer to the first element of a float32 array."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return (_floats(array), generate) if array.dtype == types.float32 else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _lanes(value), lambda context, builder, _, a: _as_vector(context, builder, a[0], value)


def _emit_transpose(builder: Any, source: Any, source_step: Any, target: Any, step: Any) -> None:
    def at(pointer: Any, stride: Any, row: int) -> Any:
        return _vector_at(builder, pointer, builder.mul(stride, stride.type(row)))

    rows = [builder.load(at(source, source_step, row), align=4) for row in range(LANES)]
    # Swap single lanes, then pairs, then halves: each is one instruction on x86 and on ARM.
    for distance, low, high in (
        (1, [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    ):
        for row in (row for row in range(LANES) if not row & distance):
            pair = rows[row], rows[row + distance]
            rows[row], rows[row + distance] = (_shuffle(builder, *pair, o) for o in (low, high))
    for row, found in enumerate((0, 2, 1, 3, 4, 6, 5, 7)):
        builder.store(rows[found], at(target, step, row), align=4)


def _emit_abs(builder: Any, value: Any) -> Any:
    return _call(builder, "llvm.fabs.v8f32", _VECTOR, value)


def _reduced(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for distance in (4, 2, 1):
        swapped = _shuffle(builder, value, value, [lane ^ distance for lane in range(LANES)])
        value = combine(value, swapped)
    return builder.extract_element(value, _INT(0))


def _emit_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_largest(builder: Any, value: Any) -> Any:
    return _reduced(builder, value, partial(_emit_larger, builder))


def _emit_zero_unless(builder: Any, value: Any, small: Any, limit: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", small, limit), value, _VECTOR(None))


def _emit_prefetch(builder: Any, pointer: Any, index: Any) -> None:
    address = builder.bitcast(builder.gep(pointer, [index]), cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))


def _emit_swap_mode(builder: Any, keep: Any, add: Any) -> Any:
    """Set x86's floating-point mode to (mode & keep) | add. ARM has no penalty to avoid."""
    if not _X86:
        return _INT(0)
    slot = cgutils.alloca_once(builder, _INT)
    address = builder.bitcast(slot, cgutils.voidptr_t)
    _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), address)
    mode = builder.load(slot)
    builder.store(builder.or_(builder.and_(mode, keep), add), slot)
    _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), address)
    return mode


_index = types.intp
load = instruction(_lanes(_floats, _index), lambda b, p, i: b.load(_vector_at(b, p, i), align=4))
store = instruction(
    types.void(_floats, _index, _lanes), lambda b, p, i, v: b.store(v, _vector_at(b, p, i), align=4)
)
floats_at = instruction(_floats(_index), lambda b, at: b.inttoptr(at, _FLOAT.as_pointer()))
"""A pointer from an address. The caller keeps the memory alive."""
prefetch = instruction(types.void(_floats, _index), _emit_prefetch)
"""Start to bring CACHE_LINE floats into the cache. Any address is safe."""
transpose = instruction(types.void(_floats, _index, _floats, _index), _emit_transpose)
"""transpose(source, its row step, target, its row step) turns one tile of 8 by 8."""
lane_rows = instruction(_rows(_floats), lambda builder, pointer: pointer)
"""The same memory, with `rows[k] = lanes` storing the kth vector."""
lane_numbers = instruction(_lanes(), lambda _: _VECTOR([float(k) for k in range(LANES)]))
magnitude = instruction(_lanes(_lanes), _emit_abs)
swap_pairs = instruction(_lanes(_lanes), lambda b, v: _shuffle(b, v, v, [1, 0, 3, 2, 5, 4, 7, 6]))
total_of = instruction(types.float32(_lanes), lambda b, v: _reduced(b, v, b.fadd))
larger = instruction(_lanes(_lanes, _lanes), _emit_larger)
largest_of = instruction(types.float32(_lanes), _emit_largest)
zero_unless_below = instruction(_lanes(_lanes, _lanes, _lanes), _emit_zero_unless)
"""zero_unless_below(value, a, b) is value where a < b, and zero elsewhere, NaN included."""
flush_denormals = instruction(types.int32(), lambda b: _emit_swap_mode(b, _INT(-1), _INT(0x8040)))
"""Treat denormals as zero on this thread. Returns the mode to hand to restore_denormals."""
restore_denormals = instruction(
    types.void(types.int32), lambda b, m: _emit_swap_mode(b, _INT(0), m)
)


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """An operator on these types, which any number converts to where they have a number.

    numba's `overload` would compile a function for each use, and that takes much longer.
    """

    def fits(given: Any, wanted: Any) -> bool:
        numbers = types.Integer if wanted == _index else types.Integer | types.Float
        is_number = isinstance(given, numbers | types.Boolean) and isinstance(wanted, types.Number)
        return given == wanted or is_number

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: Any, _: Any) -> Any:
            if len(given) == len(signature.args) and all(map(fits, given, signature.args)):
                return signature
            return None

    infer_global(function)(Template)
    lower_builtin(function, *signature.args)(_generator(signature, emit))


def _emit_arithmetic(name: str, builder: Any, *values: Any) -> Any:
    vectors = (value if value.type == _VECTOR else _spread(builder, value) for value in values)
    return getattr(builder, name)(*vectors, flags=("contract",))


for _name, *_functions in (
    ("fadd", operator.add, operator.iadd),
    ("fsub", operator.sub, operator.isub),
    ("fmul", operator.mul, operator.imul),
    ("fdiv", operator.truediv),
):
    for _function in _functions:
        for _pair in ((_lanes, _lanes), (_lanes, types.float32), (types.float32, _lanes)):
            _define(_function, _lanes(*_pair), partial(_emit_arithmetic, _name))
for _function in (operator.add, operator.iadd):
    _define(_function, _floats(_floats, _index), _element)
_define(operator.getitem, types.float32(_floats, _index), lambda b, p, i: b.load(_element(b, p, i)))
_define(
    operator.setitem,
    types.void(_floats, _index, types.float32),
    lambda b, p, i, v: b.store(v, _element(b, p, i)),
)
_define(
    operator.setitem,
    types.void(_rows, _index, _lanes),
    lambda b, p, i, v: b.store(v, _vector_at(b, p, b.mul(i, i.type(LANES))), align=4),
)
