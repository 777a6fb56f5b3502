"""The engine for a `device`: compiled alone, or with torch to play its paths."""

from xrverb.dsp.compiler.torch_device import torch_device
from xrverb.engine.arena import Engine, EngineSize
from xrverb.engine.queue import Queue


def open_engine(device: str, size: EngineSize, commands: Queue, reports: Queue) -> Engine:
    if device == "cpu":
        return Engine(size, commands, reports)
    chosen = torch_device(device)  # first, because it explains a missing torch
    from xrverb.render.torch.engine import TorchEngine

    return TorchEngine(size, commands, reports, chosen)
