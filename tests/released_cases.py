"""Still scenes and OSC exchanges whose outcome at the released commit 80e25a0 is kept.

To record them, copy this file into that commit's tests/, and run it there with a folder's name.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from live_rig import Rig

from xrverb import Listener, Room, Scene, Source, render

MODELS = [None, "hybrid", "sdn", "fdn"]
OUTPUTS = ["binaural", "stereo", "mono", "ambix1", "ambix3", "5.1"]
EXCHANGES = [
    ("/xrverb/ping",),
    ("/xrverb/ping", -1),
    ("/xrverb/listener/pose", 1.0, 2.0, 1.5, 1.0, 0.0, 0.0, 1.0),
    ("/xrverb/listener/pose", 1.0, 2.0, 1.5, 0.0, 0.0, 0.0, 0.0),
    ("/xrverb/source/1/pose", 2.0, 1.0, 1.0),
    ("/xrverb/source/1/pose", 3.0, 1.0, 1.0),
    ("/xrverb/source/1/pose", 3.0, float("inf"), 1.0),
    ("/xrverb/source/1/pose", 3.0, 1.0),
    ("/xrverb/source/1/poes", 3.0, 1.0, 1.0),
    ("/xrverb/source/1/play", "click", 1),
    ("/xrverb/source/1/play", "clack"),
    ("/xrverb/source/1/gain", 0.5),
    ("/xrverb/source/1/gain", 17),
    ("/xrverb/source/1/occlusion", "much"),
    ("/xrverb/source/1/input", 1),
    ("/xrverb/source/b/audio", 0, 48000, bytes(16)),
    ("/xrverb/source/b/audio", 1, 48000, b"\xff" * 16),
    ("/xrverb/source/b/audio", 2, 100, bytes(16)),
    ("/xrverb/source/[/stop",),
    ("/xrverb/room/floor", "carpet"),
    ("/xrverb/room/size", 6, 5, 3),
    ("/xrverb/room/model", "ray"),
    ("/xrverb/room/load", "../hall"),
    ("/adm/obj/1/xyz",),
    ("/adm/obj/1/gain",),
    ("/adm/lis/ypr",),
    ("/xrverb/source/*/remove",),
    ("/adm/obj/1/gain",),
]


def still_sound(model, output):
    """A fixed mix of the channels, at every seventh frame."""
    random = np.random.default_rng(0)
    dry = 0.1 * random.standard_normal((3, 3000))
    sources = [
        Source("far", dry[0], (6.1, 5.2, 0.4), gain_db=-3),
        Source("near", dry[1], (3.2, 3.4, 1.7), (120, 0, 0), directivity="voice", start=0.01),
        Source("hidden", dry[2], (0.5, 1, 2), occlusion=0.6, doppler=False),
    ]
    room = model and Room(size=(7, 6.4, 2.7), walls="plaster", floor="carpet", model=model)
    listener = Listener((3, 3.1, 1.6), (30, 10, -5))
    out = render(Scene(room=room, listener=listener, sources=sources, duration=0.2), output=output)
    return (out[::7] @ random.standard_normal(out.shape[1])).astype(np.float32)


def answers():
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder) / "click.wav", np.eye(480, 1) / 2, 48000)
        rig = Rig(Path(folder))
        return [[list(reply) for reply in rig.ask(*each)] for each in EXCHANGES]


if __name__ == "__main__":
    sounds = {f"{m} {o}": still_sound(m, o) for m in MODELS for o in OUTPUTS}
    np.savez(Path(sys.argv[1]) / "still_scenes.npz", **sounds)
    (Path(sys.argv[1]) / "answers.json").write_text(json.dumps(answers(), indent=1) + "\n")
