"""Quick fits of known responses, and what they play."""

from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.fit.analytic.design import design_network
from xrverb.fit.calibration import calibrated


def designed(samples, rate, ambisonic=False, **places):
    """The analytic recipe's FittedReverb for (channels, frames)."""
    recording = Recording.of(samples, rate, ambisonic, "room.wav")
    design = design_network(recording, lines=40, reflections=48, seed=0)
    return calibrated(design.at_recorded_level(design.network), recording, **places)


def as_measured(reverb, seconds):
    """(channels, frames)."""
    rate = reverb.measured.sample_rate
    return fdn_response(reverb.measured.at_rate(rate), int(seconds * rate)).T.astype(float)


def in_scenes(reverb, rate, order=0, seconds=1.0, walls=None):
    """(channels, frames)."""
    return fdn_response(reverb.network(rate, order, walls), int(seconds * rate)).T.astype(float)
