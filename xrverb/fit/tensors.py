"""What the networks and the losses all do with tensors."""

import torch
from torch import Tensor, nn

from xrverb.dsp.units import Array


def as_doubles(values: Tensor) -> Array:
    """For a room to keep. The copy to the CPU comes first, since `mps` has no float64."""
    return values.detach().cpu().double().numpy()


def as_floats(values: Tensor) -> Array:
    """For a kernel: contiguous float32, from a tensor on the CPU, whose memory it may share."""
    return values.detach().float().contiguous().numpy()


def keep_floats(module: nn.Module, **buffers: Array | Tensor) -> None:
    """Give a module float32 constants, which move with it to a device."""
    for name, values in buffers.items():
        module.register_buffer(name, torch.as_tensor(values).float())


def schroeder_integral(energies: Tensor) -> Tensor:
    """Schroeder's backward sums along the last axis."""
    return energies.flip(-1).cumsum(-1).flip(-1)
