"""Sets a loudspeaker's colour aside, by giving one response the smooth spectrum of another."""

from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.bands import split_bands, third_octave_centres_hz
from xrverb.acoustics.measures.decay import decibels
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.design.equalizer import equalizer_sos

_WIDEST_DB = 40.0


def recoloured(response: Recording, like: Recording) -> Recording:
    """Through the one minimum-phase filter that matches their first channels, by half octave."""
    from scipy.signal import sosfilt

    response = response.at_rate(rate := like.rate)
    centres_hz = third_octave_centres_hz(rate, 60, 20_000)
    wanted_db, got_db = (
        decibels((split_bands(x.aligned()[0], rate, centres_hz, 2) ** 2).sum(1))
        for x in (like, response)
    )
    middle_db = np.median(wanted_db - got_db)
    gains_db = np.clip(wanted_db - got_db, middle_db - _WIDEST_DB, middle_db + _WIDEST_DB)
    sos = equalizer_sos(centres_hz, gains_db, rate)
    return replace(response, samples=sosfilt(sos, response.samples + 1e-100))
