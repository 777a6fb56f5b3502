"""The live server's control and audio callback in one process, with the test as the clock."""

import numpy as np
from pythonosc.osc_message import OscMessage
from serving import bundle, message

from xrverb.engine.arena import Engine
from xrverb.engine.queue import Queue
from xrverb.live.control.control import Control
from xrverb.live.device.callback import compiled_callback
from xrverb.live.device.playback import CALLBACK_TYPE
from xrverb.scene.model import Scene

BLOCK = 256


class _Audio:
    """In the place of the audio process."""

    def __init__(self):
        self.commands, self.reports = Queue(2**22), Queue(2**20)

    def open(self, size, device):
        self.engine = engine = Engine(size, self.commands, self.reports)
        self.callback = compiled_callback(engine, size.inputs)
        self.callback.data["sheds"] = False  # so that the sound does not depend on the machine
        self.store, self.write, self.drop = engine.store, engine.write, engine.drop


class Rig:
    def __init__(self, folder, scene=None, inputs=0, **settings):
        self.first = scene or Scene(**settings)
        self.control, self._inputs = Control(self.first, folder.resolve(), inputs, BLOCK), inputs
        self.state, self.replies = self.control.state, []
        self.restart()

    def restart(self):
        self.audio = _Audio()
        self.control.detach()
        self.control.attach(self.audio)
        self.engine = self.audio.engine

    @property
    def playing(self):
        """How many of the engine's sources are."""
        return self.engine.sources["playing"].sum()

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
        out = np.full((BLOCK, self.engine.size.output.channels), np.nan, np.float32)
        heard = np.array(np.zeros((BLOCK, self._inputs)) if heard is None else heard, np.float32)
        address, data = self.audio.callback
        CALLBACK_TYPE(address)(heard.ctypes.data, out.ctypes.data, BLOCK, None, 0, data.ctypes.data)
        self.control.take_reports()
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
