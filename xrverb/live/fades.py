"""The curve of every fade of a dry sound."""

from xrverb.dsp.jit import inline


@inline
def rise(frame: int, frames: int) -> float:
    """From just above 0 at frame 0 to 1 at `frames`, with no corner at either end."""
    share = min((frame + 0.5) / frames, 1.0)
    return share * share * (3.0 - 2.0 * share)
