"""Adding a field that is fixed in a room, or in the world, to the bus of the turned head."""

from xrverb.ambisonics.rotation import fill_rotation
from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, Floats, floats
from xrverb.dsp.compiler.vectors import Axes, put
from xrverb.dsp.filters.blocks import GROUP, copy, mix_ramped, set_ramp
from xrverb.engine.layout import END, START


@routine
def update_rotation(e: Record, rotation: Record, head_axes: Axes, gain: float) -> None:
    start, end = floats(rotation.matrix[START]), floats(rotation.matrix[END])
    size, fresh = (e.order + 1) * (e.order + 1) * e.bus_width, rotation.segment != e.segment - 1
    copy(start, end, size)
    (front, left, _), old = head_axes, rotation.made_for
    made_for = front[0], front[1], front[2], left[0], left[1], left[2], gain
    if fresh or made_for != (old[0], old[1], old[2], old[3], old[4], old[5], old[6]):
        put(old, made_for)
        fill_rotation(end, e.bus_width, e.rotator, head_axes, gain)
    copy(start, end, size * fresh)
    rotation.segment = e.segment


@routine
def add_rotated(e: Record, rotation: Record, field: Floats, channels: int) -> None:
    """Rotation mixes channels only within a degree, so those above `channels` stay empty."""
    ramps, e.bus_used_frame = floats(e.ramps), e.clock + e.frames
    start, end = floats(rotation.matrix[START]), floats(rotation.matrix[END])
    channels = min(channels, (e.order + 1) * (e.order + 1))
    for first in range(0, channels, LANES):
        inputs, lanes = min(LANES, channels - first), field + first // LANES * GROUP
        for part in range(0, channels, LANES):
            for k in range(inputs):
                at = (first + k) * e.bus_width + part
                set_ramp(ramps, k, start + at, end + at, e.frames)
            mix_ramped(floats(e.bus) + part // LANES * GROUP, lanes, inputs, ramps, e.frames)
