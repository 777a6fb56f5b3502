"""A real `xrverb serve` in a process of its own, and a client for it."""

import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import soundfile
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg
from waiting import wait_until


def message(address, *arguments):
    return build_msg(address, list(arguments)).dgram


def bundle(*messages):
    """Each message is a tuple of an address and its arguments."""
    builder = OscBundleBuilder(IMMEDIATELY)
    for address, *arguments in messages:
        builder.add_content(build_msg(address, arguments))
    return builder.build().dgram


class Served:
    def __init__(self, process, folder):
        self.process, self.recording, self._log = process, folder / "live.wav", folder / "live.log"
        self.ready = process.stdout.readline()
        assert self.ready.startswith("ready"), self.log
        self.port = int(re.search(r":(\d+),", self.ready)[1])
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.settimeout(60)
        self.socket.connect(("127.0.0.1", self.port))

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8")

    @property
    def frames(self):
        return soundfile.info(self.recording).frames

    def send(self, address, *arguments):
        self.socket.send(message(address, *arguments))

    def reply(self):
        answer = OscMessage(self.socket.recv(65536))
        return answer.address, *answer.params

    def sync(self):
        """Wait until all that was sent has been taken, and give the replies that it drew."""
        self.send("/xrverb/ping")
        return list(iter(lambda: (r := self.reply())[0] != "/xrverb/pong" and r, False))

    def listen(self, seconds):
        """The next stretch of the recording, (frames, channels)."""
        first, frames = self.frames, round(seconds * soundfile.info(self.recording).samplerate)
        wait_until(lambda: self.frames >= first + frames)
        return soundfile.read(self.recording, frames, first, always_2d=True)[0]

    def hear(self, condition, seconds=0.15):
        """Listen until a stretch of the recording meets the condition."""
        wait_until(lambda: condition(self.listen(seconds)), 60)

    def stop(self):
        """Ctrl-C. Gives the whole recording."""
        self.process.send_signal(signal.SIGINT)
        assert self.process.wait(60) == 0, self.log
        return soundfile.read(self.recording, always_2d=True)[0]


@contextmanager
def serving(folder, *arguments, device="null", env=None, python=sys.executable):
    """Serve from `folder`, on a free port, recording. With no `device`, on the default one."""
    command = [python, "-m", "xrverb", "serve", *map(str, arguments), "--port", "0"]
    command += ["--record", "live.wav", *(["--audio-device", device] if device else [])]
    with (
        (folder / "live.log").open("w") as log,
        subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as process,
    ):
        try:
            served = Served(process, folder)
            with served.socket:
                yield served
        finally:
            process.terminate()
            try:
                process.wait(20)
            finally:
                process.kill()
