"""Which convention the channels of a response seem to be in.

In any sound field the three first-order channels together have the energy of W in AmbiX, twice
that in FuMa and three times that in N3D. Real microphones miss this by a decibel or two, so what
is usual in a measurement counts as well: a source near the horizon and in front, and less
reverberation from above and below than from the sides.
"""

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import LEAD_S, decibels
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.acoustics.measures.spatial import intensity_direction
from xrverb.ambisonics.arrays import PRESETS, MicrophoneArray
from xrverb.ambisonics.conventions import CONVENTIONS, channel_counts, to_ambix
from xrverb.dsp.units import Array

_TRUE_BAND_HZ = (200.0, 2000.0)  # where even a modest microphone has its nominal patterns
_CLEAR_MARGIN = 4.0  # in units of _implausibility
_WRONG_BALANCE_DB = 3.5
_LABELS = {"ambix": "AmbiX", "n3d": "N3D", "fuma": "FuMa"}


class ChannelEvidence:
    """Judges (channels, frames), as the file has them, with the onset at LEAD_S."""

    def __init__(self, samples: Array, rate: int) -> None:
        self.channels = len(samples)
        start = samples[:4, : rate // 2]
        self._middle = band_pass(start, rate, *_TRUE_BAND_HZ)
        self._direct_frames = int((LEAD_S + DIRECT_S) * rate)
        self._late_bass = band_pass(start, rate, 100, 400)[:, 4 * self._direct_frames :]
        self._late_treble = band_pass(start, rate, 1000, 3500)[:, 4 * self._direct_frames :]
        self._conventions = [name for name in CONVENTIONS if len(samples) in channel_counts(name)]

    def suggestion(self) -> str:
        """A sentence that names the likeliest --array."""
        if self._conventions and not self._are_capsules():
            best = min(self._conventions, key=self._implausibility)
            return f"The signal suggests {_LABELS[best]}: --array {best}."
        presets = [name for name, x in PRESETS.items() if len(x.positions_m) == self.channels]
        if self.channels == 2:
            return "For a dummy head use --array binaural, and for other stereo --array none."
        if self.channels < 4:
            return "So few channels cannot give directions: use --array none."
        if presets and not self._are_one_signal():
            return f"The signal suggests the capsules of an array: --array {presets[0]}."
        return "The signal suggests separate capsules: give a CSV of them, or --array none."

    def are_ears(self) -> bool:
        """In a room, two ears hear the bass alike and the treble apart, at about one level."""
        if self.channels != 2 or not self._late_bass.size:
            return False
        imbalance_db = np.ptp(decibels(np.sum(self._late_treble**2, axis=1)))
        bass, treble = _likeness(self._late_bass)[0], _likeness(self._late_treble)[0]
        return bool(bass > 0.35 and abs(treble) < 0.2 and imbalance_db < 6)

    def doubt_about_convention(self, convention: str) -> str | None:
        """Why the channels are probably not in this convention, if there is a reason."""
        label = _LABELS[convention]
        if self._are_capsules():
            alike = "nearly the same signal" if self._are_one_signal() else "alike in the bass"
            return (
                f"does not look like {label}: its first four channels are {alike}, as raw capsules "
                f"are and Ambisonic channels are not. Directions will be wrong. {self.suggestion()}"
            )
        best = min(self._conventions, key=self._implausibility)
        excess_db = self._excess_db(convention)
        balance = f"its first-order channels are {excess_db:+.1f} dB from where W puts them"
        if self._implausibility(convention) > self._implausibility(best) + _CLEAR_MARGIN:
            up_deg = np.degrees(np.arcsin(self._direction(convention)[2]))
            return (
                f"does not look like {label}: read so, {balance}, and the source is at "
                f"{up_deg:.0f} degrees of elevation. {self.suggestion()}"
            )
        if abs(excess_db) > _WRONG_BALANCE_DB:
            return f"does not look like {label}: {balance}. Check the gain of each channel."
        return None

    def doubt_about_capsules(self, array: MicrophoneArray) -> str | None:
        """Why the channels are probably not the capsules of this array."""
        can_tell = self._conventions and array.radius_m < 0.1 and self._late_bass.size
        if can_tell and _likeness(self._late_bass).mean() < 0.3:
            return (
                "does not look like the capsules of one array: its channels differ even in the "
                f"bass. It may be encoded already. {self.suggestion()}"
            )
        return None

    def _are_capsules(self) -> bool:
        """Cardioids on a tetrahedron correlate by 2/3 in a diffuse field, and harmonics by 0."""
        power = np.sum(self._late_bass**2, axis=1)
        return bool(_likeness(self._late_bass).min() > 0.35 and power[1:].mean() > 0.45 * power[0])

    def _are_one_signal(self) -> bool:
        return bool(_likeness(self._middle).min() > 0.85)

    def _excess_db(self, convention: str) -> float:
        power = np.sum(to_ambix(self._middle, convention) ** 2, axis=1)
        return float(decibels(power[1:].sum()) - decibels(power[0]))

    def _direction(self, convention: str) -> Array:
        return intensity_direction(to_ambix(self._middle[:, : self._direct_frames], convention))

    def _implausibility(self, convention: str) -> float:
        """Roughly, minus twice the log-likelihood. First-order N3D files are rare."""
        front, _, up = self._direction(convention)
        _, y, z, x = np.sum(to_ambix(self._middle[:, self._direct_frames :], convention) ** 2, 1)
        return (
            (self._excess_db(convention) / 0.9) ** 2
            + 6 * up**2
            + 2 * (1 - front)
            + np.clip(decibels(z) - decibels((x + y) / 2), -3, 3) / 2
            + 1.5 * (convention == "n3d" and self.channels == 4)
        )


def _likeness(samples: Array) -> Array:
    """The correlation of each pair of channels."""
    products = samples @ samples.T
    sizes = np.sqrt(np.diag(products)) + 1e-150
    return (products / np.outer(sizes, sizes))[np.triu_indices(len(samples), 1)]
