"""What steers a source's SDN: the paths into and out of its nodes, and its thirty lines."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of, floats_in, record_at
from xrverb.dsp.compiler.simd import LANES, Floats, floats, splat, store, transpose
from xrverb.dsp.compiler.vectors import distance, plus, put, vector
from xrverb.dsp.filters.blocks import clear, copy, glide
from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES, copy_ring, ring_mask
from xrverb.dsp.filters.fades import toward
from xrverb.dsp.filters.sections import COEFFICIENTS, SECTION
from xrverb.dsp.units import SPEED_OF_SOUND_M_S
from xrverb.engine import layout, paths
from xrverb.engine.assets import SDN_LINES, SDN_RINGS, asset_address
from xrverb.engine.audibility import own_share
from xrverb.engine.geometry import Ends, legs_m, reflect
from xrverb.engine.layout import END, NODES, PORTS, START
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.reflections import encode_walls
from xrverb.rooms.plan import NEAREST_NODE_M, NEIGHBOURS, SHORTEST_SDN_LINE_S

_FASTEST_STRETCH = 1 / 32
"""Frames a frame by which a line's length may change. It bends the tail by half a semitone."""
_SCATTERING_FLOATS = layout.SCATTERING_ROWS * LANES


@inline
def sdn_lines(e: Record, asset: int) -> Record:
    return record_at(asset_address(e, asset), SDN_LINES)


@inline
def sdn_ring(lines: Record, source_id: int, ring: int) -> Floats:
    return floats_in(lines, lines.rings) + (source_id * SDN_RINGS + ring) * lines.ring_floats


@inline
def node_line(lines: Record, source_id: int, node: int) -> Floats:
    return sdn_ring(lines, source_id, PORTS * NODES + 2 * node)


@inline
def is_running(e: Record, sdn: Record) -> bool:
    return e.sdn_lines != 0 and sdn.lines != 0 and sdn.segment >= e.segment - 1


@routine
def wipe_sdn(e: Record, source_id: int, sdn: Record) -> None:
    lines, sdn.lines = sdn_lines(e, sdn.lines), 0
    clear(sdn_ring(lines, source_id, 0), SDN_RINGS * lines.ring_floats)


@routine
def move_to_new_lines(e: Record, source_id: int, sdn: Record) -> bool:
    """Copy a running SDN into longer lines, a few in each segment. False if it has to wait."""
    if not is_running(e, sdn) or sdn.lines == e.sdn_lines:
        return True
    if e.sdn_moves_left <= 0:
        return False
    old, new = sdn_lines(e, sdn.lines), sdn_lines(e, e.sdn_lines)
    for ring in range(SDN_RINGS):
        target, mask = sdn_ring(new, source_id, ring), ring_mask(new.ring_floats)
        copy_ring(target, mask, sdn_ring(old, source_id, ring), ring_mask(old.ring_floats), e.clock)
    sdn.lines, e.sdn_moves_left = e.sdn_lines, e.sdn_moves_left - 1
    return True


@inline
def _measure_lines(e: Record, room: Record, sdn: Record, ends: Ends) -> None:
    nodes, longest_frames = e.sdn_nodes, sdn_lines(e, sdn.lines).longest_frames
    for node in range(NODES):
        departure, _, share = reflect(room, node, ends)
        put(nodes[node], plus(ends.source, departure, share))
    for node in range(NODES):
        for port in range(PORTS):
            line_m = distance(vector(nodes[node]), vector(nodes[NEIGHBOURS[node, port]]))
            line_s = (line_m + room.line_corrections_m[node, port]) / SPEED_OF_SOUND_M_S
            line_frames = max(line_s, SHORTEST_SDN_LINE_S) * e.rate
            sdn.target_frames[port, node] = min(line_frames, longest_frames)


@routine
def _update_network(e: Record, v: VoiceSegment, ends: Ends) -> None:
    sdn, room, tile = v.source.sdn, v.room, floats(e.tiles)
    sdn.fresh, sdn.segment = not is_running(e, sdn), e.segment
    start = floats(sdn.scattering)
    end = start + _SCATTERING_FLOATS
    if sdn.fresh:
        if sdn.lines == e.sdn_lines:
            wipe_sdn(e, v.source_id, sdn)
        sdn.lines, sdn.decay.peak, sdn.decay.quiet_frames = e.sdn_lines, 0.0, 0
        copy(end, floats(room.scattering), _SCATTERING_FLOATS)
    copy(start, end, _SCATTERING_FLOATS)
    glide(end, floats(room.scattering), _SCATTERING_FLOATS, e.setting_pole)
    copy(floats(sdn.highpass), floats(room.highpass), SECTION)
    sdn.tail_frames = room.tail_frames
    if sdn.fresh or v.voice.doppler == 1.0 or not v.voice.has_moved:
        _measure_lines(e, room, sdn, ends)
    for port in range(PORTS):
        for node in range(NODES):
            target = sdn.target_frames[port, node]
            first = target if sdn.fresh else sdn.delay_frames[END, port, node]
            last = toward(first, target, _FASTEST_STRETCH * e.frames)
            sdn.delay_frames[START, port, node], sdn.delay_frames[END, port, node] = first, last
            store(tile, node * LANES, paths.air_section(e, last * SPEED_OF_SOUND_M_S / e.rate))
        for spare in range(NODES, LANES):
            store(tile, spare * LANES, splat(0.0))
        transpose(tile, LANES, tile, LANES)
        copy(floats(sdn.air_sections[port]), tile, COEFFICIENTS * LANES)
    paths.append(e, layout.SDNS, v.source_id)


@inline
def _update_node(e: Record, v: VoiceSegment, node: int, quick: Ends, slow: Ends) -> float:
    """Into a node and out of it. If one leg is too short to delay, the other gives way."""
    voice, lines = v.voice, sdn_lines(e, v.source.sdn.lines)
    (before_m, after_m), (first_m, second_m) = (
        legs_m(v.room, node, quick),
        legs_m(v.room, node, slow),
    )
    total_frames = paths.frames_for(e, first_m + second_m) - v.decoder_frames
    first_frames = min(paths.frames_for(e, first_m), total_frames - SHORTEST_DELAY_FRAMES)
    first_frames, spread_m = max(first_frames, SHORTEST_DELAY_FRAMES), max(before_m, NEAREST_NODE_M)
    if v.feeds:
        path = paths.open_path(e, voice, v.source_id, layout.INJECT_PATHS + node, layout.INJECTS)
        paths.set_air(e, path, first_m)
        paths.set_delay(path, paths.with_doppler(path, voice, first_frames), e.longest_frames)
        shelves = paths.radiated(v, reflect(v.room, node, quick)[0])
        gain = v.wet_gain * paths.set_shelves(e, path, shelves, v.onset) / spread_m
        paths.set_gains(path, 0, splat(gain), v.onset)
    path = paths.open_path(e, voice, v.source_id, layout.WALL_PATHS + node, layout.PICKUPS)
    path.line, path.line_mask = v.source_id * NODES + node, ring_mask(lines.ring_floats)
    path.line_address = address_of(node_line(lines, v.source_id, node))
    paths.set_air(e, path, second_m)
    paths.set_delay(
        path, paths.with_doppler(path, voice, total_frames - first_frames), lines.longest_frames
    )
    gain = v.pickup_gain * spread_m * paths.spreading(v, before_m + after_m)
    gain *= own_share(e, v.source, total_frames) if voice.mergeable else 1.0
    paths.set_encoded_gains(e, path, node, gain, 1.0 if v.pickup_gain == 1.0 else 0.0)
    return first_m + second_m


@routine
def update_sdn(e: Record, v: VoiceSegment, quick: Ends, slow: Ends) -> float:
    """The first voice in a segment gives the network its shape. Gives the longest way."""
    longest_m = 0.0
    if v.source_id < sdn_lines(e, e.sdn_lines).sources and paths.acquire_paths(
        e, v.voice, layout.WALL_PATHS, 2 * NODES
    ):
        if v.source.sdn.segment != e.segment:
            _update_network(e, v, slow)
        encode_walls(e, v, quick)
        for node in range(NODES):
            longest_m = max(longest_m, _update_node(e, v, node, quick, slow))
    return longest_m
