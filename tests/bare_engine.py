"""An engine and its controller, with nothing between them and the test."""

import numpy as np

from xrverb.engine.arena import Engine, EngineSize
from xrverb.engine.controller import Controller
from xrverb.engine.outputs import output_format
from xrverb.engine.queue import Queue
from xrverb.engine.uploads import Uploads

RATE = 48000
AHEAD = (343 * 48 / RATE, 0, 0, 1, 0, 0, 0)
"""From here, mono output is the dry sound 48 frames later, over this distance."""


class BareEngine:
    def __init__(self, output="mono", sources=4, queue_bytes=2**20, **size):
        self.queues = Queue(queue_bytes), Queue(queue_bytes)
        self.engine = Engine(EngineSize(RATE, output_format(output), sources, **size), *self.queues)
        self.uploads = Uploads(self.engine, RATE)
        self.control = Controller(RATE, sources, *self.queues, self.uploads)

    def add_source(self, name="s"):
        """One whose sound comes out at its own level."""
        source_id = self.control.add_source(name, AHEAD)
        self.control.set_source(source_id, gain=AHEAD[0])
        return source_id

    def add_clip(self, samples):
        samples = np.array(samples, np.float32).reshape(len(samples), -1)
        return self.uploads.clip(*samples.shape, lambda frames: samples)

    def render(self, frames):
        self.control.flush()
        return self.engine.render(np.zeros((frames, 0), np.float32))

    def reports(self, kind):
        """The target and the first number of each."""
        return [(each[1], each[4]) for each, _ in self.control.take_reports() if each[0] == kind]
