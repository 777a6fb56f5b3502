"""The arrays that carry a scene from poses to kernels. Both render paths read these.

A block is cut into segments. For each, `advance` moves everything to the segment's end and
fills the queues with paths. A path reads one delay line at a moving delay, filters it, and adds it
to the channels of its route with moving gains. A pair [START, END] is a linear ramp that leaves
START just before the segment's first frame and reaches END on its last.
"""

from typing import NamedTuple

from xrverb.ambisonics.rotation import Sampling
from xrverb.dsp.compiler.records import record_type
from xrverb.dsp.compiler.simd import LANES, aligned_zeros
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.dsp.filters.shelves import SHELVES_HZ, TONE
from xrverb.dsp.units import Array

START, END = 0, 1
NODES, PORTS = 6, 5
INJECTION = PORTS**0.5 / 2
STRIDE = LANES
"""Frames over which an SDN's whole delays and wall coefficients are fixed."""
MOST_GAINS = 64
DIRECTIVITY_ANGLES = 37
CARDIOID_GAIN = (3 / 8) ** 0.5
"""Stereo is two opposed cardioids of this gain, which keep the power of a diffuse field."""

# A source has two voices, so that it can cross-fade from one place, room or head to another.
# These are the places of a voice's paths.
WALL_PATHS = 0  # six reflections, or the six SDN nodes as the listener hears them
DIRECT_PATHS = 6  # one, or one an ear
SEND_PATH = 8
INJECT_PATHS = 9  # from the source to the six SDN nodes
VOICE_PATHS = 15

# Queues of paths, by where their gains lead.
EARS = 0  # + 2 * head + ear: the head's pole bank
BUS = 4  # Ambisonics in the listener's axes
PICKUPS = 5  # the same, from a node's line
SENDS = 6  # the feedback delay network's input
INJECTS = 7  # six at a time, in the order of RINGING: the nodes of the source's SDN
# Queues of sources.
SOUNDING = 8  # its samples are to be written to its line
DRAINED = 9  # its line is to be cleared
RINGING = 10  # its SDN is to be run
QUEUES = 11

FREE, ASLEEP, AWAKE = 0, 1, 2

PATH = record_type(
    gains=("f4", (2, MOST_GAINS)),
    tone_sections=("f4", (2, 2 * LANES)),  # three shelves in delta form; used while tone_frames > 0
    sections=("f4", 2 * LANES),  # air, then two for the wall, in delta form; fixed in a segment
    delay_frames=("f8", 2),
    held_frames="f8",  # the delay that a source without Doppler keeps
    segment="i8",  # the last in which it played
    line="i8",  # the source's slot; for a pickup, that times NODES plus the node
    tone_frames="i8",
    fresh="?",  # its filters start from silence
    fresh_tone="?",  # its shelves do
    used_sections="u1",  # those after this many are transparent
    padding=("u1", 21),  # to whole cache lines
)

BODY = record_type(
    pose=("f8", 7),  # x y z qw qx qy qz
    stages=("f8", (3, 7)),  # of the filter that smooths live poses
    seen=("f8", 3),  # the last target position,
    step=("f8", 3),  # the step that led to it,
    step_s="f8",  # and when
    key_stop="i8",  # its path's keyframes end before this row; 0 if it has none
    key_first="i8",
    key_ahead="i8",  # the first leg not yet checked for a jump
    key="i8",  # the leg last read
    earliest_s="f8",  # the path is not read before its latest jump
    travel_s="f8",
    jumped="?",
)

SOURCE = record_type(
    state="i8",
    removed="?",
    doppler="?",
    directional="?",
    loud="?",  # its samples in this segment are not all zero
    fed="?",  # its input in the last segment was not
    sounding="?",  # its line holds sound
    voice="i8",
    quiet_frames="i8",
    rest_frames="i8",
    reach_frames="f8",  # its longest delay
    last_sample="f8",
    gain="f8",
    gain_target="f8",
    direct="f8",
    direct_target="f8",
    occlusion="f8",
    occlusion_target="f8",
    fade="f8",  # from the other voice to this one, for what the line feeds
    ring_fade="f8",  # and for the SDN's pickups
    radiated=("f8", TONE),
    directivity=("f8", (DIRECTIVITY_ANGLES, TONE)),
)

VOICE = record_type(
    source=("f8", 3),
    listener=("f8", 3),
    front=("f8", 3),  # the source's
    head="i8",
    revision="i8",
    frozen="?",  # it stays behind after a jump
    strayed="?",  # it has moved since it started
)

ROOM = record_type(
    size_m=("f8", 3),
    walled="?",
    recursive="?",
    sends="?",
    direct_correction_m="f8",
    source_corrections_m=("f8", NODES),
    listener_corrections_m=("f8", NODES),
    reflection_gains=("f8", NODES),
    reflection_sections=("f4", (NODES, 2 * COEFFICIENTS)),
    line_corrections_m=("f8", (NODES, PORTS)),
)

# The lines that arrive at each port of each node of one source's SDN. Lanes are nodes.
MESH = record_type(
    air_sections=("f4", (PORTS, COEFFICIENTS, LANES)),
    delay_frames=("f8", (2, PORTS, NODES)),
    target_frames=("f8", (PORTS, NODES)),
    segment="i8",
    fresh="?",  # the network starts from silence
)

# Rows of Controls.scattering, after those of the walls' sections. Lanes are nodes.
AXIS_ROWS = RUN * COEFFICIENTS  # v of rooms.plan.Walls, by port
PRESSURE_ROWS = AXIS_ROWS + PORTS
SCATTERING_ROWS = PRESSURE_ROWS + PORTS
TARGET = 2

STATUS = record_type(
    rate="f8",
    clock="i8",  # the segment's first frame
    frames="i8",
    segment="i8",
    slots="i8",  # none from here on has been used
    bus_width="i8",  # channels, padded to whole vectors
    binaural="?",
    panned="?",
    has_air="?",
    rings="?",  # some source's SDN ran in this segment
    longest_frames="f8",  # that a source's line can delay
    longest_node_frames="f8",
    ring_frames="f8",  # that an SDN goes on for
    revision="i8",  # of the room and the head
    head="i8",  # which of the two is the present one
    head_age_s="f8",
    head_fade=("f8", 2),  # from the other head's decoder to this one's
    network="i8",
    network_age_s="f8",
    send_fade=("f8", 2),  # of the input, from the other network to this one
    old_tail=("f8", 2),  # the other network's output gain
    bed_channels="i8",
    bus_used="i8",  # the frame up to which the bus has carried sound
    turned_to=("f8", 4),
    corners=("f8", len(SHELVES_HZ)),
    occluded=("f8", TONE),
)


class HeadTables(NamedTuple):
    """A HeadBank laid out for the kernels, with real and imaginary gains in pairs."""

    gains: Array  # (elevations, azimuths, ears, width)
    delay_frames: Array  # (elevations, azimuths, ears)
    near_tones: Array  # (distances, angles, TONE)
    poles: Array  # (2, width)
    decoder_gains: Array  # (ears, channels, decoder width)
    decoder_poles: Array  # (2, decoder width)
    decoder_frames: float
    lead_frames: float  # the most by which an ear is ahead of the head's centre
    radius_m: float
    distance_m: float
    near_from_m: float
    near_to_m: float


class Controls(NamedTuple):
    status: Array  # (1,) STATUS
    room: Array  # (1,) ROOM
    heads: tuple[HeadTables, HeadTables]
    air: Array  # (steps, lanes): a section in delta form
    scattering: Array  # (START END TARGET, SCATTERING_ROWS, lanes)
    points: Sampling
    rotation: Array  # (START END, world channels, bus width)
    bed: Array  # (groups, GROUP)
    keyframes: Array  # (rows, 8): time_s and a pose
    targets: Array  # (1 + slots, 7): live poses; the listener's is the first
    bodies: Array  # (1 + slots,) BODY
    columns: Array  # the slot of each column of the input
    sources: Array  # (slots,) SOURCE
    samples: Array  # (slots, ROW): this segment of each source
    voices: Array  # (slots, 2) VOICE
    voice_rooms: Array  # (slots, 2) ROOM
    meshes: Array  # (slots,) MESH
    paths: Array  # (slots * 2 * VOICE_PATHS,) PATH
    queues: Array  # (QUEUES, slots * 2 * (NODES + 1))
    counts: Array  # (QUEUES,)
    scratch: Array  # (lanes, ROW)


def with_rows(array: Array, rows: int) -> Array:
    """The array, extended with zeros if it has fewer rows."""
    if rows <= len(array):
        return array
    grown = aligned_zeros((rows, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown
