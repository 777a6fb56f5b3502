"""A fitted room's model of its recording, from the kernel that plays its network in scenes."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.ambisonics.conventions import order_of
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.render.impulse import impulse_scene, measured_scene
from xrverb.render.offline import render
from xrverb.rooms.fitted.reverb import FittedReverb
from xrverb.rooms.fitted.specular import place_response
from xrverb.rooms.fitted.survey import SurveyedReverb
from xrverb.rooms.room import Room

_LENGTH_IN_DECAYS = 1.5
"""90 dB of the slowest octave, so that a meter finds silence at the end."""
_SHORTEST_S, _LONGEST_S = 0.5, 60.0


def room_response(room: Room) -> tuple[Array, int]:
    """Samples (frames, channels) at the recording's level, with the direct sound; and its rate.

    A room that was fitted to an array's capsules gives those capsules.
    """
    reverb = room.reverb
    if reverb is None:
        raise InputError("it was not fitted to a recording. Put it in a scene, and use that.")
    rate, frames = reverb.sample_rate, response_frames(reverb)
    if room.model == "sdn" and room.scattering is not None:
        order = order_of(reverb.channels) if reverb.ambisonic else 0
        scene = replace(measured_scene(room), sample_rate=rate)
        scene = replace(impulse_scene(scene), duration=frames / rate)
        heard = render(scene, output=f"ambix{order}" if order else "mono")
        return heard * 10 ** (room.scattering.level_db / 20), rate
    if isinstance(reverb, SurveyedReverb):
        samples = place_response(reverb, reverb.places[0], frames, as_recorded=True)
        return samples.T.astype(np.float32), rate
    return fdn_response(reverb.measured.at_rate(rate), frames), rate


def response_frames(reverb: FittedReverb | SurveyedReverb) -> int:
    seconds = min(max(LEAD_S + _LENGTH_IN_DECAYS * reverb.tail_s, _SHORTEST_S), _LONGEST_S)
    return int(seconds * reverb.sample_rate)
