"""Compiling routines ahead of time, to object code for any processor that LLVM knows."""

import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba import types

from xrverb.dsp.compiler.jit import _source_digest
from xrverb.errors import InputError
from xrverb.files.atomic import replacing
from xrverb.files.places import cache_folder

_SYMBOL_PREFIX = "engine_"
_MODE_CALL = re.compile(r"^.*@llvm\.x86\.sse\.(?:st|ld)mxcsr.*$", re.MULTILINE)


class Processor(NamedTuple):
    triple: str
    name: str
    features: str = ""


def kept_bitcode(entries: Mapping[str, Any], module: str) -> bytes:
    """`portable_bitcode`, from the user's cache unless `module` or what it imports has changed."""
    name = f"{_source_digest(module)}-{_source_digest(__name__)}.bc.z"
    path = cache_folder("portable") / name
    with suppress(OSError, zlib.error):
        return zlib.decompress(path.read_bytes())
    bitcode = portable_bitcode(entries)
    with suppress(OSError, InputError), replacing(path, keep_if_refused=False) as temporary:
        temporary.write_bytes(zlib.compress(bitcode, 1))
    return bitcode


def portable_bitcode(entries: Mapping[str, Any]) -> bytes:
    """Optimised IR with one C function for each routine, named `engine_` and its key.

    Each takes and returns 64-bit integers. It leaves the floating-point mode to its caller.
    """
    module = llvm.parse_assembly("")
    for name, function in entries.items():
        count = function.py_func.__code__.co_argcount
        function.compile((types.int64,) * count)
        result = function.overloads[(types.int64,) * count]
        text = _MODE_CALL.sub("", result.library.get_llvm_str())
        module.link_in(llvm.parse_assembly(text + _c_function(name, result.fndesc, count)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith(_SYMBOL_PREFIX):
            value.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False
    machine = _machine(Processor("x86_64-unknown-linux-gnu", "x86-64-v3"))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(module.as_bitcode())


def _c_function(name: str, described: Any, count: int) -> str:
    words = "".join(f", i64 %a{k}" for k in range(count))
    return f"""
define i64 @{_SYMBOL_PREFIX}{name}({words[2:]}) nounwind {{
  %result = alloca i64
  %fault = alloca ptr
  store i64 0, ptr %result
  call i32 @"{described.mangled_name}"(ptr %result, ptr %fault{words})
  %value = load i64, ptr %result
  ret i64 %value
}}
"""


def object_code(bitcode: bytes, processor: Processor, prefix: str = _SYMBOL_PREFIX) -> bytes:
    """With another prefix, builds for two processors can be linked into one library."""
    module, machine = llvm.parse_bitcode(bitcode), _machine(processor)
    module.triple, module.data_layout = processor.triple, str(machine.target_data)
    for function in module.functions:
        if function.name.startswith(_SYMBOL_PREFIX):
            function.name = prefix + function.name.removeprefix(_SYMBOL_PREFIX)
            function.visibility = "hidden"
    return bytes(machine.emit_object(module))


def _machine(processor: Processor) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(processor.triple).create_target_machine(
        processor.name,
        processor.features,
        opt=2,
        reloc="static" if processor.triple.startswith("wasm") else "pic",
        codemodel="small",
    )
