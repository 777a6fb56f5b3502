"""The live server: it joins the socket, the control, the audio process and the recording."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from xrverb.engine.outputs import output_format
from xrverb.errors import InputError, reason
from xrverb.live.control.control import Control
from xrverb.live.control.snapshot import present_openings
from xrverb.live.device.audio_process import AudioProcess
from xrverb.live.device.choice import Wanted
from xrverb.live.device.default_device import DefaultDeviceWatch
from xrverb.live.device.playback import OpenDevice
from xrverb.live.osc.udp import OscSocket
from xrverb.live.realtime_priority import freeze_gc, raise_priority
from xrverb.live.recorder import Recorder
from xrverb.live.status import Status, room_status, source_status
from xrverb.scene.model import Scene

_PUMP_S, _QUICK_PUMP_S = 0.125, 0.04
_SILENT_DEVICE_S = 3.0
"""A device that has not asked for a block in this long has gone."""
_RETRY_S = (0.5, 4.0)


@dataclass(frozen=True)
class Options:
    host: str = "127.0.0.1"
    port: int = 9870
    allow: Sequence[str] = ()
    block_size: int = 256
    sounds: Path = Path()
    audio_device: str | None = None
    inputs: int = 0
    record: Path | None = None
    duration_s: float | None = None
    device: str = "cpu"
    input_device: str | None = None
    shows_meters: bool = False
    """The status is then brought up to date more often, which costs CPU."""


class Server:
    """Enter it, then `start` it. `warn` is called from any thread."""

    def __init__(self, scene: Scene, options: Options, warn: Callable[[str], None]) -> None:
        if not options.sounds.is_dir():
            raise InputError(f"--sounds {options.sounds} is not a folder. Check the path.")
        self.sounds = options.sounds.resolve()
        self.finished = threading.Event()
        """Set when the duration is over."""
        self.recorder: Recorder | None = None
        self._control = Control(
            scene, self.sounds, options.inputs, options.block_size, options.device
        )
        self.receive, self.scene = self._control.receive, self._control.scene
        self._options, self._warn, self._output = options, warn, scene.output
        rate, channels = scene.sample_rate, output_format(scene.output).channels
        self._wanted = Wanted(
            options.audio_device,
            rate,
            options.block_size,
            channels,
            options.inputs,
            options.input_device,
        )
        self._frames_left = math.inf if options.duration_s is None else options.duration_s * rate
        self._audio: AudioProcess | None = None
        self.open_device: OpenDevice | None = None
        """None while there is no device."""
        self._dropouts = self._earlier_dropouts = 0
        self._closing = threading.Event()
        self._pump_lock = threading.Lock()

    def __enter__(self) -> "Server":
        options = self._options
        with ExitStack() as stack:
            self._socket = OscSocket(options.host, options.port, options.allow)
            stack.callback(self._socket.close)
            if self._socket.is_open_to_all:
                self._warn("Anyone who can reach this computer can send. --allow limits who.")
            stack.callback(self._shut_down)
            self._prepare_audio()
            self._stack = stack.pop_all()
        return self

    def start(self) -> None:
        """Sound and listen. An earlier recording is replaced only once nothing else can fail."""
        freeze_gc()
        self._start_audio()
        if (path := self._options.record) is not None:
            layout = self._wanted.rate, self._wanted.outputs, self._output
            self.recorder = Recorder(path, *layout, self._warn)
        raise_priority()  # on Linux, of the threads that start next and not of the workers
        self._socket.listen(self._control.relay, self._control.receive_all, self._turn_away)
        threading.Thread(target=self._keep_sounding, name="device", daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def status(self) -> Status:
        """Any thread may ask. It never waits for the audio."""
        control, meters, wanted = self._control, self._control.meters, self._wanted
        device = self.open_device
        with control.lock:
            state, setting = control.world.state, control.world.setting
            return Status(
                time_s=state.time_s,
                room=setting.room,
                air=setting.air,
                room_file=setting.room_file,
                rooms=[room_status(placed, setting) for placed in control.level.rooms],
                openings=present_openings(control.level, state),
                listener=state.heard_pose(),
                sources=[
                    source_status(each, state.time_s, meters) for each in state.sources.values()
                ],
                clips=list(control.world.scene_clips),
                peaks=(meters.peaks * bool(device)).tolist(),
                limiter_gain=meters.limiter_gain,
                load=meters.load,
                dropouts=self._earlier_dropouts + self._dropouts,
                sample_rate=wanted.rate,
                block_size=wanted.block_frames,
                output=self._output,
                device=device.name if device else "",
                osc_address=self._socket.address,
                senders=control.senders.recent(),
                rejected=list(control.senders.rejections),
                rejected_count=control.senders.rejected,
                shed_sources=meters.shed_sources,
            )

    def log_rejections(self) -> None:
        """This is apart from receiving, so that a terminal that is slow holds up no pose."""
        unlogged = self._control.senders.unlogged
        while unlogged:
            _, sender, address, why = unlogged.popleft()
            self._warn(f"refused {address or 'a packet'} from {sender}: {why}")

    def _turn_away(self, sender: str) -> None:
        with self._control.lock:
            self._control.senders.refuse(sender, None, "", "it is not in --allow.")

    def _prepare_audio(self) -> None:
        with self._pump_lock:
            if self._closing.is_set():
                return
            self._defaults = DefaultDeviceWatch(self._wanted)
            self._audio = audio = AudioProcess(self._wanted)
        self._control.attach(audio)

    def _start_audio(self) -> None:
        if (audio := self._audio) and not self._closing.is_set():
            self.open_device = audio.start()

    def _end_audio(self) -> None:
        self._control.detach()
        with self._pump_lock:
            audio, self._audio = self._audio, None
        if audio is not None:
            audio.end()

    def _keep_sounding(self) -> None:
        while True:
            self._pump_until_lost()
            if self._closing.is_set():
                return
            self._warn("The sound device has gone away. Trying again until it is back.")
            self._earlier_dropouts, self._dropouts = self._earlier_dropouts + self._dropouts + 1, 0
            self._replace_audio()

    def _pump_until_lost(self) -> None:
        """Silence is counted in turns, not by the clock, which goes on while a computer sleeps."""
        silent_s, block_s = 0.0, self._wanted.block_frames / self._wanted.rate
        pump_s = _QUICK_PUMP_S if self._options.shows_meters or self.recorder else _PUMP_S
        while not self._closing.wait(pump_s):
            silent_s = 0.0 if self._pump() else silent_s + pump_s
            if silent_s > _SILENT_DEVICE_S + block_s or not (
                (audio := self._audio) and audio.alive
            ):
                return
            if self._defaults.changed():
                try:
                    self.open_device = device = audio.reopen()
                except (InputError, OSError):
                    return  # replacing the process meets the same fault, and reports it
                self._warn(f"Now playing to {device.name}. {device.summary()}")

    def _replace_audio(self) -> None:
        self.open_device, wait_s, said = None, _RETRY_S[0], ""
        deadline = threading.Timer(self._frames_left / self._wanted.rate, self.finished.set)
        deadline.daemon, lost_s = True, time.monotonic()
        if self._frames_left < math.inf:
            deadline.start()
        while not self.open_device:
            self._end_audio()
            if self._closing.wait(wait_s):
                return
            try:
                self._prepare_audio()
                self._start_audio()
            except (InputError, OSError) as error:
                if reason(error) != said and not self._closing.is_set():
                    self._warn(said := reason(error))
            wait_s = min(2 * wait_s, _RETRY_S[1])
        deadline.cancel()
        self._frames_left -= (time.monotonic() - lost_s) * self._wanted.rate
        self._warn("The sound device is back.")

    def _pump(self) -> bool:
        """Take in what the audio process has played since last time. False if there was nothing."""
        with self._pump_lock:
            if self._audio is None or not (blocks := self._control.take_reports()):
                return False
            samples = b"".join(block.samples for block in blocks)
            frames = len(samples) // (4 * self._wanted.outputs)
            if self.recorder is not None and self._frames_left > 0:
                kept = round(min(frames, self._frames_left))
                self.recorder.append(samples[: kept * 4 * self._wanted.outputs])
            self._frames_left -= frames
            if self._frames_left <= 0:
                self.finished.set()
            self._dropouts = blocks[-1].dropouts
        return True

    def _shut_down(self) -> None:
        with self._pump_lock:
            self._closing.set()
        try:
            if (audio := self._audio) and self.open_device:
                with self._control.lock:
                    self._control.state.engine.fade_out()
                    self._control.post()
                audio.fade_out()
                self._pump()
        finally:
            self._end_audio()
            if self.recorder is not None:
                self.recorder.close()
