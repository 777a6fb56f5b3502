"""Records that Python and compiled code share.

A flat record is followed by its arrays, and holds their offsets in bytes from its own start. So its
bytes can be moved, stored, or sent to another process.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.simd import Floats, aligned_zeros, floats_at, instruction, intrinsic
from xrverb.dsp.units import Array

Record: TypeAlias = Any
Integers: TypeAlias = Any
"""A pointer to 32-bit integers, which takes [index]."""

_ALIGNMENT = 64
_WORD = ir.IntType(64)


class Zeros(NamedTuple):
    """An array that starts as zeros. Its pages cost no memory until they are touched."""

    size: int
    kind: Any = np.float32

    @property
    def nbytes(self) -> int:
        return int(self.size) * np.dtype(self.kind).itemsize


def record_type(**fields: Any) -> Any:
    """A field is a type, or a type and a shape."""
    described = [(k, *v) if isinstance(v, tuple) else (k, v) for k, v in fields.items()]
    return np.dtype(described, align=True)


def aligned_record_type(**fields: Any) -> Any:
    """The same, padded to whole cache lines."""
    spare = -record_type(**fields).itemsize % _ALIGNMENT
    return record_type(**fields, padding=("u8", spare // 8)) if spare else record_type(**fields)


def flatten(kind: Any, **fields: Any) -> Array:
    """The bytes of a flat record. An array that is given for an integer field follows it."""
    offsets, size = {}, _aligned(kind.itemsize)
    for name, value in fields.items():
        if isinstance(value, np.ndarray | Zeros) and kind[name] == np.int64:
            offsets[name], size = size, size + _aligned(value.nbytes)
    content = aligned_zeros(size, np.uint8)
    record = view(content, kind)
    for name, value in fields.items():
        record[name] = offsets.get(name, value)
        if name in offsets and isinstance(value, np.ndarray):
            table(content, offsets[name], value.dtype, value.size)[:] = value.ravel()
    return content


def view(content: Array, kind: Any) -> Record:
    """The record at the start of some bytes."""
    return table(content, 0, kind, 1)[0]


def table(content: Array, offset: int, kind: Any, count: int) -> Array:
    return content[offset : offset + int(count) * np.dtype(kind).itemsize].view(kind)


def _aligned(size_bytes: int) -> int:
    return -(-size_bytes // _ALIGNMENT) * _ALIGNMENT


@intrinsic
def record_at(typing: Any, address: Any, kind: Any) -> Any:
    """The record of that type at an address. The caller keeps the memory alive."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind.dtype))

    return kind.dtype(types.int64, kind), generate


@intrinsic
def record_in(typing: Any, flat: Any, offset: Any, index: Any, kind: Any) -> Any:
    """One row of a flat record's table."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        base, start, row, _ = arguments
        start = builder.add(start, builder.mul(row, _WORD(kind.dtype.size)))
        place = builder.gep(builder.bitcast(base, ir.IntType(8).as_pointer()), [start])
        return builder.bitcast(place, context.get_value_type(kind.dtype))

    return kind.dtype(flat, types.int64, types.int64, kind), generate


@intrinsic
def address_of(typing: Any, pointer: Any) -> Any:
    """Of a record, of an array's first element, or of a pointer."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        (value,) = arguments
        if isinstance(pointer, types.Array):
            value = context.make_array(pointer)(context, builder, value).data
        return builder.ptrtoint(value, _WORD)

    return types.int64(pointer), generate


def _pointer_to(kind: Any, bits: int) -> Any:
    pointer = ir.IntType(bits).as_pointer()
    return instruction(types.CPointer(kind)(types.int64), lambda b, at: b.inttoptr(at, pointer))


integers_at = _pointer_to(types.int32, 32)
bytes_at = _pointer_to(types.uint8, 8)

float_from_bits = instruction(
    types.float32(types.uint32), lambda b, bits: b.bitcast(bits, ir.FloatType())
)

load_acquire = instruction(
    types.int64(types.int64),
    lambda b, at: b.load_atomic(b.inttoptr(at, _WORD.as_pointer()), "acquire", 8),
)
"""A count at an address, and with it all that its writer wrote before store_release."""
store_release = instruction(
    types.void(types.int64, types.int64),
    lambda b, at, count: b.store_atomic(count, b.inttoptr(at, _WORD.as_pointer()), "release", 8),
)


@intrinsic
def call_c(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a C function that takes and returns 64-bit integers or pointers."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(_WORD, [_WORD] * len(arguments))
        words = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)

    return types.int64(types.int64, types.UniTuple(types.int64, len(arguments))), generate


@inline
def floats_in(flat: Record, offset: int) -> Floats:
    return floats_at(address_of(flat) + offset)


@inline
def integers_in(flat: Record, offset: int) -> Integers:
    return integers_at(address_of(flat) + offset)
