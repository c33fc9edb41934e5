"""Walks, and ways to measure what dead reckoning makes of them."""

from functools import cache

import numpy as np

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.pdr.dead_reckoner import DeadReckoner
from pdr_gnss_fusion.pdr.step import Motion
from pdr_gnss_fusion.simulation.walk import Scenario, simulate


@cache
def simulated(**scenario):
    return simulate(Scenario(street="open", gnss_rate=1, **scenario))


def reckon(imu, config=None, block=10_000):
    reckoner = DeadReckoner(config or Config())
    steps = [x for k in range(0, len(imu), block) for x in reckoner.add_imu(imu[k : k + block])]
    return steps + reckoner.finish()


def walking(steps):
    return [step for step in steps if step.motion == Motion.WALKING]


def column(steps, name):
    return np.array([getattr(step, name) for step in steps])


def true_attitude(walk, steps):
    rows = np.searchsorted(walk.recording.imu.time, column(steps, "time") - 0.005)
    return walk.motion.attitude[rows]


def true_moves(walk, steps):
    """The body's displacement over each step, as east + i north."""
    time, ground = walk.recording.imu.time, walk.ground[:, :2] @ (1, 1j)
    start, end = (np.interp(column(steps, name), time, ground) for name in ("start", "time"))
    return end - start


def stated_moves(walk, steps):
    """Each step as the filter takes it: in sensor axes, turned by the true attitude."""
    heading = column(steps, "heading")
    ahead = np.column_stack([np.cos(heading), np.sin(heading), np.zeros_like(heading)])
    turned = np.einsum(
        "nij,nkj,nk->ni", true_attitude(walk, steps), column(steps, "attitude"), ahead
    )
    return column(steps, "length") * (turned[:, :2] @ (1, 1j))


def direction_errors(walk, steps):
    return np.angle(stated_moves(walk, steps) / true_moves(walk, steps))


def tilt_errors(walk, steps):
    """In degrees."""
    cosine = np.sum(true_attitude(walk, steps)[:, 2] * column(steps, "attitude")[:, 2], axis=1)
    return np.degrees(np.arccos(np.minimum(cosine, 1)))


def shape_errors(steps, time, track, span=20):
    """RMS misfit of each piece of `span` s to a `track` (east + i north), turned and scaled."""
    ends, points = column(steps, "time"), column(steps, "position") @ (1, 1j)
    starts = np.arange(max(time[0], ends[0]), min(time[-1], ends[-1]) - span, 2)
    instants = starts[:, None] + np.arange(span + 1)
    ours, true = np.interp(instants, ends, points), np.interp(instants, time, track)
    ours, true = (x - x.mean(axis=1, keepdims=True) for x in (ours, true))
    moving = np.abs(ours).max(axis=1) > 1
    ours, true = ours[moving], true[moving]
    fit = np.sum(ours.conj() * true, axis=1) / np.sum(np.abs(ours) ** 2, axis=1)
    return np.std(true - fit[:, None] * ours, axis=1)
