"""Checking what a bank holds, in compiled code. The engine itself checks no index.

An asset passes only if its arrays are in order, apart and inside it, its counts fit the engine's
tables, and its geometry is finite. Filters that are unstable pass: the limiter silences them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import inline, kernel, routine
from xrverb.dsp.compiler.records import (
    Record,
    address_of,
    bytes_at,
    integers_in,
    record_at,
    record_type,
)
from xrverb.dsp.compiler.simd import LANES, floats_at
from xrverb.dsp.design.fdn import MOST_FEEDS
from xrverb.dsp.filters.blocks import GROUP, ROW, SEGMENT
from xrverb.dsp.filters.delay_line import ring_floats, ring_mask
from xrverb.dsp.filters.fdn import FDN
from xrverb.dsp.filters.sections import RUN, SECTION
from xrverb.dsp.filters.shelves import SHELF_GAINS
from xrverb.engine import assets, messages
from xrverb.engine.assets import HEAD, MOST_COUPLED_LINES, ROOM, SDN_LINES, SDN_RINGS, fdn_in
from xrverb.engine.layout import BED_SECTIONS, MOST_GAINS, ORDERS, ROOM_FDNS
from xrverb.export.records import PART
from xrverb.head.bank import BUS_ORDER
from xrverb.rooms.plan import MOST_IMAGES, MOST_LEVEL_ANCHORS
from xrverb.rooms.room import SIDE_RANGE_M

_LARGEST = 1e12
_BUS_CHANNELS = (BUS_ORDER + 1) ** 2
_SHORTEST_RING, _LONGEST_RING = ring_floats(0), ring_floats(2**23)
_SHORTEST_SIDE_M = SIDE_RANGE_M[0]
_DOUBLE = record_type(value="f8")
_HEAD_BYTES, _ROOM_BYTES, _FDN_BYTES = HEAD.itemsize, ROOM.itemsize, FDN.itemsize
_SDN_LINES_BYTES = SDN_LINES.itemsize
_REFUSED = 2**62


def _scalars(kind: Any, offset: int = 0, name: str = "") -> Iterator[tuple[str, int, Any]]:
    """The name, offset and type of every number in a record."""
    for start in range(offset, offset + kind.itemsize, kind.base.itemsize):
        if kind.base.names is None:
            yield name, start, kind.base
        for field in kind.base.names or ():
            yield from _scalars(kind.base[field], start + kind.base.fields[field][1], field)


def _offsets(kind: Any, wanted: str, but: tuple[str, ...] = ()) -> Any:
    return np.array([at for name, at, own in _scalars(kind) if own == wanted and name not in but])


_HEAD_DOUBLES, _ROOM_DOUBLES = _offsets(HEAD, "f8"), _offsets(ROOM, "f8", but=("reach_m",))
_ROOM_SWITCHES = _offsets(ROOM, "?")


@routine
def _are_finite(record: Record, offsets: Any) -> bool:
    finite = True
    for offset in offsets:
        finite &= abs(record_at(address_of(record) + offset, _DOUBLE).value) <= _LARGEST
    return finite


@routine
def _end_of(end: int, offset: int, words: int) -> int:
    """The end of an array of 32-bit words, or _REFUSED unless it starts soon after `end`."""
    return (
        offset + 4 * words if end <= offset < end + 64 <= 2**40 and offset % 64 == 0 else _REFUSED
    )


@routine
def _is_ring(floats: int) -> bool:
    return _SHORTEST_RING <= floats <= _LONGEST_RING and not (
        ring_mask(floats) & (ring_mask(floats) + 1)
    )


@routine
def _is_count(count: int, least: int, most: int, step: int) -> bool:
    return least <= count <= most and count % step == 0


@inline
def _is_head(head: Record, size_bytes: int) -> bool:
    if not (
        size_bytes >= _HEAD_BYTES
        and _are_finite(head, _HEAD_DOUBLES)
        and _is_count(head.elevations, 2, 1024, 1)
        and _is_count(head.azimuths, 1, 1024, 1)
        and _is_count(head.width, LANES, MOST_GAINS, LANES)
        and _is_count(head.decoder_width, LANES, MOST_GAINS, LANES)
        and _is_count(head.near_distances, 2, 1024, 1)
        and _is_count(head.near_angles, 2, 1024, 1)
        and 0.01 < 1.01 * head.radius_m < min(head.near_to_m, head.distance_m)
        and 1.01 * head.near_to_m < head.near_from_m < 1e3
    ):
        return False
    ears = 2 * head.elevations * head.azimuths
    end = _end_of(_HEAD_BYTES, head.gains, ears * head.width)
    end = _end_of(end, head.delay_frames, ears)
    end = _end_of(end, head.near_gains, head.near_distances * head.near_angles * SHELF_GAINS)
    end = _end_of(end, head.poles, 2 * head.width)
    end = _end_of(end, head.decoder_gains, 2 * _BUS_CHANNELS * head.decoder_width)
    end = _end_of(end, head.decoder_poles, 2 * head.decoder_width)
    end = _end_of(end, head.bed_sections, ORDERS * BED_SECTIONS * SECTION)
    good = end <= size_bytes
    for offset in range(head.gains, end if good else head.gains, 4):
        good &= abs(floats_at(address_of(head) + offset)[0]) <= _LARGEST
    return good


@routine
def _fdn_end(net: Record) -> int:
    targets, groups = net.outputs + net.lines, (net.lines + LANES - 1) // LANES
    line_sections, diffusers = groups * net.line_section_count, net.feeds * net.allpasses
    output_sections = (net.outputs + LANES - 1) // LANES * net.output_section_count
    end = _end_of(_FDN_BYTES, net.feed_sections, net.feed_section_count * SECTION)
    end = _end_of(end, net.line_sections, line_sections * SECTION)
    end = _end_of(end, net.output_sections, output_sections * SECTION)
    end = _end_of(_end_of(end, net.diffuser_frames, diffusers), net.diffuser_gains, diffusers)
    end = _end_of(_end_of(end, net.tap_feeds, net.taps), net.tap_frames, net.taps)
    end = _end_of(_end_of(end, net.tap_gains, net.taps), net.tap_ends, targets + 1)
    end = _end_of(_end_of(end, net.line_frames, net.lines), net.matrix, targets * net.lines)
    end = _end_of(end, net.feedback_spans, 2 * net.lines)
    sections = net.feed_section_count + line_sections + output_sections
    end = _end_of(end, net.filter_state, 2 * LANES * sections)
    end = _end_of(end, net.diffuser_rings, diffusers * net.diffuser_floats)
    end = _end_of(end, net.feed_rings, net.feeds * net.feed_floats)
    end = _end_of(end, net.line_rings, net.lines * net.line_floats)
    end = _end_of(end, net.offsets, max(net.taps, net.lines))
    end = _end_of(end, net.rows, (LANES * (2 + groups) + targets) * ROW)
    return _end_of(end, net.lanes, GROUP)


@routine
def _is_fdn(net: Record, size_bytes: int) -> bool:
    if not (
        size_bytes >= _FDN_BYTES
        and _is_count(net.outputs, 1, _BUS_CHANNELS, 1)
        and _is_count(net.lines, 0, 1024, 1)
        and _is_count(net.feeds, 0, MOST_FEEDS, 1)
        and _is_count(net.allpasses, 0, 256, 1)
        and _is_count(net.taps, 0, 2**20, 1)
        and _is_count(net.longest_frames, 0, 2**40, 1)
        and _is_count(net.feed_section_count, 0, 256, RUN)
        and _is_count(net.line_section_count, 0, 256, RUN)
        and _is_count(net.output_section_count, 0, 256, RUN)
        and _is_ring(net.diffuser_floats)
        and _is_ring(net.feed_floats)
        and _is_ring(net.line_floats)
        and _fdn_end(net) <= size_bytes
    ):
        return False
    ends, targets = integers_in(net, net.tap_ends), net.outputs + net.lines
    good = ends[0] == 0 and ends[targets] == net.taps
    for target in range(targets):
        good &= ends[target] <= ends[target + 1]
    for tap in range(net.taps):
        good &= 0 <= integers_in(net, net.tap_feeds)[tap] < net.feeds
    for line in range(net.lines):
        good &= integers_in(net, net.line_frames)[line] >= 1
        span = integers_in(net, net.feedback_spans + 8 * line)
        good &= 0 <= span[0] <= net.lines and 0 <= span[1] <= net.lines - span[0]
    return good


@routine
def _are_fdns(room: Record, size_bytes: int) -> bool:
    """Each follows the one before it, so that none shares another's memory."""
    end = _end_of(_ROOM_BYTES, room.fdns, 0)
    for k in range(room.fdn_count):
        if not _is_count(room.fdn_offsets[k], 0, size_bytes, 64) or end > size_bytes:
            return False
        start = _end_of(end, room.fdns + room.fdn_offsets[k], 0)
        if start > size_bytes or (k and not room.local_fields[k - 1].radius_m > 0.0):
            return False
        net = record_at(address_of(room) + start, FDN)
        if not _is_fdn(net, size_bytes - start):
            return False
        end = start + _fdn_end(net)
    return True


@inline
def _are_coupled_lines(room: Record) -> bool:
    good = _is_count(room.coupled_lines, 0, MOST_COUPLED_LINES if room.fdn_count else 0, 1)
    good &= room.least_decay_per_s >= 0.0 and (room.coupled_s > 0.0) == (room.coupled_lines > 0)
    for k in range(room.coupled_lines if good else 0):
        good &= 0 <= room.coupled_line_numbers[k] < fdn_in(room, 0).lines
        good &= room.lines_s >= room.coupled_s and room.line_pickup > 0.0
    return good


@inline
def _is_room(room: Record, size_bytes: int) -> bool:
    if size_bytes < _ROOM_BYTES:
        return False
    for offset in _ROOM_SWITCHES:
        if bytes_at(address_of(room))[offset] > 1:
            return False
    shortest_m = min(room.size_m[0], room.size_m[1], room.size_m[2])
    return (
        _are_finite(room, _ROOM_DOUBLES)
        and room.reach_m >= 0.0
        and shortest_m >= _SHORTEST_SIDE_M * (room.walled or room.recursive)
        and _is_count(room.image_count, 0, MOST_IMAGES, 1)
        and _is_count(room.most_images, 0, MOST_IMAGES, 1)
        and _is_count(room.anchor_count, 0, MOST_LEVEL_ANCHORS, 1)
        and _is_count(room.fdn_count, 0, ROOM_FDNS, 1)
        and _are_fdns(room, size_bytes)
        and _are_coupled_lines(room)
    )


@inline
def _are_sdn_lines(lines: Record, size_bytes: int, sources: int) -> bool:
    if size_bytes < _SDN_LINES_BYTES or not _is_ring(lines.ring_floats):
        return False
    lines.sources, floats = sources, sources * SDN_RINGS * lines.ring_floats
    return (
        SEGMENT <= lines.longest_frames <= ring_mask(lines.ring_floats)
        and _end_of(_SDN_LINES_BYTES, lines.rings, floats) <= size_bytes
    )


@kernel
def check_asset(kind: int, address: int, size_bytes: int, sources: int) -> int:
    """1 if the engine can play it. SDN lines are told here how many sources they are for."""
    if kind == assets.HEAD_ASSET:
        return int(_is_head(record_at(address, HEAD), size_bytes))
    if kind == assets.ROOM_ASSET:
        return int(_is_room(record_at(address, ROOM), size_bytes))
    return int(_are_sdn_lines(record_at(address, SDN_LINES), size_bytes, sources))


_COMMANDS = (
    (assets.HEAD_ASSET, messages.SET_HEAD),
    (assets.ROOM_ASSET, messages.SET_ROOM),
    (assets.SDN_LINES_ASSET, messages.SET_SDN_LINES),
    (0, messages.SET_AIR),
    (0, messages.SET_FULL_DETAIL),
    (0, messages.SET_OPENING),
)


@kernel
def check_part(address: int) -> int:
    """1 if a bank may give this command with this kind of asset. The engine checks its values."""
    part, known = record_at(address, PART), False
    for kind, command in _COMMANDS:
        known |= part.kind == kind and part.command.kind == command
    return int(known)
