"""A head's two pole banks, for the direct sound and for the Ambisonic bus, on a torch device."""

import numpy as np
import torch
from torch import Tensor

from xrverb.dsp.compiler.records import table, view
from xrverb.dsp.units import Array
from xrverb.engine.assets import HEAD
from xrverb.head.bank import BUS_ORDER
from xrverb.render.torch.recursion import on_device, scan


class TorchHead:
    def __init__(self, flat: Array, device: torch.device) -> None:
        head, channels = view(flat, HEAD), (BUS_ORDER + 1) ** 2
        self.width, width = int(head["width"]), head["decoder_width"]
        poles = [
            table(flat, head[name], np.float32, 2 * count).reshape(2, count)
            for name, count in (("poles", self.width), ("decoder_poles", width))
        ]
        decoder = table(flat, head["decoder_gains"], np.float32, 2 * channels * width)
        straight, crossed = np.concatenate(poles, axis=1)[:, 1::2]
        turn = np.array([[straight, -crossed], [crossed, straight]])
        self._turn = on_device(turn[:, :, None, :, None], device)
        self._decoder = on_device(decoder.reshape(2, channels, width).swapaxes(1, 2), device)
        self._state = torch.zeros((2, 2, len(straight)), device=device)

    def run(self, drive: Tensor, bus: Tensor, decoder_level: Tensor) -> Tensor:
        """The ears (2, frames), from the direct bank's input (2, width, frames) and the bus."""
        pairs = torch.cat([drive, self._decoder @ bus], 1).unflatten(1, (-1, 2))
        states = scan(self._turn, pairs.permute(2, 0, 1, 3), self._state)
        self._state, direct = states[..., -1], self.width // 2
        return states[0, :, :direct].sum(1) + decoder_level * states[0, :, direct:].sum(1)
