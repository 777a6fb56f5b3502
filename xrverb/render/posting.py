"""Filling in one path for a segment, and putting it in its queue."""

import math
from typing import TypeAlias

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, Floats, Lanes, floats, load, prefetch, store
from xrverb.dsp.compiler.vectors import put
from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES
from xrverb.dsp.filters.sections import COEFFICIENTS
from xrverb.dsp.filters.shelves import high_shelf
from xrverb.dsp.units import Array
from xrverb.render.layout import END, MOST_GAINS, PATH, START, VOICE_PATHS, Controls
from xrverb.rooms.air import AIR_STEP_SQRT_M

Tone: TypeAlias = tuple[float, float, float, float]

FLAT = (0.0, 0.0, 0.0, 0.0)
FILTER_RING_S = 0.05
"""A path's filters have died away after this long."""
_NEXT_SOURCE_FLOATS = 2 * VOICE_PATHS * PATH.itemsize // 4
_BUSY_FLOATS = (0, MOST_GAINS, *(PATH.fields[name][1] // 4 for name in ("sections", "segment")))


@inline
def enqueue(c: Controls, queue: int, index: int) -> None:
    c.queues[queue, c.counts[queue]] = index
    c.counts[queue] += 1


@inline
def open_path(c: Controls, queue: int, index: int, line: int) -> Record:
    """Queue a path. It is fresh, with no filters, unless it played in the last segment."""
    path, segment = c.paths[index], c.status[0].segment
    path.fresh, path.segment, path.line = path.segment != segment - 1, segment, line
    if path.fresh:
        _reset_filters(path)
    enqueue(c, queue, index)
    # The same path of the next source is likely to be wanted soon.
    for part in _BUSY_FLOATS:
        prefetch(floats(path.gains), _NEXT_SOURCE_FLOATS + part)
    return path


@routine
def _reset_filters(path: Record) -> None:
    path.tone_frames, path.used_sections = 0, 0
    for k in range(len(path.sections)):
        path.sections[k] = k % COEFFICIENTS == 0


@inline
def held(path: Record, delay_frames: float, doppler: bool) -> float:
    """A delay that, without Doppler, stays as it was when the path began."""
    if doppler or path.fresh:
        path.held_frames = delay_frames
    return path.held_frames


@inline
def set_delay(path: Record, delay_frames: float, longest_frames: float) -> None:
    delay_frames = min(max(delay_frames, SHORTEST_DELAY_FRAMES), longest_frames)
    path.delay_frames[START] = delay_frames if path.fresh else path.delay_frames[END]
    path.delay_frames[END] = delay_frames


@inline
def set_gains(path: Record, first: int, gains: Lanes, onset: float) -> None:
    """Set eight gains. A fresh path starts at `onset` times them: 1 snaps, and 0 fades in."""
    pair = floats(path.gains) + first
    store(pair, 0, gains * onset if path.fresh else load(pair, MOST_GAINS))
    store(pair, MOST_GAINS, gains)


@inline
def air_section(air: Array, distance_m: float) -> Lanes:
    """The section for a distance, in the first five lanes."""
    place = min(math.sqrt(max(distance_m, 0.0)) * (1.0 / AIR_STEP_SQRT_M), len(air) - 1.0)
    step = min(int(place), len(air) - 2)
    near, far = load(floats(air), step * LANES), load(floats(air), (step + 1) * LANES)
    return near + (far - near) * (place - step)


@inline
def set_air(c: Controls, path: Record, distance_m: float) -> None:
    if c.status[0].has_air:
        sections = floats(path.sections)
        following = load(sections, COEFFICIENTS)
        store(sections, 0, air_section(c.air, distance_m))
        store(sections, COEFFICIENTS, following)
        path.used_sections = max(path.used_sections, 1)


@inline
def add_tone(tone: Tone, other: Array, weight: float) -> Tone:
    a, b = tone[0] + weight * other[0], tone[1] + weight * other[1]
    return a, b, tone[2] + weight * other[2], tone[3] + weight * other[3]


@inline
def tone_at_angle(tone: Tone, table: Array, cosine: float, weight: float) -> Tone:
    """Add the row of a table over angles from 0 to 180 degrees."""
    place = math.acos(min(max(cosine, -1.0), 1.0)) * ((len(table) - 1) / math.pi)
    row = min(int(place), len(table) - 2)
    share = (place - row) * weight
    return add_tone(add_tone(tone, table[row], weight - share), table[row + 1], share)


@routine
def _set_shelves(path: Record, tone: Tone, status: Record, onset: float) -> float:
    if abs(tone[1]) + abs(tone[2]) + abs(tone[3]) > 1e-4:
        path.fresh_tone, path.tone_frames = path.tone_frames <= 0, FILTER_RING_S * status.rate
    else:
        path.fresh_tone, path.tone_frames = False, max(path.tone_frames - status.frames, 0)
    for shelf in range(len(status.corners) if path.tone_frames else 0):
        start = path.tone_sections[START, shelf * COEFFICIENTS :]
        end = path.tone_sections[END, shelf * COEFFICIENTS :]
        if path.fresh_tone:
            put(end, high_shelf(tone[1 + shelf] * onset * path.fresh, status.corners[shelf]))
        put(start, end[:COEFFICIENTS])
        put(end, high_shelf(tone[1 + shelf], status.corners[shelf]))
    return math.exp(tone[0])


@inline
def set_tone(path: Record, tone: Tone, status: Record, onset: float) -> float:
    """Set the shelves, and give the broadband gain that goes with them."""
    if tone == FLAT and not path.tone_frames:
        return 1.0
    return _set_shelves(path, tone, status, onset)


@inline
def set_scaled_gains(path: Record, weights: Floats, width: int, gain: float, onset: float) -> None:
    for first in range(0, width, LANES):
        set_gains(path, first, load(weights, first) * gain, onset)
