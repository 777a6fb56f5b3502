"""From a Room to the arrays that the renderer plays at one sample rate."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from xrverb.dsp.design.equalizer import magnitude_db
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.units import OCTAVES_HZ, SPEED_OF_SOUND_M_S, Array
from xrverb.rooms.box import shoebox
from xrverb.rooms.box.diffuse import diffuse_fdn
from xrverb.rooms.box.wall_filters import wall_sos
from xrverb.rooms.fitted.images import PLAYED_IMAGES
from xrverb.rooms.fitted.reverb import FittedReverb
from xrverb.rooms.fitted.survey import SurveyedReverb
from xrverb.rooms.plan import RoomPlan, Walls
from xrverb.rooms.room import Room, surface_absorption


def design_room(room: Room | None, sample_rate: int, order: int, air_absorption: bool) -> RoomPlan:
    """`order` is the Ambisonic order of the renderer's bus."""
    if room is None:
        return RoomPlan()
    if isinstance(room.reverb, SurveyedReverb) and room.model != "sdn":
        return _surveyed(room, room.reverb, sample_rate, order)
    size_m = None if room.size is None else np.array(room.size)
    walls = None if room.size is None or room.model == "fdn" else material_walls(room, sample_rate)
    if walls is not None and room.model == "sdn":
        tail_s = shoebox.sdn_decay_s(walls.size_m, _loss_db(walls, sample_rate), air_absorption)
        return RoomPlan(walls, recursive=True, tail_s=tail_s, size_m=size_m)
    if isinstance(room.reverb, FittedReverb):
        network = room.reverb.network(sample_rate, order, walls)
        reach_m = room.reverb.reach_m if size_m is None else np.inf
        tail_s = room.reverb.tail_s
        return RoomPlan(walls, network=network, tail_s=tail_s, size_m=size_m, reach_m=reach_m)
    tail_s = float(room.decay_times_s(air_absorption).max())
    tail = material_tail(room, sample_rate, order, air_absorption)
    return RoomPlan(walls, network=tail, tail_s=tail_s, size_m=size_m)


def _surveyed(room: Room, reverb: SurveyedReverb, rate: int, order: int) -> RoomPlan:
    """A room that was given another size has the walls of that box in place of its images."""
    size_m = None if room.size is None else np.array(room.size)
    plan = RoomPlan(
        network=reverb.network(rate, order),
        tail_s=reverb.tail_s,
        size_m=size_m,
        reach_m=reverb.reach_m if size_m is None else np.inf,
        levels=reverb.levels,
    )
    if size_m is not None and reverb.size_m is not None and np.any(reverb.size_m != size_m):
        return replace(plan, walls=None if room.model == "fdn" else material_walls(room, rate))
    images, local_fields = reverb.images.at_rate(rate), reverb.local_fields(rate, order)
    return replace(plan, images=images, most_images=PLAYED_IMAGES, local_fields=local_fields)


def material_walls(room: Room, rate: int) -> Walls:
    if room.scattering is not None:
        return room.scattering.walls(room.size, rate)
    sos = np.array([wall_sos(tuple(surface), rate) for surface in surface_absorption(room)])
    return Walls(np.array(room.size), sos, sos)


def _loss_db(walls: Walls, rate: int) -> Array:
    """(SURFACES, OCTAVES_HZ)."""
    return -magnitude_db(walls.wall_sos, np.minimum(OCTAVES_HZ, rate / 2), rate)


def material_tail(room: Room, rate: int, order: int, air: bool, variant: int = 0) -> Fdn | None:
    """What diffuse-field theory gives, less what the six reflections of `hybrid` bring."""
    box = room.size, surface_absorption(room)
    energy = shoebox.reverberant_energy(*box, air)
    onset_s = 0.5 * shoebox.mean_free_path_m(room.size) / SPEED_OF_SOUND_M_S
    if room.model == "hybrid":
        later = 0.5 * (1 - shoebox.mean_absorption(*box)) * energy
        energy, onset_s = (
            np.maximum(energy - shoebox.first_order_energy(*box, air), later),
            2 * onset_s,
        )
    if energy.max() < 1e-12:
        return None
    return _kept_network(
        tuple(room.decay_times_s(air)), tuple(energy), onset_s, rate, order, variant
    )


@lru_cache(maxsize=32)
def _kept_network(
    times_s: tuple, energy: tuple, onset_s: float, rate: int, order: int, variant: int
) -> Fdn:
    """A game goes back and forth between the same few rooms."""
    return diffuse_fdn(np.array(times_s), np.array(energy), onset_s, rate, order, variant)
