"""The samples of a measured response, and what its file says about their channels."""

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from soundfile import SoundFile

from xrverb.ambisonics.arrays import MOST_CAPSULES, MicrophoneArray, checked_array
from xrverb.ambisonics.conventions import AMBIX_COMMENT
from xrverb.ambisonics.labelled_files import full_sphere
from xrverb.dsp.units import Array
from xrverb.errors import InputError, InputWarning
from xrverb.files.audio import check_response_rate, opened_audio, read_audio
from xrverb.files.channel_labels import convention_in, stated_convention
from xrverb.files.coordinates import unit_vectors
from xrverb.files.sofa import numbers, opened_sofa

_ALIASED_COMMENT = AMBIX_COMMENT + ", spatially aliased above {} Hz"
_DISTANCE_COMMENT = "source distance {} m"


class ResponseFile(NamedTuple):
    samples: Array  # (channels, frames)
    rate: int
    stated: str | MicrophoneArray | None  # by the file's own metadata
    true_to_hz: float = np.inf  # above this its directions are aliased, if `xrverb encode` said so
    distance_m: float | None = None  # to the source, if `xrverb measure` had a loopback


def is_sofa(path: Path) -> bool:
    return path.suffix.lower() == ".sofa"


def read_response_file(path: Path) -> ResponseFile:
    """Read audio in any format, or the first measurement of a SOFA file."""
    if is_sofa(path):
        return _read_sofa(path)
    with opened_audio(path) as sound:
        stated, true_to_hz = checked_header(path, sound)
        distance = re.search(_DISTANCE_COMMENT.format(r"(\d{1,3}\.\d+)"), sound.comment)
    audio, rate = read_audio(path)
    distance_m = float(distance[1]) or None if distance else None
    return ResponseFile(full_sphere(audio.T, stated), rate, stated, true_to_hz, distance_m)


def encoded_comment(true_to_hz: float) -> str:
    """The comment with which `read_response_file` knows an encoded file and its aliasing."""
    return _ALIASED_COMMENT.format(round(true_to_hz)) if true_to_hz < np.inf else AMBIX_COMMENT


def response_comment(convention: str | None, true_to_hz: float, distance_m: float | None) -> str:
    """The comment from which `read_response_file` reads these back."""
    layout = encoded_comment(true_to_hz) if convention == "ambix" else (convention or "").upper()
    distance = _DISTANCE_COMMENT.format(f"{distance_m:.3f}") if distance_m else ""
    return "; ".join(filter(None, [layout, distance]))


def checked_header(path: Path, sound: SoundFile) -> tuple[str | None, float]:
    """Check an audio file's limits. Give its stated convention, and where its aliasing starts."""
    _check_limits(sound.channels, sound.samplerate, str(path))
    limit = re.match(_ALIASED_COMMENT.format(r"([1-9]\d+)"), sound.comment)
    return stated_convention(path, sound), float(limit[1]) if limit else np.inf


def _check_limits(channels: int, rate: int, subject: str) -> None:
    if channels > MOST_CAPSULES:
        raise InputError(f"{subject} has {channels} channels; the limit is {MOST_CAPSULES}.")
    check_response_rate(rate, subject)


def _read_sofa(path: Path) -> ResponseFile:
    with opened_sofa(path) as file:
        if "Data.IR" not in file.variables:
            kind = getattr(file, "SOFAConventions", "unknown")
            raise InputError(
                f"its convention, {kind}, holds no impulse responses. A room needs one that does, "
                "such as SingleRoomSRIR."
            )
        responses = _first_of(file, "Data.IR", "RN")
        count = file["Data.IR"].size // max(responses.size, 1)
        rate = round(np.nan_to_num(_first_of(file, "Data.SamplingRate", "")).item())
        _check_limits(len(responses), rate, "it")
        if "Data.Delay" in file.variables:
            responses = _delayed(responses, _first_of(file, "Data.Delay", "R"))
        stated = _sofa_channels(file, path, len(responses))
    if count > 1:
        message = f"{path.name} holds {count} measurements, and only the first is used."
        warnings.warn(message, InputWarning, stacklevel=2)
    return ResponseFile(responses, rate, stated)


def _first_of(file: Any, name: str, kept: str) -> Array:
    """A variable's dimensions named in `kept`, for the first measurement and emitter."""
    dimensions = [letter.upper() for letter in file[name].dimensions]
    values = numbers(file, name, first_only=dimensions[:1] == ["M"])
    values = values[tuple(slice(None) if letter in kept else 0 for letter in dimensions)]
    if values.ndim != len(kept):
        raise InputError(f"{name} has the dimensions {dimensions}, and lacks one of {list(kept)}.")
    return np.asarray(values)


def _delayed(responses: Array, delays_frames: Array) -> Array:
    """Apply the differences between the receivers' delays, which may be fractions."""
    delays_frames = delays_frames - delays_frames.min()
    if not delays_frames.any():
        return responses
    if not delays_frames.max() < responses.shape[1]:
        raise InputError("its receivers' Data.Delay differ by more than the responses last.")
    frames = responses.shape[1] + int(np.ceil(delays_frames.max()))
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * frames) * delays_frames[:, None])
    return np.fft.irfft(np.fft.rfft(responses, 2 * frames) * turns)[:, :frames]


def _sofa_channels(file: Any, path: Path, channels: int) -> str | MicrophoneArray | None:
    """A convention that the descriptions name, or else the receivers as capsules."""
    if channels == 2:
        return "none"
    notes = ("ReceiverDescription", "ListenerDescription", "Title", "Comment")
    text = " ".join(str(getattr(file, name, "")) for name in notes)
    if convention := convention_in(text, channels):
        return convention
    try:
        values = _first_of(file, "ReceiverPosition", "RC")
        kind = str(getattr(file["ReceiverPosition"], "Type", "cartesian")).strip().lower()
        if kind == "spherical":
            values = unit_vectors(values[:, 0], values[:, 1]) * values[:, 2:]
        elif kind != "cartesian":
            return None
        return checked_array(path.name, values, None)
    except (InputError, LookupError):  # many files leave every receiver at the origin
        return None
