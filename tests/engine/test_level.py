"""Rooms joined by openings, against the theory of coupled rooms, of edges, and a ray tracer."""

from pathlib import Path

import numpy as np
import pyroomacoustics
import pytest
from levels import (
    DOOR,
    HALL,
    balance_power,
    band_power,
    decay_time_s,
    level_renderer,
    remaining_db,
    response,
    screen_errors_db,
    two_rooms,
)
from render_probes import RATE, click, direction, level_db, noise, play, tone, treble
from scipy import signal, special

from xrverb import (
    InputError,
    Listener,
    Opening,
    PlacedRoom,
    Renderer,
    Room,
    Scene,
    Source,
    load_room,
)
from xrverb.dsp.units import OCTAVES_HZ
from xrverb.engine.layout import ROOM_ROW
from xrverb.engine.level.records import MOST_AUDIBLE
from xrverb.rooms.level_design import VARIANTS

SOURCES, LISTENERS = [(4, 5, 1.5), (14, 6, 1.5)], [(7.5, 5.5, 1.7), (13, 4.5, 1.2)]
DEAD = (1.0, 1.0)


def awake_rooms(made):
    return made._engine.table("rooms", ROOM_ROW, made._engine.state["rows_used"])["awake"].sum()


@pytest.mark.parametrize("model", ["hybrid", "fdn"])
@pytest.mark.parametrize(
    ("walls", "size"),
    [((0.06, 0.3), (1.2, 2.2)), ((0.25, 0.05), (1.2, 2.2)), ((0.1, 0.1), (3, 2.2))],
)
@pytest.mark.parametrize(("source", "listener"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_two_rooms_follow_the_energy_balance(model, walls, size, source, listener):
    level = two_rooms(walls, size, model)
    heard = band_power(response(level, SOURCES[source], LISTENERS[listener], 3, direct=False))
    wanted = balance_power(walls, size[0] * size[1], source, listener, 3)
    assert 10 * np.log10(heard.sum() / wanted.sum()) == pytest.approx(0, abs=2)
    for span_db in ((-3, -13), (-30, -45)):
        assert decay_time_s(heard, *span_db) == pytest.approx(
            decay_time_s(wanted, *span_db), rel=0.1
        )


def test_two_rooms_agree_with_rays_traced_through_the_joined_shape():
    """The door runs from floor to ceiling, in a wall of 0.1 m."""
    plan = [(0, 0), (10.95, 0), (10.95, 1.4), (11.05, 1.4), (11.05, 0), (16, 0), (16, 8)]
    plan += [(11.05, 8), (11.05, 2.6), (10.95, 2.6), (10.95, 8), (0, 8)]
    material, step_s = pyroomacoustics.Material(0.12, 1.0), 0.004
    traced = pyroomacoustics.Room.from_corners(np.transpose(plan), max_order=0, materials=material)
    traced.extrude(4.0, materials=material)
    traced.set_ray_tracing(
        n_rays=12000, energy_thres=1e-12, receiver_radius=1.0, time_thres=2.0, hist_bin_size=step_s
    )
    traced.add_source(SOURCES[0]).add_microphone_array(np.transpose(LISTENERS))
    traced.ray_tracing()
    rays = [np.repeat(each[0][0][0], round(step_s * RATE)) for each in traced.rt_histograms]
    level = two_rooms((0.12, 0.12), (1.2, 4), door=(11, 2, 2))
    ours = [band_power(response(level, SOURCES[0], at, 2, direct=False)) for at in LISTENERS]
    drops_db = [10 * np.log10(far.sum() / near.sum()) for near, far in (ours, rays)]
    assert drops_db[0] == pytest.approx(drops_db[1], abs=2)
    for heard, wanted in zip(ours, rays, strict=True):
        assert decay_time_s(heard, -5, -30) == pytest.approx(decay_time_s(wanted, -5, -30), rel=0.1)


@pytest.mark.parametrize("yaw", [0, 35])
def test_with_no_line_of_sight_the_first_sound_comes_from_the_door(yaw):
    """The shortest way is by the door's edge at y = 2.6. The level may be turned and moved."""
    frame = PlacedRoom("frame", Room(HALL), (100, -50, 7), yaw)

    def placed(point):
        return tuple(point @ frame.axes + frame.position)

    source, edge, ears = np.array([(6, 7, 1.5), (11, 2.6, 1.5), (14, 7, 1.5)])
    rooms = [PlacedRoom(r.name, r.room, placed(r.position), yaw) for r in two_rooms()["rooms"]]
    level = {
        "rooms": rooms,
        "openings": [Opening("door", ("hall", "study"), placed(DOOR), (1.2, 2.2))],
    }
    out = response(level, placed(source), Listener(placed(ears), (yaw, 0, 0)), 0.1, "ambix1")
    first = np.argmax(np.abs(out[:, 0]) > 0.005 * np.abs(out[:, 0]).max())
    way_m = np.linalg.norm(edge - source) + np.linalg.norm(ears - edge)
    assert first / RATE == pytest.approx(way_m / 343, abs=2e-4)
    cosine = direction(out[first : first + 24]) @ (edge - ears) / np.linalg.norm(edge - ears)
    assert cosine > np.cos(np.radians(1))


def octave_gains_db(out):
    return 20 * np.log10(np.abs(signal.freqz(out[:, 0], worN=OCTAVES_HZ[:7], fs=RATE)[1]))


def test_an_edge_follows_the_fresnel_integrals_through_the_edge_of_its_shadow():
    """Kirchhoff's half plane, for a door so large that one edge counts."""
    level = {"rooms": [PlacedRoom("a", Room((40, 80, 40), 1.0))]}
    level["openings"] = [Opening("door", "a", (40, 20, 20), (38, 38))]
    source, edge, errors_db, levels_db = np.array((35, 39, 20)), np.array((40, 39, 20)), [], []
    for y in (37, 38.5, 38.99, 39.01, 39.5, 41, 44):
        ears = np.array((44, y, 20))
        way_m, straight_m = 5 + np.linalg.norm(ears - edge), np.linalg.norm(ears - source)
        heard = octave_gains_db(response(level, tuple(source), tuple(ears), 0.08))
        v = np.sign(y - 39) * np.sqrt(4 * (way_m - straight_m) * np.array(OCTAVES_HZ[:7]) / 343)
        sine, cosine = special.fresnel(v)
        wanted = 10 * np.log10(((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2 / straight_m**2)
        errors_db.append(heard - wanted)
        levels_db.append(heard)
    assert np.abs(errors_db).mean() < 2 and np.abs(errors_db).max() < 4
    assert np.abs(levels_db[2] - levels_db[3]).max() < 0.5


def test_levels_behind_a_real_screen(data):
    assert np.abs(screen_errors_db(data / "screen")).mean() < 3


def test_sound_passes_several_doors_and_the_outdoors():
    rooms = [
        PlacedRoom(str(k), Room((4, 4, 3), 1.0), (x, 0, 0)) for k, x in enumerate((0, 4.2, 20))
    ]
    doors = [(("0", "1"), 4.1), ("1", 8.2), ("2", 20)]
    openings = [Opening(str(x), between, (x, 2, 1.1), (2, 2.2)) for between, x in doors]
    out = response({"rooms": rooms, "openings": openings}, (1, 2, 1.1), (23, 2, 1.1), 0.1, "ambix1")
    assert np.abs(out[:, 0]).argmax() == pytest.approx(22 / 343 * RATE, abs=1)
    assert octave_gains_db(out)[4:] == pytest.approx(-20 * np.log10(22), abs=1)
    assert not response(
        {"rooms": rooms, "openings": openings[:2]}, (1, 2, 1), (23, 2, 1), 0.1
    ).any()


def test_a_source_outdoors_sounds_in_a_room_by_the_share_that_its_window_takes():
    room = PlacedRoom("a", Room((6, 5, 3), 0.1, model="fdn"))
    level = {"rooms": [room], "openings": [Opening("w", "a", (6, 2, 1.5), (1, 1))]}
    inside, outside = (response(level, (x, 2, 1.5), (2, 4, 1), 1.5, direct=False) for x in (4, 11))
    share = 1 / (4 * np.pi * 5**2)
    assert level_db(outside) - level_db(inside) == pytest.approx(10 * np.log10(share), abs=0.5)


def test_walls_pass_sound_only_if_they_are_told_to():
    ends = (8, 4, 2), (14, 4, 2)
    assert not response({"rooms": two_rooms()["rooms"]}, *ends, 0.5).any()
    through = response({"rooms": two_rooms(DEAD, transmission_db=30)["rooms"]}, *ends, 0.05)
    assert octave_gains_db(through) == pytest.approx(-30 - 20 * np.log10(6), abs=0.1)
    outdoors = response(
        {"rooms": two_rooms(DEAD, transmission_db=30)["rooms"]}, ends[1], (20, 4, 2), 0.05
    )
    assert octave_gains_db(outdoors) == pytest.approx(-30 - 20 * np.log10(6), abs=0.1)
    live = response({"rooms": two_rooms(transmission_db=30)["rooms"]}, *ends, 2, direct=False)
    wanted = balance_power((0.06, 0.3), 32e-3, 0, 1, 2).sum()
    assert 10 * np.log10(band_power(live).sum() / wanted) == pytest.approx(0, abs=2)


def test_reverberation_comes_from_the_door_and_widens_as_the_listener_nears():
    sharpness = []
    for x in (15, 12, 11.05):
        late = response(two_rooms((0.06, 1.0)), SOURCES[0], (x, 2, 1.1), 1, "ambix1")[RATE // 4 :]
        assert direction(late)[0] < -0.95
        sharpness.append(np.linalg.norm(late[:, 0] @ late[:, 1:]) / np.sum(late[:, 0] ** 2))
    assert sharpness[0] > 0.95 > sharpness[1] > 0.5 > sharpness[2]


def standing(time_s):
    return 11 + 0.03 * np.sin(9 * time_s), 2.2, 1.6


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("act", ["walk", "carry", "stand", "shut"])
def test_a_door_makes_no_click_and_no_step(act, source):
    def heard(dry):
        made = level_renderer(two_rooms((0.15, 0.3)), source, (9.5, 2.3, 1.6), "binaural")

        def move(time_s):
            place = standing(time_s) if act == "stand" else (9 + 1.4 * time_s, 2.3, 1.6)
            if act == "carry":
                made.move_listener(source)
                made.move_source("s", place)
            elif act == "shut":
                made.move_listener((9.5, 2.3, 1.6) if source[0] > 11 else (12.5, 2.3, 1.6))
                made.set_opening("door", float(time_s < 1))
            else:
                made.move_listener(place)

        return play(made, dry, 480, move)[RATE // 2 :]

    low = heard(tone(200, 2.2))
    assert np.abs(treble(low)[RATE // 10 :]).max() < 1e-3 * np.abs(low).max()
    power = np.mean(
        [heard(noise(2.2, seed=k)).reshape(-1, 1920) ** 2 for k in range(8)], axis=(0, 2)
    )
    assert np.abs(np.diff(10 * np.log10(power))).max() < 1


def room_measures(out):
    power = band_power(out, (350, 2800))[np.argmax(np.abs(out) > 0.2 * np.abs(out).max()) - 20 :]
    clarity_db = remaining_db(power[:3840])[0] - remaining_db(power)[3840]
    return (
        remaining_db(power)[0],
        clarity_db,
        decay_time_s(power, 0, -10),
        decay_time_s(power, -5, -35),
    )


@pytest.mark.parametrize("walls", [0.08, 0.25])
@pytest.mark.parametrize(("source", "listener"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_box_cut_in_two_sounds_like_the_box(walls, source, listener):
    ends = SOURCES[source], LISTENERS[listener], 3
    cut = room_measures(response(two_rooms((walls, walls), (8, 4), door=(11, 4, 2)), *ends))
    whole = room_measures(response({"room": Room((16, 8, 4), walls)}, *ends))
    assert cut[:2] == pytest.approx(whole[:2], abs=1)
    assert cut[3] == pytest.approx(whole[3], rel=0.05)
    # In the absorbent box, the early decay time is up to 9% long, which is more than a JND.
    assert cut[2] == pytest.approx(whole[2], rel=0.05 if walls < 0.2 else 0.1)


def grid(columns, rows, walls, size):
    rooms, openings = [], []
    for x, y in np.ndindex(columns, rows):
        rooms.append(PlacedRoom(f"{x} {y}", Room((4, 4, 3), walls), (4 * x, 4 * y, 0)))
        for other, centre in (((x - 1, y), (4 * x, 4 * y + 2)), ((x, y - 1), (4 * x + 2, 4 * y))):
            if min(other) >= 0:
                between = f"{x} {y}", "{} {}".format(*other)
                openings.append(Opening(str(between), between, (*centre, size[1] / 2), size))
    return {"rooms": rooms, "openings": openings}


def test_hard_rooms_in_a_ring_with_swinging_doors_only_die_away():
    level = grid(2, 2, 0.01, (4, 3))
    level["rooms"][3] = PlacedRoom("1 1", Room((30, 30, 9), 0.02), (4, 4, 0))
    made, random = level_renderer(level, (1, 1, 1), (6, 2, 1)), np.random.default_rng(0)

    def swing(_):
        made.set_opening(random.choice(level["openings"]).name, random.integers(2))

    levels_db = level_db(play(made, click(16), 4800, swing).reshape(4, -1), axis=1)
    assert np.all(np.diff(levels_db) < -5)


def test_rooms_that_cannot_be_heard_do_not_run():
    level = grid(6, 2, 0.2, (1, 2))
    level["rooms"].append(PlacedRoom("vault", Room((4, 4, 3), 0.2), (0, 20, 0)))
    sources = [Source(r.name, position=np.add(r.position, 1)) for r in level["rooms"]]
    made = Renderer(Scene(listener=Listener((2, 2, 1)), sources=sources, **level))
    play(made, noise(0.2, len(sources)))
    assert awake_rooms(made) == MOST_AUDIBLE
    made.move_listener((2, 22, 1))
    play(made, noise(0.7, len(sources)))
    assert awake_rooms(made) == 1
    play(made, np.zeros((4 * RATE, len(sources))))
    assert awake_rooms(made) == 0


def test_the_one_room_that_has_sound_in_it_is_heard_among_many_silent_ones():
    assert (
        level_db(response(grid(6, 2, 0.1, (1, 2)), (17, 1, 1), (2, 2, 1), 1, direct=False)) > -110
    )


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parents[1].glob("rooms/*.xrroom")), ids=lambda p: p.stem
)
def test_a_fitted_room_keeps_its_decay_in_a_level_and_is_heard_next_door(file):
    fitted = load_room(file)
    size = fitted.size or (9, 7, 4)
    rooms = [
        PlacedRoom("fitted", fitted, (-size[0], 0, 0), size=size),
        PlacedRoom("lobby", Room((4, 4, 3), 0.6)),
    ]
    level = {
        "rooms": rooms,
        "openings": [Opening("door", ("fitted", "lobby"), (0, 1, 1), (0.6, 2))],
    }
    source, ears = (tuple(np.multiply(size, (-share, share, 0.4))) for share in (0.7, 0.3))
    alone, inside, next_door = (
        band_power(response(where, source, at, 2, direct=False))
        for where, at in (({"rooms": rooms}, ears), (level, ears), (level, (3, 3, 1)))
    )
    assert 0.8 < decay_time_s(inside, -5, -25) / decay_time_s(alone, -5, -25) < 1.01
    assert -24 < 10 * np.log10(next_door.sum() / inside.sum()) < -10


def test_a_level_may_be_changed_while_it_sounds():
    made, other = (
        level_renderer(two_rooms(), SOURCES[0], LISTENERS[1]),
        two_rooms((0.3, 0.2), door=(11, 6, 1.1)),
    )
    script = {0.5: {"rooms": other["rooms"][:1]}, 0.8: other}
    out = play(made, tone(200, 3), 480, lambda t: t in script and made.set_level(**script[t]))
    fresh = play(level_renderer(other, SOURCES[0], LISTENERS[1]), tone(200, 3))
    assert np.abs(treble(out)[RATE // 5 :]).max() < 3e-3 * np.abs(out).max()
    assert level_db((out - fresh)[-4800:]) < level_db(fresh) - 40


@pytest.mark.parametrize(
    ("opening", "words"),
    [
        (
            (("hall", "study"), (5, 0, 1)),
            r'"door": its position.*6.00 m from any wall shared by "hall"',
        ),
        (("hall", (5, 4, 2)), 'from any wall of "hall"'),
        ((("hall", "studdy"), DOOR), r'"door".*"studdy".*"study"'),
        ((("hall", "hall"), DOOR), "to itself"),
    ],
)
def test_a_misplaced_opening_is_named(opening, words):
    with pytest.raises(InputError, match=words):
        Scene(rooms=two_rooms()["rooms"], openings=[Opening("door", *opening, (1, 2))])


def test_a_repeated_name_is_refused():
    with pytest.raises(InputError, match='2 rooms are named "hall"'):
        Scene(rooms=two_rooms()["rooms"][:1] * 2)


def test_a_room_with_no_place_is_refused():
    with pytest.raises(InputError, match=r"is a Room\. Give a PlacedRoom"):
        Renderer(Scene()).set_level([Room((4, 4, 3))])


@pytest.mark.parametrize("place", [(5, 5, -1e-6), (5, 5, -0.1), (-0.03, 5, 1)])
def test_a_source_just_inside_the_floor_or_a_wall_is_in_the_room(place):
    inside, sunk = (
        level_db(response(two_rooms(), at, (3, 3, 1.6), 0.5))
        for at in (np.maximum(place, 0.01), place)
    )
    assert sunk == pytest.approx(inside, abs=1.5)


def test_a_listener_who_starts_in_a_thick_wall_s_doorway_hears_the_rooms():
    box = Room((5, 5, 3), 0.2)
    rooms = [PlacedRoom("a", box), PlacedRoom("b", box, (5.25, 0, 0))]
    level = {"rooms": rooms, "openings": [Opening("door", ("a", "b"), (5.12, 2, 1), (1, 2))]}
    before, within = (level_db(response(level, (2, 3, 1.5), (x, 2, 1.6), 0.5)) for x in (4.9, 5.12))
    assert within == pytest.approx(before, abs=2)


def test_twin_rooms_sound_the_same_wherever_they_stand_in_the_list():
    """Two joined networks with the same lines would add in phase, and be 1.7 dB louder."""
    box, levels_db = Room((6, 8, 3), 0.1), []
    for count in (0, VARIANTS - 1):
        far = [PlacedRoom(str(k), Room((3, 3, 3)), (50 + 4 * k, 0, 0)) for k in range(count)]
        rooms = [PlacedRoom("a", box), *far, PlacedRoom("b", box, (6, 0, 0))]
        level = {"rooms": rooms, "openings": [Opening("gap", ("a", "b"), (6, 4, 1.5), (8, 3))]}
        power = band_power(response(level, (10, 7, 1.5), (2, 6, 1.6), 1.5), (500, 2000))
        levels_db.append(10 * np.log10(power.sum()))
    assert levels_db[1] == pytest.approx(levels_db[0], abs=0.7)
