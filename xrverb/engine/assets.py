"""Flat assets, and the table that gives each an id. `baking` makes them."""

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.records import Record, address_of, record_at, record_in, record_type
from xrverb.dsp.compiler.simd import LANES
from xrverb.dsp.filters.fdn import FDN
from xrverb.dsp.filters.sections import COEFFICIENTS, SECTION
from xrverb.dsp.filters.shelves import SHELF_GAINS
from xrverb.engine.layout import NODES, PORTS, ROOM_FDNS, SCATTERING_ROWS, row_at
from xrverb.rooms.plan import MOST_IMAGES, MOST_LEVEL_ANCHORS

MOST_ASSETS = 2**15
MOST_COUPLED_LINES = 32
HEAD_ASSET, ROOM_ASSET, CLIP_ASSET, TRAJECTORY_ASSET, SDN_LINES_ASSET = range(1, 6)

ASSET = record_type(address="i8", kind="i8", discarded="i8")

# Real and imaginary gains are in pairs, padded to `width` or `decoder_width`.
HEAD = record_type(
    elevations="i8",
    azimuths="i8",
    width="i8",
    decoder_width="i8",
    near_distances="i8",
    near_angles="i8",
    decoder_frames="f8",
    lead_frames="f8",  # the most by which an ear is ahead of the head's centre
    radius_m="f8",
    distance_m="f8",
    near_from_m="f8",
    near_to_m="f8",
    gains="i8",  # (elevations, azimuths, ears, width)
    delay_frames="i8",  # (elevations, azimuths, ears)
    near_gains="i8",  # (near_distances, near_angles, SHELF_GAINS)
    poles="i8",  # (2, width)
    decoder_gains="i8",  # (ears, channels, decoder_width)
    decoder_poles="i8",
    bed_sections="i8",  # (ORDERS, BED_SECTIONS, SECTION)
)

IMAGE = record_type(
    transform=("f8", (3, 4)),
    gain="f8",
    loudness="f8",  # of its filter, in the middle octaves
    shelves=("f8", SHELF_GAINS),  # the nearest to its filter
    sections=("f4", 2 * COEFFICIENTS),
)

LOCAL_FIELD = record_type(
    source=("f8", 3), listener=("f8", 3), radius_m="f8", image_gains=("f8", MOST_IMAGES)
)

ROOM = record_type(
    size_m=("f8", 3),  # zeros if it has none
    reach_m="f8",
    walled="?",
    recursive="?",
    tail_frames="f8",
    direct_correction_m="f8",
    source_corrections_m=("f8", NODES),
    listener_corrections_m=("f8", NODES),
    reflection_gains=("f8", NODES),
    reflection_shelves=("f8", (NODES, SHELF_GAINS)),  # the nearest to their filters
    image_count="i8",
    most_images="i8",
    fdn_count="i8",
    fdns="i8",  # flat FDN records, one after the other
    fdn_offsets=("i8", ROOM_FDNS),  # from `fdns`
    # Of the first FDN, for `level.coupling`.
    lines_s="f8",
    coupled_s="f8",  # of the lines that are at least a segment long
    coupled_lines="i8",
    coupled_line_numbers=("i4", MOST_COUPLED_LINES),
    line_pickup="f8",  # W's power for unit power in every line
    least_decay_per_s="f8",  # of its energy, at any frequency
    level_distance_m="f8",
    fall_db_m="f8",
    anchor_count="i8",
    anchors=("f8", (MOST_LEVEL_ANCHORS, 7)),
    local_fields=(LOCAL_FIELD, ROOM_FDNS - 1),
    reflection_sections=("f4", (NODES, 2 * COEFFICIENTS)),
    line_corrections_m=("f8", (NODES, PORTS)),
    scattering=("f4", (SCATTERING_ROWS, LANES)),
    highpass=("f4", SECTION),
    images=(IMAGE, MOST_IMAGES),
)

CLIP_SAMPLES = record_type(frames="i8", channels="i8", samples="i8")  # (frames, channels)

KEYFRAME = record_type(time_s="f8", pose=("f8", 7), jumps="?")  # the leg to the next one does
TRAJECTORY = record_type(count="i8", keyframes="i8")

SDN_RINGS = PORTS * NODES + 2 * NODES
"""In each source's SDN: the lines by port and node, then each node's pressure as a line of two."""
SDN_LINES = record_type(sources="i8", ring_floats="i8", longest_frames="f8", rings="i8")


@inline
def asset_row(e: Record, asset: int) -> Record:
    return record_in(e, e.assets, asset, ASSET)


@inline
def asset_address(e: Record, asset: int) -> int:
    return asset_row(e, asset).address if asset else address_of(e) + e.no_asset


@inline
def head_in(e: Record, slot: int) -> Record:
    return record_at(asset_address(e, e.heads[slot].asset), HEAD)


@inline
def room_in(e: Record, row: int) -> Record:
    return record_at(asset_address(e, row_at(e, row).asset), ROOM)


@inline
def fdn_in(room: Record, k: int) -> Record:
    return record_in(room, room.fdns + room.fdn_offsets[k], 0, FDN)
