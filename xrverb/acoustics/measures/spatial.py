"""Where the sound of an AmbiX response comes from, and how evenly."""

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.ambisonics.conventions import order_of
from xrverb.ambisonics.harmonics import harmonics, n3d_gains, spiral_directions
from xrverb.dsp.units import Array

SPATIAL_BAND_HZ = (350.0, 5600.0)  # the octaves from 500 Hz to 4 kHz, where microphones are true
PART_NAMES = ("direct", "early", "late")
_PART_ENDS_S = (DIRECT_S, 0.08, 0.5)  # after the onset


def spatial_band_below(true_to_hz: float) -> tuple[float, float]:
    """SPATIAL_BAND_HZ, lowered for a microphone whose directions are true only so far up."""
    return min(SPATIAL_BAND_HZ[0], true_to_hz / 3), min(SPATIAL_BAND_HZ[1], true_to_hz)


def part_end_frames(rate: int) -> list[int]:
    """Where each of PART_NAMES ends, in a response with its onset at LEAD_S."""
    return [int((LEAD_S + seconds) * rate) for seconds in _PART_ENDS_S]


def spatial_parts(
    ambix: Array, rate: int, band_hz: tuple[float, float] = SPATIAL_BAND_HZ
) -> list[Array]:
    """The direct, early and late parts of (channels, frames) with its onset at LEAD_S.

    Each is AmbiX within the band.
    """
    ends = part_end_frames(rate)
    return np.split(band_pass(ambix[:, : ends[-1]], rate, *band_hz), ends[:-1], axis=1)


def covariance(ambix: Array) -> Array:
    """The N3D covariance (channels, channels) of AmbiX (channels, frames), at unit trace."""
    n3d = ambix * n3d_gains(order_of(len(ambix)))[:, None]
    products = n3d @ n3d.T
    return products / (np.trace(products) + 1e-300)


def diffuseness(n3d_covariance: Array) -> float:
    """0 for one plane wave and 1 for a diffuse field (COMEDIE; Epain and Jin, 2016)."""
    values = np.linalg.eigvalsh(n3d_covariance)
    spread = np.abs(values - values.mean()).sum() / (values.mean() + 1e-300)
    return float(1 - spread / (2 * len(values) - 2))


def intensity_direction(ambix: Array) -> Array:
    """The unit vector (3,) toward the sound in AmbiX (channels, frames), by mean intensity."""
    toward = ambix[[3, 1, 2]] @ ambix[0]
    length = np.linalg.norm(toward)
    return toward / length if length else np.array([1.0, 0.0, 0.0])


def _steering(directions: Array, channels: int) -> Array:
    order = order_of(channels)
    return harmonics(directions, order) * n3d_gains(order) / np.sqrt(channels)


def steered_power(n3d_covariance: Array, directions: Array) -> Array:
    """The power (...,) of a plane-wave beam toward each of the unit vectors (..., 3)."""
    steering = _steering(directions, len(n3d_covariance))
    return np.sum(steering @ n3d_covariance * steering, axis=-1)


def music_spectrum(n3d_covariance: Array, directions: Array) -> Array:
    """The MUSIC pseudo-spectrum (...,) of one source, at unit vectors (..., 3) (Schmidt, 1986)."""
    noise_space = np.linalg.eigh(n3d_covariance)[1][:, :-1]
    return 1 / (steered_power(noise_space @ noise_space.T, directions) + 1e-15)


def music_direction(n3d_covariance: Array) -> Array:
    """The unit vector (3,) of the MUSIC peak for one source, to within 0.01 degrees."""
    candidates = grid = spiral_directions(2000)
    for radius in (0.1, 0.01, 0.001, 0.0):
        best = candidates[music_spectrum(n3d_covariance, candidates).argmax()]
        candidates = best + radius * grid
        candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    return best


def angle_deg(first: Array, second: Array) -> float:
    """The angle between two vectors (3,)."""
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second)))
