"""The records of a level. A zone is a placed room, and zone 0 is all that lies outside them."""

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.records import Record, record_in, record_type
from xrverb.rooms.plan import MOST_OPENINGS

OUTSIDE = 0
MOST_LINKS = 1 + MOST_OPENINGS + 2048
"""Link 0 is none. The openings come next, and then the walls that pass sound."""
WAYS, MOST_HOPS = 2, 6
MOST_AUDIBLE = 8
"""Rooms whose reverberation runs at once."""
SHUT_DB = -23.0
"""What a shut door passes of reverberation: a light door's loss at 2 kHz."""
EDGE_STEPS, EDGE_STEP_SQRT_M, LIT_SQRT_M = 257, 0.02, 1.0
"""The table of diffraction is even in the root of the detour, from -LIT_SQRT_M on."""

ZONE = record_type(
    exists="?",
    waits="?",  # for a row of the table of rooms
    audible="?",
    row="i8",
    next_asset="i8",
    position=("f8", 3),  # of its corner
    axes=("f8", (3, 3)),
    size_m=("f8", 3),
    transmission="f8",  # of energy, by its walls
    first_link="i8",
    source_power="f8",  # of the dry sound of its sources, when they last played
    source_frame="i8",  # the last in which a source sounded in it
    reach="f8",  # the share of its reverberant energy that gets to the listener's zone
    parent="i8",  # the zone through which that goes
    search="i8",  # the last that met it
    settled="?",
    entries="i8",  # by which that search has gone on through it
    heard=("f8", 4),  # its share of all directions at the listener, and those directions' sum
    wanted=("f8", 4),
)

# A rectangle. Its axes are the normal, its width and its height.
APERTURE = record_type(
    centre=("f8", 3),
    axes=("f8", (3, 3)),
    half_m=("f8", 2),
    flush=("u1", (2, 2)),  # by axis and end: the edge lies in a wall or floor of both rooms
    link="i8",
)

# An opening, or a wall that passes sound. Its normal points from zones[0] into zones[1].
LINK = record_type(
    exists="?",
    active="?",  # it lies on a wall of its zones
    zones=("i8", 2),
    next=("i8", 2),  # in each zone's list
    given=("f8", 5),  # its centre and size
    aperture=APERTURE,
    closure="f8",  # 0 to 1, in proportion to its loss in dB
    closure_target="f8",
    transmission="f8",  # of energy, now
    # By the zone that sound comes from: the search for the ways to the listener.
    search=("i8", 2),
    cost_m=("f8", 2),
    parent=("i8", 2),  # the next side toward the listener, as 2 * link + side; or 0
    hops=("i8", 2),
)

# The ways from a source to the listener. A voice plays one route.
ROUTE = record_type(
    key="i8",  # the same for the same route
    zone="i8",
    listener_zone="i8",
    send_side="i8",  # that the source is near enough to, or outside, to feed the room beyond
    hops=("i8", WAYS),
    sides=("i4", (WAYS, MOST_HOPS)),  # from the source on
)

# Where a source's ways last passed their openings, in the world.
WAY_POINTS = record_type(hops=("i4", WAYS), points=("f4", (WAYS, MOST_HOPS, 3)))

# The angle by which a link turns the lines of two rows' FDNs into each other.
COUPLING = record_type(link="i8", rows=("i8", 2), sine=("f8", 2), wanted="f8")

LEVEL = record_type(
    zones_used="i8",  # no id from here on has been; 0 or 1 if there is no level
    openings_used="i8",
    links_used="i8",
    changed="?",
    must_search="?",
    rerouted="?",  # in this segment, every source has to choose its route again
    revision="i8",
    search="i8",
    listener_zone="i8",
    audible_count="i8",
    audible=("i8", MOST_AUDIBLE + 1),
    couplings=(COUPLING, 4 * MOST_AUDIBLE),
    points=("f8", (MOST_HOPS + 2, 3)),  # scratch, from here on
    frontier=("i4", 2 * MOST_LINKS),
)


@inline
def zone_at(e: Record, zone_id: int) -> Record:
    return record_in(e, e.zones, zone_id, ZONE)


@inline
def link_at(e: Record, link_id: int) -> Record:
    return record_in(e, e.links, link_id, LINK)


@inline
def side_of(link: Record, zone_id: int) -> int:
    return 0 if link.zones[0] == zone_id else 1


@inline
def next_link(e: Record, link_id: int, zone_id: int) -> int:
    link = link_at(e, link_id)
    return link.next[side_of(link, zone_id)]
