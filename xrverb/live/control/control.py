"""The one way in for messages, whether they come over UDP or from the control page."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from xrverb.engine.arena import EngineSize
from xrverb.engine.controller import Controller
from xrverb.engine.level.records import WAY_POINTS
from xrverb.engine.messages import BLOCK, ENDED, PEAKS, WAYS
from xrverb.engine.outputs import output_format
from xrverb.engine.queue import Queue
from xrverb.engine.uploads import Uploads
from xrverb.errors import InputError, reason
from xrverb.live.control import sounds
from xrverb.live.control.engine_link import EngineLink
from xrverb.live.control.loader import Loader
from xrverb.live.control.records import ClipSound, InputSound, LiveSource, StreamSound
from xrverb.live.control.scene_state import BEHIND, MOST_SOURCES, MOST_STREAMS, SceneState
from xrverb.live.control.setting import Setting
from xrverb.live.control.snapshot import present_scene
from xrverb.live.control.world import World
from xrverb.live.device.audio_process import AudioProcess
from xrverb.live.osc import addresses, codec, dialects
from xrverb.live.osc.relay import Relay
from xrverb.live.osc.request import Arrival, Reply, Request
from xrverb.live.status import Block, Meters
from xrverb.render.renderer import longest_delay_s
from xrverb.scene.level import Level
from xrverb.scene.model import Scene, Source

_MOST_TORCH_SOURCES = 64
"""Fewer, because torch fills all the memory that is set aside."""
_SPARE_FACTOR = 1.25
"""A source or a stream that has gone keeps its place in the engine until it has been heard out."""
_MOST_PENDING_BYTES = 2**22


class Control:
    """Keeps the state, and keeps an audio process in step with it while there is one."""

    def __init__(
        self, scene: Scene, folder: Path, inputs: int, block_frames: int, device: str = "cpu"
    ) -> None:
        self._scene, self._device, rate = scene, device, scene.sample_rate
        most = max(MOST_SOURCES if device == "cpu" else _MOST_TORCH_SOURCES, len(scene.sources))
        self._size = size = EngineSize(
            rate,
            output_format(scene.output),
            round(_SPARE_FACTOR * most),
            longest_delay_s(scene),
            round(_SPARE_FACTOR * MOST_STREAMS),
            inputs,
            block_frames,
            limited=True,
        )
        self.meters = Meters(size.output.channels, size.sources, block_frames / rate)
        unheard = Controller(rate, size.sources, Queue(8), Queue(8), Uploads(None, rate))
        self.state = state = SceneState(scene, most, unheard)
        objects = [source.name for source in scene.sources if not source.ambisonic]
        clips: dict[str, ClipSound] = {}
        for source in scene.sources:
            if source.audio is not None:
                live = state.sources[source.name]
                live.sound = clip = _scene_clip(source, live.use, rate)
                clips |= {} if source.ambisonic else {source.name: clip}
        for channel in range(1, inputs + 1):
            objects.append(f"input{channel}")
            state.source(objects[-1]).sound = InputSound(channel)
        setting = Setting.of_scene(scene)
        self.world = world = World(state, setting, scene.level, folder, clips, objects, inputs)
        self.lock, self.senders, self.post = world.lock, world.senders, world.post
        self.relay = Relay(self.lock, self.senders, state.packet_buffers)
        self._loader = Loader(world)

    @property
    def level(self) -> Level:
        return self.world.level

    def receive(
        self, packet: bytes, sender: str, reply: Reply, answer: Reply | None = None
    ) -> None:
        """Apply an OSC packet, from any thread. `reply` may be late, and must not wait."""
        self.receive_all([(packet, sender, reply, answer or reply)])

    def receive_all(self, arrivals: Sequence[Arrival]) -> None:
        """Apply packets that came together. The engine gets them in one block."""
        with self.lock:
            engine = self.state.engine
            keeps_up = not engine.is_behind
            for packet, sender, reply, answer in arrivals:
                charge = partial(self.senders.charge, sender)
                try:
                    if len(engine.pending) > _MOST_PENDING_BYTES:
                        raise InputError(BEHIND)
                    if not (keeps_up and self.state.take_pose_packet(packet, charge)):
                        self._apply(Request(self.world, sender, reply, answer), packet)
                except InputError as error:
                    self.senders.refuse(sender, reply, "", reason(error))
            self.post()

    def take_reports(self) -> list[Block]:
        """Take in what has been played, and once a second free what nobody wants any more."""
        state, blocks = self.state, []
        with self.lock:
            second = int(state.time_s)
            for fields, payload in state.engine.take_reports():
                kind, target, _, _, number, frames, *values = fields
                if kind == BLOCK:
                    samples = payload[: 4 * frames * self._size.output.channels].tobytes()
                    blocks.append(Block(samples, number, *values[:4]))
                    state.clock += frames
                elif kind == PEAKS:
                    self.meters.take_source_peaks(payload.view(np.float32))
                elif kind == WAYS:
                    self.meters.ways = payload.view(WAY_POINTS).copy()
                elif kind == ENDED:
                    for source in [s for s in state.sources.values() if s.id == target]:
                        state.end(source, number)
            if blocks:
                self.meters.take(blocks)
                self.world.load = self.meters.load
            if int(state.time_s) != second:
                state.rest_idle()
                for sender in self.senders.vanished():
                    state.stop_loops(sender)
                if state.engine.uploads.released:
                    with suppress(InputError):  # its queue is full, so it will run anyway
                        self._loader.clip_worker.submit(Request(self.world))
            self.post()
        return blocks

    def scene(self) -> Scene:
        """The present state, as a scene that `render` plays alike."""
        with self.lock:
            return present_scene(self._scene, self.state, self.world.setting, self.level)

    def attach(self, audio: AudioProcess) -> None:
        """Bring a new audio process up to date. It is slow, and may raise InputError."""
        audio.open(self._size, self._device)
        state, world, link = self.state, self.world, EngineLink(audio, self._size)
        with self.lock:
            setting, level, paths = world.setting, world.level, state.paths_from_now()
            sounding = [s.sound for s in state.sources.values() if s.original is not None]
        switch = link.upload(setting, level, len(state.sources))
        trajectories = {body: link.uploads.trajectory(path) for body, path in paths.items()}
        for sound in sounding:
            if isinstance(sound, ClipSound) and not link.clips.asset(sound):
                link.clips.keep(sound, link.clips.load(sound, link.clips.retire(sounding)))
        with self.lock:
            world.link = link
            switch(state.opens)
            link.engine.set_full_detail(self._scene.full_detail)
            state.attach(link.engine, link.level, trajectories)
            for source in list(state.sources.values()):
                self._resume(source)
            self._loader.edit_worker.submit(Request(world))  # for edits that came meanwhile
            self.post()

    def settle(self) -> None:
        """Wait until all that has been asked for is read, designed and posted."""
        self._loader.clip_worker.wait_idle()
        self._loader.edit_worker.wait_idle()

    def detach(self) -> None:
        with self.lock:
            self.world.link = None

    def _apply(self, request: Request, packet: bytes) -> None:
        request.charge(1)
        if len(messages := codec.messages(packet)) > 1:
            request.charge(len(messages) - 1)
        self.state.time_tag_s = codec.time_tag_s(packet)
        for address, arguments in messages:
            request.address = address
            try:
                is_ours = address.startswith("/xrverb/")
                if is_ours or not dialects.apply(request, address, arguments):
                    addresses.handler(address)(request, arguments)
            except Exception as error:
                request.refuse(address, error)
        self._loader.take(request)

    def _resume(self, source: LiveSource) -> None:
        """Loops, inputs and the scene's own sounds go on. One-shots are out of date by now."""
        sound = source.sound
        if isinstance(sound, ClipSound) and (sound.loop or source.original is not None):
            self._loader.take(Request(self.world, clips=[("", source, sound)]))
        elif isinstance(sound, ClipSound | StreamSound):
            self.state.end(source, source.number)
        else:
            self.state.assign(source, sound)


def _scene_clip(source: Source, use: str, rate: int) -> ClipSound:
    audio, start_frame = source.audio, round(source.start * rate)
    is_file = isinstance(audio, Path)
    version = sounds.version(audio) if is_file else source.name
    label = audio.name if is_file else source.name
    return ClipSound(label, audio, version, source.loop, start_frame=start_frame, use=use)
