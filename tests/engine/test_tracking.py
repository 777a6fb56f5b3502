"""Live poses: their lag, their error and their pitch, measured in the sound that comes out."""

import struct

import numpy as np
import pytest
import soundfile
from head_poses import heard_directions, quest_poses, turning
from live_rig import BLOCK, Rig
from render_probes import RATE, level_db, treble
from scipy.signal import hilbert
from serving import message

from xrverb import Source


def tagged(time_s, *messages):
    parts = b"".join(struct.pack(">i", len(each)) + each for each in messages)
    return b"#bundle\0" + struct.pack(">Q", round((3.9e9 + time_s) * 2**32)) + parts


def run(rig, seconds, packets):
    """Each packet is taken before the first block that begins after its time."""
    waiting, blocks = packets[::-1], []
    for n in range(round(seconds * RATE / BLOCK)):
        while waiting and waiting[-1][0] <= n * BLOCK / RATE:
            rig.control.receive(waiting.pop()[1], "game", pytest.fail)
        blocks.append(rig.block())
    return np.concatenate(blocks)[48:]  # after the limiter's look-ahead


def head_packets(times_s, poses, tags, delays_s=0.0):
    sent = [message("/xrverb/listener/pose", *pose) for pose in poses.tolist()]
    sent = list(map(tagged, times_s, sent)) if tags else sent
    return list(zip(times_s + delays_s, sent, strict=True))


def azimuth_deg(folder, seconds, packets):
    source = Source("a", np.ones(8), (20, 0, 0), loop=True)
    x, y, _ = heard_directions(
        run(Rig(folder, output="ambix1", sources=[source]), seconds, packets)
    ).T
    return -np.degrees(np.arctan2(y, x))


@pytest.mark.parametrize("tags", [False, True])
def test_a_steady_turn_lags_little_and_stops_without_swinging(tmp_path, tags):
    times_s = np.arange(0, 2, 1 / 72)
    yaws_deg = 150 * np.clip(times_s - 0.2, 0, 1)
    heard = azimuth_deg(tmp_path, 2, head_packets(times_s, turning(yaws_deg), tags))
    steady = np.arange(RATE // 2, RATE)
    lag_s = steady / RATE - 0.2 - heard[steady] / 150
    assert 0 < lag_s.mean() < 0.008 and lag_s.max() < 0.012
    assert heard[RATE:].max() < 153 and heard[round(1.35 * RATE) :] == pytest.approx(150, abs=0.02)


def test_a_gap_in_the_poses_leaves_the_head_at_the_last(tmp_path):
    times_s = np.arange(0, 0.6, 1 / 72)
    heard = azimuth_deg(tmp_path, 1.2, head_packets(times_s, turning(150 * times_s), True))
    assert heard[RATE // 2 :].max() < 150 * times_s[-1] + 3
    assert heard[-1] == pytest.approx(150 * times_s[-1], abs=0.01)


def test_time_tags_take_out_the_network_s_jitter(tmp_path):
    times_s = np.arange(0, 1.5, 1 / 72)
    delays_s = np.random.default_rng(0).uniform(0, 0.012, len(times_s))
    steady, wobbles = np.arange(RATE // 2, round(1.4 * RATE)), []
    for tags in (False, True):
        packets = head_packets(times_s, turning(100 * times_s), tags, delays_s)
        wobbles.append(np.std(azimuth_deg(tmp_path, 1.5, packets)[steady] - 100 * steady / RATE))
    assert wobbles[1] < 0.7 * wobbles[0]


@pytest.mark.parametrize("tags", [False, True])
def test_a_steady_turn_has_no_steps(tmp_path, tags):
    tone = np.sin(2 * np.pi * 200 * np.arange(RATE // 200) / RATE)
    rig = Rig(tmp_path, sources=[Source("a", tone, (2, 0, 0), loop=True)])
    times_s = np.arange(0, 2, 1 / 72)
    out = run(rig, 2, head_packets(times_s, turning(150 * times_s), tags))
    assert level_db(treble(out)[RATE // 4 :]) - level_db(out) < -70


@pytest.mark.parametrize("tags", [False, True])
def test_a_real_head_is_followed_closely(tmp_path, data, tags):
    """The released smoothing, three poles of 7 ms with no prediction, gave 1.2 degrees."""
    times_s, poses, true_directions = quest_poses(data / "poses/quest2_unity_axes.csv", (5, 0, 1.7))
    rig = Rig(tmp_path, output="ambix1", sources=[Source("a", np.ones(8), (5, 0, 1.7), loop=True)])
    heard = heard_directions(run(rig, 30, head_packets(times_s, poses, tags)))[RATE::48]
    cosines = np.sum(heard * true_directions(1 + np.arange(len(heard)) / 1000), axis=1)
    assert np.percentile(np.degrees(np.arccos(np.minimum(cosines, 1))), 95) < 0.6


@pytest.mark.parametrize("tags", [False, True])
def test_physics_at_one_rate_sent_at_another_gives_a_steady_pitch(tmp_path, tags):
    soundfile.write(tmp_path / "tone.wav", np.sin(np.arange(4800) * 2 * np.pi / 48), RATE, "FLOAT")
    rig = Rig(
        tmp_path, output="mono", sources=[Source("a", tmp_path / "tone.wav", (5, 0, 0), loop=True)]
    )
    packets = []
    for time_s in np.arange(0, 3, 1 / 90):
        pose = message("/xrverb/source/a/pose", 5 + 20 * (time_s * 50 // 1) / 50, 0.0, 0.0)
        packets.append((time_s, tagged(time_s, pose) if tags else pose))
    sound = run(rig, 3, packets)[:, 0]
    phase = np.unwrap(np.angle(hilbert(sound * np.hanning(len(sound)))))[RATE : 5 * RATE // 2 : 240]
    cents = 1200 * np.log2(np.diff(phase) * 200 / (2 * np.pi) / 1000 / (1 - 20 / 343))
    assert np.abs(cents).max() < 5
