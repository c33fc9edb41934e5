"""A simulated walk's own motion and air pressure, as tables."""

import numpy as np
from support.tables import table

POSES = "time,x,y,z,qx,qy,qz,qw"


def poses(walk, every=10):
    """Return rows of the clean form, from a point on the ground under the walker."""
    time, yaw = walk.recording.imu.time[::every], walk.heading[::every]
    place, level = walk.ground[::every] - walk.ground[0], np.zeros((len(time), 2))
    return np.column_stack([time, place, level, np.sin(yaw / 2), np.cos(yaw / 2)])


def twists(walk, every=10):
    """Return rows of time, speed and yaw rate."""
    time = walk.recording.imu.time
    speed = np.linalg.norm(np.gradient(walk.ground, time - time[0], axis=0), axis=1)
    return np.column_stack([time, speed, np.gradient(walk.heading, time - time[0])])[::every]


def pressures(time):
    """Return rows in which each pressure tells its own time, to check the placing by."""
    return np.column_stack([time, 100_000 + time - time[0]])


def save(path, rows, header, separator=","):
    path.write_text(table(rows, header, separator))
    return path
