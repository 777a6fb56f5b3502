"""What turns the controls into sound: the compiled path or the torch path."""

from typing import Protocol

from xrverb.dsp.compiler.torch_device import torch_device
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.units import Array
from xrverb.render.compiled import CompiledEngine
from xrverb.render.layout import Controls, HeadTables
from xrverb.render.outputs import OutputFormat


class Engine(Protocol):
    def reserve(self, controls: Controls) -> None:
        """Make room for the controls' slots and longest delays, keeping what now sounds."""

    def start_network(self, which: int, network: Fdn | None) -> None:
        """Put a silent network in place 0 or 1."""

    def start_head(self, which: int, tables: HeadTables) -> None:
        """Put a head with silent banks in place 0 or 1."""

    def play(self, controls: Controls, dry: Array, bed: Array) -> Array:
        """Advance the controls over C-ordered float32 input, and give (frames, channels)."""


def engine_for(device: str, output: OutputFormat) -> Engine:
    if device == "cpu":
        return CompiledEngine(output)
    chosen = torch_device(device)  # first, because it explains a missing torch
    from xrverb.render.batched.engine import TorchEngine

    return TorchEngine(chosen, output)
