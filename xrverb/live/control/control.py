"""The one way in for messages, whether they come over UDP or from the control page."""

import logging
import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from xrverb.engine.arena import EngineSize
from xrverb.engine.baking import flat_head
from xrverb.engine.controller import Controller
from xrverb.engine.level.controller import LevelController
from xrverb.engine.level.records import WAY_POINTS
from xrverb.engine.messages import BLOCK, ENDED, PEAKS, WAYS
from xrverb.engine.outputs import output_format
from xrverb.engine.queue import Queue
from xrverb.engine.uploads import Uploads
from xrverb.errors import InputError, reason
from xrverb.head.head_file import load_head
from xrverb.head.model import Head
from xrverb.live.control import sounds
from xrverb.live.control.clips import Clips
from xrverb.live.control.level_edits import level_of
from xrverb.live.control.records import ClipSound, InputSound, LiveSource, StreamSound
from xrverb.live.control.scene_state import BEHIND, MOST_SOURCES, MOST_STREAMS, SceneState
from xrverb.live.control.setting import Setting, playable
from xrverb.live.control.worker import Worker
from xrverb.live.device.audio_process import AudioLost, AudioProcess
from xrverb.live.osc import addresses, codec, dialects
from xrverb.live.osc.request import Arrival, Reply, Request, World
from xrverb.live.osc.senders import Senders
from xrverb.live.status import Block, Meters, present_scene
from xrverb.render.renderer import longest_delay_s
from xrverb.rooms.design import design_room
from xrverb.scene.level import Level
from xrverb.scene.model import Scene, Source

_MOST_TORCH_SOURCES = 64
"""Fewer, because torch fills all the memory that is set aside."""
_SPARE = 1.25
"""A source or a stream that has gone keeps its place in the engine until it has been heard out."""
_SPARE_SDNS = 8
_MOST_PENDING_BYTES = 2**22


class Control:
    """Keeps the state, and keeps an audio process in step with it while there is one."""

    def __init__(
        self, scene: Scene, folder: Path, inputs: int, block_frames: int, device: str = "cpu"
    ) -> None:
        self.lock = threading.RLock()
        self.senders = Senders()
        self._scene, self._device, rate = scene, device, scene.sample_rate
        most = max(MOST_SOURCES if device == "cpu" else _MOST_TORCH_SOURCES, len(scene.sources))
        self._size = size = EngineSize(
            rate,
            output_format(scene.output),
            round(_SPARE * most),
            longest_delay_s(scene),
            round(_SPARE * MOST_STREAMS),
            inputs,
            block_frames,
            limited=True,
        )
        self.meters = Meters(size.output.channels, size.sources, block_frames / rate)
        unheard = Controller(rate, size.sources, Queue(8), Queue(8), Uploads(None, rate))
        self.state = state = SceneState(scene, most, unheard)
        scene_clips: dict[str, ClipSound] = {}
        for source in scene.sources:
            if source.audio is not None:
                clip = state.sources[source.name].sound = _scene_clip(
                    source, state.sources[source.name].use, rate
                )
                scene_clips |= {} if source.ambisonic else {source.name: clip}
        objects = [source.name for source in scene.sources if not source.ambisonic]
        for channel in range(1, inputs + 1):
            objects.append(f"input{channel}")
            state.source(objects[-1]).sound = InputSound(channel)
        self._heard = Setting.of_scene(scene)
        self.level = scene.level
        self.world = World(state, self._heard, folder, scene_clips, objects, inputs)
        self._clips: Clips | None = None
        """None while there is no audio process."""
        self._clip_worker = Worker("clips", self._load_clips)
        self._edit_worker = Worker("changes of room", self._apply_edits)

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
                        self._apply(Request(self.world, sender, reply, answer, charge), packet)
                except InputError as error:
                    self.senders.refuse(sender, reply, "", reason(error))
            self.post()

    def take_reports(self) -> list[Block]:
        """Take in what has been played, and once a second free what nobody wants any more."""
        state, blocks = self.state, []
        with self.lock:
            second = int(state.time_s)
            for (
                kind,
                target,
                _,
                _,
                number,
                frames,
                *values,
            ), payload in state.engine.take_reports():
                if kind == BLOCK:
                    samples = payload[: 4 * frames * self._size.output.channels].tobytes()
                    blocks.append(Block(samples, number, *values[:3]))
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
                    self._finish(self._own_request(), wakes_worker=True)
            self.post()
        return blocks

    def scene(self) -> Scene:
        """The present state, as a scene that `render` plays alike."""
        with self.lock:
            return present_scene(self._scene, self.state, self.world.setting, self.level)

    def attach(self, audio: AudioProcess) -> None:
        """Bring a new audio process up to date. It is slow, and may raise InputError."""
        state, size = self.state, self._size
        audio.open(size, self._device)
        uploads = Uploads(audio, size.rate)
        engine = Controller(size.rate, size.sources, audio.commands, audio.reports, uploads)
        with self.lock:
            setting, level, clips = self.world.setting, self.level, Clips(uploads, size.rate)
            bodies = [state.listener, *(source.body for source in state.sources.values())]
            paths = {b: b.path - np.eye(8)[0] * state.time_s for b in bodies if b.path is not None}
            sounding = [s.sound for s in state.sources.values() if s.original is not None]
        zones = LevelController(engine, size.output.order)
        self._upload_setting(engine, zones, setting, level, None)
        trajectories = {body: uploads.trajectory(path) for body, path in paths.items()}
        for sound in sounding:
            if isinstance(sound, ClipSound) and not clips.asset(sound):
                clips.keep(sound, clips.load(sound, clips.retire(sounding)))
        with self.lock:
            self._clips, self._heard = clips, setting
            state.attach(engine, zones, trajectories)
            for name, share in state.opens.items():
                zones.set_open(name, share)
            for source in list(state.sources.values()):
                self._resume(source)
            self._edit_worker.submit(self._own_request())
            self.post()

    def settle(self) -> None:
        """Wait until all that has been asked for is read, designed and posted."""
        self._clip_worker.wait_idle()
        self._edit_worker.wait_idle()

    def detach(self) -> None:
        with self.lock:
            self._clips = None

    def post(self) -> None:
        """Under the lock, send the commands that have gathered."""
        if self._clips is None:
            self.state.engine.pending.clear()
        else:
            self.state.engine.flush()

    def _apply(self, request: Request, packet: bytes) -> None:
        request.charge(1)
        if len(messages := codec.messages(packet)) > 1:
            request.charge(len(messages) - 1)
        self.state.time_tag_s = codec.time_tag_s(packet)
        for address, arguments in messages:
            try:
                if address.startswith("/xrverb/") or not dialects.apply(
                    request, address, arguments
                ):
                    addresses.handler(address)(request, arguments)
            except Exception as error:
                self._refuse(request, address, error)
        if request.patience_s is not None:
            self.senders.expect(request.sender, request.patience_s)
        self._finish(request)

    def _resume(self, source: LiveSource) -> None:
        """Loops, inputs and the scene's own sounds go on. One-shots are out of date by now."""
        sound, request = source.sound, self._own_request()
        if isinstance(sound, StreamSound) or (
            isinstance(sound, ClipSound) and not sound.loop and source.original is None
        ):
            self.state.end(source, source.number)
        elif isinstance(sound, ClipSound):
            request.clips.append(("", source, sound))
        else:
            self.state.assign(source, sound)
        self._finish(request)

    def _own_request(self) -> Request:
        return Request(self.world, "the server", _ignore, _ignore, _ignore)

    def _finish(self, request: Request, wakes_worker: bool = False) -> None:
        try:
            if request.edits:
                self._edit_worker.submit(request)
            if clips := self._clips:
                if wakes_worker or not all(clips.asset(clip) for _, _, clip in request.clips):
                    self._clip_worker.submit(request)
                else:
                    self._start_clips(request, clips)
        except InputError as error:
            self._refuse(request, "", error)
            for _, source, _ in request.clips:
                self.state.end(source, source.number)

    def _is_wanted(self, source: LiveSource, clip: ClipSound) -> bool:
        return source.sound is clip and self.state.sources.get(source.name) is source

    def _start_clips(self, request: Request, clips: Clips) -> None:
        engine, clock = self.state.engine, self.state.clock
        for _, source, clip in request.clips:
            if self._is_wanted(source, clip):
                clip.start_frame = clock if clip.start_frame is None else clip.start_frame
                first = clock - clip.start_frame
                engine.play_clip(source.id, source.number, clips.asset(clip), clip.loop, first)

    def _load_clips(self, requests: list[Request]) -> None:
        if (clips := self._clips) is None:
            return
        clips.uploads.drop_released()
        for request in requests:
            for address, source, clip in request.clips:
                with self.lock:
                    if not self._is_wanted(source, clip) or clips.asset(clip):
                        continue
                    number = source.number
                    most_samples = clips.retire([s.sound for s in self.state.sources.values()])
                try:
                    held = clips.load(clip, most_samples)
                    with self.lock:
                        clips.keep(clip, held)
                except AudioLost:
                    break
                except Exception as error:
                    with self.lock:
                        self.state.end(source, number)
                        self._refuse(request, address, error)
            else:
                with self.lock:
                    if clips is self._clips:
                        self._start_clips(request, clips)
                        self.post()

    def _apply_edits(self, requests: list[Request]) -> None:
        """Make every edit in turn, and design only the outcome."""
        before = setting = self.world.setting
        for request in requests:
            for address, edit in request.edits:
                try:
                    setting = playable(edit(setting), setting)
                except Exception as error:
                    with self.lock:
                        self._refuse(request, address, error)
        level, faults = (self.level, {}) if setting.same_level(before) else level_of(setting)
        with self.lock:
            self.world.setting, self.level = setting, level
            for request in requests:
                for name in request.openings.keys() & faults.keys():
                    self._refuse(request, request.openings[name], faults[name])
            clips, engine, zones, heard = (
                self._clips,
                self.state.engine,
                self.state.level,
                self._heard,
            )
        if clips is not None:
            self._upload_setting(engine, zones, setting, level, heard)
            with self.lock:
                if clips is self._clips:
                    self._heard = setting
                    self.post()

    def _upload_setting(
        self,
        engine: Controller,
        zones: LevelController,
        setting: Setting,
        level: Level,
        heard: Setting | None,
    ) -> None:
        """Design and upload what differs, and then leave the commands."""
        size, room, head_asset = self._size, None, 0
        if heard is None or not setting.same_room(heard):
            plan = design_room(setting.room, size.rate, size.output.order, setting.air)
            sounding = min(engine.ids_used + _SPARE_SDNS, size.sources)
            room = engine.uploads.room(plan, size.sources, sounding)
        if is_new_level := heard is None or not setting.same_level(heard):
            zones.upload(level, setting.air)
        if size.output.binaural and (heard is None or setting.head is not heard.head):
            head = setting.head if isinstance(setting.head, Head) else load_head(setting.head)
            head_asset = engine.uploads.add(flat_head(head.at_rate(size.rate), size.rate))
        with self.lock:
            if room is not None:
                engine.set_air(setting.air)
                engine.set_room(room)
            if is_new_level:
                zones.apply(level, self.state.opens)
            if head_asset:
                engine.set_head(head_asset)

    def _refuse(self, request: Request, address: str, error: Exception) -> None:
        if not isinstance(error, InputError | OSError | MemoryError):
            logging.getLogger("xrverb").error("A message to %r failed.", address, exc_info=error)
        self.senders.refuse(request.sender, request.reply, address, reason(error))


def _ignore(_: object) -> None:
    pass


def _scene_clip(source: Source, use: str, rate: int) -> ClipSound:
    audio, start_frame = source.audio, round(source.start * rate)
    is_file = isinstance(audio, Path)
    version = sounds.version(audio) if is_file else source.name
    label = audio.name if is_file else source.name
    return ClipSound(label, audio, version, source.loop, start_frame=start_frame, use=use)
