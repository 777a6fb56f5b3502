"""A frame of poses as one OSC bundle, as the engines' packages send it."""

import struct
from collections.abc import Sequence
from functools import cache

import numpy as np

from xrverb.live.osc.codec import packet

_POSE = struct.Struct(">7f")


@cache
def _before_pose(body: str) -> bytes:
    """The size of a pose message, its address and its type tags."""
    message = packet(f"/xrverb/{body}/pose", *[0.0] * 7)
    return struct.pack(">i", len(message)) + message[: -_POSE.size]


def pose_bundle(
    names: Sequence[object], places: np.ndarray, ears: np.ndarray, yaw_deg: float, time_s: float
) -> bytes:
    half, pairs = np.radians(yaw_deg) / 2, zip(names, places.tolist(), strict=True)
    parts = [_before_pose(f"source/{name}") + _POSE.pack(*at, 1, 0, 0, 0) for name, at in pairs]
    parts.append(_before_pose("listener") + _POSE.pack(*ears, np.cos(half), 0, 0, np.sin(half)))
    return b"#bundle\0" + struct.pack(">Q", round((1 + time_s) * 2**32)) + b"".join(parts)
