"""What the page is told about the server, as JSON."""

import asyncio
import json
import time
from functools import lru_cache
from typing import Any

import numpy as np

from xrverb.dsp.units import OCTAVES_HZ
from xrverb.live.server import Server
from xrverb.live.status import RoomStatus
from xrverb.rooms.box.materials import MATERIALS, absorption
from xrverb.rooms.plan import SURFACES
from xrverb.rooms.room import Room

_FRAME_S = 1 / 30
_MOST_CPU_SHARE = 0.05


class StateFeed:
    """One state a frame, shared by every page. A large scene gets fewer frames, not more CPU."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._text = ""
        self._due_s = 0.0

    async def next(self) -> str:
        due_s = self._due_s
        await asyncio.sleep(max(due_s - time.monotonic(), 0))
        if due_s == self._due_s:  # no other page has had it made meanwhile
            started_s = time.thread_time()
            self._text = json.dumps(_state(self._server), separators=(",", ":"))
            cost_s = time.thread_time() - started_s
            self._due_s = time.monotonic() + max(_FRAME_S, cost_s / _MOST_CPU_SHARE)
        return self._text


def greeting(server: Server) -> dict[str, Any]:
    """What stays the same while the server runs."""
    status = server.status()
    return {
        "type": "hello",
        "materials": sorted(MATERIALS),
        "octaves_hz": OCTAVES_HZ,
        "output": status.output,
        "sample_rate": status.sample_rate,
        "block_size": status.block_size,
        "osc_address": status.osc_address,
    }


def _state(server: Server) -> dict[str, Any]:
    status = server.status()
    return {
        "type": "state",
        "room": status.room and _room(status.room, status.air) | {"file": status.room_file},
        "rooms": [_named_room(placed, status.air) for placed in status.rooms],
        "openings": [vars(opening) for opening in status.openings],
        "air": status.air,
        "listener": status.listener,
        "sources": [vars(source) for source in status.sources],
        "peaks": status.peaks,
        "limiter_gain": status.limiter_gain,
        "load": status.load,
        "shed_sources": status.shed_sources,
        "dropouts": status.dropouts,
        "device": status.device,
        "senders": status.senders,
        "rejected": status.rejected,
        "rejected_count": status.rejected_count,
    }


def _named_room(placed: RoomStatus, air: bool) -> dict[str, Any]:
    place = {key: value for key, value in vars(placed).items() if key != "room"}
    return _room(placed.room, air) | place


@lru_cache(maxsize=512)
def _room(room: Room, air: bool) -> dict[str, Any]:
    is_fitted = room.reverb is not None or room.scattering is not None
    return {
        "size": room.size,
        "model": room.model,
        "surfaces": None if is_fitted else {name: _surface(room, name) for name in SURFACES},
        "measured": room.reverb is not None,
        "decay_s": np.round(room.decay_times_s(air), 3).tolist(),
    }


def _surface(room: Room, name: str) -> dict[str, Any]:
    surface = room.walls if getattr(room, name) is None else getattr(room, name)
    material = surface if isinstance(surface, str) else None
    return {"material": material, "absorption": absorption(surface).tolist()}
