"""How far merged reflections move the sound, and what the server does when it is overloaded.

python benchmarks/audibility.py
"""

import sys
import time
from pathlib import Path

import moving_scene
import numpy as np
from markdown_table import print_table
from moving_scene import CENTRE_M

from xrverb import Listener, Room, Scene, Source, load_room
from xrverb.live.server import Options, Server

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS))
from crowds import COUNT, crowd, errors_jnd, masked_response  # noqa: E402
from levels import two_rooms  # noqa: E402

OVERLOAD_S = 10


def scenes() -> dict[str, tuple]:
    small, hall = (7, 6.4, 2.7), (30, 20, 10)
    voices = {"room": Room(small, walls=0.25, floor="carpet"), "keys": {"directivity": "voice"}}
    return {
        "Plaster, 12 m": (moving_scene.SIZE_M, {"room": moving_scene.room("hybrid")}),
        "Dry, 7 m": (small, {"room": Room(small, walls=0.4)}),
        "Voices, 7 m": (small, voices),
        "A hall, 30 m": (hall, {"room": Room(hall, walls=0.25, floor="carpet")}),
        "Two rooms": ((16, 8, 4), two_rooms(walls=(0.2, 0.3))),
        "Fitted": ((6, 4.5, 2.5), {"room": load_room(TESTS / "rooms/places_version_2.xrroom")}),
    }


def merged_rows():
    for name, (size, scene) in scenes().items():
        errors = []
        for probe in range(0, COUNT, 5):
            both = (crowd(size, full_detail=full, **scene) for full in (True, False))
            errors.append(errors_jnd(*(masked_response(each, probe, 1.2) for each in both)))
        joined = (np.concatenate(each, axis=None) for each in zip(*errors, strict=True))
        yield name, *(f"{np.mean(each <= 1):.1%}; {each.max():.1f}" for each in joined)


def overload_row(count: int) -> tuple:
    """Each source has an SDN. The first second, in which they all start, is counted apart."""
    places, dry = CENTRE_M + moving_scene.orbits(count, 0.0), moving_scene.noise(count)
    sources = [Source(str(k), 0.01 * dry[:, k], places[k], loop=True) for k in range(count)]
    scene = Scene(room=moving_scene.room("sdn"), listener=Listener(CENTRE_M), sources=sources)
    with Server(scene, Options(port=0, audio_device="null"), print) as server:
        server.start()
        time.sleep(1)
        at_start = server.status().dropouts
        time.sleep(OVERLOAD_S)
        status = server.status()
    return count, f"{status.load:.0%}", status.shed_sources, at_start, status.dropouts - at_start


if __name__ == "__main__":
    print_table(
        "Merged beside full: the share within one JND, and the largest error in JND",
        ["Room", "Decay, clarity and level", "Lateral fraction and IACC"],
        merged_rows(),
    )
    print_table(
        f"The server in an `sdn` room, for {OVERLOAD_S} s",
        ["Sources", "Load", "In less detail", "Dropouts as they start", "Dropouts after"],
        map(overload_row, (64, 256, 512)),
    )
