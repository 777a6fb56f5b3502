"""The compiled packet reader against the Python one."""

import struct

import numpy as np
import pytest
from live_rig import Rig
from serving import bundle, message

from xrverb.live.control.scene_state import SceneState


def game_packets(random):
    """Mostly sound poses and audio, now and then with a byte changed or the end cut off."""
    for n in range(600):
        place, turn = random.uniform(1, 1.2, 3).tolist(), random.normal(size=4).tolist()
        samples = random.uniform(-1, 1, random.choice([255, 256])).astype("<f4").tobytes()
        parts = [
            ("/xrverb/listener/pose", 0.0, 0.0, 0.0, *turn),
            (
                f"/xrverb/source/{random.choice(['a', 'é', 'longer'])}/pose",
                *place,
                *turn[: n % 2 * 4],
            ),
            ("/xrverb/source/a/audio", (n - 300) % 2**32 - 2**31, 48000, samples),
        ]
        packets = [bundle(*parts)] if n % 3 else [message(*part) for part in parts]
        for packet in map(bytearray, packets):
            if packet.startswith(b"#") and n > 300:
                packet[8:16] = struct.pack(">Q", 2**62 + n * 2**25)
            if random.random() < 0.3:
                packet[random.integers(min(len(packet), 200))] = random.choice([0, 1, 47, 127, 255])
            yield bytes(packet[: -4 * random.integers(1, 9)] if random.random() < 0.05 else packet)


def test_both_readers_give_the_same_sound_state_and_refusals(sounds, monkeypatch):
    compiled, taken, take = Rig(sounds), [], SceneState.take_pose_packet
    python = Rig(sounds)
    monkeypatch.setattr(python.state, "take_pose_packet", lambda *_: False)
    monkeypatch.setattr(
        compiled.state,
        "take_pose_packet",
        lambda *a: taken.append(take(compiled.state, *a)) or taken[-1],
    )
    for packet in game_packets(np.random.default_rng(0)):
        for rig in (compiled, python):
            rig.control.receive(packet, "game", lambda _: None)
        np.testing.assert_allclose(compiled.block(), python.block(), atol=1e-5)
    assert 0.6 < np.mean(taken) < 0.95
    assert compiled.control.senders.rejected == python.control.senders.rejected > 50
    for name, source in python.state.sources.items():
        assert compiled.state.sources[name].body.pose == pytest.approx(source.body.pose)
