"""A fitted room's model of its recording: what `ir` writes, and what `fit` judges."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.acoustics.measures.spatial import spatial_band_below
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.encoder import encoding_filters, filter_blocks
from xrverb.render.response import response_frames, room_response
from xrverb.rooms.fitted.specular import place_response
from xrverb.rooms.fitted.survey import SurveyedReverb
from xrverb.rooms.room import Room


def heard_recording(room: Room, name: str, place: int = 0) -> Recording:
    """What a scene plays at a measured place, given back the loudspeaker's colour.

    A room from the papers' recipes is judged as they judge it, by its model of the recording.
    """
    reverb = room.reverb
    if not isinstance(reverb, SurveyedReverb) or room.model == "sdn":
        return modelled_recording(room, name)
    samples = place_response(reverb, reverb.places[place], response_frames(reverb))
    played = samples if reverb.ambisonic else samples[:1]
    return Recording.of(played, reverb.sample_rate, reverb.ambisonic, name)


def modelled_recording(room: Room, name: str) -> Recording:
    """In AmbiX where directions are known, and else in the recording's channels."""
    samples, rate = room_response(room)
    reverb = room.reverb
    assert reverb is not None
    if isinstance(reverb, SurveyedReverb) or reverb.array is None:
        return Recording.of(samples.T, rate, reverb.ambisonic, name)
    # The encoder's filters begin before the direct sound, which the network gives at once.
    capsules = np.pad(samples.T, ((0, 0), (int(LEAD_S * rate), 0)))
    filters = encoding_filters(reverb.array, 1, rate)  # no higher order was fitted
    model = Recording.of(np.hstack(list(filter_blocks(filters, [capsules]))), rate, True, name)
    return replace(model, spatial_band_hz=spatial_band_below(reverb.true_to_hz))
