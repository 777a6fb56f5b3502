"""The plan of a room that is part of a level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xrverb.rooms.box.shoebox import mean_absorption
from xrverb.rooms.design import design_room, material_tail, material_walls
from xrverb.rooms.plan import SURFACES, ImageSources, RoomPlan, Walls
from xrverb.rooms.room import Room, surface_absorption

VARIANTS = 7
_EAR_HEIGHT_M = 1.5


def design_level_room(
    room: Room,
    size: Sequence[float],
    solid_shares: Sequence[float],
    variant: int,
    rate: int,
    order: int,
    air: bool,
) -> RoomPlan:
    """Its openings absorb nothing here, since the engine takes what leaves through them.

    Rooms that are joined need a different `variant`, so that their modes differ. Walls become image
    sources, which can be heard through an opening. An SDN cannot be joined to another room, so
    "sdn" is played as "hybrid".
    """
    boxed = room.replace(size=size, model="fdn" if room.model == "fdn" else "hybrid")
    if room.reverb is not None:
        plan = centred(design_room(boxed, rate, order, air), room, size)
    else:
        absorption = surface_absorption(room) * np.array(solid_shares)[:, None]
        holed = boxed.replace(**dict(zip(SURFACES, absorption.tolist(), strict=True)))
        tail = material_tail(holed, rate, order, air, variant)
        if tail is not None and room.model != "fdn":
            # Sound that passes an opening still meets two walls before the tail has it.
            kept = [
                1 - mean_absorption(size, each)[3]
                for each in (surface_absorption(room), absorption)
            ]
            tail = replace(tail, tap_gains=tail.tap_gains * kept[0] / max(kept[1], 1e-9))
        plan = RoomPlan(
            None if room.model == "fdn" else material_walls(boxed, rate),
            network=tail,
            tail_s=float(holed.decay_times_s(air).max()),
            size_m=np.array(size),
        )
    return plan if plan.walls is None else replace(plan, walls=None, images=_mirrors(plan.walls))


def _mirrors(walls: Walls) -> ImageSources:
    transforms = np.tile(np.eye(3, 4), (len(SURFACES), 1, 1))
    for wall, transform in enumerate(transforms):
        transform[wall // 2, [wall // 2, 3]] = -1, 2 * walls.size_m[wall // 2] * (wall % 2)
    return ImageSources(transforms, walls.reflection_gains, walls.reflection_sos)


def centred(plan: RoomPlan, room: Room | None, box: Sequence[float] | None) -> RoomPlan:
    """A fit that has no size gets its microphone in the middle of a box. Others stay."""
    if room is None or room.reverb is None or room.size is not None or box is None:
        return plan
    centre = np.array([box[0] / 2, box[1] / 2, min(_EAR_HEIGHT_M, box[2] / 2)])
    shift_m = centre - (room.reverb.mic_position or (0, 0, 0))
    images, levels = plan.images, plan.levels
    if images is not None:
        transforms = images.transforms.copy()
        transforms[..., 3] += shift_m - transforms[..., :3] @ shift_m
        images = replace(images, transforms=transforms)
    if levels is not None:
        levels = replace(levels, anchors=levels.anchors + np.pad(shift_m, (0, 4)))
    fields = tuple(
        replace(each, source=each.source + shift_m, listener=each.listener + shift_m)
        for each in plan.local_fields
    )
    return replace(plan, images=images, levels=levels, local_fields=fields)
