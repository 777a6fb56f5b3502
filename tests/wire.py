"""A tap on the way to a server, which notes what passes and can be cut."""

import select
import socket
import struct
import threading
import time
from contextlib import contextmanager

import numpy as np
from pythonosc.osc_bundle import OscBundle
from pythonosc.osc_packet import OscPacket


def time_tag_s(bundle):
    return struct.unpack_from(">Q", bundle, 8)[0] / 2**32


class Wire:
    def __init__(self, near, far):
        self.port, self.cut, self.packets = near.getsockname()[1], False, []
        self._near, self._far, self._open = near, far, True

    def sent(self, ending, name=""):
        """The arguments of each message whose address ends so, as python-osc reads them."""
        messages = (m.message for packet in self.packets[:] for m in OscPacket(packet).messages)
        return [m.params for m in messages if m.address.endswith(ending) and name in m.address]

    def bundles(self):
        return [packet for packet in self.packets[:] if packet.startswith(b"#bundle")]

    def timed_poses(self, name):
        """Rows of the bundle's time tag, x, y and z."""
        rows = [
            [time_tag_s(bundle), *message.params[:3]]
            for bundle in self.bundles()
            for message in OscBundle(bundle)
            if name in message.address and message.address.endswith("/pose")
        ]
        return np.reshape(rows, (-1, 4))

    def _carry(self):
        sender = None
        while self._open:
            for ready in select.select([self._near, self._far], [], [], 0.05)[0]:
                packet, address = ready.recvfrom(65536)
                if ready is self._far:
                    self._near.sendto(packet, sender)
                    continue
                sender = address
                self.packets.append(packet)
                if not self.cut:
                    self._far.send(packet)


@contextmanager
def refusing_port():
    """A port, and a function that has it refuse every further packet and yet send one reply."""
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        port.settimeout(60)

        def refuse_and_reply(reply):
            sender = port.recvfrom(65536)[1]
            port.connect(port.getsockname())  # A connected socket takes no other sender.
            time.sleep(0.2)
            port.sendto(reply, sender)

        yield port.getsockname()[1], refuse_and_reply


@contextmanager
def wire_to(port):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as near,
        socket.socket(type=socket.SOCK_DGRAM) as far,
    ):
        near.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        near.bind(("127.0.0.1", 0))
        far.connect(("127.0.0.1", port))
        wire = Wire(near, far)
        thread = threading.Thread(target=wire._carry)
        thread.start()
        try:
            yield wire
        finally:
            wire._open = False
            thread.join()
