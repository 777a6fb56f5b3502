"""The exponential sine sweep (Farina, AES 108th Convention, 2000)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xrverb.dsp.units import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Array
from xrverb.errors import InputError
from xrverb.files.audio import write_audio

PEAK_DB = -12.0
LOW_HZ, HIGH_HZ = 20.0, 20_000.0
_HIGHEST_SHARE_OF_RATE = 0.46
_FADE_IN_OCTAVES, _FADE_OUT_OCTAVES = 1 / 2, 1 / 12
_LEAD_S = 1.0  # a wireless loudspeaker wakes in this, and the take shows the room's noise
_SHORTEST_GAP_S = 3.0
_LONGEST_FILE_S = 1200.0


@dataclass(frozen=True)
class SweepSettings:
    """Three repeats are the fewest of which a majority can outvote a noise."""

    seconds: float = 10.0
    repeats: int = 3
    rate: int = 48_000

    def __post_init__(self) -> None:
        limits = {"seconds": (1, 120), "repeats": (1, 32)}
        for name, (least, most) in (limits | {"rate": (LOWEST_RATE_HZ, HIGHEST_RATE_HZ)}).items():
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(f"--{name} is {value:g}; it must be from {least} to {most}.")
        if self.total_s > _LONGEST_FILE_S:
            raise InputError(
                f"{self.repeats} sweeps of {self.seconds:g} s would last {self.total_s:.0f} s; the "
                f"limit is {_LONGEST_FILE_S:.0f}. Give fewer --repeats or --seconds."
            )

    @property
    def gap_s(self) -> float:
        """The silence after each sweep, in which the room dies away."""
        return max(self.seconds / 2, _SHORTEST_GAP_S)

    @property
    def total_s(self) -> float:
        return _LEAD_S + self.repeats * (self.seconds + self.gap_s)

    def signal(self, peak_db: float = PEAK_DB) -> Array:
        """The repeats with their silences, (frames,)."""
        sweep = 10 ** (peak_db / 20) * exponential_sweep(self.seconds, self.rate)
        period = np.pad(sweep.astype(np.float32), (0, round(self.gap_s * self.rate)))
        return np.pad(np.tile(period, self.repeats), (round(_LEAD_S * self.rate), 0))

    def write(self, path: Path, peak_db: float = PEAK_DB) -> None:
        """In 24 bits, which more players take than floats."""
        write_audio(path, self.signal(peak_db), self.rate, bits=24)


def exponential_sweep(seconds: float, rate: int) -> Array:
    """One sweep (frames,) with a peak of 1, faded in and out."""
    span_octaves = np.log2(min(HIGH_HZ, _HIGHEST_SHARE_OF_RATE * rate) / LOW_HZ)
    octaves = np.linspace(0, span_octaves, round(seconds * rate))
    cycles = LOW_HZ * seconds / (span_octaves * np.log(2)) * (2**octaves - 1)
    fades = raised_cosine(octaves / _FADE_IN_OCTAVES)
    fades *= raised_cosine((span_octaves - octaves) / _FADE_OUT_OCTAVES)
    return fades * np.sin(2 * np.pi * cycles)


def raised_cosine(share: Array) -> Array:
    """0 up to a share of 0, and 1 from a share of 1."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2
