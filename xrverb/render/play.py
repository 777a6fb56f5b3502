"""The compiled signal flow for one block, from the sources' lines to the output."""

from typing import NamedTuple

from xrverb.dsp.compiler.jit import inline, kernel, macro, routine
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    floats,
    flush_denormals,
    load,
    restore_denormals,
    splat,
    store,
)
from xrverb.dsp.filters.blocks import (
    GROUP,
    ROW,
    SEGMENT,
    add_lanes_ramped,
    clear,
    lanes_to_rows,
    mix_fixed,
    mix_ramped,
    scale_ramped,
    set_ramp,
)
from xrverb.dsp.filters.delay_line import place_in_line, ring_mask, write_line
from xrverb.dsp.filters.fdn import FdnState, run_network
from xrverb.dsp.filters.modal import run_bank_pair
from xrverb.dsp.units import Array
from xrverb.render import layout
from xrverb.render.advance import HEAD_CHANGE_S, begin_segment, queue_sources
from xrverb.render.layout import END, NODES, START, Controls
from xrverb.render.mesh_memory import MeshLines, wipe, wipe_one_idle
from xrverb.render.play_mesh import MeshWork, run_mesh
from xrverb.render.play_paths import PathWork, add_by_lane, play_queue, play_sends, read_group

_BATCH = 64
"""Sources that are aimed and played together. All that they touch then stays in the cache."""


class Signals(NamedTuple):
    """All the sound that the compiled path holds. Buses are (groups, GROUP), in lane layout."""

    lines: Array  # (slots, 2, floats)
    path_states: Array  # (paths, PATH_STATE)
    mesh_lines: MeshLines
    mesh_states: Array  # (slots, PORTS * PORT_STATE)
    bank_states: Array  # (heads, direct and decoder, 2 * MOST_GAINS)
    matrix: Array  # (bus channels, outputs padded to whole vectors); empty if there is none
    sends: Array  # (2, ROW): all of it, and one network's share
    world: Array  # the bus in the world's axes: tails and bed
    bus: Array  # the bus in the listener's axes
    banks: Array  # (heads, groups, GROUP): the direct sound, for the two ears' banks
    drive: Array  # what goes into the decoder's banks, or to the loudspeakers
    pair: Array  # the two ears, before their lanes are summed
    ears: Array
    paths: PathWork
    mesh: MeshWork


@macro
def _queued(c: Controls, queue: int) -> Array:
    return c.queues[queue, : c.counts[queue]]


@inline
def _clear_groups(bus: Floats, groups: int, frames: int) -> None:
    for group in range(groups):
        clear(bus + group * GROUP, frames * LANES + 4 * LANES)


@inline
def _add_groups(
    target: Floats, bus: Floats, groups: int, start: float, end: float, frames: int
) -> None:
    for at in range(0, groups * GROUP, GROUP):
        add_lanes_ramped(target + at, bus + at, splat(start), splat(end), frames)


@routine
def _mix_matrix(target: Floats, bus: Floats, matrix: Array, frames: int) -> None:
    """Add a bus through fixed gains (inputs, outputs), both padded to whole vectors."""
    inputs, outputs = matrix.shape
    for part in range(outputs // LANES):
        for group in range(inputs // LANES):
            gains = floats(matrix[group * LANES]) + part * LANES
            mix_fixed(target + part * GROUP, bus + group * GROUP, gains, outputs, frames)


@inline
def _write_lines(c: Controls, s: Signals) -> None:
    status, slots, mask = c.status[0], _queued(c, layout.SOUNDING), ring_mask(s.lines)
    for k in range(len(slots)):
        line, samples = floats(s.lines[slots[k]]), floats(c.samples[slots[k]])
        following = floats(s.lines[slots[min(k + 2, len(slots) - 1)]])
        coming = place_in_line(following, mask, status.clock, 0.0)
        write_line(line, mask, status.clock, samples, status.frames, coming)


@inline
def _play_meshes(c: Controls, s: Signals) -> None:
    status, injects, injected = c.status[0], _queued(c, layout.INJECTS), floats(s.mesh.injected)
    for slot in _queued(c, layout.RINGING):
        clear(injected, status.frames * LANES)
        while len(injects) and c.paths[injects[0]].line == slot:
            read_group(s.paths, c.paths, s.path_states, injects, NODES, s.lines, status)
            add_by_lane(injected, s.paths, c.paths, injects[:NODES], status.frames)
            injects = injects[NODES:]
        lines, mesh, state = s.mesh_lines, c.meshes[slot], floats(s.mesh_states[slot])
        if mesh.fresh:
            wipe(lines, slot)
        lines.written[slot], nodes = True, lines.nodes[slot * NODES : (slot + 1) * NODES]
        run_mesh(s.mesh, mesh, c.scattering, state, lines.rings[slot], nodes, status)


@inline
def _heads_in_use(c: Controls) -> int:
    return c.status[0].binaural * (2 if c.status[0].head_age_s < HEAD_CHANGE_S else 1)


@inline
def _play_batch(c: Controls, s: Signals) -> None:
    """Add the queued sources into the bus, the send and the heads' banks."""
    status, bus, paths, states = c.status[0], floats(s.bus), c.paths, s.path_states
    for slot in _queued(c, layout.DRAINED):
        clear(floats(s.lines[slot]), s.lines[slot].size)
    _write_lines(c, s)
    _play_meshes(c, s)
    for route, lines in ((layout.BUS, s.lines), (layout.PICKUPS, s.mesh_lines.nodes)):
        play_queue(bus, status.bus_width, s.paths, paths, states, _queued(c, route), lines, status)
        if c.counts[route]:
            status.bus_used = status.clock + status.frames
    play_sends(floats(s.sends), s.paths, paths, states, _queued(c, layout.SENDS), s.lines, status)
    for old in range(_heads_in_use(c)):
        which = status.head ^ old
        width = c.heads[which].poles.shape[1]
        for ear in range(2):
            queue = _queued(c, layout.EARS + 2 * which + ear)
            bank = floats(s.banks[which, ear * width // LANES])
            play_queue(bank, width, s.paths, paths, states, queue, s.lines, status)


@inline
def _play_sources(c: Controls, s: Signals) -> None:
    status, slot = c.status[0], 0
    _clear_groups(floats(s.bus), len(s.bus), status.frames)
    clear(floats(s.sends), status.frames)
    for old in range(_heads_in_use(c)):
        which = status.head ^ old
        groups = 2 * c.heads[which].poles.shape[1] // LANES
        _clear_groups(floats(s.banks[which]), groups, status.frames)
    while slot < status.slots:
        slot = queue_sources(c, slot, _BATCH)
        _play_batch(c, s)
    wipe_one_idle(s.mesh_lines, c)


@inline
def _play_world(c: Controls, s: Signals, networks: tuple[FdnState, FdnState]) -> int:
    """Sum the bed and the tails, and give the number of channels that they fill."""
    status, world, frames = c.status[0], floats(s.world), c.status[0].frames
    send, share, channels = floats(s.sends[0]), floats(s.sends[1]), status.bed_channels
    _clear_groups(world, len(s.world), frames)
    for old in range(2 if status.old_tail[START] else 1):
        network = networks[status.network ^ old]
        if network.outputs:
            start, end = status.send_fade[START], status.send_fade[END]
            scale_ramped(share, send, abs(old - start), abs(old - end), frames)
            target = floats(s.drive) if old else world
            _clear_groups(target, old * len(s.world), frames)
            run_network(network, share, target, status.clock, frames)
            start, end = status.old_tail[START], status.old_tail[END]
            _add_groups(world, target, old * len(s.world), start, end, frames)
            channels = max(channels, network.outputs)
    _add_groups(world, floats(c.bed), len(s.world) if status.bed_channels else 0, 1.0, 1.0, frames)
    return channels


@inline
def _turn_world(c: Controls, s: Signals, channels: int) -> None:
    """Rotation mixes channels only within a degree, so those above `channels` stay empty."""
    ramps, frames = floats(s.paths.tile), c.status[0].frames
    for first in range(0, channels, LANES):
        inputs, lanes = min(LANES, channels - first), floats(s.world[first // LANES])
        for part in range(0, channels, LANES):
            for k in range(inputs):
                start, end = (
                    floats(c.rotation[START, first + k]),
                    floats(c.rotation[END, first + k]),
                )
                set_ramp(ramps, k, start + part, end + part, frames)
            mix_ramped(floats(s.bus[part // LANES]), lanes, inputs, ramps, frames)


@inline
def _play_head(c: Controls, s: Signals, old: int, decodes: bool) -> None:
    status, frames, drive = c.status[0], c.status[0].frames, floats(s.drive)
    which = status.head ^ old
    head = c.heads[which]
    direct = floats(s.banks[which])
    run_bank_pair(floats(s.ears), direct, head.poles, floats(s.bank_states[which, 0]), frames)
    if decodes:
        groups, pair = head.decoder_poles.shape[1] // LANES, floats(s.pair)
        _clear_groups(drive, 2 * groups, frames)
        _clear_groups(pair, 2, frames)
        for ear in range(2):
            _mix_matrix(
                drive + ear * groups * GROUP, floats(s.bus), head.decoder_gains[ear], frames
            )
        run_bank_pair(pair, drive, head.decoder_poles, floats(s.bank_states[which, 1]), frames)
        start, end = abs(old - status.head_fade[START]), abs(old - status.head_fade[END])
        _add_groups(floats(s.ears), pair, 2, start, end, frames)


@inline
def _write_ears(out: Floats, s: Signals, frames: int) -> None:
    rows = floats(s.paths.rows)
    for ear in range(2):
        lanes_to_rows(rows, floats(s.ears[ear]), frames)
        for n in range(0, frames, LANES):
            total = load(rows, n) + load(rows, 2 * ROW + n)
            store(rows, n, total + load(rows, 4 * ROW + n) + load(rows, 6 * ROW + n))
        for n in range(frames):
            out[2 * n + ear] = rows[n]


@inline
def _write_channels(out: Floats, bus: Floats, channels: int, frames: int) -> None:
    for channel in range(channels):
        lane = bus + (channel // LANES * GROUP + channel % LANES)
        for n in range(frames):
            out[n * channels + channel] = lane[n * LANES]


@kernel
def play_block(
    c: Controls,
    s: Signals,
    networks: tuple[FdnState, FdnState],
    dry: Array,
    bed: Array,
    out: Array,
) -> None:
    mode, status, bus = flush_denormals(), c.status[0], floats(s.bus)
    for first in range(0, len(out), SEGMENT):
        frames = min(SEGMENT, len(out) - first)
        begin_segment(c, dry, bed, first, frames)
        _play_sources(c, s)
        world_channels = _play_world(c, s, networks)
        _turn_world(c, s, world_channels)

        if status.binaural:
            if world_channels:
                status.bus_used = status.clock + frames
            decodes = status.clock < status.bus_used + HEAD_CHANGE_S * status.rate
            _clear_groups(floats(s.ears), 2, frames)
            for old in range(_heads_in_use(c)):
                _play_head(c, s, old, decodes)
            _write_ears(floats(out[first]), s, frames)
        elif s.matrix.size:
            _clear_groups(floats(s.drive), s.matrix.shape[1] // LANES, frames)
            _mix_matrix(floats(s.drive), bus, s.matrix, frames)
            _write_channels(floats(out[first]), floats(s.drive), out.shape[1], frames)
        else:
            _write_channels(floats(out[first]), bus, out.shape[1], frames)
    restore_denormals(mode)
