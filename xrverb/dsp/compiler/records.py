"""Records that Python and compiled code share."""

from typing import Any, TypeAlias

import numpy as np

from xrverb.dsp.compiler.simd import intrinsic

Record: TypeAlias = Any


def record_type(**fields: Any) -> Any:
    """A field is a type, or a type and a shape."""
    described = [(k, *v) if isinstance(v, tuple) else (k, v) for k, v in fields.items()]
    return np.dtype(described, align=True)


@intrinsic
def record_at(typing: Any, address: Any, kind: Any) -> Any:
    """The record of that type at an address. The caller keeps the memory alive."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind.dtype))

    return kind.dtype(address, kind), generate
