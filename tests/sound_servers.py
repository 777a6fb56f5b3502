"""A private PulseAudio or JACK server, which a test can kill and start again."""

import os
import secrets
import subprocess
import tempfile
from contextlib import contextmanager
from ctypes.util import find_library
from pathlib import Path

from needs import need, need_linux, need_programs
from waiting import wait_until

_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class SoundServer:
    def __init__(self, device, env, command, probe):
        self.device, self.env, self._command, self._probe = device, env, command, probe

    def start(self):
        self.process = subprocess.Popen(self._command, env=self.env, **_QUIET)
        wait_until(lambda: subprocess.run(self._probe, env=self.env, **_QUIET).returncode == 0)

    def kill(self):
        self.process.kill()
        self.process.wait()


def private_env(home):
    """An environment in which no sound server is found but one that is started in it."""
    return os.environ | {
        "HOME": str(home),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        "XDG_RUNTIME_DIR": str(home),
        "PULSE_SERVER": f"unix:{home}/socket",
        "JACK_DEFAULT_SERVER": f"xrverb{secrets.token_hex(4)}",
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
    }


def _pulse(env):
    """Sound played to the sink `mic` is the device's input."""
    need_programs("pulseaudio", "pactl")
    plugins = (Path("/usr").glob(f"{lib}/alsa-lib/*_pcm_pulse.so") for lib in ("lib*", "lib/*"))
    need(any(map(any, plugins)), "ALSA's PulseAudio plugin")
    socket = env["PULSE_SERVER"].removeprefix("unix:")
    command = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]
    command += ["--disable-shm=yes"]
    for sink in ("out", "mic"):
        settings = "rate=48000 channels=2 format=float32le norewinds=1"
        command += ["-L", f"module-null-sink sink_name={sink} {settings}"]
    command += ["-L", f"module-native-protocol-unix socket={socket} auth-anonymous=1"]
    env = env | {"PULSE_SINK": "out", "PULSE_SOURCE": "mic.monitor"}
    return SoundServer("pulse", env, command, ["pactl", "info"])


def _jack(env):
    need_programs("jackd", "jack_lsp")
    command = ["jackd", "-n", env["JACK_DEFAULT_SERVER"], "-r", "-S"]
    return SoundServer("system", env, [*command, "-d", "dummy", "-r48000", "-p256"], ["jack_lsp"])


@contextmanager
def sound_server(kind):
    need_linux()
    need(find_library("portaudio"), "the PortAudio library")
    # A short name, since a socket's path has at most 107 bytes.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        server = {"pulse": _pulse, "jack": _jack}[kind](private_env(home))
        try:
            server.start()
            yield server
            if server.process.poll() is not None:
                server.start()  # JACK has room for eight names, and frees one only on a clean exit
        finally:
            server.process.terminate()
            try:
                server.process.wait(10)
            finally:
                server.kill()
