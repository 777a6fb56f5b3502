"""The one way in for commands, whether they come over UDP or from the control page."""

import logging
import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from xrverb.errors import InputError, reason
from xrverb.head.head_file import load_head
from xrverb.head.model import Head
from xrverb.live import commands, dialects, flow, osc, sounds
from xrverb.live.audio_process import AudioLost, AudioProcess
from xrverb.live.clips import Clips
from xrverb.live.mixer import most_sources
from xrverb.live.request import Arrival, Reply, Request, World
from xrverb.live.senders import Senders
from xrverb.live.setting import Setting, playable
from xrverb.live.stage import Stage
from xrverb.live.state import ClipSound, InputSound, LiveSource, StreamSound
from xrverb.live.status import present_scene
from xrverb.live.worker import Worker
from xrverb.render.outputs import output_format
from xrverb.rooms.design import design_room
from xrverb.scene.model import Scene, Source


class Control:
    """Keeps the state, and keeps an audio process in step with it while there is one."""

    def __init__(self, scene: Scene, folder: Path, inputs: int, device: str = "cpu") -> None:
        self.lock = threading.RLock()
        self.senders = Senders()
        self._scene, self._order = scene, output_format(scene.output).order
        stage, self._device = Stage(scene, most_sources(device)), device
        scene_clips: dict[str, ClipSound] = {}
        for source in scene.sources:
            if source.audio is not None:
                clip = stage.sources[source.name].sound = _scene_clip(source, stage.rate)
                scene_clips |= {} if source.ambisonic else {source.name: clip}
        objects = [source.name for source in scene.sources if not source.ambisonic]
        for channel in range(1, inputs + 1):
            objects.append(f"input{channel}")
            stage.source(objects[-1]).sound = InputSound(channel)
        setting = Setting(scene.room, scene.air_absorption, scene.hrtf)
        self.world = World(stage, setting, folder, scene_clips, objects, inputs)
        self._audio: AudioProcess | None = None
        self._clips: Clips | None = None
        self._heard = setting
        self._clip_worker = Worker("clips", self._load_clips)
        self._edit_worker = Worker("changes of room", self._apply_edits)

    def receive(
        self, packet: bytes, sender: str, reply: Reply, answer: Reply | None = None
    ) -> None:
        """Apply an OSC packet, from any thread. `reply` may be late, and must not wait."""
        self.receive_all([(packet, sender, reply, answer or reply)])

    def receive_all(self, arrivals: Sequence[Arrival]) -> None:
        """Apply packets that came together. An audio thread that keeps up gets them as one."""
        with self.lock:
            is_behind = self._audio is not None and self._audio.is_behind
            for count, (packet, sender, reply, answer) in enumerate(arrivals, 1):
                charge = partial(self.senders.charge, sender)
                self._apply(request := Request(self.world, sender, reply, answer, charge), packet)
                if (is_behind or count == len(arrivals)) and not self.post():
                    why = InputError("the audio is behind. Send fewer messages.")
                    self._refuse(request, "", why)

    def advance(self, frames: int, ended: list[tuple[str, int]], load: float) -> None:
        """Take in what has been played, and once a second free what nobody wants any more."""
        stage = self.world.stage
        with self.lock:
            self.world.load, second = load, int(stage.time_s)
            stage.clock += frames
            for name, number in ended:
                stage.end(name, number)
            if int(stage.time_s) != second:
                stage.rest_idle()
                for sender in self.senders.vanished():
                    stage.stop_loops(sender)
            self.post()

    def scene(self) -> Scene:
        """The present state, as a scene that `render` plays alike."""
        with self.lock:
            return present_scene(self._scene, self.world.stage, self.world.setting, for_file=True)

    def attach(self, audio: AudioProcess) -> None:
        """Bring a new audio process up to date. It is slow, and may raise InputError."""
        stage, clips = self.world.stage, Clips(audio, self.world.stage.rate)
        with self.lock:
            setting, names = self.world.setting, set(stage.sources)
            scene = present_scene(self._scene, stage, setting, for_file=False)
            sounding = [(s, s.sound) for s in stage.sources.values() if s.original is not None]
        audio.prepare(scene, self._device, stage.tickets)
        for source, sound in sounding:
            if isinstance(sound, ClipSound) and not clips.has(sound):
                clips.load(source, sound)
        with self.lock:
            self._audio, self._clips, self._heard = audio, clips, setting
            stage.orders = [("remove", name) for name in names - set(stage.sources)]
            if stage.listener.path is None:
                stage.orders.append(("leave_path", None))
                stage.move_listener(None, None)
            for source in list(stage.sources.values()):
                self._resume(source)
            self._edit_worker.submit(self._own_request())
            self.post()

    def settle(self) -> None:
        """Wait until all that has been asked for is read, designed and posted."""
        self._clip_worker.wait_idle()
        self._edit_worker.wait_idle()

    def detach(self) -> None:
        with self.lock:
            self._audio = self._clips = None

    def post(self) -> bool:
        """Under the lock, send the orders that have gathered, to be carried out in one block."""
        stage = self.world.stage
        orders, stage.orders = stage.orders, []
        if not orders or self._audio is None:
            return True
        if self._audio.is_behind:  # a lost packet is concealed, but a lost "stop" plays for ever
            kept = [order for order in orders if not flow.is_packet(order)]
            return (not kept or self._audio.post(flow.joined(kept))) and len(kept) == len(orders)
        return self._audio.post(flow.joined(orders))

    def _apply(self, request: Request, packet: bytes) -> None:
        try:
            request.charge(1)
            if len(messages := osc.messages(packet)) > 1:
                request.charge(len(messages) - 1)
        except InputError as error:
            self._refuse(request, "", error)
            return
        for address, arguments in messages:
            try:
                if address.startswith("/xrverb/") or not dialects.apply(
                    request, address, arguments
                ):
                    commands.handler(address)(request, arguments)
            except Exception as error:
                self._refuse(request, address, error)
        if request.patience_s is not None:
            self.senders.expect(request.sender, request.patience_s)
        self._finish(request)

    def _resume(self, source: LiveSource) -> None:
        """Loops, inputs and the scene's own sounds go on. One-shots are out of date by now."""
        stage, sound, request = self.world.stage, source.sound, self._own_request()
        if isinstance(sound, StreamSound) or (
            isinstance(sound, ClipSound) and not sound.loop and source.original is None
        ):
            stage.end(source.name, source.number)
        elif isinstance(sound, ClipSound):
            request.clips.append(("", source, sound))
        elif sound is not None or source.original is not None:
            stage.start(source)
        self._finish(request)

    def _own_request(self) -> Request:
        return Request(self.world, "the server", _ignore, _ignore, _ignore)

    def _finish(self, request: Request) -> None:
        try:
            if request.edits:
                self._edit_worker.submit(request)
            if request.clips and (clips := self._clips):
                if all(clips.has(clip) for _, _, clip in request.clips):
                    self._start_clips(request)
                else:
                    self._clip_worker.submit(request)
        except InputError as error:
            self._refuse(request, "", error)
            for _, source, _ in request.clips:
                self.world.stage.end(source.name, source.number)

    def _is_wanted(self, source: LiveSource, clip: ClipSound) -> bool:
        return source.sound is clip and self.world.stage.sources.get(source.name) is source

    def _start_clips(self, request: Request) -> None:
        for _, source, clip in request.clips:
            if self._is_wanted(source, clip):
                self.world.stage.start(source)

    def _load_clips(self, requests: list[Request]) -> None:
        if (clips := self._clips) is None:
            return
        for request in requests:
            for address, source, clip in request.clips:
                with self.lock:
                    if not self._is_wanted(source, clip) or clips.has(clip):
                        continue
                    number, sounds = source.number, [s.sound for s in self._sources()]
                    retired = clips.retire({s.key for s in sounds if isinstance(s, ClipSound)})
                try:
                    clips.discard(retired)
                    clips.load(source, clip)
                except AudioLost:
                    break
                except Exception as error:
                    with self.lock:
                        self.world.stage.end(source.name, number)
                        self._refuse(request, address, error)
            else:
                with self.lock:
                    if clips is self._clips:
                        self._start_clips(request)
                        self.post()

    def _sources(self) -> list[LiveSource]:
        return list(self.world.stage.sources.values())

    def _apply_edits(self, requests: list[Request]) -> None:
        """Make every edit in turn, and design only the outcome."""
        for request in requests:
            setting = self.world.setting
            for address, edit in request.edits:
                try:
                    setting = playable(edit(setting), setting)
                except Exception as error:
                    with self.lock:
                        self._refuse(request, address, error)
            self.world.setting = setting
        with self.lock:
            audio, heard, rate = self._audio, self._heard, self.world.stage.rate
        if audio is None:
            return
        orders: list[tuple[str]] = []
        if not setting.same_room(heard):
            plan = design_room(setting.room, rate, self._order, setting.air)
            audio.store("room", (plan, setting.air))
            orders.append(("room",))
        if setting.head is not heard.head:
            head = setting.head if isinstance(setting.head, Head) else load_head(setting.head)
            audio.store("head", head.at_rate(rate))
            orders.append(("head",))
        with self.lock:
            if audio is self._audio:
                self._heard = setting
                self.world.stage.orders += orders
                self.post()

    def _refuse(self, request: Request, address: str, error: Exception) -> None:
        if not isinstance(error, InputError | OSError | MemoryError):
            logging.getLogger("xrverb").error("A message to %r failed.", address, exc_info=error)
        self.senders.refuse(request.sender, request.reply, address, reason(error))


def _ignore(_: object) -> None:
    pass


def _scene_clip(source: Source, rate: int) -> ClipSound:
    audio, start_frame = source.audio, round(source.start * rate)
    is_file = isinstance(audio, Path)
    key = sounds.version(audio) if is_file and not source.ambisonic else source.name
    label = audio.name if is_file else source.name
    return ClipSound(label, audio, key, source.loop, start_frame=start_frame)
