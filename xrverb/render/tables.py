"""Laying out a head, a room and a source's directivity as the records that the kernels read."""

import numpy as np

from xrverb.dsp.compiler.simd import LANES, aligned, aligned_zeros
from xrverb.dsp.filters.modal import paired, pole_lanes
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN, delta_sections, lane_sections
from xrverb.dsp.filters.shelves import TONE, nearest_tones
from xrverb.dsp.units import UNITY_SECTION, Array
from xrverb.head.bank import MOST_POLES, HeadBank
from xrverb.render.layout import AXIS_ROWS, NODES, PRESSURE_ROWS, ROOM, SCATTERING_ROWS, HeadTables
from xrverb.rooms.air import air_table
from xrverb.rooms.plan import RoomPlan, Walls


def head_tables(bank: HeadBank, rate: float) -> HeadTables:
    if max(len(bank.poles), len(bank.decoder_poles)) > MOST_POLES:
        raise ValueError(f"a head has at most {MOST_POLES} poles in each bank")
    delay_frames = aligned(bank.delays_s * rate)
    return HeadTables(
        paired(*np.split(bank.gains, 2, axis=-1)),
        delay_frames,
        np.ascontiguousarray(nearest_tones(bank.near_db, rate)),
        pole_lanes(bank.poles),
        paired(*np.split(bank.decoder_gains.swapaxes(0, 1), 2, axis=-1)),
        pole_lanes(bank.decoder_poles),
        float(bank.decoder_delay_s * rate),
        float(max(-delay_frames.min(), 0.0)),
        float(bank.radius_m),
        float(bank.distance_m),
        float(bank.near_range_m[0]),
        float(bank.near_range_m[1]),
    )


def no_head() -> HeadTables:
    """What stands in a head's place when the output is not binaural."""
    gains, delays, poles = aligned_zeros((0,) * 4), aligned_zeros((0,) * 3), aligned_zeros((2, 0))
    return HeadTables(gains, delays, np.zeros((0, 0, TONE)), poles, delays, poles, *[0.0] * 6)


def air_sections(rate: int, absorbs: bool) -> Array:
    sos = air_table(rate) if absorbs else np.array([UNITY_SECTION] * 2)
    return aligned(np.pad(delta_sections(sos), ((0, 0), (0, LANES - COEFFICIENTS))))


def room_record(plan: RoomPlan) -> Array:
    room, walls = np.zeros((), ROOM), plan.walls
    room["sends"] = plan.network is not None
    if walls is not None:
        room["walled"], room["recursive"] = True, plan.recursive
        room["reflection_sections"] = delta_sections(walls.reflection_sos).reshape(NODES, -1)
        for name in (
            "size_m",
            "direct_correction_m",
            "source_corrections_m",
            "listener_corrections_m",
            "line_corrections_m",
            "reflection_gains",
        ):
            room[name] = getattr(walls, name)
    return room


def scattering_rows(walls: Walls) -> Array:
    rows = np.zeros((SCATTERING_ROWS, LANES))
    rows[:AXIS_ROWS] = lane_sections(walls.wall_sos).reshape(RUN * COEFFICIENTS, LANES)
    shares = walls.admittances / walls.admittances.sum(axis=1, keepdims=True)
    rows[AXIS_ROWS:PRESSURE_ROWS, :NODES] = np.sqrt(shares).T
    rows[PRESSURE_ROWS:, :NODES] = walls.pressure_weights.T
    return rows
