"""The compiled feedback delay network. `dsp.design.fdn.Fdn` gives its equations."""

from typing import NamedTuple

import numpy as np

from xrverb.dsp.compiler.jit import kernel, routine
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    aligned,
    aligned_zeros,
    floats,
    flush_denormals,
    group_count,
    load,
    restore_denormals,
    splat,
    store,
)
from xrverb.dsp.design.fdn import MOST_FEEDS, Fdn
from xrverb.dsp.filters.blocks import (
    GROUP,
    ROW,
    SEGMENT,
    SUM_FRAMES,
    add_weighted,
    clear,
    copy,
    first_lanes,
    lanes_to_rows,
    rows_to_lanes,
)
from xrverb.dsp.filters.delay_line import new_rings, ring_mask, write_ring
from xrverb.dsp.filters.sections import lane_sections, run_sections
from xrverb.dsp.units import Array

TAP = np.dtype([("feed", "i4"), ("frames", "i4")])


class FdnState(NamedTuple):
    """An Fdn laid out for the kernel, with its memory. Targets are outputs, then lines."""

    outputs: int
    feed_sections: Array  # (1, sections, 5, lanes)
    line_sections: Array  # (groups, sections, 5, lanes)
    output_sections: Array
    filter_state: Array  # every section's state, in the order above
    diffuser_frames: Array  # (feeds, allpasses)
    diffuser_gains: Array
    diffuser_rings: Array  # (feeds, allpasses, floats)
    feed_rings: Array  # (feeds, floats)
    taps: Array  # (taps,) TAP, by target
    tap_gains: Array
    tap_ends: Array  # (targets + 1,)
    line_frames: Array
    line_rings: Array  # (lines, floats)
    matrix: Array  # (targets, lines)
    offsets: Array  # scratch
    rows: Array  # scratch: eight rows in transit, the lines' outputs, the targets
    lanes: Array  # scratch


def network_state(network: Fdn) -> FdnState:
    outputs, lines = network.output_gains.shape
    feeds = len(network.feed_sos)
    _check(network, feeds, outputs + lines)
    order = np.argsort(network.tap_targets, kind="stable")
    taps = np.zeros(len(order), TAP)
    taps["feed"], taps["frames"] = network.tap_feeds[order], network.tap_frames[order]
    sections = [lane_sections(s) for s in (network.feed_sos, network.line_sos, network.output_sos)]
    return FdnState(
        int(outputs),
        sections[0],
        sections[1],
        sections[2],
        aligned_zeros(2 * LANES * sum(s.shape[0] * s.shape[1] for s in sections)),
        np.array(network.diffuser_frames, np.int64, order="C"),
        aligned(network.diffuser_gains),
        new_rings(network.diffuser_frames.shape, network.diffuser_frames.max(initial=0)),
        new_rings((feeds,), network.tap_frames.max(initial=0)),
        taps,
        aligned(network.tap_gains[order]),
        np.searchsorted(network.tap_targets[order], np.arange(outputs + lines + 1)),
        np.array(network.line_frames, np.int64),
        new_rings((lines,), network.line_frames.max(initial=0)),
        aligned(np.concatenate([network.output_gains, network.feedback])),
        np.zeros(max(len(taps), lines), np.int64),
        aligned_zeros((LANES * (2 + group_count(lines)) + outputs + lines, ROW)),
        aligned_zeros(GROUP),
    )


def _check(network: Fdn, feeds: int, targets: int) -> None:
    """The kernel checks no index, so nothing out of range may reach it."""
    outputs, lines = network.output_gains.shape
    if not (
        feeds <= MOST_FEEDS
        and network.diffuser_frames.shape == network.diffuser_gains.shape
        and len(network.diffuser_frames) == feeds
        and len(network.line_frames) == len(network.line_sos) == len(network.feedback) == lines
        and len(network.output_sos) == outputs
        and np.all((network.tap_feeds >= 0) & (network.tap_feeds < feeds))
        and np.all((network.tap_targets >= 0) & (network.tap_targets < targets))
        and np.all(network.line_frames >= 1)
    ):
        raise ValueError("the network's arrays do not fit one another")


def no_network() -> FdnState:
    """A network with no outputs, which the kernel passes over."""
    sos, table, row = np.zeros((0, 0, 6)), np.zeros((0, 0), int), np.zeros(0, int)
    return network_state(Fdn(sos, table, table, row, row, row, row, row, sos, table, table, sos))


@routine
def _diffuse(
    row: Floats, ring: Floats, mask: int, clock: int, delay: int, gain: float, frames: int
) -> None:
    """A Schroeder allpass in place."""
    if delay < LANES:
        for n in range(frames):
            earlier = ring[(clock + n - delay) & mask]
            ring[(clock + n) & mask] = inner = row[n] + gain * earlier
            row[n] = earlier - gain * inner
        return
    for n in range(0, frames, LANES):
        old = load(ring, (clock + n - delay) & mask)
        new = load(row, n) + old * gain
        store(row, n, new)
        write_ring(ring, mask, clock + n, row + n, LANES)
        store(row, n, old - new * gain)


@routine
def _feed(net: FdnState, send: Floats, tapped: Floats, clock: int, frames: int) -> None:
    """Equalise and diffuse the input, then set each target's row to the sum of its taps."""
    rows, lanes, mask = floats(net.rows), floats(net.lanes), ring_mask(net.feed_rings)
    for n in range(frames):
        store(lanes, n * LANES, splat(send[n]))
    sections = net.feed_sections.shape[0] * net.feed_sections.shape[1]
    run_sections(lanes, floats(net.feed_sections), floats(net.filter_state), sections, frames)
    lanes_to_rows(rows, lanes, frames)
    for feed in range(len(net.feed_rings)):
        row = rows + feed * ROW
        for k in range(net.diffuser_frames.shape[1]):
            if net.diffuser_frames[feed, k] > 0:
                ring, ring_end = floats(net.diffuser_rings[feed, k]), ring_mask(net.diffuser_rings)
                delay, gain = net.diffuser_frames[feed, k], net.diffuser_gains[feed, k]
                _diffuse(row, ring, ring_end, clock, delay, gain, frames)
        write_ring(floats(net.feed_rings[feed]), mask, clock, row, frames)
    for k in range(len(net.taps)):
        tap = net.taps[k]
        net.offsets[k] = tap.feed * net.feed_rings.shape[1] + ((clock - tap.frames) & mask)
    for target in range(len(net.matrix)):
        first, row = net.tap_ends[target], tapped + target * ROW
        clear(row, ROW)
        gains, terms = floats(net.tap_gains) + first, net.tap_ends[target + 1] - first
        add_weighted(row, floats(net.feed_rings), net.offsets[first:], gains, terms, frames)


@routine
def run_network(net: FdnState, send: Floats, bus: Floats, clock: int, frames: int) -> None:
    """Add one segment of the response to `send` into `bus`, which is in lane layout."""
    lines, mask = len(net.line_frames), ring_mask(net.line_rings)
    rows, lanes = floats(net.rows), floats(net.lanes)
    heard = rows + LANES * ROW
    tapped = heard + len(net.line_sections) * LANES * ROW
    _feed(net, send, tapped, clock, frames)

    state = floats(net.filter_state)
    state += 2 * LANES * net.feed_sections.shape[0] * net.feed_sections.shape[1]
    sections = net.line_sections.shape[1]
    # Nothing written during one stretch is read in it, so a stretch is a plain matrix product.
    stretch = SEGMENT
    for line in range(lines):
        stretch = min(stretch, net.line_frames[line])
        net.offsets[line] = line * ROW
    stretch -= stretch % SUM_FRAMES if stretch > SUM_FRAMES else 0
    for first in range(0, frames if lines else 0, stretch):
        count = min(stretch, frames - first)
        for group in range(len(net.line_sections)):
            for lane in range(min(LANES, lines - group * LANES)):
                line = group * LANES + lane
                start = (clock + first - net.line_frames[line]) & mask
                copy(rows + lane * ROW, floats(net.line_rings[line]) + start, count)
            rows_to_lanes(lanes, rows, count)
            own_state = state + 2 * LANES * sections * group
            run_sections(lanes, floats(net.line_sections[group]), own_state, sections, count)
            lanes_to_rows(heard + group * LANES * ROW, lanes, count)
        for line in range(lines):
            target = net.outputs + line
            copy(rows, tapped + (target * ROW + first), count)
            add_weighted(rows, heard, net.offsets, floats(net.matrix[target]), lines, count)
            write_ring(floats(net.line_rings[line]), mask, clock + first, rows, count)
        for target in range(net.outputs):
            clear(rows, count + SUM_FRAMES)
            add_weighted(rows, heard, net.offsets, floats(net.matrix[target]), lines, count)
            out = tapped + (target * ROW + first)
            for n in range(0, count, LANES):
                store(out, n, load(out, n) + first_lanes(load(rows, n), count - n))

    state += 2 * LANES * sections * len(net.line_sections)
    sections = net.output_sections.shape[1]
    for group in range(len(net.output_sections)):
        rows_to_lanes(lanes, tapped + group * LANES * ROW, frames)
        own_state = state + 2 * LANES * sections * group
        run_sections(lanes, floats(net.output_sections[group]), own_state, sections, frames)
        out = bus + group * GROUP
        for n in range(0, frames * LANES, LANES):
            store(out, n, load(out, n) + first_lanes(load(lanes, n), net.outputs - group * LANES))


@kernel
def _impulse_response(net: FdnState, send: Array, bus: Array, out: Array) -> None:
    mode = flush_denormals()
    for clock in range(0, len(out), SEGMENT):
        frames = min(SEGMENT, len(out) - clock)
        send[0] = clock == 0
        clear(floats(bus), bus.size)
        run_network(net, floats(send), floats(bus), clock, frames)
        for n in range(frames):
            for channel in range(net.outputs):
                out[clock + n, channel] = bus[channel // LANES, n * LANES + channel % LANES]
    restore_denormals(mode)


def fdn_response(network: Fdn, frames: int) -> Array:
    """The impulse response (frames, outputs), from the kernel that renders scenes."""
    net = network_state(network)
    out = np.zeros((frames, net.outputs), np.float32)
    bus = aligned_zeros((group_count(net.outputs), GROUP))
    _impulse_response(net, aligned_zeros(ROW), bus, out)
    return out
