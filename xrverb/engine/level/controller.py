"""Keeping an engine's level in step with a described one, by the changes alone."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from xrverb.engine import messages
from xrverb.engine.controller import Controller
from xrverb.rooms.level_design import VARIANTS, design_level_room
from xrverb.rooms.plan import MOST_OPENINGS, MOST_ROOMS
from xrverb.rooms.room import Room
from xrverb.scene.level import Level, is_same_room


class _Zone(NamedTuple):
    id: int
    asset: int
    tail_s: float
    room: Room
    variant: int
    design: tuple[Any, ...]


class LevelController:
    """`upload` is slow, and may run beside the controller's other work. `apply` may not."""

    def __init__(self, controller: Controller, order: int) -> None:
        self._controller, self._order = controller, order
        self._zones: dict[str, _Zone] = {}
        self._openings: dict[str, int] = {}
        self._sent: dict[tuple[int, int], tuple[Any, ...]] = {}

    @property
    def tail_s(self) -> float:
        """No mode of the joined rooms is slower than the slowest room, but it has to be filled."""
        times_s = sorted((zone.tail_s for zone in self._zones.values()), reverse=True)
        return sum(time_s / 4**k for k, time_s in enumerate(times_s))

    def upload(self, level: Level, air: bool) -> None:
        controller = self._controller
        zones: dict[str, _Zone] = {}
        names = {placed.name for placed in level.rooms}
        taken = {zone.id for name, zone in self._zones.items() if name in names}
        free = (zone_id for zone_id in range(1, MOST_ROOMS + 1) if zone_id not in taken)
        for placed in level.rooms:
            zone, shares = self._zones.get(placed.name), level.solid_shares(placed)
            zone_id = zone.id if zone else next(free)
            joined = {n for o in level.openings if placed.name in o.between for n in o.between}
            used = {zones[name].variant for name in joined & zones.keys()}
            first = zone.variant if zone else zone_id
            variant = min(((first + k) % VARIANTS for k in range(VARIANTS)), key=used.__contains__)
            design = shares, placed.box, air, variant
            if zone is None or zone.design != design or not is_same_room(zone.room, placed.room):
                plan = design_level_room(
                    placed.room, placed.box, shares, variant, controller.rate, self._order, air
                )
                asset = controller.uploads.room(plan, 0, 0, zone_id).asset
                zone = _Zone(zone_id, asset, plan.tail_s, placed.room, variant, design)
            zones[placed.name] = zone
        self._zones = zones

    def apply(self, level: Level, opens: Mapping[str, float]) -> None:
        """After `upload` of the same level. `opens` overrides how far its openings are open."""
        wanted: dict[tuple[int, int], tuple[Any, ...]] = {}
        for placed in level.rooms:
            zone, loss_db = self._zones[placed.name], placed.transmission_db
            passed = 0.0 if loss_db is None else 10 ** (-abs(loss_db) / 10)
            values = *placed.position, math.radians(placed.yaw), *placed.box, passed
            wanted[messages.SET_ROOM, zone.id] = (zone.asset, 0), values
        kept = {
            each.name: self._openings[each.name]
            for each in level.openings
            if each.name in self._openings
        }
        free = iter(sorted(set(range(1, MOST_OPENINGS + 1)) - set(kept.values())))
        self._openings = {each.name: kept.get(each.name) or next(free) for each in level.openings}
        for each in level.openings:
            zones = (*(self._zones[name].id for name in each.between), 0)[:2]
            wanted[messages.SET_OPENING, self._openings[each.name]] = (
                zones,
                (*each.position, *each.size),
            )
        for kind, target in self._sent.keys() - wanted.keys():
            is_room = kind == messages.SET_ROOM
            self._controller.post(
                messages.REMOVE_ROOM if is_room else messages.REMOVE_OPENING, target
            )
        shares = {
            self._openings[each.name]: opens.get(each.name, each.open) for each in level.openings
        }
        for (kind, target), (numbers, values) in wanted.items():
            if self._sent.get((kind, target)) != (numbers, values):
                values += (shares[target],) if kind == messages.SET_OPENING else ()
                self._controller.post(kind, target, 0, numbers, values)
        self._sent = wanted

    def set_open(self, name: str, share: float) -> bool:
        """False if the engine has no such opening."""
        if name in self._openings:
            self._controller.post(messages.SET_OPEN, self._openings[name], values=[share])
        return name in self._openings
