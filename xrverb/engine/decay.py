"""Telling from its energy when a network has died away, so that it can sleep."""

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.records import Record

_SILENT_SHARE = 1e-10
_PEAK_MEMORY_S = 0.25


@inline
def follow_decay(e: Record, decay: Record, energy: float, fed: bool) -> None:
    """Count the frames for which it has been 100 dB below the peak of its latest sound."""
    pole = 1.0 - e.frames / (e.rate * _PEAK_MEMORY_S) if fed else 1.0
    decay.peak = max(energy, decay.peak * pole)
    audible = fed or energy > _SILENT_SHARE * decay.peak
    decay.quiet_frames = 0 if audible else decay.quiet_frames + e.frames
