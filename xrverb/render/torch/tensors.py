"""Every tensor of a block, as its type and its axes. An axis is a number or a capacity's name.

Zeros are inert. So an array is padded with them to its capacity, and a block of zeros has no
frames and changes nothing that is heard.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from xrverb.dsp.filters.blocks import SEGMENT

Tensors = dict[str, Tensor]
Capacity = dict[str, int]

CHUNK = 16
"""The frames that a cascade of sections takes as one step."""
CASCADE_POWERS = CHUNK + (SEGMENT // CHUNK).bit_length() - 1
"""Of a cascade's state matrix: each from 0 to CHUNK, and then doubled up to half a segment."""


def _axes(prefix: str = "", first: str = "", **kinds: str) -> dict[str, list[str]]:
    return {prefix + name: (kind[:2] + first + kind[2:]).split() for name, kind in kinds.items()}


def _paths(name: str) -> dict[str, list[str]]:
    numbers = dict.fromkeys(("moved", "row", "hop", "middle", "slope"), f"i {name}s")
    others = {"sections": f"f 3 5 1 {name}s", "fresh": f"b {name}s", "gains": f"f 2 gains {name}s"}
    return _axes(f"{name}_", **numbers, **others)


def _cascades(name: str) -> dict[str, list[str]]:
    states = f"{name}_states"
    return _axes(
        f"fdn_{name}_",
        f"fdns {name}s ",
        response=f"f {CHUNK} {CHUNK}",
        heard=f"f {states} {CHUNK}",
        driven=f"f {states} {CHUNK}",
        powers=f"f {CASCADE_POWERS} {states} {states}",
        state=f"f {states}",
    )


UPLOADED = {
    **_axes(frames="i 1", dry="f sources frames", drained="b sources", bus="f channels frames"),
    **_paths("path"),
    **_paths("pickup"),
    **_axes(path_list="i paths", inject_rows="i paths", sends="f 2 fdns paths"),
    **_axes("shelf_", sections="f 2 3 5 1 shelved", used="b shelved", fresh="b shelved"),
    **_axes("shelf_", moved="i shelved"),
    **_axes(sharing="f 2 fdns fdns", rotations="f 2 channels fdns outputs"),
    **_axes(metered="f fdns outputs", decoder_levels="f 2 heads"),
    **_axes("turn_", "turns ", fdns="i fdns", lines="i fdns lines", gains="f 2 2 fdns lines"),
    **_axes("sdn_", fresh="b sdns", whole="i 32 5 6 sdns", rest="f 32 5 6 sdns"),
    **_axes("sdn_", slope="f 5 6 sdns", air="f 5 1 5 6 sdns", highpass="f 5 1 1 1 sdns"),
    **_axes("sdn_", scattering="f 2 25 1 6 sdns"),
}
"""What the host sends for each block."""

RESIDENT = {
    **_axes(clock="i 1", half_step="f 16", matrix="f speakers channels"),
    **_axes(path_state="f 3 2 paths", shelf_state="f 3 2 shelved", pickup_state="f 3 2 pickups"),
    **_axes("source_", "sources ", line="f source_steps", since="i 1"),
    **_axes("node_", "sdns ", line="f 6 node_steps", since="i 6 1"),
    **_axes("sdn_", ring="f 5 6 sdns sdn_frames", state="f 11 5 6 sdns", leaving="i 30"),
    **_axes("head_", "heads ", poles="f 2 2 2 2 poles", heard="f 2 poles", state="f 2 2 2 poles"),
    **_axes("head_", "heads ", decoder="f 2 2 poles channels"),
    **_cascades("feed"),
    **_cascades("line"),
    **_cascades("output"),
    **_axes("fdn_diffuser_", "fdns allpasses feeds ", frames="i 1", gain="f 1"),
    **_axes("fdn_", "fdns ", diffuser_ring="f allpasses feeds diffuser_frames"),
    **_axes("fdn_", "fdns ", feed_ring="f feeds feed_frames", line_ring="f lines line_frames"),
    **_axes("fdn_tap_", "fdns taps 2 targets ", feeds="i ", frames="i ", gains="f "),
    **_axes("fdn_", "fdns ", line_frames="i lines 1", matrix="f 2 targets lines"),
}
"""What stays on the device: the clock, all state, and the heads and FDNs that are playing."""

_AXES = UPLOADED | RESIDENT
_TYPES = {"f": torch.float32, "i": torch.int64, "b": torch.bool}
_POWERS_OF_TWO = ("fdns", "turns", "taps", "_frames", "_steps", "_stretches")
_FINE_STEPS = ("sources", "paths", "shelved", "pickups", "sdns")
"""How capacities are rounded up, by the ends of their names. Assets set the others exactly."""


def needs(arrays: Mapping[str, Any]) -> Capacity:
    """The least capacity that holds these arrays."""
    needed: Capacity = {}
    for name, array in arrays.items():
        for axis, size in zip(_AXES[name][-array.ndim :], array.shape, strict=True):
            needed[axis] = max(needed.get(axis, 0), size)
    return needed


def enlarged(capacity: Capacity, *needed: Capacity) -> Capacity:
    larger = dict(capacity)
    for axis, size in (item for each in needed for item in each.items()):
        if size > larger.get(axis, 0) and not axis.isdigit():
            larger[axis] = _rounded(axis, int(size))
    return larger


def _rounded(axis: str, size: int) -> int:
    power = 1 << (size - 1).bit_length()
    if axis.endswith(_FINE_STEPS):
        step = max(power // 8, min(power // 4, 16), 1)  # 4, 6, 8 ... 48, 64, 80, 96 ... 192, 224
        return -(-size // step) * step
    return power if axis.endswith(_POWERS_OF_TWO) else size


def holds(capacity: Capacity, needed: Capacity) -> bool:
    return all(size <= capacity.get(axis, 0) for axis, size in needed.items())


def zeros(names: Mapping[str, Any], capacity: Capacity, device: torch.device) -> Tensors:
    sizes, made = capacity | {"frames": SEGMENT}, {}
    for name in names:
        kind, *axes = _AXES[name]
        shape = [int(axis) if axis.isdigit() else sizes.get(axis, 0) for axis in axes]
        made[name] = torch.zeros(shape, dtype=_TYPES[kind], device=device)
    return made


def on_device(arrays: Mapping[str, Any], device: torch.device) -> Tensors:
    return {
        name: torch.from_numpy(np.array(array, order="C")).to(device, _TYPES[_AXES[name][0]])
        for name, array in arrays.items()
    }


@lru_cache(maxsize=1024)
def corner(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(map(slice, shape))
