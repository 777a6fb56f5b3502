"""Gives a recording its positions: those that were stated, or else the likeliest."""

import warnings

import numpy as np

from xrverb.acoustics.measures.spatial import angle_deg
from xrverb.acoustics.recordings.recording import Recording
from xrverb.errors import InputWarning
from xrverb.files.coordinates import angles_deg
from xrverb.fit.placement import Placement
from xrverb.fit.places.balance import Balance
from xrverb.fit.places.distance import estimated_distance
from xrverb.fit.places.place import Place, direct_direction
from xrverb.rooms.fitted.survey import NEAREST_M

_DIRECTION_ERROR_DEG, _POSITION_ERROR_M = 25.0, 0.4
"""What a microphone, and two positions that are each 20 cm out, may do to a direction."""


def located(recording: Recording, placement: Placement) -> tuple[Place, str | None]:
    """The place, and a sentence on what was assumed. Without positions the mic is at the origin."""
    if placement.source and placement.mic:
        place = Place(recording, np.array(placement.source), np.array(placement.mic))
        if doubt := contradiction(place):
            message = f"{recording.name}: {doubt} Give --source and --mic in the microphone's axes."
            warnings.warn(message, InputWarning, stacklevel=2)
        return place, None
    distance_m, assumed = placement.distance_m, None
    if distance_m is None and (recording.distance_m or 0) >= NEAREST_M:
        distance_m = recording.distance_m
        assumed = f"The loudspeaker was {distance_m:.2f} m away, as the file's loopback measured."
    if distance_m is None:
        distance_m, evidence = estimated_distance(recording, Balance.measure(recording))
        assumed = (
            f"Assumed that the loudspeaker was {distance_m:g} m away, from {evidence}. "
            "If you know better, give --distance."
        )
    return Place(recording, distance_m * direct_direction(recording), np.zeros(3)), assumed


def contradiction(place: Place) -> str | None:
    """How the direct sound's direction contradicts the positions, if it does."""
    if not (place.recording.ambisonic and place.balance.has_direct):
        return None
    heard, stated = direct_direction(place.recording), place.source - place.mic
    live = np.abs(place.recording.samples[[3, 1, 2]]).max(1) > 0
    allowed_deg = _DIRECTION_ERROR_DEG + np.degrees(np.arctan(_POSITION_ERROR_M / place.distance_m))
    if angle_deg(heard * live, stated * live) <= allowed_deg:
        return None
    first, second = (
        "azimuth {:z.0f}°, elevation {:z.0f}°".format(*angles_deg(x)) for x in (heard, stated)
    )
    return f"its direct sound comes from {first}, but its positions put the source at {second}."


def warn_without_direct_sound(place: Place) -> None:
    if not place.balance.has_direct:
        warnings.warn(
            f"{place.recording.name} has little or no direct sound, perhaps because it was cut off "
            "or the source was hidden. In scenes, the reverberation's level comes from "
            "diffuse-field theory instead; --size makes that more exact.",
            InputWarning,
            stacklevel=2,
        )
