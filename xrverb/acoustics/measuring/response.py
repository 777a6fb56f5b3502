"""From a take and the sweep that was played to the response of every channel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xrverb.acoustics.measures.bands import octave_centres_hz, split_bands
from xrverb.acoustics.measures.decay import decay_range
from xrverb.acoustics.measures.onset import onset_frame
from xrverb.acoustics.measuring import levels
from xrverb.acoustics.measuring.deconvolution import EARLY_S, Deconvolver, early_responses
from xrverb.acoustics.measuring.played import Played
from xrverb.acoustics.measuring.repeats import combine
from xrverb.acoustics.measuring.search import NEEDED_BAND_HZ
from xrverb.acoustics.measuring.take import Take
from xrverb.acoustics.measuring.timing import drift_of_one_sweep, drift_of_repeats, lag_between
from xrverb.acoustics.measuring.vetting import usable_sweeps
from xrverb.acoustics.recordings.capsules import channels_in_words
from xrverb.acoustics.recordings.faults import warn_of
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.errors import InputError

_LEAD_S = 0.05  # kept before the direct sound
_SHORTEST_S, _LONGEST_S = 0.25, 30.0
_DEAD_POWER = 1e-3  # of the strongest channel's
_FARTHEST_M = 150.0


class Loop(NamedTuple):
    """What a loopback channel shows."""

    latency_s: float  # from the sweep's place in its file to its place in the take
    distance_m: float  # that the sound went after that


@dataclass(frozen=True)
class Measurement:
    samples: Array  # float32 (channels, frames): the take over the sweep, at their own levels
    rate: int
    reference: int  # the channel by which it was judged
    band_hz: tuple[float, float]
    sweeps: int
    drift: float | None  # the share by which the recorder's clock was fast, if that showed
    peak: float  # of the take, during the sweeps
    distortion: float
    clipped: bool
    spoilt_by: str | None  # a fault that no repeat was free of
    loop: Loop | None


def measure_response(
    take: Take,
    played: Played,
    loopback: int | None = None,
    advance: Callable[[float, float], None] = lambda done, total: None,
) -> Measurement:
    """`loopback` is the index of a channel that was wired to the output. It is left out.

    What cannot be used raises InputError, and a fault of the take gives an InputWarning.
    """
    rate, microphones = take.rate, [x for x in range(take.channels) if x != loopback]
    power = take.power[microphones]
    reference = int(np.argmax(power >= _DEAD_POWER * power.max()))
    channel = take.channel(microphones[reference])
    if not played.rises:
        warn_of(take.path, "is of a falling sweep, so distortion stays in the response.")

    cable = None if loopback is None else take.channel(loopback)
    arrivals, spoilt_by = usable_sweeps(take, channel, cable, played)
    arrivals, known_drift = _timed(channel, cable, rate, arrivals, played)
    drift = known_drift or 0.0
    arrivals, length = _with_room_for_the_tail(arrivals, take, played)
    lead = round(_LEAD_S * rate)
    whole = _combined(Deconvolver(played, rate, drift, 0, length), channel, arrivals, rate)
    deconvolver = Deconvolver(played, rate, drift, lead, length := _useful_frames(whole, rate))
    distortion = np.median([levels.distortion(channel, rate, x, played, drift) for x in arrivals])

    first = round(arrivals[0]) - deconvolver.before
    parts = take.each_channel(microphones, first, round(arrivals[-1]) + deconvolver.after)
    samples = np.zeros((len(microphones), lead + length), np.float32)
    clipped, peak = np.zeros(take.channels, int), 0.0
    for index, part in enumerate(parts):
        samples[index] = _combined(deconvolver, part, arrivals - first, rate)
        clipped[microphones[index]] = levels.clipped_samples(part)
        peak = max(peak, float(np.abs(part).max()))
        advance(index + 1, len(microphones))
    if clipped.any() and spoilt_by != "clipping":
        warn_of(
            take.path,
            f"is clipped in {clipped.sum()} samples, on {channels_in_words(clipped > 0)}. "
            + levels.LOWER_THE_GAIN,
        )
    loop = None if cable is None else _loop(take, cable, played, arrivals[0], drift)
    return Measurement(
        samples,
        rate,
        reference,
        played.band_hz(rate),
        sweeps=len(arrivals),
        drift=known_drift,
        peak=peak,
        distortion=float(distortion),
        clipped=bool(clipped.any()) or spoilt_by == "clipping",
        spoilt_by=spoilt_by,
        loop=loop,
    )


def _combined(deconvolver: Deconvolver, channel: Array, arrivals: Array, rate: int) -> Array:
    return combine([deconvolver.response(channel, arrival) for arrival in arrivals], rate)


def _timed(
    channel: Array, cable: Array | None, rate: int, arrivals: Array, played: Played
) -> tuple[Array, float | None]:
    """The frame of each sweep's direct sound, aligned to a fraction, and the clock's drift."""
    early = early_responses(channel, rate, arrivals, played)
    arrivals = arrivals + [lag_between(x, early[0], rate).frames for x in early]
    # A few frames that are lost between repeats pass for drift, so a cable is asked first.
    wired = [] if cable is None else early_responses(cable, rate, arrivals[:1], played)
    drift = drift_of_one_sweep(wired[0], rate, played) if wired else None
    if drift is None:
        drift = drift_of_repeats(arrivals / rate, played)
    if drift is None:
        drift = drift_of_one_sweep(early[0], rate, played)
    if drift and abs(drift) * played.seconds * rate < 0.05:  # one clock, and no need to resample
        drift = 0.0
    response = combine(early_responses(channel, rate, arrivals, played, drift or 0.0), rate)
    return arrivals + onset_frame(response, rate) - round(EARLY_S * rate), drift


def _with_room_for_the_tail(arrivals: Array, take: Take, played: Played) -> tuple[Array, int]:
    """The arrivals, less a last one that the take's end cuts short, and the frames that follow."""
    last_needed_s = played.time_s(np.array(NEEDED_BAND_HZ)).max()
    spacings_s = np.r_[np.diff(arrivals) / take.rate, np.diff(played.starts_s), np.inf]
    # The next sweep's harmonics come out ahead of it, and the strong ones by under half its length.
    room_s = min(spacings_s.min() - played.seconds / 2, played.clear_s, _LONGEST_S)
    left_s = (take.frames - arrivals) / take.rate - last_needed_s
    if len(arrivals) > 1 and left_s[-1] < 0.5 * min(room_s, spacings_s.min() - played.seconds):
        arrivals, left_s = arrivals[:-1], left_s[:-1]
    return arrivals, round(max(min(room_s, left_s[-1]), _SHORTEST_S) * take.rate)


def _useful_frames(response: Array, rate: int) -> int:
    """The slowest octave's decay, and enough noise after it to be measured."""
    bands = (split_bands(response, rate, [hz])[0] for hz in octave_centres_hz(rate))
    decay = max(decay_range(band**2, rate).end_frame for band in bands)
    return min(round(1.6 * decay + 0.5 * rate), len(response))


def _loop(take: Take, cable: Array, played: Played, arrival: float, drift: float) -> Loop | None:
    rate = take.rate
    lead = round(_FARTHEST_M / SPEED_OF_SOUND_M_S * rate)
    deconvolver = Deconvolver(played, rate, drift, lead, lead)
    power = deconvolver.response(cable, arrival) ** 2
    peak, near = int(power.argmax()), rate // 500
    if not power[max(peak - near, 0) : peak + near].sum() > 0.9 * power.sum():
        doubt = "does not hold the bare sweep"
    elif (ahead := lead - onset_frame(np.sqrt(power), rate)) < 1:
        doubt = "is not ahead of the microphone"
    else:
        since_s = (arrival - lead + peak) / rate - played.starts_s
        return Loop(float(min(since_s, key=abs)), ahead / rate * SPEED_OF_SOUND_M_S)
    warn_of(take.path, f"gives no distance: its loopback {doubt}. Check the cable and --loopback.")
    return None


def checked_loopback(number: int | None, channels: int, subject: object) -> int | None:
    """The index of a channel that is counted from 1."""
    if number is not None and not (1 <= number <= channels > 1):
        raise InputError(
            f"--loopback is {number}, and {subject} has {channels} in all. The loopback is one of "
            "those channels, counted from 1, and the microphone needs another."
        )
    return None if number is None else number - 1
