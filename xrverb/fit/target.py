"""What one network is fitted to: a recording, or the field that is to be expected anywhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import LEAD_S, decibels
from xrverb.acoustics.measures.iso3382 import split_direct
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array
from xrverb.fit.band_decays import BandDecays, band_bank
from xrverb.fit.filter_bank import FilterBank
from xrverb.rooms.fitted.reverb import BANDS_HZ, THIRDS_HZ

_SHORTEST_S = 0.12
"""A shorter recording is padded, so that clarity has a late part."""
_NO_NOISE_DB = 90.0


class Expected(NamedTuple):
    """The mean over all places in a room."""

    energies: Callable[[FilterBank], Array]
    """The first channel's (bands, cells)."""
    covariances: Array | None
    """As `field_covariances` gives them, if directions are known."""
    ambix: Sequence[Array]
    """The recordings' first orders, aligned and at unit energy."""


@dataclass(frozen=True, eq=False)
class Target:
    """The network has to give colour(specular + network) the measures of `recording`."""

    recording: Recording
    """At unit energy, with its onset at LEAD_S."""
    level_db: float
    """What was taken from the recording and from `colour_db` for that."""
    specular: Array
    """(channels, frames): the direct sound and the images, as a scene plays them."""
    image_frames: Array
    colour_db: Array
    """By THIRDS_HZ: a first guess."""
    colour_doubt_db: float
    recorded: Array
    """By THIRDS_HZ: the bands that hold enough of the room to be matched."""
    channels_db: Array
    """(channels, BANDS_HZ): as `channel_colours_db` gives them."""
    has_direct: bool
    expected: Expected | None = None
    """What is really wanted, if `recording` is only one random draw of it."""

    def decays(self, bank: FilterBank, channel: int = 0) -> BandDecays:
        if self.expected is None:
            return BandDecays.measure(self.recording.samples[channel], bank)
        energies = self.expected.energies(bank) / 10 ** (self.level_db / 10) + 1e-30
        ones = np.ones(len(energies), int)
        return BandDecays(bank, energies, 0.0 * ones, energies.shape[1] * ones, _NO_NOISE_DB * ones)


def colour_smoothing(bands: int) -> Array:
    """The matrix (bands, bands) that a change of the colour goes through, for the lowest THIRDS_HZ.

    A ripple in the bass is the room's, which scenes must play. In the treble it is the equipment's.
    """
    steps = np.arange(bands)
    widths = np.interp(np.log(THIRDS_HZ[:bands]), np.log([500, 1500]), [2.0, 0.3])
    near = np.exp(-0.5 * ((steps[:, None] - steps) / widths[:, None]) ** 2)
    return near / near.sum(1, keepdims=True)


def at_unit_energy(recording: Recording) -> tuple[Recording, float]:
    """The recording as a `Target` holds it, and the level in dB that was taken from it."""
    rate, samples = recording.rate, recording.aligned()
    size = np.linalg.norm(samples[0])
    missing = max(int(_SHORTEST_S * rate) - samples.shape[1], 0)
    samples = np.pad(samples / size, ((0, 0), (0, missing)))
    scaled = replace(recording, samples=samples, onset_frame=int(LEAD_S * rate), capsules=None)
    return scaled, float(20 * np.log10(size))


def channel_colours_db(recording: Recording) -> Array:
    """(channels, BANDS_HZ): each channel's reverberation beside the first's, until the noise.

    Its level in the spatial band is left out, since the network's gains hold that.
    """
    rate, samples = recording.rate, recording.aligned()
    octaves = band_bank(BANDS_HZ, 1, rate)
    usable = BandDecays.measure(samples[0], octaves).usable
    rest = split_direct(samples, rate)[1]
    energies = np.stack([(octaves.energies(x).astype(float) * usable).sum(1) for x in rest])
    rest = rest[:, : max(usable.sum(1).max() * octaves.hop, rate // 50)]
    middle = (band_pass(rest, rate, *recording.spatial_band_hz) ** 2).sum(1, keepdims=True)
    levels_db = decibels(energies + 1e-30) - decibels(middle + 1e-30)
    gains_db = np.clip(levels_db - levels_db[0], -40, 20)
    return np.pad(gains_db, ((0, 0), (0, len(BANDS_HZ) - gains_db.shape[1])), "edge")
