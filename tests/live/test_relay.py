"""The compiled wait on a real socket, beside the same packets given to Python."""

import socket
import threading

import numpy as np
import pytest
from live_rig import Rig
from serving import bundle, message

from xrverb import Source
from xrverb.live.osc import senders

POSES = bundle(("/xrverb/source/a/pose", 0.0, -2.0, 0.0), ("/xrverb/listener/pose", 0.5, 0.0, 0.0))


class Wired:
    """A rig whose relay is run by the test, and has met `game`."""

    def __init__(self, sounds):
        self.rig = Rig(sounds, sources=[Source("a", sounds / "noise.wav", (0, 1, 0))])
        self.relay = self.rig.control.relay
        self.sockets = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(3)]
        bound, self.game, self.stranger = self.sockets
        bound.bind(("127.0.0.1", 0))
        bound.setblocking(False)
        for each in (self.game, self.stranger):
            each.connect(bound.getsockname())
        self.relay.attach(bound)
        assert self.goes_to_python(self.game, message("/xrverb/ping"))
        self.rig.receive(message("/xrverb/ping"), "game")
        self.relay.serve_last_sender("game")

    def goes_to_python(self, sender, packet):
        """A last packet, which is never relayed, shows that the first has been taken."""
        for each in (packet, b"last"):
            sender.send(each)
        given = []
        while not given or given[-1][0] != b"last":
            given += filter(None, [self.relay.wait()])
        assert given[:-1] in ([], [(packet, sender.getsockname())])
        return len(given) == 2


@pytest.fixture
def wired(sounds):
    made = Wired(sounds)
    yield made
    for each in made.sockets:
        each.close()


def test_relayed_poses_sound_as_those_that_python_takes_and_are_counted(wired, sounds):
    assert not wired.goes_to_python(wired.game, POSES)
    plain = Rig(sounds, wired.rig.first)
    plain.receive(POSES)
    assert np.array_equal(wired.rig.run(0.2), plain.run(0.2))
    assert wired.rig.state.sources["a"].body.pose[:3] == (0, -2, 0)
    assert [each[:2] for each in wired.rig.control.senders.recent()] == [("game", 3)]


def test_another_sender_and_any_other_message_go_to_python(wired):
    assert wired.goes_to_python(wired.stranger, POSES)
    for packet in (message("/xrverb/source/new/pose", 1.0, 0.0, 0.0), POSES[:-4], b""):
        assert wired.goes_to_python(wired.game, packet)


def test_nothing_is_relayed_past_the_rate_limit(wired):
    wired.rig.control.senders._senders["game"].allowance = senders.Allowance(0, 3)
    assert [wired.goes_to_python(wired.game, POSES) for _ in range(2)] == [False, True]


def test_nothing_overtakes_a_waiting_command_or_goes_to_an_engine_that_has_gone(wired):
    control = wired.rig.control
    with control.lock:
        control.state.engine.recenter()
    assert wired.goes_to_python(wired.game, POSES)
    with control.lock:
        control.post()
    assert not wired.goes_to_python(wired.game, POSES)
    control.detach()
    assert wired.goes_to_python(wired.game, POSES)


def test_nothing_is_relayed_while_python_holds_the_lock(wired):
    found = []
    thread = threading.Thread(target=lambda: found.append(wired.goes_to_python(wired.game, POSES)))
    with wired.rig.control.lock:
        thread.start()
        thread.join(60)
    assert found == [True]


def test_an_ipv6_origin_is_read_as_python_reads_it(wired):
    """The bytes are those of RFC 3493's sockaddr_in6, since a machine may have no IPv6."""
    sockaddr = b"\0\0\x26\x8e" + bytes(4) + socket.inet_pton(socket.AF_INET6, "fe80::1")
    wired.relay._state["origin"] = np.frombuffer(sockaddr + np.int64(3).tobytes(), np.int64)
    wired.relay._family = socket.AF_INET6
    assert wired.relay._origin() == ("fe80::1", 9870, 0, 3)
