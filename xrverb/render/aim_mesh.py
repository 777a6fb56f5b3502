"""The thirty lines of a source's scattering delay network: their lengths and their air."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, floats, splat, store, transpose
from xrverb.dsp.compiler.vectors import length, minus, plus, put, vector
from xrverb.dsp.filters.blocks import copy
from xrverb.dsp.filters.sections import COEFFICIENTS
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.render.aim import Aim, inside, reflect
from xrverb.render.layout import END, NODES, PORTS, START, Controls
from xrverb.render.posting import air_section
from xrverb.rooms.plan import NEIGHBOURS, SHORTEST_SDN_LINE_S

FASTEST_STRETCH = 1 / 32
"""Frames a frame by which a line's length may change. It bends the tail by half a semitone."""


@inline
def _measure(mesh: Record, aim: Aim, status: Record, nodes: Array) -> None:
    room = aim.room
    source, listener = inside(room, aim.voice.source), inside(room, aim.voice.listener)
    for node in range(NODES):
        departure, _, share = reflect(room, node, source, listener)
        put(nodes[node], plus(source, departure, share))
    for node in range(NODES):
        for port in range(PORTS):
            line_m = length(minus(vector(nodes[node]), vector(nodes[NEIGHBOURS[node, port]])))
            line_s = (line_m + room.line_corrections_m[node, port]) / SPEED_OF_SOUND_M_S
            line_frames = max(line_s, SHORTEST_SDN_LINE_S) * status.rate
            mesh.target_frames[port, node] = min(line_frames, status.longest_node_frames)


@routine
def aim_mesh(c: Controls, aim: Aim) -> None:
    status, mesh, tile = c.status[0], c.meshes[aim.slot], floats(c.scratch)
    mesh.fresh, mesh.segment = mesh.segment != status.segment - 1, status.segment
    if mesh.fresh or aim.source.doppler or not aim.voice.strayed:
        _measure(mesh, aim, status, c.scratch)
    most = FASTEST_STRETCH * status.frames
    for port in range(PORTS):
        for node in range(NODES):
            target = mesh.target_frames[port, node]
            start = target if mesh.fresh else mesh.delay_frames[END, port, node]
            end = min(max(target, start - most), start + most)
            mesh.delay_frames[START, port, node], mesh.delay_frames[END, port, node] = start, end
            store(tile, node * LANES, air_section(c.air, end * SPEED_OF_SOUND_M_S / status.rate))
        for spare in range(NODES, LANES):
            store(tile, spare * LANES, splat(0.0))
        transpose(tile, LANES, tile, LANES)
        copy(floats(mesh.air_sections[port]), tile, COEFFICIENTS * LANES)
