"""Odometry, damaged as it is in the field. Times are in s from its first sample."""

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples


def planar(time, place, yaw):
    """Level poses, from complex places."""
    flat = 0 * time
    pose = np.column_stack([place.real, place.imag, flat, flat, flat, *half_angle(yaw + flat)])
    return OdometrySamples(time, pose, np.full((len(time), 6), np.nan))


def half_angle(yaw):
    return np.sin(yaw / 2), np.cos(yaw / 2)


def during(samples, start, end=np.inf):
    since = samples.time - samples.time[0]
    return (since >= start) & (since < end)


def with_gap(samples, start, end):
    return samples[~during(samples, start, end)]


def reset(samples, start):
    """Its pose begins again at the origin, with a yaw of zero."""
    rows, pose = during(samples, start), samples.pose.copy()
    first = pose[rows][0]
    yaw = 2 * np.arctan2(first[5], first[6])
    place = (pose[rows, :2] - first[:2]).dot([1, 1j]) * np.exp(-1j * yaw)
    (x, y, z, w), (sine, cosine) = pose[rows, 3:].T, half_angle(-yaw)
    turned = (
        *(cosine * x - sine * y, cosine * y + sine * x),
        *(cosine * z + sine * w, cosine * w - sine * z),
    )
    pose[rows] = np.column_stack([place.real, place.imag, pose[rows, 2] - first[2], *turned])
    return OdometrySamples(samples.time, pose, samples.twist)


def with_jumps(samples, count):
    """Single poses lie hundreds of metres off."""
    random, pose = np.random.default_rng(0), samples.pose.copy()
    rows = random.choice(np.arange(3, len(pose) - 3, 3), count, replace=False)
    pose[rows, :3] += random.normal(0, 300, (count, 3))
    return OdometrySamples(samples.time, pose, samples.twist)


def scaled(samples, way=1.0, turn=1.0):
    """As by a wrong wheel radius, or a wrong track width. The second is for twists alone."""
    pose = samples.pose * [way, way, way, 1, 1, 1, 1]
    return OdometrySamples(samples.time, pose, samples.twist * [way, way, way, 1, 1, turn])
