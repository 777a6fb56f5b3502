"""Reverberation that flows between rooms, and how much of each room the listener hears.

A room of volume V loses energy through an open area S at the rate k = c S / 4 V. Where both rooms'
FDNs run, pairs of their lines are turned into each other by an angle, which moves energy at the
rate kappa = phi / T, with T the length of all a network's lines. That loses nothing, so no graph
can grow. With phi = c S / 4 * sqrt(T1 T2 / V1 V2), a line gain that makes up k - kappa, and a scale
on each network's input and output, the energies follow the balance of coupled rooms.
"""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import dot, length, minus, vector
from xrverb.dsp.filters.fades import approach, eased
from xrverb.dsp.units import SPEED_OF_SOUND_M_S
from xrverb.engine.assets import room_in
from xrverb.engine.layout import END, START, row_at
from xrverb.engine.level.apertures import solid_share
from xrverb.engine.level.records import OUTSIDE, link_at, next_link, side_of, zone_at
from xrverb.engine.level.routes import open_area_m2, volume_m3

_MOST_LEAVING = 0.9


@routine
def update_heard(e: Record) -> None:
    """Each room next to the listener's is heard over the directions that its openings fill."""
    level, ear = e.level, vector(e.listener.pose)
    zone_id = level.listener_zone
    own, link_id = zone_at(e, zone_id), zone_at(e, zone_id).first_link
    own.wanted[0] = 1.0
    while link_id:
        link = link_at(e, link_id)
        side, link_id = side_of(link, zone_id), next_link(e, link_id, zone_id)
        other = zone_at(e, link.zones[1 - side])
        if zone_id != OUTSIDE or other.audible:
            share = solid_share(link.aperture, ear, side) * link.transmission
            offset = minus(vector(link.aperture.centre), ear)
            own.wanted[0] = max(own.wanted[0] - share, 0.0)
            other.wanted[0] += share
            for k in range(3):
                other.wanted[1 + k] += share * offset[k] / (length(offset) + 1e-9)
    for other_id in range(max(level.zones_used, 1)):
        zone = zone_at(e, other_id)
        for k in range(4 if zone.wanted[0] or zone.heard[0] else 0):
            pole = e.setting_pole if e.clock else 0.0
            zone.heard[k] = 1e-3 * approach(1e3 * zone.heard[k], 1e3 * zone.wanted[k], pole)
            zone.wanted[k] = 0.0


@inline
def network_scale(e: Record, row_index: int) -> float:
    """On the input of a zone's networks. Their output is divided by it."""
    room, volume = room_in(e, row_index), volume_m3(zone_at(e, row_at(e, row_index).zone))
    if not (volume and room.coupled_s):
        return 1.0
    return math.sqrt(room.line_pickup * math.sqrt(volume / room.lines_s))


@inline
def _is_joinable(e: Record, zone_id: int) -> bool:
    zone = zone_at(e, zone_id)
    is_heard = zone.audible or row_at(e, zone.row).fade > 0.0
    is_own = zone.exists and row_at(e, zone.row).zone == zone_id
    return zone_id != OUTSIDE and is_heard and is_own and room_in(e, zone.row).fdn_count > 0


@inline
def _wall_share(link: Record, zone: Record) -> float:
    depth_m = 0.0
    for k in range(3):
        depth_m += abs(dot(vector(link.aperture.axes[0]), vector(zone.axes[k]))) * zone.size_m[k]
    return min(open_area_m2(link) * depth_m / volume_m3(zone), 1.0)


@routine
def _leaving_share(e: Record, row: Record, link: Record) -> float:
    """The share of a source's power that leaves by a link before the FDN's time.

    Where the link is the whole wall of both rooms they are one, and fill together.
    """
    zone, other_id = zone_at(e, row.zone), link.zones[1 - side_of(link, row.zone)]
    (x, y, z), other = vector(zone.size_m), zone_at(e, other_id)
    hit = min(row.open_m2 / (2 * (x * y + y * z + z * x)), 1.0)
    hit *= 2.0 - hit if room_in(e, zone.row).image_count else 1.0
    share = hit * open_area_m2(link) / row.open_m2
    if other_id == OUTSIDE:
        return share
    merged = (_wall_share(link, zone) * _wall_share(link, other)) ** 2
    return share + merged * (volume_m3(other) / (volume_m3(zone) + volume_m3(other)) - share)


@inline
def _wake(e: Record, row: Record, peak: float) -> None:
    slot = row.fdns[0]
    if not slot.awake:
        slot.awake = slot.fresh = row.awake = True
        slot.decay.peak, slot.decay.quiet_frames = peak, 0


@inline
def _want_coupling(e: Record, link_id: int, first: int, second: int, sine: float) -> None:
    found = -1
    for k in range(len(e.level.couplings)):
        each = e.level.couplings[k]
        is_same = each.link == link_id and each.rows[0] == first and each.rows[1] == second
        found = k if is_same or (found < 0 and not (each.sine[END] or each.wanted)) else found
    if found >= 0:
        each = e.level.couplings[found]
        each.link, each.rows[0], each.rows[1], each.wanted = link_id, first, second, sine


@inline
def _couple(e: Record, link_id: int) -> None:
    link = link_at(e, link_id)
    a, b = zone_at(e, link.zones[0]), zone_at(e, link.zones[1])
    first, second = room_in(e, a.row), room_in(e, b.row)
    pairs = min(first.coupled_lines, second.coupled_lines)
    if not pairs:
        return
    fade = eased(row_at(e, a.row).fade) * eased(row_at(e, b.row).fade)
    flow_m3_s = fade * SPEED_OF_SOUND_M_S / 4 * open_area_m2(link)
    densities = first.lines_s / volume_m3(a), second.lines_s / volume_m3(b)
    each = flow_m3_s * math.sqrt(densities[0] * densities[1]) / pairs
    swapped = min(each / (1.0 + each), 0.5)  # the share of its energy, at each pass of a line
    _want_coupling(e, link_id, a.row, b.row, math.sqrt(swapped))
    for side, zone in enumerate((a, b)):
        ratio = math.sqrt(densities[side] / densities[1 - side])
        made_up_per_s = (
            math.log(1.0 + swapped * (ratio - 1.0)) * pairs / room_in(e, zone.row).lines_s
        )
        row_at(e, zone.row).wanted_loss_per_s += made_up_per_s - flow_m3_s / volume_m3(zone)


@routine
def update_flow(e: Record) -> None:
    """After the rooms that sources feed are awake: wake their neighbours, and set the flows."""
    for sweep in range(3):
        for index in range(e.rows_used):
            row = row_at(e, index)
            zone_id, zone = row.zone, zone_at(e, row.zone)
            if not (row.fdns[0].awake and zone.row == index and _is_joinable(e, zone_id)):
                continue
            slot, link_id, area_m2 = row.fdns[0], zone.first_link, 0.0
            while link_id:
                link = link_at(e, link_id)
                side, area_m2 = side_of(link, zone_id), area_m2 + open_area_m2(link)
                if sweep != 1 and _is_joinable(e, link.zones[1 - side]):
                    other = row_at(e, zone_at(e, link.zones[1 - side]).row)
                    if sweep == 0 and slot.decay.quiet_frames == 0 and (slot.fed or not slot.fresh):
                        _wake(e, other, slot.decay.peak)
                    elif sweep == 2 and side == 0 and other.fdns[0].awake:
                        _couple(e, link_id)
                link_id = next_link(e, link_id, zone_id)
            if sweep == 1:
                row.open_m2, row.flow_segment = area_m2, e.segment
                row.wanted_loss_per_s = SPEED_OF_SOUND_M_S * area_m2 / (4 * volume_m3(zone))
    for index in range(e.rows_used):
        row = row_at(e, index)
        row.loss_per_s[START] = row.loss_per_s[END] if row.fdns[0].awake else 0.0
        row.loss_per_s[END] = approach(row.loss_per_s[START], row.wanted_loss_per_s, e.setting_pole)
        row.wanted_loss_per_s = 0.0
    for each in e.level.couplings:
        is_running = row_at(e, each.rows[0]).fdns[0].awake and row_at(e, each.rows[1]).fdns[0].awake
        each.sine[START] = each.sine[END] if is_running else 0.0
        each.sine[END], each.wanted = approach(each.sine[START], each.wanted, e.setting_pole), 0.0


@inline
def _want_share(row: Record, other: int, gain: float) -> None:
    """Two links to one room add their energies. A row with no place left shares no more."""
    found = -1
    for k in range(1, len(row.shares)):
        share = row.shares[k]
        is_free = not (share.gain[END] or share.wanted)
        found = k if share.row == other or (is_free and found < 0) else found
    if found >= 0:
        share = row.shares[found]
        share.row, share.wanted = other, math.sqrt(share.wanted**2 + gain**2)


@routine
def update_sharing(e: Record, index: int) -> None:
    """What leaves a room before its FDN's time goes straight to the next room's input."""
    row = row_at(e, index)
    first_link = zone_at(e, row.zone).first_link if row.flow_segment == e.segment else 0
    link_id, total = first_link if row.open_m2 else 0, 0.0
    while link_id:
        total += _leaving_share(e, row, link_at(e, link_id))
        link_id = next_link(e, link_id, row.zone)
    link_id, scale = first_link if total else 0, min(_MOST_LEAVING / (total + 1e-30), 1.0)
    while link_id:
        link = link_at(e, link_id)
        other_id, link_id = link.zones[1 - side_of(link, row.zone)], next_link(e, link_id, row.zone)
        other = zone_at(e, other_id).row
        if _is_joinable(e, other_id) and row_at(e, other).fdns[0].awake:
            gain = (
                math.sqrt(_leaving_share(e, row, link) * scale) * row_at(e, other).scale / row.scale
            )
            _want_share(row, other, gain)
    goes_on, row.shared_segment = row.shared_segment == e.segment - 1, e.segment
    row.shares[0].row, row.shares[0].wanted = index, math.sqrt(1.0 - total * scale) - 1.0
    for share in row.shares:
        share.gain[START] = share.gain[END] if goes_on else share.wanted
        share.gain[END] = approach(share.gain[START], share.wanted, e.setting_pole)
        share.wanted = 0.0
