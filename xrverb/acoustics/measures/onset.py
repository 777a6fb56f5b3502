"""Where a response's direct sound begins. Every measure and every fit takes its onset from here."""

from typing import NamedTuple

import numpy as np

from xrverb.acoustics.measures.decay import LEAD_S, block_power
from xrverb.dsp.units import Array

_LONGEST_RISE_S = 0.3
"""From the onset to the peak. A sweep's distortion products lie further ahead."""
_BLOCK_S = 0.001
_NOISE_PEAKS = 5.0
"""In standard deviations: what noise alone does not reach."""
_SILENCE = 1e-4
"""Of the peak: the least that is taken for the noise."""
_CLICK_GAP_S = 0.02
"""A room seldom stays quiet for so long after a direct sound that is weaker than its echo."""
_DOUBTFUL_GAP_S = 0.004
_LONE_PEAK_GAP_S = 0.05


class Onset(NamedTuple):
    frame: int
    click_frame: int | None = None
    """The start of an earlier sound that was passed over."""
    rival_frame: int | None = None
    """A later arrival, after a silence, that may be the true direct sound."""


def find_onset(channel: Array, rate: int) -> Onset:
    """The first frame of (frames,) within 20 dB of its peak (ISO 3382-1, A.3.4).

    Noise does not count, and nor does a click that the room does not answer.
    """
    size, width = np.abs(channel), int(_BLOCK_S * rate)
    peak = int(size.argmax())
    earliest = max(peak - int(_LONGEST_RISE_S * rate), 0)

    def typical(first: int, end: int) -> float:
        """The median block's root mean square, which single arrivals do not move."""
        part = channel[first:end]
        return float(np.median(block_power(part, width)) ** 0.5) if len(part) >= width else np.inf

    noise = min(typical(earliest, peak), typical(len(size) * 9 // 10, len(size)))
    noise = max(noise if np.isfinite(noise) else 0.0, _SILENCE * size[peak])
    threshold = np.clip(_NOISE_PEAKS * noise, size[peak] / 10, size[peak] / 2)
    loud = earliest + np.flatnonzero(size[earliest : peak + 1] >= threshold)
    onset, rival = int(loud[0]), None
    for index in np.flatnonzero(np.diff(loud) >= _DOUBTFUL_GAP_S * rate):
        last, arrival = int(loud[index]), int(loud[index + 1])
        between, gap = typical(last, arrival), int(_CLICK_GAP_S * rate)
        if arrival - last >= gap and between < max(2 * noise, typical(arrival, arrival + gap) / 4):
            onset, rival = arrival, None
        elif between < 2 * noise and size[onset : last + 1].max() < size[peak] / 2:
            rival = arrival
    answer = peak + int(_LONE_PEAK_GAP_S * rate)
    if typical(peak, answer) < 2 * noise and size[answer:].max(initial=0) >= threshold:
        rival = answer + int(np.argmax(size[answer:] >= threshold))
    return Onset(onset, None if onset == loud[0] else int(loud[0]), rival)


def onset_frame(channel: Array, rate: int) -> int:
    return find_onset(channel, rate).frame


def from_onset(samples: Array, rate: int, onset: int | None = None) -> Array:
    """(channels, frames) cut or padded so that the first channel's onset lies at LEAD_S."""
    first = (onset_frame(samples[0], rate) if onset is None else onset) - int(LEAD_S * rate)
    return samples[:, first:] if first >= 0 else np.pad(samples, ((0, 0), (-first, 0)))
