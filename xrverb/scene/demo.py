"""The demo scene: a trio in a wooden room, two of whom will not keep still."""

from dataclasses import replace

import numpy as np

from xrverb.rooms.room import Room
from xrverb.scene import instruments
from xrverb.scene.level import Opening, PlacedRoom
from xrverb.scene.model import Listener, Point, Scene, Source

_VERSE_S = 9.6
_EARS = np.array([4.2, 3.3, 1.6])


def demo_scene(loop: bool = False) -> Scene:
    """Mallets circle the listener to the left, and a shaker passes overhead from the right.

    Unless it loops, the listener steps out through a door on the right in a second verse.
    """
    times_s = np.linspace(0, _VERSE_S, 97)
    angles = 2 * np.pi * times_s / times_s[-1]
    circle = _EARS + 0.8 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    half = angles / 2
    arch = _EARS + 1.1 * np.column_stack([0 * half - 0.2, -np.cos(half), np.sin(half)])
    round_path, over_path = (list(map(Point, times_s, places)) for places in (circle, arch))
    hall = Room(size=(9.0, 7.0, 4.0), walls=(0.35, 0.3, 0.28, 0.28, 0.3, 0.3), floor=0.15)
    scene = Scene(
        sample_rate=instruments.RATE,
        room=hall,
        listener=Listener(position=_EARS),
        sources=[
            Source("mallets", instruments.mallets(), path=round_path, gain_db=-6, loop=loop),
            Source("strings", instruments.strings(), (6.6, 2.2, 1.2), gain_db=-2, loop=loop),
            Source("shaker", instruments.shaker(), path=over_path, gain_db=-6, loop=loop),
        ],
    )
    if loop:
        return scene
    stairwell = PlacedRoom("stairwell", Room(size=(5.0, 3.0, 7.0), walls=0.06), (2.0, -3.0, 0.0))
    walk = [Point(_VERSE_S, _EARS), Point(12.6, (4.2, -0.6, 1.6)), Point(14.4, (6.0, -1.6, 1.6))]
    gap = round(_VERSE_S * instruments.RATE)
    twice = [
        replace(s, audio=np.pad(s.audio, (0, gap)) + np.pad(s.audio, (gap, 0)))
        for s in scene.sources
    ]
    return replace(
        scene,
        sources=twice,
        room=None,
        rooms=[PlacedRoom("hall", hall), stairwell],
        openings=[Opening("door", ("hall", "stairwell"), (4.2, 0.0, 1.1), (1.2, 2.2))],
        listener=Listener(path=walk),
    )
