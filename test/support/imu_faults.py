"""An IMU that degrades, as rows of the clean form. Most faults begin after a minute."""

from dataclasses import replace

import numpy as np
from support.tables import columns, samples

from pdr_gnss_fusion.intake.screening.inertial import moving_mean


def late(rows):
    return rows[:, 0] > rows[0, 0] + 60


def thinned(rows, every=7):
    return rows[~late(rows) | (np.arange(len(rows)) % every == 0)]


def held(rows):
    index = np.arange(len(rows))
    return np.column_stack([rows[:, 0], rows[np.where(late(rows), index // 7 * 7, index), 1:]])


def noisy(rows):
    noise = np.random.default_rng(0).normal(0, 0.4, rows.shape) * [0, 0, 0, 0, 1, 1, 1]
    return rows + noise * late(rows)[:, None]


def yawless(rows, span=100):
    up = moving_mean(rows[:, 1:4], span)
    up /= np.linalg.norm(up, axis=1)[:, None]
    return np.column_stack([rows[:, :4], rows[:, 4:] - up * (up * rows[:, 4:]).sum(1)[:, None]])


def in_the_dark(recording, spoil):
    """Return the recording with a spoiled IMU, and without satellites from 100 to 220 s."""
    start = recording.epochs[0].time
    epochs = [epoch for epoch in recording.epochs if not 100 <= epoch.time - start < 220]
    return replace(recording, epochs=epochs, imu=samples(spoil(columns(recording.imu))))
