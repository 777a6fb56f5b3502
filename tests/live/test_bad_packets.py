"""Packets that are cut short, mistyped, huge or too many do no harm."""

import fnmatch
import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from live_rig import Rig
from pythonosc.osc_message_builder import OscMessageBuilder
from serving import bundle, message

from xrverb.engine.limiter import CEILING
from xrverb.errors import InputError
from xrverb.live.osc import addresses, codec, dialects, patterns

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
ADDRESSES = [
    *addresses._ADDRESSES,
    *(
        f"/xrverb/{kind}/{name}/{verb}"
        for kind, verbs in addresses._VERBS.items()
        for name in ("a", "*")
        for verb in verbs
    ),
    *dialects._LISTENER,
    *dialects._SDN_SOURCE,
    *(f"/adm/obj/1/{verb}" for verb in (*dialects._ADM_PLACE, "gain", "mute")),
]
NUMBERS = st.one_of(
    st.tuples(st.floats(0, 12, width=32), st.just("f")),
    st.tuples(st.floats(width=32), st.just("f")),
    st.tuples(st.floats(), st.just("d")),
    st.tuples(st.sampled_from([0, 1, 48000, -(2**31)]), st.just("i")),
    st.tuples(st.integers(-(2**63), 2**63 - 1), st.just("h")),
)
TEXT = st.text(st.characters(min_codepoint=1, codec="utf-8"), max_size=12)
OTHERS = st.one_of(
    st.tuples(TEXT | st.sampled_from(["noise", "sdn", "carpet", "../x", "."]), st.just("s")),
    st.tuples(st.binary(min_size=1, max_size=40), st.just("b")),
    st.sampled_from([(True, "T"), (False, "F"), (None, "N")]),
)
ARGUMENTS = st.one_of(
    *(st.lists(NUMBERS, min_size=n, max_size=n) for n in (1, 3, 7)),
    st.lists(NUMBERS | OTHERS, max_size=4),
)


def typed(address, arguments):
    builder = OscMessageBuilder(address)
    for value, tag in arguments:
        builder.add_arg(value, tag)
    return builder.build().dgram


def reason(replies):
    ((address, _, why),) = replies
    assert address == "/xrverb/error"
    return why


@seeded
@given(ARGUMENTS)
def test_packets_read_as_python_osc_wrote_them_and_not_when_cut(arguments):
    packet = typed("/a/é", arguments)
    assert repr(codec.messages(packet)) == repr([("/a/é", tuple(value for value, _ in arguments))])
    for length in set(range(len(packet))) - {8}:  # at 8 it is an address with no type tags
        with pytest.raises(InputError):
            codec.messages(packet[:length])


def test_any_message_leaves_the_server_sounding(sounds, caplog):
    rig = Rig(sounds, inputs=1)
    good = bundle(("/xrverb/source/a/pose", 1.0, 2, 3), ("/xrverb/source/a/play", "noise", 1))
    damaged = st.builds(
        lambda at, new, cut: good[:at] + new + good[at + cut :],
        st.integers(0, len(good)),
        st.binary(max_size=4),
        st.integers(0, 4),
    )

    @settings(seeded, max_examples=600)
    @given(
        st.lists(st.builds(typed, st.sampled_from(ADDRESSES) | TEXT.map("/{}".format), ARGUMENTS)),
        damaged | st.binary(),
    )
    def harmless(packets, junk):
        for packet in (*packets, junk, good):
            rig.receive(packet)
        assert np.abs(rig.block()).max() <= CEILING * 1.0001
        assert not caplog.records

    harmless()
    rig.send_bundle(("/xrverb/source/*/remove",), ("/xrverb/room/clear",))
    rig.send_bundle(("/xrverb/room/a/remove",), ("/xrverb/opening/a/remove",))
    rig.send_bundle(("/xrverb/listener/pose", 0, 0, 0, 1, 0, 0, 0), ("/xrverb/listener/recenter",))
    rig.send_bundle(("/xrverb/listener/pose", 0, 0, 0, 1, 0, 0, 0), ("/xrverb/room/air", 1))
    rig.run(12)
    fresh = Rig(sounds)
    for each in (rig, fresh):
        each.send_bundle(("/xrverb/source/z/pose", 1, 1, 0), ("/xrverb/source/z/play", "noise"))
    assert np.abs(rig.run(0.3) - fresh.run(0.3)).max() < 1e-4


def test_a_refused_message_makes_no_source_and_holds_back_no_other(sounds):
    rig = Rig(sounds)
    packet = bundle(("/xrverb/source/a/pose", float("nan"), 0, 0), ("/xrverb/source/b/gain", 2))
    assert "x y z" in reason(rig.receive(packet))
    assert "cut short" in reason(rig.receive(bundle(("/xrverb/source/c/gain", 2), ("/a", 1))[:-4]))
    assert "NaN" in reason(rig.ask("/xrverb/source/d/audio", 0, 48000, b"\xff" * 8))
    assert '"pose"' in reason(rig.ask("/xrverb/source/e/poes", 1, 2, 3))
    assert '"noise.wav"' in reason(rig.ask("/xrverb/source/f/play", "noize.wav"))
    (sounds / "broken.wav").write_text("not sound")
    assert "cannot be read" in reason(rig.ask("/xrverb/source/g/play", "broken"))
    assert list(rig.state.sources) == ["b"]


@pytest.mark.parametrize("sample", [0, -7.99, 8, 16, -16, 16.01, -33, 3e38, -np.inf, np.nan])
def test_a_streamed_sample_is_refused_only_beyond_its_limit(sounds, sample):
    blob = np.array([0.1, -0.5, sample], "<f4").tobytes()
    assert bool(Rig(sounds).ask("/xrverb/source/a/audio", 0, 48000, blob)) != (abs(sample) <= 16)


def test_any_traffic_of_streams_is_taken_and_then_freed(sounds, caplog):
    rig, random = Rig(sounds), np.random.default_rng(0)
    for n in range(1500):
        name, frames = random.choice(list("abc")), random.choice([1, 3, 255, 256, 8192])
        sequence = n + int(random.choice([0, 0, -9, 40, 255])), "i"
        if n % 97 == 0:
            sequence = [(2**63 - 1, "h"), (-1e300, "d")][n % 2]
        rate = (8000, 44100, 192000)[n // 200 % 3], "i"
        blob = random.uniform(-16, 16, frames).astype("<f4").tobytes(), "b"
        assert not rig.receive(typed(f"/xrverb/source/{name}/audio", (sequence, rate, blob)))
        if n % 5 == 0:
            assert np.abs(rig.block()).max() <= CEILING * 1.0001
    assert np.abs(rig.run(6)[-256:]).max() < 1e-6 and not rig.state.sources and not caplog.records


def test_no_file_outside_the_folder_can_be_named(sounds):
    secret = sounds.parent / "secret.wav"
    secret.write_bytes((sounds / "tone.wav").read_bytes())
    (sounds / "link.wav").symlink_to(secret)
    (sounds / "up").symlink_to(sounds.parent)
    rig = Rig(sounds)
    for name in (str(secret), "../secret", "steps\\..\\..\\secret", "link", "up/secret", "C:x"):
        assert "outside --sounds" in reason(rig.ask("/xrverb/source/a/play", name))
    assert "outside --sounds" in reason(rig.ask("/xrverb/room/load", "up/absent"))
    assert not rig.state.sources


def test_the_stated_limits(sounds):
    rig = Rig(sounds)
    packet = message("/xrverb/ping")
    for depth in range(1, 10):
        packet = b"#bundle\0" + bytes(8) + struct.pack(">i", len(packet)) + packet
        assert rig.receive(packet)[0][0] == ("/xrverb/pong" if depth <= 8 else "/xrverb/error")
    rig.send_bundle(*((f"/xrverb/source/{n}/audio", 0, 48000, bytes(64)) for n in range(128)))
    assert "limit is 128" in reason(rig.ask("/xrverb/source/0128/audio", 0, 48000, bytes(64)))
    rig.send_bundle(*((f"/xrverb/source/{n}/play", "noise", 1) for n in range(512)))
    assert "limit is 512" in reason(rig.ask("/xrverb/source/512/gain", 1))
    assert np.isfinite(rig.run(0.05)).all() and rig.playing == 512
    assert "200" in reason(rig.ask(f"/xrverb/source/{'x' * 201}/gain", 1))


def test_an_sdn_too_large_to_hold_is_refused(sounds):
    rig = Rig(sounds)
    rig.send("/xrverb/room/size", 1000, 1000, 1000)
    assert "150 m" in reason(rig.ask("/xrverb/room/model", "sdn"))
    rig.send_bundle(("/xrverb/room/size", 100, 100, 45), ("/xrverb/room/model", "sdn"))
    rig.send("/xrverb/source/a/play", "noise")
    assert rig.run(0.1).std() > 0.001


def test_when_the_audio_stalls_streams_give_way_to_commands(sounds):
    rig = Rig(sounds)
    rig.send("/xrverb/source/a/play", "noise", 1)
    for n in range(200):
        rig.ask("/xrverb/source/b/audio", n, 48000, bytes(32768))
    assert "behind" in rig.control.senders.rejections[-1].reason
    audio, told = message("/xrverb/source/b/audio", 200, 48000, bytes(8)), []
    packets = {"game": audio, "tracker": message("/ypr", 0, 0, 0)}
    rig.control.receive_all([(packets[name], name, told.append, told.append) for name in packets])
    assert rig.control.senders.rejections[-1].sender == "game"
    rig.send("/xrverb/source/a/stop")
    assert np.abs(rig.run(1)[-256:]).max() < 1e-6


def test_floods_and_their_errors_are_limited(sounds, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 1.0)
    rig = Rig(sounds)
    flood = bundle(*[("/xrverb/source/none/stop",)] * 1000)
    assert not any(rig.receive(flood, "flood") for _ in range(50))
    assert "50,000" in reason(rig.receive(flood, "flood"))
    assert rig.ask("/xrverb/ping")[0][0] == "/xrverb/pong"
    assert sum(len(rig.ask("/nonsense")) for _ in range(100)) == 19
    assert rig.control.senders.rejected == 101


@seeded
@given(
    st.lists(st.sampled_from(["a", "b", "*", "?", "[ab]", "[!a]", "[a-c]"]), min_size=1).map(
        "".join
    ),
    st.lists(st.text("abcd", min_size=1, max_size=5)),
)
def test_patterns_match_as_the_shell_does(pattern, names):
    assert patterns.matching(pattern, names) == fnmatch.filter(names, pattern)


def test_pattern_choices_and_a_pattern_that_would_backtrack():
    assert patterns.matching("{foot,}step?", ["step1", "footstep2", "foot"]) == [
        "step1",
        "footstep2",
    ]
    assert patterns.matching("*a" * 99 + "b", ["a" * 200]) == []
