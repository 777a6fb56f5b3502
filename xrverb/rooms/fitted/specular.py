"""What a scene plays between two still places in a surveyed room, without the engine."""

import numpy as np
from numpy.typing import ArrayLike

from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.ambisonics.conventions import order_of
from xrverb.ambisonics.harmonics import harmonics
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.rooms.air import AIR_STEP_SQRT_M, AIR_STEPS, air_table
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.images import FittedImages
from xrverb.rooms.fitted.levels import FittedLevels
from xrverb.rooms.fitted.survey import MeasuredPlace, SurveyedReverb
from xrverb.rooms.plan import RoomPlan

_RINGING_S = 0.03
"""By now the filters of air and walls have died away."""
_SINC_FRAMES = 8


def specular_paths(
    images: FittedImages, gains: Array, source: ArrayLike, listener: ArrayLike, rate: int
) -> tuple[Array, Array]:
    """Pulses (paths, frames) and their directions (paths, 3), for a source of unit gain at 1 m.

    The first is the direct sound, at LEAD_S. `gains` (images,) stand in for the images' own.
    """
    from scipy.signal import sosfilt

    offset_m, played = np.subtract(source, listener), images.played(source, listener, gains)
    distance_m, walls = float(np.linalg.norm(offset_m)), images.at_rate(rate).sos[played.indices]
    lengths_m = np.append(distance_m, played.lengths_m)
    delays_frames = int(LEAD_S * rate) + (lengths_m - distance_m) / SPEED_OF_SOUND_M_S * rate
    offsets = np.arange(int(delays_frames.max() + _RINGING_S * rate)) - delays_frames[:, None]
    window = np.cos(np.pi / 2 * np.clip(offsets / _SINC_FRAMES, -1, 1)) ** 2
    pulses = (
        (np.append(1.0, gains[played.indices]) / lengths_m)[:, None] * np.sinc(offsets) * window
    )
    for path, length_m in enumerate(lengths_m):
        step = min(round(length_m**0.5 / AIR_STEP_SQRT_M), AIR_STEPS - 1)
        wall = walls[path - 1] if path else np.zeros((0, 6))
        pulses[path] = sosfilt(np.vstack([air_table(rate)[step], wall]), pulses[path] + 1e-100)
    return pulses, np.vstack([offset_m / distance_m, played.directions])


def highpass_sos(rate: int) -> Array:
    """What a scene puts before a network."""
    from scipy.signal import butter

    return butter(2, RoomPlan.highpass_hz, "highpass", fs=rate, output="sos")


def place_response(
    reverb: SurveyedReverb, place: MeasuredPlace, frames: int, as_recorded: bool = False
) -> Array:
    """(channels, frames) with the direct sound at LEAD_S, through the place's colour.

    `as_recorded` gives the direct sound the gains that the microphone gave it.
    """
    from scipy.signal import sosfilt

    network, rate = place.network, place.network.sample_rate
    pulses, directions = specular_paths(
        reverb.images, place.image_gains, place.source, place.mic, rate
    )
    if reverb.ambisonic:
        gains = harmonics(directions, order_of(len(place.direct_gains)))
        gains[0] = place.direct_gains if as_recorded else gains[0]
        specular = gains.T @ pulses
    else:
        channels = zip(network.output_filters.sos(), place.direct_gains, strict=True)
        specular = np.array([sosfilt(sos, gain * pulses.sum(0)) for sos, gain in channels])
    return sosfilt(place.colour.sos()[0], _with_network(specular, network, frames) + 1e-100)


def field_response(
    images: FittedImages,
    field: FittedFdn,
    levels: FittedLevels,
    source: Array,
    listener: Array,
    frames: int,
) -> Array:
    """(1 or 4, frames) at a place that is far from any that has its own network."""
    image_gain, field_gain = levels.gains(source, listener)
    gains = image_gain * images.gains
    pulses, directions = specular_paths(images, gains, source, listener, field.sample_rate)
    specular = harmonics(directions, order_of(len(field.output_gains))).T @ pulses
    return field_gain * _with_network(specular / field_gain, field, frames)


def _with_network(specular: Array, network: FittedFdn, frames: int) -> Array:
    from scipy.signal import sosfilt

    rate = network.sample_rate
    lead = int(LEAD_S * rate)
    residual = fdn_response(network.at_rate(rate), frames - lead).T.astype(float)
    response = np.pad(sosfilt(highpass_sos(rate), residual + 1e-100), ((0, 0), (lead, 0)))
    response[:, : specular.shape[1]] += specular[:, :frames]
    return response
