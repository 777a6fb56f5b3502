"""Choose the sweeps of a take that can be used, and warn of what is wrong with the others."""

import numpy as np

from xrverb.acoustics.measures.bands import octave_centres_hz, split_bands
from xrverb.acoustics.measures.decay import block_power
from xrverb.acoustics.measuring import levels
from xrverb.acoustics.measuring.deconvolution import Deconvolver, early_responses
from xrverb.acoustics.measuring.dropouts import clicks_in, dropouts_s
from xrverb.acoustics.measuring.played import Played
from xrverb.acoustics.measuring.search import find_sweeps
from xrverb.acoustics.measuring.take import Take
from xrverb.acoustics.measuring.timing import lag_between
from xrverb.acoustics.recordings.faults import warn_of
from xrverb.dsp.units import Array

_MANY_CLICKS = 3
_SWELL_BLOCK_S = 0.1
_LEAST_SWELL = 30.0  # in power, over the quietest block before


def usable_sweeps(
    take: Take, channel: Array, cable: Array | None, played: Played
) -> tuple[Array, str | None]:
    """The frames at which they arrive in a channel, and any fault that none of them is free of."""
    rate, arrivals = take.rate, find_sweeps(take, channel, played)
    early = early_responses(channel, rate, arrivals, played)
    clicks = [clicks_in(channel, arrival, rate, played) for arrival in arrivals]
    breaks = min(sum(not click.answered for click in each) for each in clicks)
    # Dropouts are rare and come at any time. Many breaks in every sweep have another cause.
    at_peaks = breaks >= _MANY_CLICKS and all(click.at_peak for each in clicks for click in each)
    gain_sign = _sign_of_automatic_gain(take, channel, arrivals, early, played)
    if at_peaks or ((breaks or gain_sign) and levels.saturates(channel, rate, arrivals[0], played)):
        warn_of(take.path, f"is clipped, or limited at its peaks. {levels.LOWER_THE_GAIN}")
        return arrivals, "clipping"
    if breaks >= _MANY_CLICKS and gain_sign:
        return arrivals, _warn_of_automatic_gain(take, gain_sign)
    if cable is not None:  # no room answers there, so it also shows the player's dropouts
        for heard, arrival in zip(clicks, arrivals, strict=True):
            heard += clicks_in(cable, arrival, rate, played)
    broken_s = np.array(dropouts_s(clicks, early, rate, played), float) + arrivals / rate
    whole, spoilt_by = np.isnan(broken_s), None
    if not whole.all():
        times = " and ".join(f"{time_s:.1f} s" for time_s in broken_s[~whole])
        outcome = "Only the other sweeps are used" if whole.any() else "No sweep is free of one"
        warn_of(
            take.path,
            f"has a dropout at {times}: samples were lost or silenced. {outcome}. Close other "
            "programs, and avoid wireless links.",
        )
    if whole.any() and not whole.all():
        kept = [early[x] for x in np.flatnonzero(whole)]
        gain_sign = _sign_of_automatic_gain(take, channel, arrivals, kept, played)
    if not whole.any():
        whole[:], spoilt_by = True, "a dropout"
    elif gain_sign:
        spoilt_by = _warn_of_automatic_gain(take, gain_sign)
    elif len(arrivals) == 1 and clicks[0] and _swells(channel, arrivals[0], rate, played):
        spoilt_by = "a bang"
        warn_of(
            take.path,
            f"has a bang at {arrivals[0] / rate + clicks[0][0].time_s:.1f} s, and no other sweep "
            "to take its place. Play three repeats.",
        )
    return arrivals[whole], spoilt_by


def _sign_of_automatic_gain(
    take: Take, channel: Array, arrivals: Array, early: list[Array], played: Played
) -> str | None:
    if dip_db := levels.noise_dip_db(channel, take.rate, arrivals, played):
        return f"its background noise sinks during the sweep by {dip_db:.0f} dB"
    aligned = [np.roll(x, -round(lag_between(x, early[0], take.rate).frames)) for x in early]
    if change_db := levels.gain_change_db(aligned, take.rate):
        return f"its sweeps differ by {change_db:.0f} dB"
    clipped = levels.clipped_samples(channel)  # which also holds the level down
    if not clipped and all(levels.has_precursor(response, take.rate) for response in early):
        return "its level moves during the sweep"
    return None


def _warn_of_automatic_gain(take: Take, sign: str) -> str:
    warn_of(
        take.path,
        f"seems to have automatic gain: {sign}. Decay times will be wrong. Turn off automatic "
        "gain, limiters and noise suppression.",
    )
    return "automatic gain"


def _swells(channel: Array, arrival: float, rate: int, played: Played) -> bool:
    """Whether an octave of the response grows loud again, as a bang makes it."""
    frames = round(max(played.seconds / 2, 2 * _SWELL_BLOCK_S) * rate)
    response = Deconvolver(played, rate, 0.0, 0, frames).response(channel, arrival)
    bands = split_bands(response, rate, octave_centres_hz(rate))
    power = block_power(bands, round(_SWELL_BLOCK_S * rate))
    audible = power > 1e-5 * power.max(axis=1, keepdims=True)
    return bool(np.any(audible & (power > _LEAST_SWELL * np.minimum.accumulate(power, axis=1))))
