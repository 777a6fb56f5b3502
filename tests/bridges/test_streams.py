"""The engines' own audio, streamed to a real server.

A stall of the machine would make a stream run dry, so neither end is left to the clock: the test
steps the engine's sound card, and then gives the server the packets that came of it.
"""

import struct

import numpy as np
import pytest
import soundfile
from engines import running
from live_rig import BLOCK, Rig
from pythonosc.osc_message import OscMessage
from render_probes import direction, level_db
from scipy.signal import butter, correlate, resample_poly, sosfilt
from serving import bundle
from waiting import wait_until

ENGINE_BLOCK, PACKET, PAUSE_PACKETS = 1024, 256, 96
PACKETS_A_DATAGRAM = 56


def burst(folder, rate):
    """Noise below 4 kHz in 16 bits, and a file in which it starts late in the engine's block."""
    white = np.random.default_rng(1).normal(size=round(0.8 * rate))
    whole = np.round(3000 * sosfilt(butter(8, 4000, fs=rate, output="sos"), white)).astype("<i2")
    whole, path = np.trim_zeros(whole), folder / f"burst{rate}.raw"
    np.pad(whole, (800, 256)).tofile(path)  # Godot fades the end of a file.
    return whole, path.as_posix()


def stage(game, port):
    game.do("mix", 0)
    game.add("XrverbListener", "ears", port=port)
    game.add("stream", "voice", position=game.at(right=-1))


def audio(wire):
    """Only audio travels outside a bundle."""
    return [packet for packet in wire.packets[:] if not packet.startswith(b"#bundle")]


def samples(packets):
    """In steps of 16 bits."""
    blobs = (OscMessage(packet).params[2] for packet in packets)
    return np.round(32768 * np.frombuffer(b"".join(blobs), "<f4"))


def has_paused(packets):
    return len(packets) > PAUSE_PACKETS and not samples(packets[-PAUSE_PACKETS:]).any()


def packets_after(blocks):
    """The whole of every block from the sound's first, and one of silence before them."""
    return 1 + blocks * ENGINE_BLOCK // PACKET


def step(game, wire, blocks):
    """Mix one more block, and wait for its packets. `blocks` have been mixed by then."""
    game.do("mix", ENGINE_BLOCK)
    wait_until(lambda: len(sent := audio(wire)) >= packets_after(blocks) or has_paused(sent), 30)


def play_out(game, wire, blocks=0):
    """The packets up to the pause that follows the sound."""
    while not has_paused(audio(wire)):
        step(game, wire, blocks := blocks + 1)
    return audio(wire)


def play(game, wire, path):
    wire.packets.clear()
    game.do("set", "voice", audio=path)
    return play_out(game, wire)


def sequence(packets):
    return [OscMessage(packet).params[0] for packet in packets]


def check_sent(packets, dry, rate):
    """In order, with every sample of the sound and nothing else but silence."""
    assert set(np.diff(sequence(packets))) == {1}
    assert {OscMessage(packet).params[1] for packet in packets} == {rate}
    np.testing.assert_array_equal(np.trim_zeros(samples(packets)), dry)


def check_heard(sound, dry, rate):
    """From the left, at its level, and with nothing put in or left out between one 20 ms and the
    next. The server's clock correction may slide them by a sample or two."""
    wanted, lags = resample_poly(dry / 32768, 48000, rate), []
    for first in [*range(0, len(wanted) - 960, 960), len(wanted) - 960]:
        piece = wanted[first : first + 960]
        start = np.argmax(correlate(sound[:, 0], piece, "valid"))
        heard = sound[start : start + 960, 0]
        assert np.corrcoef(heard, piece)[0, 1] > 0.98
        assert level_db(heard) == pytest.approx(level_db(piece), abs=0.2)
        lags.append(start - first)
    assert np.abs(np.diff(lags)).max() <= 2
    assert direction(sound)[1] > 0.999


def recorded_until_silence(server, first):
    def recorded():
        return soundfile.read(server.recording, start=first)[0]

    wait_until(lambda: np.abs(recorded()).max(initial=0) > 0.01)
    server.hear(lambda sound: np.abs(sound).max() < 1e-5)
    return recorded()


def test_every_sample_is_sent_and_the_engine_itself_is_silent(game, server, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    stage(game, wire.port)
    game.do("mix", 4 * ENGINE_BLOCK)
    game.do("engine_peak")
    assert not audio(wire), "silence is not sent"
    start = server.frames
    first, second = play(game, wire, path), play(game, wire, path)
    check_sent(first, dry, 48000)
    check_sent(second, dry, 48000)
    assert sequence(second)[0] - sequence(first)[-1] > 256, "a pause starts a new stream"
    assert not samples(first[:4]).any(), "the silence at the start of the engine's block is kept"
    assert direction(recorded_until_silence(server, start))[1] > 0.999
    assert float(game.do("engine_peak")) == 0
    assert not game.warnings("refused")
    if game.name == "unity":
        assert game.do("audio_thread_bytes") == "0"


def has_both_poses(packet):
    return b"/listener/pose" in packet and b"/source/voice" in packet


def heard_at_the_engines_pace(folder, poses, packets, rate):
    """By the server's control and mixer, with each block's packets coming when it is mixed."""
    rig, blocks, given = Rig(folder, output="ambix1", air_absorption=False), [], 0
    rig.receive(poses)
    while given < len(packets):
        due = packets_after(1 + len(blocks) * BLOCK * rate // (48000 * ENGINE_BLOCK))
        for packet in packets[given:due]:
            assert rig.receive(packet) == []
        given = due
        blocks.append(rig.block())
    return np.concatenate(blocks)


def heard_from_one_datagram(server, packets):
    """By `xrverb serve`, which takes a bundle in one block, so that no packet can be late."""
    first = server.frames
    server.socket.send(bundle() + b"".join(struct.pack(">i", len(p)) + p for p in packets))
    assert server.sync() == []
    return recorded_until_silence(server, first)


@pytest.mark.parametrize("name", ["unity", "godot"])
def test_a_surround_card_at_44100_hz_is_heard_whole(name, server, wire, scratch):
    dry, path = burst(scratch, 44100)
    wire.cut = True
    with running(name, scratch, 44100, 6) as game:
        stage(game, wire.port)
        assert game.do("channels") == "6"
        poses = wait_until(lambda: next(filter(has_both_poses, wire.packets[:]), None))
        packets = play(game, wire, path)
    check_sent(packets, dry, 44100)
    check_heard(heard_at_the_engines_pace(scratch, poses, packets, 44100), dry, 44100)

    server.socket.send(poses)
    server.sync()
    for first in range(0, len(packets) - PAUSE_PACKETS, PACKETS_A_DATAGRAM):
        part = packets[first : first + PACKETS_A_DATAGRAM]
        check_heard(heard_from_one_datagram(server, part), np.trim_zeros(samples(part)), 44100)
    server.send("/xrverb/source/*/remove")


def test_what_played_long_before_there_was_a_listener_is_not_sent(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    game.do("mix", 0)
    game.add("stream", "voice", position=game.at(right=-1))
    game.do("set", "voice", audio=path)
    game.do("mix", 48 * ENGINE_BLOCK)
    game.add("XrverbListener", "ears", port=wire.port)
    wait_until(lambda: len(wire.sent("ping")) > 1)
    assert not audio(wire)
    check_sent(play(game, wire, path), dry, 48000)


@pytest.mark.parametrize("process", ["unity"], indirect=True)
def test_a_sound_that_starts_with_the_scene_outlasts_a_slow_first_frame(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    with game.one_frame():
        stage(game, wire.port)
        game.do("set", "voice", audio=path)
        game.do("mix", 48 * ENGINE_BLOCK)
    wait_until(lambda: len(audio(wire)) >= 60)
    np.testing.assert_array_equal(np.trim_zeros(samples(audio(wire)))[:12000], dry[:12000])


def test_a_source_that_is_disabled_in_mid_sound_goes_and_comes_back(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    stage(game, wire.port)
    game.do("set", "voice", audio=path)
    step(game, wire, 1)
    step(game, wire, 2)
    game.do("disable", "voice")
    wait_until(lambda: wire.sent("remove"))
    if game.name == "unity":
        assert game.do("get", "voice", "spatial_blend") == "1"
    game.do("enable", "voice")
    wire.packets.clear()
    wait_until(lambda: wire.sent("pose", "voice"))
    rest = np.trim_zeros(samples(play_out(game, wire)))
    np.testing.assert_array_equal(rest[-30000:], dry[-30000:])


@pytest.mark.parametrize("process", ["unity"], indirect=True)
def test_unitys_source_stays_dry_when_the_game_makes_it_3d(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    stage(game, wire.port)
    game.do("set", "voice", spatial_blend=0.5, pan_stereo=0.75)
    check_sent(play(game, wire, path), dry, 48000)
    game.do("disable", "voice")
    assert game.do("get", "voice", "spatial_blend") == "0.5"
    assert game.do("get", "voice", "pan_stereo") == "0.75"


@pytest.mark.parametrize("right", [1, 3])
def test_a_stereo_clip_is_sent_as_the_mean_of_its_sides(game, wire, tmp_path, right):
    dry, path = burst(tmp_path, 48000)[0][:4000], tmp_path / "burst.stereo"
    np.pad(np.outer(dry, [1, right]), ((800, 256), (0, 0))).astype("<i2").tofile(path)
    stage(game, wire.port)
    check_sent(play(game, wire, path.as_posix()), np.trim_zeros(dry) * (1 + right) // 2, 48000)


@pytest.mark.parametrize("process", ["unity"], indirect=True)
def test_unitys_one_shot_of_a_mono_clip_keeps_its_level(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    stage(game, wire.port)
    game.do("set", "voice", one_shot=path)
    check_sent(play_out(game, wire), dry, 48000)


@pytest.mark.parametrize("process", ["unity"], indirect=True)
def test_a_long_frame_does_not_interrupt_unitys_stream(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    stage(game, wire.port)
    with game.one_frame():
        game.do("set", "voice", audio=path)
        game.do("run_card")
        game.do("hitch", 1.0)
    wait_until(lambda: has_paused(audio(wire)))
    check_sent(audio(wire), dry, 48000)


@pytest.mark.parametrize("process", ["godot"], indirect=True)
def test_godots_bus_survives_a_new_layout_and_goes_with_its_source(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    stage(game, wire.port)
    game.do("reset_buses")
    check_sent(play(game, wire, path), dry, 48000)
    assert game.do("buses") == "2"
    game.remove("voice")
    game.do("mix", ENGINE_BLOCK)
    assert game.do("buses") == "1"


@pytest.mark.parametrize("process", ["godot"], indirect=True)
def test_godot_does_not_play_the_end_of_a_source_that_is_freed(game, wire, tmp_path):
    stage(game, wire.port)
    game.do("set", "voice", audio=burst(tmp_path, 48000)[1])
    step(game, wire, 1)
    game.do("engine_peak")
    game.remove("voice")
    game.do("mix", ENGINE_BLOCK)
    assert float(game.do("engine_peak")) == 0


@pytest.mark.parametrize("process", ["godot"], indirect=True)
def test_a_paused_tree_pauses_godots_stream_and_keeps_the_server(game, wire, tmp_path):
    dry, path = burst(tmp_path, 48000)
    stage(game, wire.port)
    game.do("set", "voice", audio=path)
    step(game, wire, 1)
    game.do("pause")
    try:
        assert len(np.trim_zeros(samples(play_out(game, wire, 1)))) < ENGINE_BLOCK
        wire.packets.clear()
        wait_until(lambda: wire.sent("ping"))
    finally:
        game.do("resume")
    rest = np.trim_zeros(samples(play_out(game, wire)))
    np.testing.assert_array_equal(rest[-30000:], dry[-30000:])
