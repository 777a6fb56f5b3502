"""From a survey and its fitted networks to a room's reverberation."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.bands import split_bands
from xrverb.acoustics.measures.decay import LEAD_S, T30_DB, decay_time_s, schroeder_integral
from xrverb.acoustics.measures.spatial import SPATIAL_BAND_HZ, spatial_parts
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.fit.analytic.design import Design
from xrverb.fit.places.balance import band_count, extended
from xrverb.fit.places.place import Place
from xrverb.fit.places.survey import Survey
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import BANDS_HZ, Position
from xrverb.rooms.fitted.specular import place_response
from xrverb.rooms.fitted.survey import MeasuredPlace, SurveyedReverb
from xrverb.rooms.fitted.upmix import in_ambix

_LONGEST_RESPONSE_S = 30.0


def assembled(
    survey: Survey, field: Design, local: dict[int, Design], size_m: Position | None
) -> SurveyedReverb:
    """`local` has the places' own networks, by their index in the survey."""
    first = survey.places[0].recording
    places = [_measured(survey.places[k], survey.image_gains[k], x) for k, x in local.items()]
    true_to_hz = first.spatial_band_hz[1] if first.spatial_band_hz != SPATIAL_BAND_HZ else None
    reverb = SurveyedReverb(
        images=survey.images,
        field=timed_to_direct(field.network),
        levels=survey.levels,
        places=tuple(places),
        ambisonic=first.ambisonic,
        decay_times_s=np.zeros(len(BANDS_HZ) - 1),
        tail_s=0.0,
        aliased_from_hz=true_to_hz,
        size_m=size_m,
    )
    if first.ambisonic:
        places[0] = _aimed(reverb, local[0].target.recording.samples, first.spatial_band_hz)
    times_s, tail_s = decay_times_s(_first_channel(reverb), first.rate)
    return replace(reverb, places=tuple(places), decay_times_s=times_s[1:], tail_s=tail_s)


def decay_times_s(response: Array, rate: int) -> tuple[Array, float]:
    """T30 by BANDS_HZ of (frames,), and the time that the slowest octave takes to fall 60 dB."""
    power = split_bands(response, rate, BANDS_HZ[: band_count(rate)]) ** 2
    decays = schroeder_integral(power) + 1e-300
    times_s = extended(np.array([decay_time_s(decay, rate, *T30_DB) for decay in decays]), 0.01)
    return times_s, float((decays > 1e-6 * decays[:, :1]).sum(1).max() / rate)


def ringing_frames(network: FittedFdn) -> int:
    return int(min(1.2 * network.longest_decay_s + 0.3, _LONGEST_RESPONSE_S) * network.sample_rate)


def timed_to_direct(network: FittedFdn) -> FittedFdn:
    """Its gains are rounded to single precision, as they play, which halves the room's file."""
    lead_s = int(LEAD_S * network.sample_rate) / network.sample_rate
    return replace(
        network,
        tap_delays_s=network.tap_delays_s - lead_s,
        input_delays_s=np.maximum(network.input_delays_s - lead_s, 0),
        tap_gains=network.tap_gains.astype(np.float32).astype(float),
        output_gains=network.output_gains.astype(np.float32).astype(float),
    )


def _measured(place: Place, image_gains: Array, design: Design) -> MeasuredPlace:
    target, colour_db = design.target, design.colour.settings_db.copy()
    colour_db[:, -1] += target.level_db
    direct = target.specular[:, int(LEAD_S * target.recording.rate)]
    (sx, sy, sz), (mx, my, mz) = place.source.tolist(), place.mic.tolist()
    return MeasuredPlace(
        (sx, sy, sz),
        (mx, my, mz),
        timed_to_direct(design.network),
        image_gains,
        replace(design.colour, settings_db=colour_db),
        design.direct_gains * direct / direct[0],
    )


def _first_channel(reverb: SurveyedReverb) -> Array:
    """The first place's reverberation, without its colour."""
    network = reverb.places[0].network
    return fdn_response(
        in_ambix(network, False, 0).at_rate(network.sample_rate), ringing_frames(network)
    )[:, 0]


def _aimed(reverb: SurveyedReverb, recorded: Array, band_hz: tuple[float, float]) -> MeasuredPlace:
    """The first place, with the direct gains that make its model point as the recording does."""
    place, rate = reverb.places[0], reverb.sample_rate

    def pointing(response: Array) -> Array:
        direct = spatial_parts(response, rate, band_hz)[0]
        return direct @ direct[0] / (direct[0] @ direct[0] + 1e-300)

    for _ in range(3):
        miss = pointing(recorded) - pointing(place_response(reverb, place, rate // 100, True))
        place = replace(place, direct_gains=place.direct_gains + miss)
    return place
