"""Relates a network that models a whole recording to its direct sound, for scenes to play."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.bands import split_bands
from xrverb.acoustics.measures.decay import decibels
from xrverb.ambisonics.arrays import MicrophoneArray
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.fit.placement import Placement
from xrverb.fit.places.assembly import decay_times_s, ringing_frames
from xrverb.fit.places.balance import band_count, extended, impulse_energies
from xrverb.fit.places.locating import warn_without_direct_sound
from xrverb.fit.places.place import Place
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import BANDS_HZ, FittedReverb, usual_volume_m3


def calibrated(
    network: FittedFdn, place: Place, placement: Placement, array: MicrophoneArray | None = None
) -> FittedReverb:
    """The reverberation of `network`, whose direct sound comes at once."""
    rate, balance, frames = network.sample_rate, place.balance, ringing_frames(network)
    ambisonic = place.recording.ambisonic and array is None and len(network.output_gains) > 1
    zeros, positions = np.zeros(len(BANDS_HZ)), (placement.source, placement.mic)
    reverb = FittedReverb(network, ambisonic, 0.0, zeros, 1.0, zeros[1:], 0.0, array, *positions)
    response = _in_scenes(reverb, frames)
    times_s, tail_s = decay_times_s(response, rate)

    size_m = placement.size_m
    volume_m3 = float(np.prod(size_m)) if size_m else usual_volume_m3(balance.middle_s)
    warn_without_direct_sound(place)
    wanted_db = balance.diffuse_db(volume_m3)
    wanted_db += (
        balance.excess_db(volume_m3) if balance.has_direct else decibels(place.distance_m**2)
    )
    for _ in range(3):  # neighbouring octaves overlap, so one correction is not enough
        energies = (split_bands(response, rate, BANDS_HZ[: band_count(rate)]) ** 2).sum(1)
        misses_db = decibels(energies / impulse_energies(rate)) - wanted_db[: len(energies)]
        colour_db = reverb.colour_db + extended(misses_db, 0.0)
        reverb = replace(reverb, colour_db=np.maximum(colour_db, colour_db.max() - 60))
        response = _in_scenes(reverb, frames // 2)
    return replace(reverb, distance_m=place.distance_m, decay_times_s=times_s[1:], tail_s=tail_s)


def _in_scenes(reverb: FittedReverb, frames: int) -> Array:
    return fdn_response(reverb.network(reverb.sample_rate, 0), frames)[:, 0]
