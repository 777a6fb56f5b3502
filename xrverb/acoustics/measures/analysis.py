"""Everything that `xrverb analyze` measures of one response."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xrverb.acoustics.measures import spatial
from xrverb.acoustics.measures.bands import band_edges_hz, band_pass, octave_centres_hz
from xrverb.acoustics.measures.decay import LEAD_S, decay_range, hidden_energy
from xrverb.acoustics.measures.density import echo_density
from xrverb.acoustics.measures.iso3382 import band_measures, direct_to_reverberant_db, split_direct
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array
from xrverb.files.coordinates import angles_deg

_DENSITY_S = 0.5
_MIXED_DENSITY = 0.9


@dataclass(frozen=True)
class Analysis:
    """Measures of the first channel and, for Ambisonics, of direction. NaN is not measurable."""

    bands_hz: tuple[float, ...]
    octaves: dict[str, list[float]]  # by measure, a value for each band
    broadband: dict[str, float]  # over all those bands together
    density_times_s: Array  # after the onset
    echo_density: Array
    directions_deg: dict[str, tuple[float, float]]  # the direct sound's, by method
    diffuseness: dict[str, float]  # by part of the response, at first order

    @property
    def mixing_time_s(self) -> float:
        """When the echoes first lie nearly as densely as in noise."""
        mixed = np.flatnonzero(self.echo_density >= _MIXED_DENSITY)
        return float(self.density_times_s[mixed[0]]) if len(mixed) else np.nan

    def middle(self, measure: str) -> float:
        """The mean of the 500 Hz and 1 kHz octaves, which ISO 3382-1 quotes as one figure."""
        return float(np.mean([self.octaves[measure][self.bands_hz.index(hz)] for hz in (500, 1e3)]))

    def as_dict(self) -> dict[str, Any]:
        return {
            "bands_hz": self.bands_hz,
            "octaves": self.octaves,
            "broadband": self.broadband,
            "echo_density": {
                "mixing_time_s": self.mixing_time_s,
                "times_s": self.density_times_s.tolist(),
                "values": self.echo_density.tolist(),
            },
            "direction": {
                method: {"azimuth_deg": azimuth, "elevation_deg": elevation}
                for method, (azimuth, elevation) in self.directions_deg.items()
            },
            "diffuseness": self.diffuseness,
        }


def analyze(recording: Recording) -> Analysis:
    samples, rate = recording.aligned(), recording.rate
    bands_hz = octave_centres_hz(rate)
    edges_hz = [band_edges_hz(hz) for hz in bands_hz]
    bands = [_measures_between(samples[0], rate, *edges) for edges in edges_hz]
    times_s, density = echo_density(samples[0, : int(_DENSITY_S * rate)], rate)
    return Analysis(
        bands_hz,
        {name: [band[name] for band in bands] for name in bands[0]},
        _measures_between(samples[0], rate, edges_hz[0][0], edges_hz[-1][1]),
        times_s - LEAD_S,
        density,
        *(_spatial_measures(recording) if recording.ambisonic else ({}, {})),
    )


def _measures_between(channel: Array, rate: int, low_hz: float, high_hz: float) -> dict[str, float]:
    direct, rest = band_pass(np.stack(split_direct(channel, rate)), rate, low_hz, high_hz)
    power = (direct + rest) ** 2
    usable = decay_range(power, rate)
    return band_measures(power, rate, usable, hidden_energy(power, rate, usable)) | {
        "drr_db": direct_to_reverberant_db(direct, rest, usable),
        "range_db": usable.range_db,
    }


def _spatial_measures(
    recording: Recording,
) -> tuple[dict[str, tuple[float, float]], dict[str, float]]:
    split = spatial.spatial_parts(recording.aligned(), recording.rate, recording.spatial_band_hz)
    parts = dict(zip(spatial.PART_NAMES, split, strict=True))
    directions = {
        "intensity": spatial.intensity_direction(parts["direct"]),
        "music": spatial.music_direction(spatial.covariance(parts["direct"])),
    }
    diffuseness = {
        name: spatial.diffuseness(spatial.covariance(part[:4])) if part.size else np.nan
        for name, part in parts.items()
    }
    angles = {name: angles_deg(x) for name, x in directions.items()}
    return {name: (float(left), float(up)) for name, (left, up) in angles.items()}, diffuseness
