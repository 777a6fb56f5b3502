"""What one or several recordings say of their room: its image sources and its expected field."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xrverb.ambisonics.harmonics import harmonics
from xrverb.dsp.units import Array
from xrverb.fit.places.balance import USUAL_DIRECTIVITY_DB, directivity_share
from xrverb.fit.places.box_images import box_images
from xrverb.fit.places.colour import Colour, loudspeaker_colour
from xrverb.fit.places.directions import field_covariances
from xrverb.fit.places.echoes import ECHO_BANDS_HZ
from xrverb.fit.places.envelope import Envelope, expected_envelope
from xrverb.fit.places.image_levels import BASS_HZ, local_gains
from xrverb.fit.places.levels import fitted_levels, off_axis_db
from xrverb.fit.places.mirrors import fitted_mirrors
from xrverb.fit.places.place import Place
from xrverb.rooms.box.shoebox import wall_losses_db
from xrverb.rooms.fitted.images import FittedImages
from xrverb.rooms.fitted.levels import FittedLevels
from xrverb.rooms.fitted.reverb import BANDS_HZ, MIDDLE_BANDS, Position, usual_volume_m3
from xrverb.rooms.fitted.specular import specular_paths


@dataclass(frozen=True, eq=False)
class Survey:
    places: Sequence[Place]
    images: FittedImages
    wall_shifts_m: Array | None
    """With a size, how far outward (6,) each wall was found; NaN if it was not."""
    image_gains: Sequence[Array]
    """As heard at each place."""
    colours: Sequence[Colour]
    envelope: Envelope
    levels: FittedLevels
    covariances: Array | None
    """Of the field, if the recordings have directions."""
    off_axis_db: float
    """By which the room was made drier than a recording from off the loudspeaker's axis."""


def surveyed(places: Sequence[Place], size_m: Position | None) -> Survey:
    times_s = np.exp(np.mean([np.log(place.balance.decay_times_s) for place in places], 0))
    middle_s = float(times_s[MIDDLE_BANDS].mean())
    volume_m3 = float(np.prod(size_m)) if size_m else usual_volume_m3(middle_s)
    if size_m:
        share = np.mean([directivity_share(x.balance.excess_db(volume_m3)) for x in places])
        directivity_db, echo_times_s = (
            np.interp(np.log(ECHO_BANDS_HZ), np.log(BANDS_HZ), values)
            for values in (share * USUAL_DIRECTIVITY_DB, times_s)
        )
        reflected = 10 ** (-wall_losses_db(size_m, echo_times_s, ECHO_BANDS_HZ) / 10)
        bass = 10 ** (-wall_losses_db(size_m, np.interp(BASS_HZ, BANDS_HZ, times_s), BASS_HZ) / 10)
        images, shifts_m = box_images(
            places, np.array(size_m), reflected, 10 ** (directivity_db / 10), bass
        )
    else:
        images, shifts_m = fitted_mirrors(places), None
    gains = [local_gains(place, images) for place in places]
    speculars, usual = (
        [_specular(place, images, own) for place, own in zip(places, chosen, strict=True)]
        for chosen in (gains, [images.gains] * len(places))
    )
    colours = [
        loudspeaker_colour(place, specular[0], volume_m3)
        for place, specular in zip(places, speculars, strict=True)
    ]
    envelope, levels_db = expected_envelope(places, speculars, usual, colours, times_s)
    covariances = (
        field_covariances(places, usual, colours) if places[0].recording.ambisonic else None
    )
    # Several recordings sample the directions themselves, and a guessed volume is too rough.
    excess_db = off_axis_db(places[0], volume_m3) if size_m and len(places) == 1 else 0.0
    levels = fitted_levels(places, levels_db + excess_db, middle_s)
    envelope = envelope.lowered(excess_db)
    return Survey(
        places, images, shifts_m, gains, colours, envelope, levels, covariances, excess_db
    )


def _specular(place: Place, images: FittedImages, gains: Array) -> Array:
    """First-order AmbiX."""
    paths = specular_paths(images, gains, place.source, place.mic, place.recording.rate)
    return harmonics(paths[1], 1).T @ paths[0]
