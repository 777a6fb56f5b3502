"""The live server's control and mixer in one process, with the test as the sound card's clock."""

import numpy as np
from pythonosc.osc_message import OscMessage
from serving import bundle, message

from xrverb.live.control import Control
from xrverb.live.mixer import Mixer, Report
from xrverb.live.ring import Ring
from xrverb.scene.model import Scene

BLOCK = 256


class _Audio:
    """In the place of the audio process."""

    def __init__(self, inputs):
        self.orders, self.reports, self._inputs = Ring(2**22), Ring(2**20), inputs
        self.post = self.orders.put

    @property
    def is_behind(self):
        return self.orders.is_half_full

    def prepare(self, scene, device, tickets):
        self.mixer = Mixer(scene, device, tickets, BLOCK, self._inputs, self.orders, self.reports)
        self.store, self.discard = self.mixer.store, self.mixer.cargo.pop

    def store_clip(self, key, frames, read):
        self.store(key, np.ascontiguousarray(read(frames), np.float32))


class Rig:
    def __init__(self, folder, scene=None, inputs=0, **settings):
        self.first = scene or Scene(**settings)
        self.control, self._inputs = Control(self.first, folder.resolve(), inputs), inputs
        self.stage, self.replies = self.control.world.stage, []
        self.restart()

    def restart(self):
        self.audio = _Audio(self._inputs)
        self.control.detach()
        self.control.attach(self.audio)
        self.renderer = self.audio.mixer.renderer

    def receive(self, packet, sender="test"):
        """Gives the replies."""
        self.replies = []
        self.control.receive(packet, sender, lambda reply: self.replies.append(OscMessage(reply)))
        self.control.settle()
        return [(reply.address, *reply.params) for reply in self.replies]

    def ask(self, address, *arguments):
        return self.receive(message(address, *arguments))

    def send(self, address, *arguments):
        assert self.ask(address, *arguments) == []

    def send_bundle(self, *messages):
        assert self.receive(bundle(*messages)) == []

    def block(self, heard=None):
        out = np.full((BLOCK, self.renderer.channels), np.nan, np.float32)
        self.audio.mixer.play(np.zeros((BLOCK, self._inputs)) if heard is None else heard, out, 0)
        for report in map(Report._make, self.audio.reports):
            self.control.advance(BLOCK, report.ended, 0.0)
        return out

    def run(self, seconds):
        self.control.settle()
        blocks = round(seconds * self.first.sample_rate / BLOCK)
        return np.concatenate([self.block() for _ in range(blocks)])

    def direction(self):
        """Where the sound comes from once it has settled, in the head's axes. Needs AmbiX."""
        sound = self.run(0.25)[-2048:]
        flow = sound[:, 0] @ sound[:, [3, 1, 2]]
        return flow / np.linalg.norm(flow)
