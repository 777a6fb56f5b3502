"""What the bridges' tests listen for, in the AmbiX that their server plays."""

import numpy as np
from render_probes import direction, level_db
from scipy.spatial.transform import Rotation

FRONT, LEFT, UP = np.eye(3)
NOISE_DB = 20 * np.log10(0.02)
LOOP = {"clip": "noise", "loop": True}


def turned(game, left=0.0, up=0.0, clockwise=0.0):
    """A quaternion (x, y, z, w), by what each engine's manual says of its Euler angles."""
    angles = [-left, -up, -clockwise] if game.name == "unity" else [left, up, -clockwise]
    return Rotation.from_euler("YXZ", angles, degrees=True).as_quat()


def hear_from(server, toward, cosine=0.99985):
    """By default, within a degree."""
    server.hear(
        lambda sound: level_db(sound[:, 0]) > -70 and direction(sound) @ toward > cosine, 0.05
    )


def hear_level(server, expected_db):
    server.hear(lambda sound: abs(level_db(sound[:, 0]) - expected_db) < 0.5)


def hear_silence(server):
    server.hear(lambda sound: np.abs(sound).max() < 1e-5, 0.05)
