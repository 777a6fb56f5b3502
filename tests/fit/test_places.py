"""One room from a table of places, in a pyroomacoustics simulation with a directional source."""

import numpy as np
import pytest
import soundfile
from fitted_rooms import analytic_room, heard, write_places
from known_responses import diffuse_room, saved
from render_probes import level_db, treble
from scipy.ndimage import uniform_filter1d
from simulated_room import MEASURED, STATED_SIZE, TRUE_SIZE, errors, in_ambix

import xrverb
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measures.recolour import recoloured
from xrverb.acoustics.measures.spatial import angle_deg
from xrverb.acoustics.recordings.recording import Recording
from xrverb.files.coordinates import unit_vectors
from xrverb.fit.placement import Placement
from xrverb.fit.places.place import Place
from xrverb.fit.places.table import read_places
from xrverb.fit.recipe import load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.jobs.modelling import heard_recording

RATE, SOURCE = 16_000, MEASURED[0]
SEATS = [(4.1, 2.9, 1.2), (3.0, 1.2, 1.6), (5.5, 1.5, 1.4), (2.4, 3.6, 1.5)]
UNSEEN = [(3.1, 2.3, 1.3), (5.3, 3.8, 1.7), (4.4, 0.9, 1.1), (3.4, 3.9, 1.8), (2.7, 2.4, 1.7)]
QUICK = "--array", "ambix", "--recipe", "analytic"


@pytest.fixture(scope="module")
def recorded():
    return {seat: in_ambix(SOURCE, seat, RATE, 26, 30, scattering=True) for seat in SEATS + UNSEEN}


@pytest.fixture(scope="module")
def room(recorded, scratch):
    """From recordings of unequal gain and latency, at positions that are up to 20 cm out."""
    rng = np.random.default_rng(0)
    responses = [
        gain * np.pad(recorded[seat], ((0, 0), (latency, 0)))
        for seat, gain, latency in zip(SEATS, (1, 0.1, 2, 0.5), (0, 700, 90, 300), strict=True)
    ]
    stated = [(SOURCE, (seat + rng.uniform(-0.115, 0.115, 3)).round(2)) for seat in SEATS]
    table = write_places(scratch, responses, stated, RATE)
    xrverb.fit_room(table, "ambix", size=STATED_SIZE, steps=50).save(scratch / "room.xrroom")
    assert (scratch / "room.xrroom").stat().st_size < 200_000
    return xrverb.load_room(scratch / "room.xrroom")


def compared(real, response):
    real = Recording.of(real, RATE, True)
    return compare(real, recoloured(Recording.of(response, RATE, True), real))


def test_it_predicts_other_seats_better_than_the_nearest_recording(room, recorded):
    found = []
    for seat in UNSEEN:
        nearest = recorded[min(SEATS, key=lambda other: np.linalg.norm(np.subtract(other, seat)))]
        pair = (compared(recorded[seat], x) for x in (heard(room, SOURCE, seat, RATE), nearest))
        found.append([(each.mean_jnd, each.spatial_mean_jnd) for each in pair])
    ours, theirs = np.mean(found, 0)
    assert (ours < theirs).all()


@pytest.mark.parametrize("index", range(4))
def test_the_verdict_judges_what_the_engine_plays_at_each_place(room, recorded, index):
    place = room.reverb.places[index]
    played = heard(room, place.source, place.mic, RATE)
    judged = heard_recording(room, "room", index).samples
    same = compared(judged, played)
    assert same.mean_jnd < 0.3 and same.spatial_mean_jnd < 0.3
    assert compared(recorded[SEATS[index]], played).within_jnd > 0.8


def walked(room, dry, rate):
    """Three seconds of a walk through the first measured place. `dry` starts a second earlier."""
    place = room.reverb.places[0]
    ends = np.add(place.mic, [[-1.2, -0.6, 0], [1.2, 0.6, 0]])
    path = [{"time": 1 + 3 * k, "position": end.tolist()} for k, end in enumerate(ends)]
    source = xrverb.Source(audio=dry.astype("f4"), position=place.source)
    listener = xrverb.Listener(path=path)
    scene = xrverb.Scene(sample_rate=rate, room=room, listener=listener, sources=[source])
    return xrverb.render(scene, output="mono")[rate : 4 * rate, 0]


def test_a_walk_through_a_measured_place_has_no_click_and_no_step(room):
    rate = 48_000
    times_s = np.arange(4 * rate) / rate
    tone = walked(room, np.sin(2 * np.pi * 300 * times_s) * np.minimum(times_s / 0.2, 1), rate)
    assert np.abs(treble(tone)[2000:]).max() < 1e-3 * np.abs(tone).max()
    noise = np.tile(np.random.default_rng(0).normal(size=rate // 5), 20)
    assert np.abs(np.diff(level_db(walked(room, noise, rate).reshape(15, -1), 1))).max() < 1


def comb_depth(response):
    """The strongest regular ripple of the spectrum from 0.5 to 6 kHz. Two equal copies give 0.5."""
    power = np.abs(np.fft.rfft(response, RATE)) ** 2
    ripple = (power / uniform_filter1d(power, 1500) - 1)[500:6000]
    return np.abs(np.fft.rfft(ripple, RATE))[RATE // 2000 : RATE // 30].max() / len(ripple)


def test_a_walk_through_a_measured_place_is_combed_no_more_than_the_room_is(room, recorded):
    responses = walked(room, np.tile(np.eye(1, RATE // 5)[0], 20), RATE).reshape(15, -1)
    allowed = 1.25 * max(comb_depth(each[0]) for each in recorded.values())
    assert max(map(comb_depth, responses)) < allowed
    assert comb_depth(responses[7] + 0.5 * np.roll(responses[7], RATE // 500)) > allowed


def test_one_recording_from_behind_the_loudspeaker_does_not_make_the_whole_room_wetter():
    source, behind, front = (3.2, 2.3, 1.4), (1.3, 2.0, 1.5), (5.2, 2.9, 1.3)
    real = {seat: in_ambix(source, seat, RATE, 20, 0, scattering=True) for seat in (behind, front)}

    def fitted(seat):
        recording, trainer = Recording.of(real[seat][:1], RATE, False), Trainer()
        room = load_recipe("analytic").fit(recording, Placement(STATED_SIZE, source, seat), trainer)
        return room, "faced away" in " ".join(trainer.findings)

    room, said = fitted(behind)
    assert said
    assert not fitted(front)[1]

    def error_db(response, seat):
        return errors(response[0], real[seat][0], RATE)["direct to reverberant, dB"]

    found_db = {seat: error_db(heard(room, source, seat, RATE, "mono"), seat) for seat in real}
    assert found_db[behind] < 1
    assert found_db[front] < 0.7 * error_db(real[behind], front)


def test_what_elevation_does_to_the_level_carries_to_the_other_side_of_the_room():
    def place(azimuth_deg, height_m):
        source = 5 * unit_vectors(azimuth_deg, 0) + [0, 0, height_m]
        samples = diffuse_room(0.3, drr_db=-2 * height_m, seconds=0.4, rate=RATE, seed=azimuth_deg)
        return Place(Recording.of(samples, RATE, False), source, np.zeros(3))

    places = [place(0, 0), place(30, 2), place(60, 0), place(90, 2)]
    room = load_recipe("analytic").fit_places(places, None, Trainer())
    low, high = (
        level_db(heard(room, (-5, 0, height_m), (0, 0, 0), RATE, "mono", direct=False)[0])
        for height_m in (0, 2)
    )
    recorded_db = 4 - 20 * np.log10(np.hypot(5, 2) / 5)
    assert 0.4 * recorded_db < high - low < recorded_db  # some of it may be the places' own


def test_torch_plays_the_places_as_the_compiled_engine_does(room):
    place, rate = room.reverb.places[0], 16_000
    path = [{"time": 0.1 * k, "position": np.add(place.mic, [k, 0, 0]).tolist()} for k in (0, 1)]
    dry = np.random.default_rng(0).normal(size=rate // 8).astype("f4")
    scene = xrverb.Scene(
        sample_rate=rate,
        duration=0.25,
        output="ambix1",
        room=room,
        listener=xrverb.Listener(path=path),
        sources=[xrverb.Source(audio=dry, position=place.source)],
    )
    compiled, plain = (xrverb.render(scene, device=device) for device in ("cpu", "torch-cpu"))
    assert np.linalg.norm(plain - compiled) < 1e-4 * np.linalg.norm(compiled)


def test_without_a_size_the_floor_and_the_ceiling_follow_the_listener():
    source, mic = np.array(MEASURED)
    room = analytic_room(
        in_ambix(source, mic, RATE), RATE, True, source=MEASURED[0], mic=MEASURED[1]
    )

    def gain_and_error_deg(height_m, seat):
        toward = np.append(source[:2], 2 * height_m - source[2]) - seat
        length_m = np.linalg.norm(toward)
        echo = heard(room, source, seat, RATE)[:, round(length_m / 343 * RATE) - 3 :][:, :7]
        return np.linalg.norm(echo[0]) * length_m, angle_deg(echo[[3, 1, 2]] @ echo[0], toward)

    # At any one seat, a tap of the field may fall on the echo.
    seats = [(2.9, 1.9, 1.9), (2.6, 2.6, 1.1), (3.2, 1.0, 1.8), (2.2, 3.0, 1.7), (3.0, 2.0, 1.0)]
    for height_m in (0, TRUE_SIZE[2]):
        gain, error_deg = np.mean([gain_and_error_deg(height_m, seat) for seat in seats], 0)
        assert gain > 0.5
        assert error_deg < 15


def test_an_echo_that_is_no_image_plays_only_where_it_was_recorded():
    samples, late = diffuse_room(0.3, drr_db=6, rate=RATE), int(0.13 * RATE)
    samples[0, RATE // 100 + late] += 0.1
    room = analytic_room(samples, RATE, source=(3.0, 0.0, 0.0), mic=(0.0, 0.0, 0.0))

    def echo_share(y):
        response = heard(room, (3, y, 0), (0, y, 0), RATE, "mono")[0]
        return np.abs(response[np.abs(response).argmax() + late - 2 :][:5]).max() / response.max()

    assert echo_share(0) > 0.13 and echo_share(1) < 0.03


def test_an_image_is_silent_from_behind_its_wall():
    samples = diffuse_room(0.2, order=1, drr_db=25, rate=RATE, source=(1, 0, 0))
    samples[:, RATE // 100 + 93] += 0.2 * np.array([1, 0.8, 0, 0.6])  # a wall at y = 2
    room = analytic_room(samples, RATE, True, source=(3.0, 0.0, 0.0), mic=(0.0, 0.0, 0.0))
    before, behind = (
        np.abs(heard(room, (3, 1, 0), (0, y, 0), RATE, direct=False)).max() for y in (1, 3)
    )
    assert behind < 0.1 * before


def test_a_microphone_that_was_turned_is_turned_back(tmp_path):
    """It faced left, so a source that it heard in front lies along y."""
    samples = diffuse_room(0.2, order=2, seconds=0.3, rate=RATE, source=(1, 0, 0))
    table = write_places(tmp_path, [samples], [((0, 2, 0), (0, 0, 0))], RATE, mic_yaw=[90])
    [place], _ = read_places(table, None, lambda _: Recording.of(samples, RATE, True))
    assert angle_deg(place.recording.samples[[3, 1, 2], RATE // 100], np.eye(3)[1]) < 0.1


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sources = np.array([(2, 0, 0), (0, 3, 0), (-4, 0, 0)])
    rooms = [
        diffuse_room(0.2, 1, seconds=0.3, rate=RATE, seed=k, source=source / np.linalg.norm(source))
        for k, source in enumerate(sources)
    ]
    return write_places(tmp_path, rooms, [(source, (0, 0, 0)) for source in sources], RATE)


def test_three_rows_say_how_well_one_that_is_left_out_is_predicted(cli, table):
    outcome = cli("fit", table, *QUICK, "-o", "a.xrroom", "--report", "a.html")
    assert (outcome.code, "Warning" in outcome.err) == (0, False)
    assert "With p2.wav left out" in outcome.out and "nearest recording, p1.wav" in outcome.out
    page = table.with_name("a.html").read_text(encoding="utf-8")
    assert "Places and echoes" in page and "Walking toward the source" in page


def test_a_spreadsheets_table_reads_the_same(table):
    text = table.read_text().replace(",", ";").replace("source_x", "Source X (cm)")
    other = table.with_name("sheet.csv")
    other.write_text(
        "Hall\r\n" + text.replace("p0.wav;2;", '"p0.wav";200;').replace("-4", "-400"),
        encoding="utf-16",
    )
    read = lambda _: Recording.of(np.eye(1, 800, 20), RATE, False)  # noqa: E731
    places, files = read_places(other, None, read)
    assert places[0].source.tolist() == [2, 0, 0] and files[2].name == "p2.wav"


@pytest.mark.parametrize(
    ("old", "new", "words", "message"),
    [
        ("p1.wav", "p9.wav", "", "line 3 (p9.wav): "),
        ("p1.wav", "", "", "line 3: file is empty"),
        ("p1.wav", "order2.wav", "", "line 3 (order2.wav): it has Ambisonics of order 2, but p0"),
        ("p2.wav,-4", "p2.wav,4", "", "line 4 (p2.wav): its direct sound comes from azimuth"),
        ("p2.wav,-4", "p2.wav,0", "", "line 4 (p2.wav): the source and the mic must be at least"),
        ("p2.wav,-4", "p2.wav,four", "", 'line 4: source_x should be a number, not "four"'),
        ("mic_z", "height", "", "needs a header row with the columns"),
        ("", "", "--size 5 5 3", "line 4 (p2.wav): the source -4 0 0 is outside the room"),
        ("", "", "--distance 2", "A table gives its own positions"),
        ("", "", "--recipe paper-fdn", "fits one recording"),
    ],
)
def test_a_bad_row_is_named(cli, table, old, new, words, message):
    saved("order2.wav", diffuse_room(0.2, 2, seconds=0.3, rate=RATE), RATE)
    table.write_text(table.read_text().replace(old, new))
    outcome = cli("fit", table, *QUICK, "-o", "a.xrroom", *words.split())
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err


def test_a_mono_row_whose_delay_contradicts_its_distance_is_named(tmp_path):
    def arriving(distance_m):
        samples = diffuse_room(0.2, seconds=0.3, rate=RATE)
        return np.pad(samples, ((0, 0), (round(distance_m / 343 * RATE), 0)))

    ends = [((x, 0, 0), (0, 0, 0)) for x in (2, 3, 4, 5)]
    table = write_places(tmp_path, [arriving(x) for x in (2, 3, 9, 5)], ends, RATE)
    with pytest.warns(xrverb.InputWarning, match=r"line 4 \(p2.wav\).*4.0 m apart.*says 9.0 m"):
        read_places(
            table, None, lambda file: Recording.of(soundfile.read(file)[0][None], RATE, False)
        )


def test_the_distance_is_taken_as_given_or_else_said(cli, table):
    given = cli("fit", "p0.wav", *QUICK, "--distance", 3.5, "-o", "a.xrroom")
    assert "Assumed" not in given.out
    assert xrverb.load_room("a.xrroom").reverb.distance_m == pytest.approx(3.5)
    assert "Assumed that the loudspeaker was" in cli("fit", "p0.wav", *QUICK, "-o", "a.xrroom").out


def test_a_directional_loudspeaker_in_a_real_church_is_not_taken_for_a_near_one(data):
    rooms = (
        xrverb.fit_room(data / f"places/old_church/ls{k}.wav", "fuma", recipe="analytic")
        for k in (1, 4)
    )
    assert [room.reverb.distance_m for room in rooms] == pytest.approx([5.0, 5.2], rel=0.3)
