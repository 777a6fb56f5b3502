"""How a fitted room holds at places that it never saw, and what it costs to play beside a box.

    python benchmarks/places.py cost|simulated|real OUT_FOLDER [DATA_FOLDER]

`simulated` is a listener who moves in pyroomacoustics, with a directional source and scattered
images. `real` is the two rooms in the data folder's `places`, in which the source moves.
"""

import sys
from functools import partial
from pathlib import Path

import moving_scene
import numpy as np
from fit_command import fitted
from markdown_table import print_table

import xrverb
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measures.recolour import recoloured
from xrverb.acoustics.measures.spatial import angle_deg
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.files.coordinates import unit_vectors
from xrverb.fit.places.table import read_places

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from fitted_rooms import heard, write_places
from simulated_room import MEASURED, STATED_SIZE, in_ambix

RATE, SOURCE, AIM_DEG = 24_000, np.array([2.4, 2.1, 1.5]), 20
SEATS, NEAREST_SEAT_M = 24, 1.2
ROUNDS, SECONDS = 25, 0.5
COST_CASES = (4, 1.25), (1, 0), (4, 0)
"""How many recordings, and the metres from their microphone to the listener."""


def errors_jnd(real, response):
    found = compare(real, recoloured(response, real))
    return found.mean_jnd, found.spatial_mean_jnd


def accuracy_rows(table, array, size, out, alone=(("1", 0),)):
    """Fit each of the named rows `alone`, and then four rows spread evenly through the table."""
    places, files = read_places(table, size, partial(read_recording, array=array))
    four = np.linspace(0, len(places), 4, endpoint=False).astype(int)
    for name, rows in [*((name, [row]) for name, row in alone), ("4", four)]:
        seen, own = [places[k] for k in rows], out / f"{table.parent.name} {name}.csv"
        lines = ([files[k].resolve(), *places[k].source, *places[k].mic] for k in rows)
        header = "file,source_x,source_y,source_z,mic_x,mic_y,mic_z"
        own.write_text("\n".join([header, *(",".join(map(str, line)) for line in lines)]))
        options = ["--array", array, *(["--size", *size] if size else [])]
        room, cost = fitted(own, own.with_suffix(".xrroom"), *options)
        errors = []
        for place in (place for place in places if place not in seen):
            real, ends = place.recording, np.array([place.source, place.mic])
            played = heard(room, *ends, real.rate, seconds=real.samples.shape[1] / real.rate)
            nearest = min(seen, key=lambda x, ends=ends: np.linalg.norm([x.source, x.mic] - ends))
            pair = Recording.of(played, real.rate, True), nearest.recording
            errors.append([errors_jnd(real, response) for response in pair])
        pairs = zip(*np.mean(errors, 0), strict=True)
        cells = (f"{ours:.2f} / {theirs:.2f} = {ours / theirs:.2f}" for ours, theirs in pairs)
        yield table.parent.name, name, *cells, *(f"{value:.0f}" for value in cost.values())


def simulated_rows(out):
    """Seats are all round the source, in order of their angle from its axis."""
    seats = np.random.default_rng(0).uniform((0.6, 0.6, 1.1), (5.7, 4.1, 1.8), (SEATS, 3)).round(2)
    seats = [seat for seat in seats if np.linalg.norm(seat - SOURCE) > NEAREST_SEAT_M]
    seats.sort(key=lambda seat: angle_deg(seat - SOURCE, unit_vectors(AIM_DEG, 0)))
    ends, folder = [(SOURCE, seat) for seat in seats], out / "simulated"
    folder.mkdir(exist_ok=True)
    recorded = [in_ambix(*each, RATE, 34, AIM_DEG, scattering=True) for each in ends]
    table = write_places(folder, recorded, ends, RATE)
    alone = ("1, in front", 0), ("1, to the side", len(seats) * 2 // 3), ("1, behind", -1)
    yield from accuracy_rows(table, "ambix", STATED_SIZE, out, alone)


def real_rows(out, data):
    array = data / "arrays" / "frl10cm.csv"
    yield from accuracy_rows(data / "places/r3vival/places.csv", array, (9.7, 5.5, 2.7), out)
    yield from accuracy_rows(data / "places/old_church/places.csv", "fuma", None, out)


def cost_rows(out):
    """At worst, the listener stands at the microphone, and sources pass each measured place."""
    centre, rooms = moving_scene.CENTRE_M, {"box": moving_scene.room("hybrid")}
    sources = centre + np.array([[3, 0, 0], [0, 2.5, 0], [-3, 0, 0], [0, -2.5, 0]])
    recorded = in_ambix(*MEASURED, moving_scene.RATE, 34)[:1]
    for count, aside_m in COST_CASES:
        ends = [(source, centre + np.array([0, aside_m, 0])) for source in sources[:count]]
        table = write_places(out, [recorded] * count, ends, moving_scene.RATE)
        rooms[count, aside_m] = xrverb.fit_room(table, recipe="analytic", size=moving_scene.SIZE_M)
    dry = moving_scene.noise(64)
    made = {k: moving_scene.renderer(64, room, ROUNDS * SECONDS) for k, room in rooms.items()}
    times_s = [
        {k: moving_scene.block_times_s(each, dry, 256, SECONDS).mean() for k, each in made.items()}
        for _ in range(ROUNDS)
    ]
    for case in COST_CASES:
        yield *case, f"{np.median([each[case] / each['box'] for each in times_s]):.2f}"


def main(kind, out, *data):
    (out := Path(out)).mkdir(parents=True, exist_ok=True)
    if kind == "cost":
        header = "Recordings", "Listener from the microphone, m", "Over a box"
        print_table("64 moving sources", header, cost_rows(out))
        return
    header = "Room", "Recordings", "Decay and clarity", "Lateral fraction and IACC"
    rows = real_rows(out, Path(*data)) if kind == "real" else simulated_rows(out)
    title = "Mean error in JND: the room's / the nearest recording's"
    print_table(title, (*header, "CPU, s", "Memory, MB", "File, kB"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
