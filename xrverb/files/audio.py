"""Sound files, whole or block by block. Samples are float32 (frames, channels)."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from xrverb.errors import InputError, InputWarning
from xrverb.files.atomic import replacing
from xrverb.files.containers import SUBTYPES, sample_writer
from xrverb.files.places import existing_file, unreadable
from xrverb.files.sound_reader import SoundReader
from xrverb.files.wave_header import MOST_RIFF_BYTES, USUAL_CHANNEL_MASKS, SoundFormat

MOST_CHANNELS = 256
FILE_RATES_HZ = range(1_000, 768_001)
_LOWEST_RESPONSE_RATE_HZ = 8_000
MOST_SAMPLES_IN_MEMORY = 2**28

_FORMATS = {
    ".wav": "WAV",
    ".rf64": "RF64",
    ".w64": "W64",
    ".caf": "CAF",
    ".aif": "AIFF",
    ".aiff": "AIFF",
    ".flac": "FLAC",
}
WRITTEN_SUFFIXES = tuple(_FORMATS)
_MOST_FLAC_CHANNELS = 8


@contextmanager
def opened_audio(path: str | PathLike[str]) -> Iterator[soundfile.SoundFile]:
    """A sound file within the limits, open to read. Any damage is an InputError."""
    path = existing_file(path)
    try:
        if path.suffix.lower() == ".raw":
            raise InputError(f"{path} has no header to give its rate. Convert it to WAV.")
        with SoundReader(path) as file:
            _check_limits(file, path)
            yield file
    except soundfile.LibsndfileError as error:
        try:  # libsndfile does not say why the system refused
            path.open("rb").close()
        except OSError as refusal:
            raise unreadable(path, refusal) from None
        reason = error.error_string.removeprefix("Error : ").rstrip(".")
        raise InputError(
            f"{path} cannot be read as sound ({reason}). Check that it is whole, or convert it: "
            "WAV, FLAC, AIFF, CAF, Ogg and MP3 are read, but not AAC or M4A."
        ) from None


def _check_limits(file: soundfile.SoundFile, path: Path) -> None:
    if file.channels > MOST_CHANNELS:
        raise InputError(f"{path} has {file.channels} channels; the limit is {MOST_CHANNELS}.")
    if file.samplerate not in FILE_RATES_HZ:
        raise InputError(
            f"{path} has a rate of {file.samplerate} Hz; "
            f"the limits are {FILE_RATES_HZ[0]} and {FILE_RATES_HZ[-1]} Hz."
        )
    if file.frames == 0:
        raise InputError(f"{path} has no samples. Check that it was saved whole.")


def check_response_rate(rate: float, subject: str) -> None:
    """Refuse the rate of a room's or a head's measured response, from sound or from SOFA."""
    if not _LOWEST_RESPONSE_RATE_HZ <= rate <= FILE_RATES_HZ[-1]:
        raise InputError(
            f"{subject} has a sample rate of {rate:.10g} Hz; it must be from "
            f"{_LOWEST_RESPONSE_RATE_HZ} to {FILE_RATES_HZ[-1]}. Correct it, or resample the file."
        )


def read_audio(path: str | PathLike[str]) -> tuple[NDArray[np.float32], int]:
    """All of a file's samples, and its rate."""
    with opened_audio(path) as file:
        if (count := file.frames * file.channels) > MOST_SAMPLES_IN_MEMORY:
            raise InputError(
                f"{path} has {count:,} samples; the limit for a file that is read whole is "
                f"{MOST_SAMPLES_IN_MEMORY:,}. Trim it."
            )
        return file.read(file.frames, dtype="float32", always_2d=True), file.samplerate


def write_audio(
    path: str | PathLike[str],
    samples: NDArray[Any],
    rate: int,
    bits: int | None = None,
    comment: str = "",
    channel_mask: int | None = None,
) -> None:
    """Write (frames, channels) or (frames,) samples, as `audio_writer` does."""
    channels = samples.shape[1] if samples.ndim > 1 else 1
    with audio_writer(path, rate, channels, len(samples), bits, comment, channel_mask) as write:
        write(samples)


@contextmanager
def audio_writer(
    path: str | PathLike[str],
    rate: int,
    channels: int,
    most_frames: int,
    bits: int | None = None,
    comment: str = "",
    channel_mask: int | None = None,
) -> Iterator[Callable[[NDArray[Any]], None]]:
    """Yield a function that appends samples. The file appears when the block succeeds.

    `bits` is 16 or 24 for integers, which clip with a warning, or 32 for floats: the default, but
    for FLAC. A WAV file that `most_frames` would take past 4 GB is written as RF64. With no
    `channel_mask`, one channel is mono, two are stereo, and more are for no loudspeakers.
    """
    container, bits = _encoding(Path(path), channels, most_frames, bits)
    if channel_mask is None:
        channel_mask = USUAL_CHANNEL_MASKS.get(channels, 0)
    form = SoundFormat(container, rate, channels, bits, channel_mask, comment)
    if channel_mask and channels > 2 and not form.has_mask:
        warnings.warn(
            f"{path} does not name its loudspeakers, since many programs misread a float W64 file "
            "that does. Give --bits 24, or write .wav.",
            InputWarning,
            stacklevel=3,
        )
    peak = 0.0

    def write(samples: NDArray[Any]) -> None:
        nonlocal peak
        if bits < 32:
            peak = max(peak, float(np.abs(samples).max(initial=0)))
        append(_rounded(samples, bits) if bits < 32 else np.asarray(samples, np.float32))

    with replacing(path) as temporary, sample_writer(temporary, form) as append:
        yield write
    if peak > 1:
        warnings.warn(
            f"{path} is clipped: its peak is {20 * math.log10(peak):.1f} dB over full scale. "
            "Lower the gain by that much, or write 32-bit float.",
            InputWarning,
            stacklevel=3,
        )


def checked_bits(bits: int | None) -> int | None:
    """A sample size that can be written, or None for the format's own."""
    if bits is not None and bits not in SUBTYPES:
        raise InputError(f"a sound file cannot have {bits} bits. Choose 16, 24 or 32 (float).")
    return bits


def _encoding(path: Path, channels: int, most_frames: int, bits: int | None) -> tuple[str, int]:
    container = _FORMATS.get(path.suffix.lower())
    if container is None:
        raise InputError(f"{path}: a sound file's name must end in {', '.join(_FORMATS)}.")
    if bits is None:
        bits = 24 if container == "FLAC" else 32
    checked_bits(bits)
    if container == "FLAC" and (bits == 32 or channels > _MOST_FLAC_CHANNELS):
        raise InputError(f"{path}: FLAC holds at most 24 bits and 8 channels. Write .wav.")
    large = most_frames * channels * bits // 8 > MOST_RIFF_BYTES
    if large and container == "AIFF":
        raise InputError(f"{path}: AIFF holds at most 4 GB. Write .wav or .caf.")
    return "RF64" if large and container == "WAV" else container, bits


def _rounded(samples: NDArray[Any], bits: int) -> NDArray[np.int32]:
    """The nearest integers, in the top bits. libsndfile would round down."""
    full_scale = 2 ** (bits - 1)
    whole = np.rint(samples * float(full_scale)).clip(-full_scale, full_scale - 1)
    return whole.astype(np.int32) << (32 - bits)
