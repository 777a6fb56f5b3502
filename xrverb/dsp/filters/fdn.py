"""The compiled feedback delay network. `dsp.design.fdn.Fdn` gives its equations."""

import numpy as np

from xrverb.dsp.compiler.jit import kernel, routine
from xrverb.dsp.compiler.records import (
    Record,
    Zeros,
    flatten,
    floats_in,
    integers_in,
    record_at,
    record_type,
)
from xrverb.dsp.compiler.simd import (
    CACHE_LINE,
    LANES,
    Floats,
    aligned_zeros,
    floats,
    flush_denormals,
    group_count,
    load,
    prefetch,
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
    settled,
)
from xrverb.dsp.filters.delay_line import ring_floats, ring_mask, write_ring
from xrverb.dsp.filters.sections import SECTION, lane_sections, run_sections
from xrverb.dsp.units import Array

# Targets are the outputs, then the lines.
FDN = record_type(
    outputs="i8",
    lines="i8",
    feeds="i8",
    allpasses="i8",  # in each feed
    taps="i8",
    feed_section_count="i8",
    line_section_count="i8",
    output_section_count="i8",
    diffuser_floats="i8",  # in each ring
    feed_floats="i8",
    line_floats="i8",
    longest_frames="i8",  # by the end of which any sound inside it has reached an output
    # The rest are offsets of arrays.
    feed_sections="i8",  # (sections, 5, lanes)
    line_sections="i8",  # (groups, sections, 5, lanes)
    output_sections="i8",
    diffuser_frames="i8",  # (feeds, allpasses)
    diffuser_gains="i8",
    tap_feeds="i8",  # (taps,), by target
    tap_frames="i8",
    tap_gains="i8",
    tap_ends="i8",  # (targets + 1,)
    line_frames="i8",
    matrix="i8",  # (targets, lines)
    feedback_spans="i8",  # (lines, 2): the first and the number of the lines that feed each
    filter_state="i8",  # every section's, in the order above
    diffuser_rings="i8",
    feed_rings="i8",
    line_rings="i8",
    offsets="i8",  # scratch, from here on
    rows="i8",  # eight rows in transit, the lines' outputs, the targets
    lanes="i8",
)


def flat_fdn(network: Fdn) -> Array:
    """An FDN record with its arrays and its memory, as bytes."""
    outputs, lines = network.output_gains.shape
    (feeds, allpasses), taps = network.diffuser_frames.shape, len(network.tap_gains)
    _check(network, len(network.feed_sos), outputs + lines)
    order = np.argsort(network.tap_targets, kind="stable")
    sections = [lane_sections(s) for s in (network.feed_sos, network.line_sos, network.output_sos)]
    delays = network.diffuser_frames, network.tap_frames, network.line_frames
    diffuser_floats, feed_floats, line_floats = (ring_floats(d.max(initial=0)) for d in delays)
    return flatten(
        FDN,
        outputs=outputs,
        lines=lines,
        feeds=feeds,
        allpasses=allpasses,
        taps=taps,
        feed_section_count=len(sections[0]) * sections[0].shape[1],
        line_section_count=sections[1].shape[1],
        output_section_count=sections[2].shape[1],
        diffuser_floats=diffuser_floats,
        feed_floats=feed_floats,
        line_floats=line_floats,
        longest_frames=allpasses * diffuser_floats + feed_floats + line_floats,
        feed_sections=sections[0],
        line_sections=sections[1],
        output_sections=sections[2],
        diffuser_frames=network.diffuser_frames.astype(np.int32),
        diffuser_gains=network.diffuser_gains.astype(np.float32),
        tap_feeds=network.tap_feeds[order].astype(np.int32),
        tap_frames=network.tap_frames[order].astype(np.int32),
        tap_gains=network.tap_gains[order].astype(np.float32),
        tap_ends=np.searchsorted(network.tap_targets[order], range(outputs + lines + 1)).astype(
            "i4"
        ),
        line_frames=network.line_frames.astype(np.int32),
        matrix=np.concatenate([network.output_gains, network.feedback]).astype(np.float32),
        feedback_spans=_spans(network.feedback),
        filter_state=Zeros(2 * LANES * sum(s.shape[0] * s.shape[1] for s in sections)),
        diffuser_rings=Zeros(feeds * allpasses * diffuser_floats),
        feed_rings=Zeros(feeds * feed_floats),
        line_rings=Zeros(lines * line_floats),
        offsets=Zeros(max(taps, lines)),
        rows=Zeros((LANES * (2 + group_count(lines)) + outputs + lines) * ROW),
        lanes=Zeros(GROUP),
    )


def _spans(feedback: Array) -> Array:
    """A network of separate banks need not multiply by the zeros between them."""
    used = [np.flatnonzero(row) for row in feedback]
    return np.array([(x[0], x[-1] - x[0] + 1) if len(x) else (0, 0) for x in used], np.int32)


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


@routine
def silence_fdn(net: Record) -> None:
    clear(floats_in(net, net.filter_state), (net.offsets - net.filter_state) // 4)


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
        new = settled(load(row, n) + old * gain)
        store(row, n, new)
        write_ring(ring, mask, clock + n, row + n, LANES)
        store(row, n, old - new * gain)


@routine
def _feed(net: Record, send: Floats, tapped: Floats, played: int, clock: int, frames: int) -> None:
    """Equalise and diffuse the input, then set each target's row to the sum of its taps."""
    rows, lanes = floats_in(net, net.rows), floats_in(net, net.lanes)
    rings, mask = floats_in(net, net.feed_rings), ring_mask(net.feed_floats)
    delays, gains = integers_in(net, net.diffuser_frames), floats_in(net, net.diffuser_gains)
    for k in range(net.feeds * net.allpasses):
        ring, delay = floats_in(net, net.diffuser_rings) + k * net.diffuser_floats, delays[k]
        for n in range(0, frames, CACHE_LINE):
            prefetch(ring, (clock + n - delay) & ring_mask(net.diffuser_floats))
            prefetch(ring, (clock + n) & ring_mask(net.diffuser_floats))
    for n in range(frames):
        store(lanes, n * LANES, splat(send[n]))
    sections, state = floats_in(net, net.feed_sections), floats_in(net, net.filter_state)
    run_sections(lanes, sections, state, net.feed_section_count, frames)
    lanes_to_rows(rows, lanes, frames)
    for feed in range(net.feeds):
        row = rows + feed * ROW
        for k in range(feed * net.allpasses, (feed + 1) * net.allpasses):
            if delays[k] > 0:
                ring = floats_in(net, net.diffuser_rings) + k * net.diffuser_floats
                ring_end = ring_mask(net.diffuser_floats)
                _diffuse(row, ring, ring_end, clock, delays[k], gains[k], frames)
        write_ring(rings + feed * net.feed_floats, mask, clock, row, frames)
    feeds, delays = integers_in(net, net.tap_feeds), integers_in(net, net.tap_frames)
    offsets, ends = integers_in(net, net.offsets), integers_in(net, net.tap_ends)
    for k in range(net.taps):
        offsets[k] = feeds[k] * net.feed_floats + ((clock - delays[k]) & mask)
    for target in range(net.outputs + net.lines):
        first, row = ends[target], tapped + target * ROW
        if played <= target < net.outputs:
            continue
        clear(row, ROW)
        gains, own = floats_in(net, net.tap_gains) + first, net.offsets + 4 * first
        add_weighted(row, rings, integers_in(net, own), gains, ends[target + 1] - first, frames)


@routine
def run_fdn(net: Record, send: Floats, bus: Floats, played: int, clock: int, frames: int) -> None:
    """Add one segment of the first `played` outputs for `send` into `bus`, in lane layout."""
    lines, groups, mask = net.lines, (net.lines + LANES - 1) // LANES, ring_mask(net.line_floats)
    rows, lanes = floats_in(net, net.rows), floats_in(net, net.lanes)
    rings, delays = floats_in(net, net.line_rings), integers_in(net, net.line_frames)
    offsets, matrix = integers_in(net, net.offsets), floats_in(net, net.matrix)
    heard, spans = rows + LANES * ROW, integers_in(net, net.feedback_spans)
    tapped = heard + groups * LANES * ROW
    for line in range(lines):
        for n in range(0, frames, CACHE_LINE):
            prefetch(rings + line * net.line_floats, ((clock - delays[line]) & mask) + n)
    _feed(net, send, tapped, played, clock, frames)

    state = floats_in(net, net.filter_state) + 2 * LANES * net.feed_section_count
    sections, coefficients = net.line_section_count, floats_in(net, net.line_sections)
    # Nothing written during one stretch is read in it, so a stretch is a plain matrix product.
    stretch = SEGMENT
    for line in range(lines):
        stretch = min(stretch, delays[line])
        offsets[line] = line * ROW
    stretch -= stretch % SUM_FRAMES if stretch > SUM_FRAMES else 0
    for first in range(0, frames if lines else 0, stretch):
        count = min(stretch, frames - first)
        for group in range(groups):
            for lane in range(min(LANES, lines - group * LANES)):
                line = group * LANES + lane
                start = line * net.line_floats + ((clock + first - delays[line]) & mask)
                copy(rows + lane * ROW, rings + start, count)
            rows_to_lanes(lanes, rows, count)
            own = sections * group
            run_sections(
                lanes, coefficients + own * SECTION, state + 2 * LANES * own, sections, count
            )
            lanes_to_rows(heard + group * LANES * ROW, lanes, count)
        for line in range(lines):
            target = net.outputs + line
            copy(rows, tapped + (target * ROW + first), count)
            start, terms = spans[2 * line], spans[2 * line + 1]
            gains = matrix + (target * lines + start)
            add_weighted(rows, heard + start * ROW, offsets, gains, terms, count)
            write_ring(rings + line * net.line_floats, mask, clock + first, rows, count)
        for target in range(played):
            clear(rows, count + SUM_FRAMES)
            add_weighted(rows, heard, offsets, matrix + target * lines, lines, count)
            out = tapped + (target * ROW + first)
            for n in range(0, count, LANES):
                store(out, n, load(out, n) + first_lanes(load(rows, n), count - n))

    state += 2 * LANES * sections * groups
    sections, coefficients = net.output_section_count, floats_in(net, net.output_sections)
    for group in range((played + LANES - 1) // LANES):
        rows_to_lanes(lanes, tapped + group * LANES * ROW, frames)
        own = sections * group
        run_sections(lanes, coefficients + own * SECTION, state + 2 * LANES * own, sections, frames)
        out = bus + group * GROUP
        for n in range(0, frames * LANES, LANES):
            store(out, n, load(out, n) + first_lanes(load(lanes, n), played - group * LANES))


@kernel
def _impulse_response(address: int, send: Array, bus: Array, out: Array) -> None:
    mode, net = flush_denormals(), record_at(address, FDN)
    for clock in range(0, len(out), SEGMENT):
        frames = min(SEGMENT, len(out) - clock)
        send[0] = clock == 0
        clear(floats(bus), bus.size)
        run_fdn(net, floats(send), floats(bus), net.outputs, clock, frames)
        for n in range(frames):
            for channel in range(net.outputs):
                out[clock + n, channel] = bus[channel // LANES, n * LANES + channel % LANES]
    restore_denormals(mode)


def fdn_response(network: Fdn, frames: int) -> Array:
    """The impulse response (frames, outputs), from the kernel that renders scenes."""
    net, outputs = flat_fdn(network), len(network.output_gains)
    out, bus = np.zeros((frames, outputs), np.float32), aligned_zeros((group_count(outputs), GROUP))
    _impulse_response(net.ctypes.data, aligned_zeros(ROW), bus, out)
    return out
