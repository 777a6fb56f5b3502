"""Head movements, and the direction that a source of constant level is heard from."""

import numpy as np
from scipy.spatial.transform import Rotation, Slerp


def turning(yaws_deg):
    """Poses at the origin."""
    halves, zeros = np.radians(yaws_deg) / 2, np.zeros(len(yaws_deg))
    return np.column_stack([zeros, zeros, zeros, np.cos(halves), zeros, zeros, np.sin(halves)])


def heard_directions(ambix):
    vectors = ambix[:, [3, 1, 2]].astype(float)
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30)


def quest_poses(path, source):
    """Times, poses in xrverb's axes, and a function of time for where the source truly is."""
    times_s, x, y, z, qx, qy, qz, qw = np.loadtxt(path, delimiter=",", skiprows=1).T
    poses = np.column_stack([z, -x, y, qw, -qz, qx, -qy])
    turns = Slerp(times_s, Rotation.from_quat(poses[:, [4, 5, 6, 3]]))

    def true_directions(at_s):
        at_s = np.minimum(at_s, times_s[-1])
        places = np.column_stack([np.interp(at_s, times_s, axis) for axis in poses[:, :3].T])
        seen = turns(at_s).inv().apply(source - places)
        return seen / np.linalg.norm(seen, axis=1, keepdims=True)

    return times_s, poses, true_directions
