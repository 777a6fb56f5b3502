"""A feedback delay network at one sample rate, as plain arrays.

Filters are second-order sections in scipy's layout, (b0, b1, b2, 1, a1, a2), in float64.
"""

from dataclasses import dataclass

from xrverb.dsp.units import Array

MOST_FEEDS = 8


@dataclass(frozen=True, eq=False)
class Fdn:
    """A single-input, multiple-output feedback delay network with C outputs and N lines.

    feed f = diffusers[f](feed_sos[f](input))
    tapped[target] = sum of tap_gains * feed[tap_feeds][n - tap_frames]
    s_i[n] = line_sos[i](u_i[n - line_frames[i]])
    u = feedback @ s + tapped[C:]
    output_c = output_sos[c](output_gains[c] @ s + tapped[c])

    Any count but C may be zero.
    """

    feed_sos: Array
    """(F, sections, 6), F at most MOST_FEEDS."""
    diffuser_frames: Array
    """(F, allpasses) integers; 0 leaves that allpass out."""
    diffuser_gains: Array
    """(F, allpasses): g in (z^-M - g) / (1 - g z^-M)."""
    tap_feeds: Array
    """(T,) integers."""
    tap_frames: Array
    """(T,) integers from 0."""
    tap_targets: Array
    """(T,) integers: an output, or C plus a line."""
    tap_gains: Array
    """(T,)."""
    line_frames: Array
    """(N,) integers from 1. A fraction of a frame is an allpass section in line_sos."""
    line_sos: Array
    """(N, sections, 6)."""
    feedback: Array
    """(N, N)."""
    output_gains: Array
    """(C, N)."""
    output_sos: Array
    """(C, sections, 6)."""
