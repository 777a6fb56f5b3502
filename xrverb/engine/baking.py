"""Heads, rooms, clips and trajectories as flat assets. None of this runs on the audio thread."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrverb.ambisonics.harmonics import channel_count
from xrverb.dsp.compiler.records import Record, Zeros, flatten, view
from xrverb.dsp.compiler.simd import LANES
from xrverb.dsp.design.equalizer import equalizer_sos, magnitude_db
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.filters.delay_line import ring_floats
from xrverb.dsp.filters.fdn import flat_fdn
from xrverb.dsp.filters.modal import paired, pole_lanes
from xrverb.dsp.filters.sections import delta_sections, lane_sections
from xrverb.dsp.filters.shelves import nearest_shelf_gains
from xrverb.dsp.units import OCTAVES_HZ, SPEED_OF_SOUND_M_S, UNITY_SECTION, Array
from xrverb.engine import assets
from xrverb.engine.layout import AXIS_ROWS, BED_SECTIONS, NODES, ORDERS, PRESSURE_ROWS
from xrverb.engine.level.records import EDGE_STEP_SQRT_M, EDGE_STEPS, LIT_SQRT_M
from xrverb.head.bank import MOST_POLES, HeadBank
from xrverb.rooms.plan import RoomPlan

FASTEST_M_S = 0.95 * SPEED_OF_SOUND_M_S
"""A leg of a trajectory that is faster is a jump."""
_SHORTEST_FAST_S = 0.1
"""So is a shorter stretch at over half the speed of sound."""


class FlatAsset(NamedTuple):
    kind: int
    content: Array
    """Its first bytes. The rest are zeros, until they are written."""
    size_bytes: int = 0


def flat_head(bank: HeadBank, rate: float) -> FlatAsset:
    if max(len(bank.poles), len(bank.decoder_poles)) > MOST_POLES:
        raise ValueError(f"a head has at most {MOST_POLES} poles in each bank")
    gains = paired(*np.split(bank.gains, 2, axis=-1))
    decoder_gains = paired(*np.split(bank.decoder_gains.swapaxes(0, 1), 2, axis=-1))
    delay_frames = (bank.delays_s * rate).astype(np.float32)
    content = flatten(
        assets.HEAD,
        elevations=gains.shape[0],
        azimuths=gains.shape[1],
        width=gains.shape[3],
        decoder_width=decoder_gains.shape[2],
        near_distances=bank.near_db.shape[0],
        near_angles=bank.near_db.shape[1],
        decoder_frames=bank.decoder_delay_s * rate,
        lead_frames=max(-delay_frames.min(), 0.0),
        radius_m=bank.radius_m,
        distance_m=bank.distance_m,
        near_from_m=bank.near_range_m[0],
        near_to_m=bank.near_range_m[1],
        gains=gains,
        delay_frames=delay_frames,
        near_gains=nearest_shelf_gains(bank.near_db, rate).astype(np.float32),
        poles=pole_lanes(bank.poles),
        decoder_gains=decoder_gains,
        decoder_poles=pole_lanes(bank.decoder_poles),
        bed_sections=bed_equalizers(_decoder_power(bank, rate), rate),
    )
    return FlatAsset(assets.HEAD_ASSET, content)


def _decoder_power(bank: HeadBank, rate: float) -> Array:
    """(channels, OCTAVES_HZ)."""
    hz = np.outer(OCTAVES_HZ, 2 ** np.linspace(-0.3, 0.3, 9))
    delays = np.exp(-2j * np.pi * np.minimum(hz / rate, 0.42))[..., None]
    real, imaginary = np.split(bank.decoder_gains[:, :, None, None], 2, axis=-1)
    gains, poles = real + 1j * imaginary, bank.decoder_poles
    response = (gains / (1 - poles * delays) + gains.conj() / (1 - poles.conj() * delays)).sum(-1)
    return np.mean(np.abs(response) ** 2, axis=(1, 3))


def bed_equalizers(channel_power: Array, rate: float) -> Array:
    """For each order, the filter that gives a diffuse bed the power that the whole bus would have.

    `channel_power` is (AmbiX channels, OCTAVES_HZ): what the decoder makes of each at unit level.
    """
    degrees = np.sqrt(np.arange(len(channel_power))).astype(int)
    totals = np.cumsum(channel_power / (2 * degrees[:, None] + 1), axis=0) + 1e-30
    sos = np.tile(UNITY_SECTION, (ORDERS, LANES, BED_SECTIONS, 1))
    for order in range(degrees[-1]):
        gains_db = np.minimum(10 * np.log10(totals[-1] / totals[channel_count(order) - 1]), 18.0)
        made = equalizer_sos(OCTAVES_HZ, gains_db, rate)
        sos[order, :, : len(made)] = made
    return np.stack([lane_sections(each) for each in sos])


def flat_room(plan: RoomPlan, rate: float) -> FlatAsset:
    walls, highpass = plan.walls, _highpass(plan.highpass_hz, rate)
    networks = [] if plan.network is None else [plan.network]
    networks += [local.network for local in plan.local_fields]
    fdns = [flat_fdn(_with_highpass(highpass, network)) for network in networks]
    content = flatten(
        assets.ROOM,
        reach_m=plan.reach_m,
        most_images=plan.most_images,
        fdn_count=len(fdns),
        fdns=np.concatenate([np.zeros(0, np.uint8), *fdns]),
    )
    room = view(content, assets.ROOM)
    room["fdn_offsets"][: len(fdns)] = np.cumsum([0, *map(len, fdns)])[:-1]
    _set_places(room, plan)
    if plan.network is not None and len(plan.network.line_frames):
        _set_coupling(room, plan.network, rate)
    room["size_m"] = 0.0 if plan.size_m is None else plan.size_m
    if walls is not None:
        room["walled"], room["recursive"] = True, plan.recursive
        room["reflection_sections"] = delta_sections(walls.reflection_sos).reshape(NODES, -1)
        room["reflection_shelves"] = _nearest_shelves(walls.reflection_sos, rate)
        for name in set(vars(walls)) & set(assets.ROOM.names):
            room[name] = getattr(walls, name)
        shares = walls.admittances / walls.admittances.sum(axis=1, keepdims=True)
        room["scattering"][:AXIS_ROWS] = lane_sections(walls.wall_sos).reshape(-1, LANES)
        room["scattering"][AXIS_ROWS:PRESSURE_ROWS, :NODES] = np.sqrt(shares).T
        room["scattering"][PRESSURE_ROWS:, :NODES] = walls.pressure_weights.T
        room["highpass"] = np.repeat(delta_sections(highpass), LANES)
        room["tail_frames"] = 2 * plan.tail_s * rate
    if plan.images is not None and len(gains := plan.images.gains):
        room["image_count"], images = len(gains), room["images"][: len(gains)]
        middle_db = magnitude_db(plan.images.sos, OCTAVES_HZ[2:6], rate).mean(-1)
        images["transform"], images["gain"] = plan.images.transforms, gains
        images["loudness"] = 10 ** (middle_db / 20)
        images["shelves"] = _nearest_shelves(plan.images.sos, rate)
        images["sections"] = delta_sections(plan.images.sos).reshape(len(gains), -1)
    return FlatAsset(assets.ROOM_ASSET, content)


def _nearest_shelves(sos: Array, rate: float) -> Array:
    levels_db = magnitude_db(sos, np.minimum(OCTAVES_HZ, rate / 2), rate)
    return nearest_shelf_gains(np.maximum(levels_db, -100.0), rate)


def _with_highpass(highpass: Array, network: Fdn) -> Fdn:
    first = np.tile(highpass, (len(network.feed_sos), 1, 1))
    return replace(network, feed_sos=np.concatenate([first, network.feed_sos], axis=1))


def _set_places(room: Record, plan: RoomPlan) -> None:
    if (levels := plan.levels) is not None:
        room["level_distance_m"], room["fall_db_m"] = levels.distance_m, levels.fall_db_m
        room["anchor_count"] = len(levels.anchors)
        room["anchors"][: len(levels.anchors)] = levels.anchors
    for row, local in zip(room["local_fields"], plan.local_fields, strict=False):
        row["source"], row["listener"] = local.source, local.listener
        row["radius_m"] = local.radius_m
        row["image_gains"][: len(local.image_gains)] = local.image_gains


def _set_coupling(room: Record, network: Fdn, rate: float) -> None:
    """A network that may not be passive is left out of the flow between rooms."""
    lines_s = network.line_frames / rate
    most_db = magnitude_db(network.line_sos, np.geomspace(1, rate / 2, 400), rate).max(axis=1)
    most_db += 20 * np.log10(np.linalg.norm(network.feedback, 2) + 1e-30)
    colour_db = magnitude_db(network.output_sos[0], OCTAVES_HZ[1:5], rate).mean()
    room["lines_s"], room["least_decay_per_s"] = (
        lines_s.sum(),
        (-most_db / lines_s).min() * np.log(10) / 10,
    )
    room["line_pickup"] = np.sum(network.output_gains[0] ** 2) * 10 ** (colour_db / 10)
    if room["least_decay_per_s"] > 0 and room["line_pickup"] > 0:
        coupled = np.flatnonzero(network.line_frames >= SEGMENT)[: assets.MOST_COUPLED_LINES]
        room["coupled_lines"], room["coupled_s"] = len(coupled), lines_s[coupled].sum()
        room["coupled_line_numbers"][: len(coupled)] = coupled
    room["least_decay_per_s"] = max(room["least_decay_per_s"], 0.0)


def edge_table(rate: float) -> Array:
    """Shelf gains by detour, from Kurze and Anderson's formula for a barrier (1971)."""
    roots = np.arange(EDGE_STEPS) * EDGE_STEP_SQRT_M - LIT_SQRT_M
    fresnel = 2 * np.outer(roots * np.abs(roots), OCTAVES_HZ) / SPEED_OF_SOUND_M_S
    x = np.sqrt(2 * np.pi * np.maximum(fresnel, -0.2) + 1e-12j)
    loss_db = np.maximum(5 + 20 * np.log10(np.abs(x / np.tanh(x))), 0.0)
    return nearest_shelf_gains(-loss_db, rate).astype(np.float32)


def _highpass(hz: float, rate: float) -> Array:
    """A second-order Butterworth section."""
    k = np.tan(np.pi * hz / rate)
    poles = [1 + 2**0.5 * k + k * k, 2 * (k * k - 1), 1 - 2**0.5 * k + k * k]
    return np.array([1, -2, 1, *poles]) / poles[0] if hz else np.array(UNITY_SECTION)


def sdn_frames(plan: RoomPlan, rate: float) -> float:
    """The longest delay in a room's SDN, or 0 if it has none."""
    if plan.walls is None or not plan.recursive:
        return 0.0
    # The margin is for distance corrections, and for a listener outside the room.
    return float(1.25 * np.linalg.norm(plan.walls.size_m) + 10.0) / SPEED_OF_SOUND_M_S * rate


def flat_sdn_lines(sources: int, longest_frames: float) -> FlatAsset:
    floats = ring_floats(longest_frames)
    held_frames = 2 ** int(np.log2(longest_frames + 2 * SEGMENT - 1) + 1) - 2 * SEGMENT
    header = flatten(
        assets.SDN_LINES,
        sources=sources,
        ring_floats=floats,
        longest_frames=held_frames,
        rings=Zeros(0),
    )
    size_bytes = len(header) + 4 * floats * assets.SDN_RINGS * sources
    return FlatAsset(assets.SDN_LINES_ASSET, header, size_bytes)


def flat_clip(frames: int, channels: int) -> FlatAsset:
    """Its samples are to be written after `content`."""
    header = flatten(assets.CLIP_SAMPLES, frames=frames, channels=channels, samples=Zeros(0))
    return FlatAsset(assets.CLIP_ASSET, header, len(header) + 4 * (frames * channels + LANES))


def flat_trajectory(keyframes: Array) -> FlatAsset:
    """From two or more rows of time_s, x, y, z, qw, qx, qy, qz."""
    rows, spans_s = np.zeros(len(keyframes), assets.KEYFRAME), np.diff(keyframes[:, 0])
    rows["time_s"], rows["pose"] = keyframes[:, 0], keyframes[:, 1:]
    lengths_m = np.linalg.norm(np.diff(keyframes[:, 1:4], axis=0), axis=1)
    fast = lengths_m > SPEED_OF_SOUND_M_S / 2 * spans_s
    stretches = np.cumsum(~fast)
    brief = np.bincount(stretches, spans_s * fast)[stretches] < _SHORTEST_FAST_S
    rows["jumps"][:-1] = fast & (brief | (lengths_m > FASTEST_M_S * spans_s))
    content = flatten(assets.TRAJECTORY, count=len(rows), keyframes=rows)
    return FlatAsset(assets.TRAJECTORY_ASSET, content)
