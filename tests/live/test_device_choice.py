"""The choice of a device, from a list such as PortAudio gives on a Windows laptop."""

import sys
import time
from types import SimpleNamespace

import pytest

from xrverb.errors import InputError
from xrverb.live.device import default_device
from xrverb.live.device.choice import Wanted, choose_devices
from xrverb.live.device.playback import find_device

APIS = [("MME", 0, 1), ("Windows WASAPI", 4, 2), ("Windows WDM-KS", -1, 5)]
DEVICES = [  # name, host API, inputs, outputs, latency
    ("Microphone Array (Realtek High ", 0, 2, 0, 0.09),
    ("Speakers (Realtek High Definiti", 0, 0, 2, 0.09),
    ("Speakers (Realtek High Definition Audio)", 1, 0, 2, 0.01),
    ("Headphones (USB Interface)", 1, 0, 2, 0.01),
    ("Microphone Array (Realtek High Definition Audio)", 1, 2, 0, 0.01),
    ("Speakers (Realtek HD Audio output)", 2, 0, 2, 0.002),
    ("Line (USB Interface)", 1, 2, 0, 0.01),
]


class WindowsPortAudio:
    PortAudioError = RuntimeError
    WasapiSettings = SimpleNamespace
    default = SimpleNamespace(device={"input": 0, "output": 1})

    def query_hostapis(self, index=slice(None)):
        keys = "name", "default_input_device", "default_output_device"
        return [dict(zip(keys, api, strict=True)) for api in APIS][index]

    def query_devices(self):
        keys = "name", "hostapi", "max_input_channels", "max_output_channels"
        return [
            dict(zip(keys, row, strict=True), index=index, default_samplerate=44100)
            | {f"default_low_{kind}_latency": latency_s for kind in ("input", "output")}
            for index, (*row, latency_s) in enumerate(DEVICES)
        ]

    def check_output_settings(self, device, channels, dtype, extra_settings, samplerate):
        if DEVICES[device][1] != 1:
            assert extra_settings is None
        elif samplerate != 44100 and not (extra_settings and extra_settings.auto_convert):
            raise self.PortAudioError("Invalid sample rate")

    check_input_settings = check_output_settings


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", WindowsPortAudio())


@pytest.mark.parametrize(
    ("name", "inputs", "input_name", "device"),
    [
        (None, 0, None, 2),
        ("speakers", 0, None, 2),
        ("Speakers (Realtek High Definiti", 0, None, 2),
        ("1", 0, None, 1),
        (None, 1, None, (4, 2)),
        ("USB", 1, None, (6, 3)),
        ("Headphones", 1, None, (4, 3)),
        (None, 2, "line", (6, 2)),
        (None, 1, "0", (0, 1)),
        ("1", 1, "microphone", (0, 1)),
    ],
)
def test_wasapi_is_taken_unless_a_number_names_another_api(name, inputs, input_name, device):
    chosen = choose_devices(Wanted(name, 48000, 256, 2, inputs, input_name))
    assert chosen.stream_settings["device"] == device
    if chosen.host_api == "Windows WASAPI":
        assert chosen.stream_settings["extra_settings"].auto_convert


@pytest.mark.parametrize(
    ("name", "input_name", "said"),
    [
        ("1", "line", "is of MME.*is of Windows WASAPI.*one API"),
        (None, "Headphones", "No sound device with an input is named 'Headphones'"),
        ("null", "line", "both null, or neither"),
    ],
)
def test_devices_that_cannot_run_together_are_refused(name, input_name, said):
    with pytest.raises(InputError, match=said):
        find_device(Wanted(name, 48000, 256, 2, 1, input_name))


def test_the_list_marks_the_defaults_that_are_used(cli):
    marked = [line.split()[0] for line in cli("devices").out.splitlines() if "default" in line]
    assert marked == ["2", "4"]


@pytest.mark.parametrize(("name", "changes"), [(None, [2.0]), ("USB", []), ("null", [])])
def test_only_a_default_is_followed_and_the_system_is_seldom_asked(monkeypatch, name, changes):
    clock_s, asked = [0.0], []

    def default_device_id(kind):
        asked.append(kind)
        return "speakers" if clock_s[0] < 1 else None if clock_s[0] < 2 else "headphones"

    monkeypatch.setattr(time, "monotonic", lambda: clock_s[0])
    monkeypatch.setattr(default_device, "default_device_id", default_device_id)
    watch, seen = default_device.DefaultDeviceWatch(Wanted(name, 48000, 256, 2)), []
    for step in range(150):
        clock_s[0] = step / 50
        seen += [clock_s[0]] * watch.changed()
    assert seen == changes and len(asked) <= 6
