"""Adding a field that is fixed in a room, or in the world, to the bus of the turned head."""

from xrverb.ambisonics.rotation import fill_rotation
from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, Floats, floats
from xrverb.dsp.compiler.vectors import Axes, Vector, length
from xrverb.dsp.filters.blocks import GROUP, copy, mix_ramped, set_ramp
from xrverb.engine.layout import END, START
from xrverb.engine.paths import encode


@routine
def update_rotation(
    e: Record, rotation: Record, head_axes: Axes, gain: float, omni_gain: float, wave: Vector
) -> None:
    """W has a gain of its own. It is also heard as a plane wave, whose length is its gain."""
    start, end = floats(rotation.matrix[START]), floats(rotation.matrix[END])
    size, fresh = (e.order + 1) * (e.order + 1) * e.bus_width, rotation.segment != e.segment - 1
    copy(start, end, size)
    (front, left, _), changed = head_axes, fresh
    for k, value in enumerate(front + left + (gain, omni_gain) + wave):
        changed, rotation.made_for[k] = changed or rotation.made_for[k] != value, value
    if changed:
        fill_rotation(end, e.bus_width, e.rotator, head_axes, gain)
        if length(wave):
            for axis in range(3):
                e.directions[axis, 0] = wave[axis] / length(wave)
            encode(e)
            for channel in range(e.bus_width):
                end[channel] = e.encoded[0, channel] * length(wave)
        end[0] = omni_gain if omni_gain != gain else end[0]
    copy(start, end, size * fresh)
    rotation.segment = e.segment


@routine
def add_rotated(e: Record, rotation: Record, field: Floats, given: int, channels: int) -> None:
    """From the `given` first channels. Those of the bus above `channels` stay as they are."""
    ramps, e.bus_used_frame = floats(e.ramps), e.clock + e.frames
    start, end = floats(rotation.matrix[START]), floats(rotation.matrix[END])
    channels = min(channels, (e.order + 1) * (e.order + 1))
    given = min(given, channels)
    for first in range(0, given, LANES):
        inputs, lanes = min(LANES, given - first), field + first // LANES * GROUP
        for part in range(0, channels, LANES):
            for k in range(inputs):
                at = (first + k) * e.bus_width + part
                set_ramp(ramps, k, start + at, end + at, e.frames)
            mix_ramped(floats(e.bus) + part // LANES * GROUP, lanes, inputs, ramps, e.frames)
