"""Two rooms and a door, the energy balance that they should follow, and measures of a response."""

import numpy as np
from render_probes import RATE, click, play
from scipy import linalg, signal

from xrverb import Listener, Opening, PlacedRoom, Renderer, Room, Scene, Source

HALL, STUDY = (11.0, 8.0, 4.0), (5.0, 8.0, 4.0)
DOOR = (11.0, 2.0, 1.1)


def two_rooms(walls=(0.06, 0.3), size=(1.2, 2.2), model="hybrid", door=DOOR, share=1.0, **study):
    rooms = [
        PlacedRoom("hall", Room(HALL, walls[0], model=model)),
        PlacedRoom("study", Room(STUDY, walls[1], model=model), (11, 0, 0), **study),
    ]
    return {"rooms": rooms, "openings": [Opening("door", ("hall", "study"), door, size, share)]}


def level_renderer(level, source, listener, output="mono", device="cpu", **keys):
    listener = listener if isinstance(listener, Listener) else Listener(listener)
    source = Source(
        "s", **({"path": source} if isinstance(source, list) else {"position": source}), **keys
    )
    scene = Scene(output=output, air_absorption=False, listener=listener, sources=[source], **level)
    return Renderer(scene, device=device)


def response(level, source, listener, seconds, output="mono", **keys):
    return play(level_renderer(level, source, listener, output, **keys), click(seconds), 4096)


def band_power(samples, hz=(350, 5600)):
    """Scaled so that a unit impulse has unit energy."""
    sos = signal.butter(4, hz, "band", fs=RATE, output="sos")
    return signal.sosfilt(sos, samples[:, 0]) ** 2 / np.sum(
        signal.sosfilt(sos, click(1)[:, 0]) ** 2
    )


def balance(walls, area_m2):
    """The volumes, and A of dE/dt = -A E for the energy in each room, with Eyring's absorption."""
    sizes = np.array([HALL, STUDY])
    volumes, surfaces = sizes.prod(axis=1), 2 * (sizes * np.roll(sizes, 1, axis=1)).sum(axis=1)
    absorbing = -(surfaces - area_m2) * np.log(1 - np.array(walls))
    return volumes, 343 / 4 * (np.diag(absorbing + 2 * area_m2) - area_m2) / volumes


def balance_power(walls, area_m2, source, listener, seconds):
    """In the units of `band_power`, for rooms by their numbers."""
    volumes, rates = balance(walls, area_m2)
    values, vectors = linalg.eig(rates)
    weights = (vectors[listener] * linalg.inv(vectors)[:, source]).real
    decays = np.exp(-np.outer(np.arange(int(seconds * RATE)) / RATE, values.real))
    return decays @ weights * 4 * np.pi * 343 / volumes[listener] / RATE


def remaining_db(power):
    return 10 * np.log10(np.cumsum(power[::-1], dtype=float)[::-1] + 1e-300)


def decay_time_s(power, first_db, last_db):
    curve = remaining_db(power) - remaining_db(power)[0]
    part = np.flatnonzero((curve < first_db) & (curve > last_db))
    return -60 / np.polyfit(part / RATE, curve[part], 1)[0]


def screen_errors_db(folder):
    """Ours less the measured levels (pairs, bands), where they are resolved.

    The screen is a wall with all the space above it open. The floor is played as mirrored sources
    and microphones, whose powers are added.
    """
    positions, levels = (
        np.genfromtxt(folder / name, delimiter=",", names=True)
        for name in ("positions.csv", "band_levels.csv")
    )
    level = {"rooms": [PlacedRoom("a", Room((50, 100, 100), 1.0), (5.487 - 50, -50, -50))]}
    level["openings"] = [Opening("above", "a", (5.487, 0, 2.066 + 20), (90, 40))]
    hz, errors_db = [float(name[3:]) for name in levels.dtype.names[3:]], []
    for place, measured in zip(positions.tolist(), levels.tolist(), strict=True):
        power = 0.0
        for mirrors in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            ends = np.reshape(place[1:], (2, 3)) * np.column_stack([np.ones((2, 2)), mirrors])
            out = response(level, *map(tuple, ends), 0.05)
            power += np.abs(signal.freqz(out[:, 0], worN=hz, fs=RATE)[1]) ** 2
        # A clear path of 6 m reads -23.5 dB.
        errors = 10 * np.log10(power * 6.025**2) - 23.5 - measured[3:]
        errors_db += errors[np.greater_equal(hz, measured[2])].tolist()
    return np.array(errors_db)
