"""Which of PortAudio's devices to open, for playing and for measuring."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

from xrverb.errors import InputError
from xrverb.files.suggest import did_you_mean

NULL = "null"
_WITHOUT = "Or give --audio-device null, to run with no hardware."
_COMMON_RATES_HZ = (16000, 32000, 44100, 48000, 88200, 96000, 192000)
_WASAPI = "Windows WASAPI"

Kind = Literal["input", "output"]
DeviceInfo = dict[str, Any]
"""A row of `sounddevice.query_devices`."""


@dataclass(frozen=True)
class Wanted:
    """A name is a number, part of a name, NULL, or None for the default device.

    With no `input_name`, the input is the device that `name` matches, or else the default one.
    """

    name: str | None
    rate: int
    block_frames: int
    outputs: int
    inputs: int = 0
    input_name: str | None = None


@dataclass(frozen=True)
class ChosenDevices:
    """Devices that have said they can do what is wanted."""

    name: str
    input_name: str | None
    host_api: str
    stream_settings: dict[str, Any]
    """Keywords for sounddevice's `Stream`, or for its `OutputStream` if there is no input."""


def portaudio() -> Any:
    """The sounddevice module."""
    try:
        import sounddevice
    except OSError:
        raise InputError(
            "The PortAudio library is missing. Install it (on Debian and Ubuntu: "
            f"sudo apt install libportaudio2). {_WITHOUT}"
        ) from None
    except Exception as error:  # its own PortAudioError, which cannot be imported now
        raise InputError(f"PortAudio cannot start: {error}. {_WITHOUT}") from None
    return sounddevice


def choose_devices(wanted: Wanted) -> ChosenDevices:
    """The output, and the input if one is wanted. What cannot be had is an InputError."""
    library = portaudio()
    output, input_ = _best_pair(library, wanted)
    host_api = _host_api(library, output)
    # Without conversion, WASAPI takes only the rate and channels of the system's mixer.
    extra = library.WasapiSettings(auto_convert=True) if host_api == _WASAPI else None
    _check(library, output, "output", wanted.outputs, wanted.rate, extra)
    settings = {
        "device": output["index"],
        "channels": wanted.outputs,
        "samplerate": wanted.rate,
        "blocksize": wanted.block_frames,
        "dtype": "float32",
        "latency": "low",
        "extra_settings": extra,
    }
    if input_ is None:
        return ChosenDevices(output["name"], None, host_api, settings)
    _check(library, input_, "input", wanted.inputs, wanted.rate, extra)
    settings["device"] = input_["index"], output["index"]
    settings["channels"] = wanted.inputs, wanted.outputs
    return ChosenDevices(output["name"], input_["name"], host_api, settings)


def default_devices(library: Any, kind: Kind) -> list[DeviceInfo]:
    """Each host API's default, the best first. Windows' own is MME's, with 90 ms of latency."""
    defaults = {api[f"default_{kind}_device"] for api in library.query_hostapis()}
    return sorted(
        (each for each in _able(library, kind) if each["index"] in defaults),
        key=lambda each: (
            _host_api(library, each) != _WASAPI,
            each["index"] != library.default.device[kind],
        ),
    )


def cannot_open(name: str, error: Exception) -> InputError:
    return InputError(
        f"The sound device {name!r} cannot be opened ({error.args[0]}). "
        "Close any program that holds it, or choose another from `xrverb devices`."
    )


def _host_api(library: Any, device: DeviceInfo) -> str:
    return str(library.query_hostapis(device["hostapi"])["name"])


def _able(library: Any, kind: Kind) -> list[DeviceInfo]:
    return [each for each in library.query_devices() if each[f"max_{kind}_channels"]]


def _best_pair(library: Any, wanted: Wanted) -> tuple[DeviceInfo, DeviceInfo | None]:
    """PortAudio opens an output and an input together only if they are of one host API."""
    outputs = _candidates(library, "output", wanted.name)
    if not wanted.inputs:
        return outputs[0], None
    namesakes = [] if wanted.input_name else _matches(library, "input", wanted.name)
    inputs = namesakes or _candidates(library, "input", wanted.input_name)
    for output, input_ in product(outputs, inputs):
        if output["hostapi"] == input_["hostapi"]:
            return output, input_
    raise InputError(
        f"The output {outputs[0]['name']!r} is of {_host_api(library, outputs[0])}, and the input "
        f"{inputs[0]['name']!r} is of {_host_api(library, inputs[0])}. Give --audio-device and "
        "--input-device of one API from `xrverb devices`."
    )


def _candidates(library: Any, kind: Kind, name: str | None) -> list[DeviceInfo]:
    """At least one device, the best first."""
    if not (able := _able(library, kind)):
        raise InputError(
            f"There is no sound device with an {kind}. Plug one in, or start the sound server. "
            + _WITHOUT
        )
    if name is None:
        return default_devices(library, kind) or able
    if found := _matches(library, kind, name):
        return found
    hint = did_you_mean(name, [each["name"] for each in able])
    raise InputError(
        f"No sound device with an {kind} is named {name!r}. "
        f"{hint or '`xrverb devices` lists them.'}"
    )


def _matches(library: Any, kind: Kind, name: str | None) -> list[DeviceInfo]:
    """Windows lists a device once for each API. WDM-KS would shut other programs out."""
    if name is None:
        return []
    able = _able(library, kind)
    if name.isdigit():
        return [each for each in able if name in (each["name"], str(each["index"]))]
    return sorted(
        (each for each in able if name.casefold() in each["name"].casefold()),
        key=lambda each: (
            _host_api(library, each) != _WASAPI,
            each["name"] != name,
            each[f"default_low_{kind}_latency"],
        ),
    )


def _check(
    library: Any, device: DeviceInfo, kind: Kind, channels: int, rate: int, extra: Any
) -> None:
    name, most = device["name"], device[f"max_{kind}_channels"]
    if channels > most:
        remedy = "--output binaural" if kind == "output" else "fewer --inputs"
        raise InputError(
            f"The sound device {name!r} has {most} {kind} channels, and {channels} are needed. "
            f"Choose another from `xrverb devices`, or {remedy}."
        )

    def refusal(rate: int) -> Exception | None:
        try:
            check = getattr(library, f"check_{kind}_settings")
            check(device["index"], channels, "float32", extra_settings=extra, samplerate=rate)
        except library.PortAudioError as error:
            return error
        return None

    if (error := refusal(rate)) is None:
        return
    if rates := [str(other) for other in _COMMON_RATES_HZ if refusal(other) is None]:
        raise InputError(
            f"The sound device {name!r} does not run at {rate} Hz. "
            f"Give --rate {' or '.join(rates)}."
        )
    raise cannot_open(name, error)
