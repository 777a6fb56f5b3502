"""A room at one sample rate, as the plain arrays that the renderer plays.

Filters are second-order sections in scipy's layout, (b0, b1, b2, 1, a1, a2), in float64.
"""

from dataclasses import dataclass, field

import numpy as np

from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.units import Array

SURFACES = ("back", "front", "right", "left", "floor", "ceiling")
"""Surface k lies across axis k // 2: at 0 if k is even, and at the room's size if it is odd."""

NEIGHBOURS = np.array([[m for m in range(6) if m != k] for k in range(6)])
"""[k, j] is the node at the far end of port j of SDN node k."""

NEAREST_M = 0.2
"""The 1/r law stops here."""

NEAREST_NODE_M = 0.5
"""A source's gain into an SDN node stops growing at this distance."""

SHORTEST_SDN_LINE_S = 0.0007
"""Lines between SDN nodes are never shorter. It lets the network run several frames at a time."""

MOST_IMAGES, MOST_LOCAL_FIELDS, MOST_LEVEL_ANCHORS = 32, 4, 16
MOST_ROOMS, MOST_OPENINGS = 256, 512
WALL_THICKNESS_M = 0.3
"""Rooms this near each other share a wall, and an opening this near a wall is in it."""
BEHIND_MIRROR_M = 0.2
"""An image that is nearer than its source fades, and is silent once it is nearer by this much."""
ANCHOR_REACH_M, ANCHOR_ANGLE, ANCHOR_ELEVATION = 1.5, 0.7, 0.2
WIDEST_LEVEL_DB, FALL_RANGE_DB = 12.0, (-4.0, 9.0)


@dataclass(frozen=True, eq=False)
class Walls:
    """A shoebox's six scattering nodes, each at its wall's first-order reflection point.

    With r the corrected distance from the source to a node, q that from the node to the listener,
    and R = max(r, NEAREST_NODE_M), `hybrid` plays reflection_gains * reflection_sos / (r + q).
    In `sdn`, with v = sqrt(admittances / their sum) at each node,

        incoming_j = wall_sos(air(line_j) + sqrt(5) / 2 * v_j * source / R)
        outgoing = 2 v (v . incoming) - incoming
        heard = R / (r + q) * (pressure_weights . outgoing)

    The scattering is orthogonal for any admittances, so the network is passive if its walls are.
    A line of d frames is floor(d - 0.5) whole frames and a first-order Thiran allpass.
    """

    size_m: Array
    """(3,)."""
    reflection_sos: Array
    """(6, 2, 6)."""
    wall_sos: Array
    """(6, 2 or 3, 6)."""
    reflection_gains: Array = field(default_factory=lambda: np.ones(6))
    admittances: Array = field(default_factory=lambda: np.ones((6, 5)))
    pressure_weights: Array = field(default_factory=lambda: np.full((6, 5), 0.4))
    source_corrections_m: Array = field(default_factory=lambda: np.zeros(6))
    listener_corrections_m: Array = field(default_factory=lambda: np.zeros(6))
    line_corrections_m: Array = field(default_factory=lambda: np.zeros((6, 5)))
    """[k, j] is added to the line that arrives at port j of node k."""
    direct_correction_m: float = 0.0


@dataclass(frozen=True, eq=False)
class ImageSources:
    """K specular reflections, at most MOST_IMAGES, that follow the source and the listener.

    image = transforms[k, :, :3] @ source + transforms[k, :, 3], in the room's axes
    heard = gains[k] * sos[k](air(source)) / |image - listener|, from the image's direction

    The sound leaves the source toward transforms[k, :, :3].T @ (listener - image).
    """

    transforms: Array
    """(K, 3, 4), each an orthogonal matrix and a shift in metres."""
    gains: Array
    """(K,)."""
    sos: Array
    """(K, 2, 6)."""


@dataclass(frozen=True, eq=False)
class Levels:
    """How the level of a room's images and network varies with the place.

    With u the unit vector from the source to the listener, and r their distance,

        likeness_a = exp((u . u_a - 1) / ANCHOR_ANGLE - |source - source_a|^2 / 2 ANCHOR_REACH_M^2)
        images, in dB = the sum of likeness_a * weight_a, within WIDEST_LEVEL_DB of 0
        network, in dB = that, less fall_db_m * (r - distance_m) held within FALL_RANGE_DB

    An anchor with no horizontal direction stands for an elevation, wherever the source is. Its
    likeness is exp(-(u_z - u_a_z)^2 / 2 ANCHOR_ELEVATION^2).
    """

    distance_m: float
    fall_db_m: float
    anchors: Array
    """(A, 7), at most MOST_LEVEL_ANCHORS: source_a, u_a, and weight_a in dB."""


@dataclass(frozen=True, eq=False)
class LocalField:
    """What a room plays instead of its network and its images' gains, near one pair of places.

    With d the root of the summed squares of the source's and the listener's distances from theirs,
    its share is 1 - eased(d / radius_m), and the room's own has the rest. Shares that add up to
    more than 1 are scaled down. Networks get the roots of the shares, and image gains the shares.
    """

    source: Array
    listener: Array
    radius_m: float
    network: Fdn
    """With as many outputs as the room's."""
    image_gains: Array
    """(K,)."""


@dataclass(frozen=True, eq=False)
class RoomPlan:
    """What a room adds to the direct sound. With neither part, it is a free field."""

    walls: Walls | None = None
    """First-order reflections, or the whole SDN if `recursive`."""
    recursive: bool = False
    network: Fdn | None = None
    """Fed with each source as heard from 1 m, timed to its direct sound. AmbiX, in room axes."""
    tail_s: float = 0.0
    """The longest time that the room takes to decay by 60 dB."""
    images: ImageSources | None = None
    """Reflections besides those of `walls`."""
    size_m: Array | None = None
    """The box outside which the reverberation falls with distance, if `walls` gives none."""
    reach_m: float = np.inf
    """In a room with no box, it falls once the source is farther than this from the listener."""
    most_images: int = MOST_IMAGES
    """Only so many of `images` play for a source: the loudest, which cross-fade as they change."""
    levels: Levels | None = None
    local_fields: tuple[LocalField, ...] = ()
    """At most MOST_LOCAL_FIELDS, and only beside a `network`."""
    highpass_hz: float = 20.0
    """Of a second-order Butterworth filter before the FDN and the SDN, or 0 for none.

    Both resonate at 0 Hz, where they would multiply an offset by 10 to 600.
    """
