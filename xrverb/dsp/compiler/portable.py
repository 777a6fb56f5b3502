"""Compiling kernels to object code for any processor that LLVM knows."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba import types

_SYMBOL_PREFIX = "engine_"
_MODE_CALL = re.compile(r"^.*@llvm\.x86\.sse\.(?:st|ld)mxcsr.*$", re.MULTILINE)


class Processor(NamedTuple):
    triple: str
    name: str
    features: str = ""


def portable_bitcode(kernels: Mapping[str, Any]) -> bytes:
    """The IR that Python runs, with a C function for each kernel, named `engine_` and its key.

    Each takes and returns 64-bit integers. It leaves the floating-point mode to its caller.
    """
    module = llvm.parse_assembly("")
    for name, function in kernels.items():
        count = function.py_func.__code__.co_argcount
        function.compile((types.int64,) * count)
        result = function.overloads[(types.int64,) * count]
        text = _MODE_CALL.sub("", str(result.library._get_module_for_linking()))
        module.link_in(llvm.parse_assembly(text + _c_function(name, result.fndesc, count)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith(_SYMBOL_PREFIX):
            value.linkage = "internal"
    machine = _machine(Processor(module.triple, "generic"))
    passes, pruning = (
        llvm.create_pass_builder(machine, llvm.PipelineTuningOptions()),
        llvm.ModulePassManager(),
    )
    pruning.add_global_dead_code_eliminate_pass()  # the wrappers for Python
    pruning.run(module, passes)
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
