"""The arena: an ENGINE record, followed by its tables.

A block is cut into segments. In each, everything is moved to the segment's end, and then played.
A pair [START, END] is a linear ramp that leaves START just before the segment's first frame and
reaches END on its last. Buses are in lane layout, one GROUP for each eight channels.
"""

from xrverb.ambisonics.conventions import HIGHEST_PLAYED_ORDER
from xrverb.ambisonics.rotation import ROTATOR
from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.records import Record, aligned_record_type, record_in, record_type
from xrverb.dsp.compiler.simd import LANES, group_count
from xrverb.dsp.filters.blocks import GROUP, RAMPS, ROW
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN, SECTION
from xrverb.dsp.filters.shelves import SHELF_GAINS, SHELVES_HZ
from xrverb.dsp.units import HIGHEST_RATE_HZ
from xrverb.engine.level.records import (
    APERTURE,
    LEVEL,
    MOST_AUDIBLE,
    MOST_HOPS,
    ROUTE,
    WAY_POINTS,
    WAYS,
)
from xrverb.rooms.plan import MOST_IMAGES, MOST_LOCAL_FIELDS, MOST_ROOMS

START, END = 0, 1
WHOLE_BLOCK, ONLY_LIMIT = -1, -2  # parts for `block.render_block`
CROSS_FADE_S = 0.03
SETTING_POLE_S = 0.015
FILTER_TAIL_S = 0.05
"""A path's filters have died away after this long."""
LOUDEST = 1e6
"""A sample this large is a fault upstream. It is played as zero, as NaN is."""
FARTHEST_M = 1e8
CARDIOID_GAIN = (3 / 8) ** 0.5
"""Stereo is two opposed cardioids of this gain, which keep the power of a diffuse field."""

ORDERS = HIGHEST_PLAYED_ORDER + 1
BUS_GROUPS = group_count(ORDERS**2)
MATRIX_FLOATS = ORDERS**2 * BUS_GROUPS * LANES
MOST_GAINS = 64
DIRECTIVITY_ANGLES = 37
BED_SECTIONS = 3 * RUN
FADING_ROWS = 3
ROOM_ROWS = 2 * MOST_ROOMS + 16
ROOM_FDNS = 1 + MOST_LOCAL_FIELDS
"""A room's own, then those of its local fields. A send has a gain for each."""
PLAYERS = 5

# A path reads one delay line at a moving delay, filters it, and adds it to a bus with moving gains.
PATH = aligned_record_type(
    gains=("f4", (2, MOST_GAINS)),
    shelf_sections=("f4", (2, 2 * LANES)),  # three, in delta form; used while shelf_frames > 0
    sections=("f4", 2 * LANES),  # air, then two for a wall, in delta form; fixed in a segment
    state=("f4", (2, LANES)),  # of the sections, and of the shelves
    delay_frames=("f8", 2),
    first_delay_frames="f8",  # the delay that a source without Doppler keeps
    segment="i8",  # the last in which it played
    line_address="i8",
    line_mask="i4",
    line="i4",  # the source's id; for a pickup, that times NODES plus the node
    shelf_frames="i8",
    row="i4",  # of the room that a send feeds
    fresh="?",  # its filters start from silence
    fresh_shelves="?",
    used_sections="u1",  # those after this many are transparent
)

# Lists of a segment's paths, by the bus that they add to.
EARS = 0  # + 2 * head + ear: a head's pole bank
BUS = 4  # Ambisonics in the listener's axes
PICKUPS = 5  # the same, from an SDN's node
SENDS = 6  # a room's FDNs
INJECTS = 7  # six at a time, in the order of SDNS: the nodes of the source's SDN
# Lists of sources.
SOUNDING = 8  # its samples are to be written to its line
DRAINED = 9  # its line is to be cleared
SDNS = 10  # its SDN is to be run
MERGED = 11  # paths again: the sectors of merged reflections, which the host always plays
LISTS = 12

# A position, or a quaternion, as `motion` tracks it.
TRACK = record_type(
    value=("f8", 4),  # the last that came
    velocity=("f8", 4),
    stages=("f8", (3, 4)),
    speed="f8",  # between the last two values
    time_s="f8",  # when the last one held, on the engine's clock
    tag_s="f8",  # and on its sender's
    arrival_s="f8",
    interval_s="f8",  # a running mean
    longest_interval_s="f8",
)

# The listener or a source, in world coordinates.
BODY = record_type(
    moved="?",  # a target has come since the last segment
    jumped="?",
    trajectory="i8",  # an asset, or 0 if it follows its targets
    pose=("f8", 7),  # x y z qw qx qy qz: for directions and gains
    slow_position=("f8", 3),  # for delays
    key="i8",  # the leg of the trajectory that was last read
    key_address="i8",  # for `prefetching`, as are all fields so named
    key_ahead="i8",  # the first leg not yet checked for a jump
    earliest_s="f8",  # the trajectory is not read before its latest jump
    travel_s="f8",
    target=("f8", 7),
    tag_s="f8",  # the target's time on its sender's clock, or 0
    offset_s="f8",  # from that clock to the engine's
    step=("f8", 3),  # between the last two positions
    slow_stages=("f8", (3, 4)),
    position=TRACK,
    turn=TRACK,
)

SILENT, CLIP, INPUT, STREAM, RELEASE = range(5)
POINT, HEAD_LOCKED, BED_FIELD = 1, 2, 4
PLAYER = record_type(
    kind="i4",
    index="i4",  # a clip's asset, a column of the input, or a stream
    position="i8",  # in a clip; before zero, it is a wait
    start_gain="f4",
    gain="f4",
    faded_frames="i4",
    use="u1",  # POINT, HEAD_LOCKED or BED_FIELD
    loop="?",
    last="?",  # it ends when its fade does
)

# The slots of a voice's paths.
DIRECT_PATHS = 0  # one, or one an ear
SEND_PATH = 2
WALL_PATHS = 3  # six reflections, or the six SDN nodes as the listener hears them
INJECT_PATHS = 9  # from the source to the six SDN nodes
SECOND_WAY_PATHS = 15
SPREAD_PATHS = 17  # five, for a source with a radius
DOOR_SEND_PATH = 22
IMAGE_PATHS = 23  # of the source's room, then of the listener's
VOICE_PATHS = IMAGE_PATHS + 2 * MOST_IMAGES

SECTORS = 24
"""Of merged reflections. Their paths are the first in the pool."""
SECTOR = record_type(sums=("f4", 2 * LANES), means=("f4", 2 * LANES), air_m="f8", stop_frame="i8")
# A merged reflection, as it fades from START to END.
TAP = record_type(sector=("i4", 2), frames=("i4", 2), gain=("f4", 2))
WALL_TAPS, IMAGE_TAPS, TAP_GROUP = 0, 6, 6
"""Through a door, the images of the listener's room take the walls' taps."""

# All sources together, for `audibility`. Sums are of this segment so far, and of the last.
MIX = record_type(
    full_detail="?",
    load="f8",  # a running mean of a block's time over its length, or 0 if nobody measures it
    budget="f8",
    cost="f8",
    power="f8",
    last_power="f8",
    count="i8",
    last_count="i8",
    shed="i8",  # sources that have lost detail to the load
    last_shed="i8",
    level_pole="f8",
)

# One rendering of a source. A source has two, to cross-fade between places, rooms or heads.
VOICE = record_type(
    feed="f8",  # 0 to 1, for the paths that read the source's line
    pickup="f8",  # and for those that read its SDN
    head="i4",
    row="i4",  # these three are in the table of rooms
    listener_row="i4",
    send_row="i4",
    room_moves="i8",
    route_key="i8",
    zone="i4",
    listener_zone="i4",
    hops=("i4", WAYS),
    doppler="f8",
    frozen="?",  # it stays behind after a jump
    has_moved="?",  # since it started
    spread="?",  # it was in the last segment
    ranked="?",  # its image sources have been
    has_paths="?",
    mergeable="?",
    detailed="?",  # it has paths for its reflections
    source=("f8", 3),  # these five are in the room's axes
    listener=("f8", 3),
    slow_source=("f8", 3),
    slow_listener=("f8", 3),
    front=("f8", 3),  # the source's
    shares=("f8", ROOM_FDNS),  # these three are set by `places`
    images_gain="f8",
    fdn_gain="f8",
    direct_frames="f8",
    head_addresses=("i8", 4),  # of two rows of gains, and of delays
    tap_segment="i8",  # the last in which they were fed
    tap_updates="i8",
    tap_frames="f8",  # since the last update
    tap_gain="f8",
    tap_offset_frames="f8",  # what a source without Doppler has held back
    taps=(TAP, 2 * TAP_GROUP),
    paths=("i4", VOICE_PATHS),  # in the pool, or 0
    image_fades=("f4", 2 * MOST_IMAGES),
    images_chosen=("u1", 2 * MOST_IMAGES),
    send_aperture=APERTURE,  # these are in the room's axes too
    apertures=(APERTURE, (WAYS, MOST_HOPS)),
)

DECAY = record_type(peak="f8", quiet_frames="i8")

NODES, PORTS = 6, 5
PORT_STATE = (3 + 2 * RUN) * LANES
"""Floats of state in a port: the allpass, the air section and the wall's sections."""
# Rows of an SDN's scattering, after those of the walls' sections. Lanes are nodes.
AXIS_ROWS = RUN * COEFFICIENTS  # v of rooms.plan.Walls, by port
PRESSURE_ROWS = AXIS_ROWS + PORTS
SCATTERING_ROWS = PRESSURE_ROWS + PORTS

SDN = record_type(
    lines="i8",  # the asset in which it has left sound, or 0
    segment="i8",  # the last in which it ran
    fresh="?",  # it starts from silence
    tail_frames="f8",  # the longest that it goes on for
    decay=DECAY,
    delay_frames=("f8", (2, PORTS, NODES)),  # of the lines that arrive at each port of each node
    target_frames=("f8", (PORTS, NODES)),
    air_sections=("f4", (PORTS, COEFFICIENTS, LANES)),
    scattering=("f4", (2, SCATTERING_ROWS, LANES)),
    highpass=("f4", SECTION),
    state=("f4", PORTS * PORT_STATE + 2 * LANES),  # the high-pass filter's is last
)

GAIN, OCCLUSION, DIRECT, NEAR, ROLLOFF, RADIUS, REVERB, DOPPLER, FAR, LOCKED, AMBISONIC = range(11)
SETTINGS = {
    "gain": (1.0, 1e6),
    "occlusion": (0.0, 1.0),
    "direct": (1.0, 1.0),
    "near": (0.0, FARTHEST_M),
    "rolloff": (1.0, 4.0),
    "radius": (0.0, FARTHEST_M),
    "reverb": (1.0, 16.0),
    "doppler": (1.0, 1.0),
    "far": (0.0, FARTHEST_M),  # 0 is no limit
    "head_locked": (0.0, 1.0),  # these two count from the next sound that it starts
    "ambisonic": (0.0, 1.0),
}
"""A source's settings, in the order above, each with its default and its upper limit."""

FREE, ASLEEP, AWAKE = range(3)
SOURCE = aligned_record_type(
    state="i4",
    voice="i4",  # which is the present one
    generation="i8",  # tells it from earlier sources of the same id
    sound="i8",  # the number under which its present sound was started
    playing="u1",  # the uses of the players that are not SILENT
    ended="?",  # its sound has run out, and that is still to be reported
    removed="?",
    directional="?",
    has_input="?",  # its dry samples in the last segment were not all zero
    has_output="?",  # nor are they in this one, after the gain
    line_has_sound="?",
    voice_waits="?",  # a new voice is waiting for the old one's place
    merged="?",  # its reflections are, since `merge_frame`
    shed="?",  # the load leaves them no choice
    silenced="?",  # nor can it be played at all
    silence="f8",  # 0 to 1, as it fades out
    envelope="f8",  # its recent peak, after the gain
    merge_frame="f8",
    clip_address="i8",
    rank_frame="i8",  # when it is next ranked
    quiet_frames="i8",
    rest_frames="i8",
    reach_frames="f8",  # its longest delay
    range_gain="f8",
    last_sample="f4",
    peak="f4",  # of its dry sound, since a meter last cleared it
    settings=("f8", len(SETTINGS)),
    smoothed=("f8", len(SETTINGS)),
    players=(PLAYER, PLAYERS),  # the present one, then those that are fading out
    body=BODY,
    route=ROUTE,
    ways=WAY_POINTS,
    voices=(VOICE, 2),
    sdn=SDN,
    directivity=("f4", (1 + DIRECTIVITY_ANGLES, SHELF_GAINS)),  # over all angles, then at each
)

# How an Ambisonic field reaches the turned head.
ROTATION = aligned_record_type(
    matrix=("f4", (2, MATRIX_FLOATS)),  # (channels, bus_width)
    made_for=("f8", 11),  # the head's front and left, two gains, and a plane wave
    segment="i8",
)

FDN_SLOT = aligned_record_type(
    decay=DECAY,
    fed="?",
    awake="?",
    fresh="?",  # it starts from silence
    power="f8",  # these two are for `places`
    masking="f8",
    send=("f4", ROW),
)

SEND_SHARE = record_type(row="i8", gain=("f8", 2), wanted="f8")

# Row 0 is a free field, for a zone that has no room yet.
ROOM_ROW = aligned_record_type(
    asset="i8",
    zone="i8",
    position=("f8", 3),  # of its corner
    axes=("f8", (3, 3)),
    moves="i8",  # how often those have changed
    fade="f8",  # of its tail
    scale="f8",  # on its FDNs' input; their output is divided by it
    used_segment="i8",  # the last in which a voice was in it
    flow_segment="i8",  # and in which its open area was summed
    open_m2="f8",
    loss_per_s=("f8", 2),  # the rate of decay that its first FDN's line gains add
    wanted_loss_per_s="f8",
    shared_segment="i8",
    occupied="?",
    awake="?",  # one of its FDNs is
    heard="?",
    surrounds="?",  # more than its W is
    shares=(SEND_SHARE, 2 + MOST_AUDIBLE),  # the first is to itself, and takes some away
    fdns=(FDN_SLOT, ROOM_FDNS),
    own_send=("f4", ROW),
    rotation=ROTATION,
)

HEAD_SLOT = aligned_record_type(
    banks=("f4", (2 * MOST_GAINS // LANES, GROUP)),  # the direct sound, for the two ears' banks
    state=("f4", (2, 2 * MOST_GAINS)),  # of those, and of the decoder's
    asset="i8",
    used_frame="i8",  # the last in which a voice used it
    active="?",
)

# The sum of the beds of one order.
BED = aligned_record_type(
    bus=("f4", (BUS_GROUPS, GROUP)),
    state=("f4", (BUS_GROUPS, BED_SECTIONS, 2 * LANES)),
    sections=("f4", (BED_SECTIONS, SECTION)),
    segment="i8",  # the last in which it was fed
    stop_frame="i8",  # its equaliser rings until then
)

LIMITER = record_type(
    frames="i8",  # of look-ahead, or 0 for no limiter
    place="i8",
    held_gain="f8",
    hold_frames="i8",
    least_gain="f8",  # in the last block
    fading="?",  # the whole output, to silence
    faded_frames="i8",
    gains=("f8", HIGHEST_RATE_HZ // 1000),  # that were held while each delayed frame came in
)

ENGINE = aligned_record_type(
    bus=("f4", (BUS_GROUPS, GROUP)),  # in the listener's axes
    field=("f4", (BUS_GROUPS, GROUP)),  # scratch, down to `sdn_walls`
    local_field=("f4", (BUS_GROUPS, GROUP)),
    pair=("f4", (2, GROUP)),
    ears=("f4", (2, GROUP)),
    lanes=("f4", GROUP),
    rows=("f4", (LANES, ROW)),
    tiles=("f4", (4, 2 * LANES * LANES)),
    ramps=("f4", (2, RAMPS)),
    encoded=("f4", (LANES, MOST_GAINS)),
    harmonics=("f4", (MOST_GAINS, LANES)),
    directions=("f4", (4, LANES)),
    sdn_signals=("f4", (2, GROUP)),  # into the nodes, and their pressure
    sdn_waves=("f4", (PORTS + 1, LANES * LANES)),
    sdn_starts=("f4", (PORTS + 1, 3 * LANES)),
    sdn_walls=("f4", (SCATTERING_ROWS + 1, LANES)),
    locked=("f4", (2, ROW)),  # what goes straight to the ears
    transparent=("f4", 2 * LANES),  # three sections that change nothing
    heads=(HEAD_SLOT, 2),
    beds=(BED, ORDERS),
    bed_rotation=ROTATION,
    rotator=ROTATOR,
    sdn_nodes=("f8", (NODES, 3)),  # scratch
    echoes=("f8", (LANES, 5)),  # scratch
    bed_inputs=("i8", (ORDERS + 1, 2)),  # the caller's: address and channels; 2 are head-locked
    level=LEVEL,
    mix=MIX,
    sectors=(SECTOR, SECTORS),
    listener=BODY,
    heading=("f8", 2),  # w and z of the turn that recentres the listener
    limiter=LIMITER,
    shelf_corners=("f8", len(SHELVES_HZ)),
    occluded=("f4", SHELF_GAINS),
    counts=("i8", LISTS),
    # Fixed when it opens.
    rate="f8",
    order="i8",
    bus_width="i8",  # channels, padded to whole vectors
    channels="i8",
    matrix_width="i8",  # or 0 if there is no loudspeaker matrix
    binaural="?",
    panned="?",
    most_sources="i8",
    most_columns="i8",
    most_streams="i8",
    most_pooled_paths="i8",
    list_size="i8",
    block_frames="i8",  # that a stream plays at once
    stream_bytes="i8",
    line_floats="i8",  # in each of a source's two rings
    longest_frames="f8",  # that a source's line can delay
    commands="i8",  # the addresses of the two queues
    reports="i8",
    # The present segment.
    clock="i8",  # its first frame
    frames="i8",
    segment="i8",
    block_s="f8",
    block_first="i8",  # its place in the streams' block
    input_address="i8",  # of its first column
    input_step="i8",  # floats from one column to the next
    columns="i8",
    setting_pole="f8",  # these four are what a one-pole filter keeps over the segment
    gain_pole="f8",
    quick_pole="f8",
    slow_pole="f8",
    awake_sources="i8",
    cross_fades="i8",
    cross_fades_left="i8",  # that may still begin
    sdn_moves_left="i8",
    sdn_wipes_left="i8",
    # Lasting state.
    sources_used="i8",  # no id from here on has been
    streams_used="i8",
    paths_used="i8",
    free_path_count="i8",
    pooled_paths="i8",  # that voices hold beyond their direct sound and send
    assets_used="i8",
    discarded_assets="i8",
    asset_cursor="i8",
    refused_commands="i8",
    rows_used="i8",
    rooms_wait="?",
    locked_segment="i8",
    sdn_lines="i8",
    head="i8",  # the present slot
    next_head="i8",
    head_age_s="f8",
    head_fade=("f8", 2),  # from the other head's decoder to this one's
    bus_used_frame="i8",
    has_air="?",
    air="f8",  # 0 to 1
    air_target="f8",
    # The offsets of the tables.
    no_asset="i8",  # zeros, which read as a free field or as no head
    air_table="i8",
    speaker_matrix="i8",  # (bus_width, matrix_width)
    bed_sections="i8",  # (ORDERS, BED_SECTIONS, SECTION), for an output with no head
    locked_gains="i8",  # (2, channels)
    edge_table="i8",
    drive="i8",  # scratch: what goes to the decoder's banks, or to the loudspeakers
    limiter_delay="i8",
    predictor="i8",
    assets="i8",
    rooms="i8",
    zones="i8",
    links="i8",
    sources="i8",
    source_powers="i8",  # by which they are ranked
    samples="i8",  # a ROW for each source in the SOUNDING list
    input_rows="i8",
    lists="i8",
    paths="i8",
    free_paths="i8",
    streams="i8",
    sector_rings="i8",
    lines="i8",
)


@inline
def source_at(e: Record, source_id: int) -> Record:
    return record_in(e, e.sources, source_id, SOURCE)


@inline
def row_at(e: Record, index: int) -> Record:
    return record_in(e, e.rooms, index, ROOM_ROW)


@inline
def path_at(e: Record, index: int) -> Record:
    return record_in(e, e.paths, index, PATH)
