"""Where the steps do not describe the motion: on a bus, an escalator or in a lift.

To an IMU a smooth ride looks like standing, and a moving walkway like a plain walk. Only satellites
can tell: by their carriers while the ride lasts, or by their ranges on both sides of an outage.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window import motion
from pdr_gnss_fusion.window.factors.carrier import IntervalFits, change_of
from pdr_gnss_fusion.window.node_arrays import summed_near
from pdr_gnss_fusion.window.states import ALIGNMENT, LEVEL_AND_UP, as_complex, as_pairs

_SLOWEST = np.array([0.25, 0.15])  # m/s, level and up, that steps may miss; an escalator is faster
_CLIMB_TIME = 5.0  # s for which a climb keeps its rate
_NEIGHBOURS = 2  # intervals on each side that show a ride
_SWAY = 0.03  # m^2 in a second, by which an antenna strays from the steps without any ride
_RELEARNING = 10  # intervals on each side of a jump that may have turned the track frame
_SURE_STANDING, _SURE_WALKING = 4.0, 25.0  # squared deviations; few people walk as they ride
_ANY_SCALE, _SLIP = 10.0, 0.1  # times its speed that odometry explains: at first, and always
_SHORTEST = 3.0  # m of a ride in an outage


class Rides(NamedTuple):
    """n intervals."""

    riding: Bools  # the velocity moves the walker, whatever the steps say
    velocity_jump: Floats  # m^2/s^2 by which the carriers show the velocity to have changed at once
    slack: Floats  # (n, 2) m^2 of motion that nothing measures: on each level axis, and up


def seen_by_carriers(travel: Travel, carriers: Sequence[IntervalFits], state: Floats) -> Rides:
    """Return the rides in the n - 1 intervals between n states."""
    dt, alignment = travel.duration, as_complex(state[:-1, ALIGNMENT])
    stepped = change_of(state, dt)
    stepped[:, :2] = as_pairs(motion.propagation_from(state[:-1], travel).move)
    stepped[:, 2] = travel.rise
    root = np.concatenate([each.root for each in carriers], axis=1)
    value = np.concatenate([each.value for each in carriers], axis=1)[..., None]
    rows = np.concatenate([root[..., :3], value - root @ stepped[..., None]], axis=2)
    both = rows[..., :3].swapaxes(1, 2) @ rows
    heard = both[:, 0, 0] > 1e-3
    both = np.linalg.solve(np.eye(3) + _SWAY * dt[:, None, None] * both[..., :3], both)
    both *= dt[:, None, None]
    both[..., :3] *= dt[:, None, None]  # now they are the normal equations of a velocity

    near = summed_near(both, _NEIGHBOURS)
    covariance = np.linalg.inv(near[..., :3] + np.diag([0.1, 0.1, 1.0]))
    squared = np.square(covariance @ near[..., 3:])[..., 0].dot(LEVEL_AND_UP)
    variance = covariance.diagonal(0, 1, 2).dot(LEVEL_AND_UP)
    # Steps whose direction is yet to be learned explain any way of their own length.
    yaw_jumps = summed_near(travel.yaw_jump_variance, _RELEARNING)
    unaligned = np.minimum(yaw_jumps + (np.abs(alignment) < 1 - motion.ALIGNMENT_KNOWN), 1)
    steps = summed_near(np.abs(travel.displacement), _NEIGHBOURS) / summed_near(dt, _NEIGHBOURS)
    wheeled = travel.odometric > 0
    sure = np.where((travel.displacement == 0) & ~wheeled, _SURE_STANDING, _SURE_WALKING)[:, None]
    explained = np.where(wheeled, _ANY_SCALE**2 * unaligned + _SLIP**2, 4 * unaligned)
    chance = sure * variance + np.outer(explained * steps**2, [1, 0])
    beyond = np.maximum(squared - chance - _SLOWEST**2, 0)
    # A ride that was seen to begin goes on where neither satellites nor footfalls say otherwise.
    told = (variance[:, 0] < 1) & heard | (travel.displacement != 0)
    beyond = np.maximum(beyond, beyond[np.maximum.accumulate(np.arange(len(told)) * told)])
    riding = beyond[:, 0] > 0
    velocity_jump = (
        _velocity_jump(both) if riding.any() or travel.unknown.any() else np.zeros(len(dt))
    )
    return Rides(riding, velocity_jump, beyond * [0, _CLIMB_TIME] * dt[:, None])


def _velocity_jump(both: Floats) -> Floats:
    """Return `Rides.velocity_jump`, from the normal equations (n, 3, 4) of each velocity."""
    covariance = np.linalg.inv(both[..., :3] + np.diag([1e-4, 1e-4, 1.0]))
    velocity = (covariance @ both[..., 3:])[:, :2, 0]
    variance = covariance[:, 0, 0] + covariance[:, 1, 1]
    change = np.square(np.diff(velocity, axis=0)).sum(axis=1) - 4 * (variance[1:] + variance[:-1])
    return np.append(0, np.maximum(change, 0))[: len(both)]


def share_of_outage(travel: Travel, outage: Ints) -> Floats:
    """Return each interval's share of a ride in its outage.

    People mostly stand while they ride, and the motion at either end is still what was last seen.
    """
    dt = travel.duration * (outage > 0)
    whole = np.bincount(outage, dt)
    phase = (dt.cumsum() - dt / 2 - (whole.cumsum() - whole)[outage]) / (whole[outage] + 1e-9)
    odds = dt * np.where(travel.displacement == 0, 1.0, 0.01) * np.sin(np.pi * phase) ** 2
    share: Floats = odds / (np.bincount(outage, odds)[outage] + 1e-12)
    return share


def slack_in_outages(travel: Travel, outage: Ints, misfit: Floats) -> Floats:
    """Return `Rides.slack`: as much as each outage's ends lie apart beyond its steps.

    misfit: (n, 3) m. Where the ranges do not hold the ends apart, this shrinks to nothing in turns.
    """
    apart = np.column_stack([np.bincount(outage, axis) for axis in misfit.T])
    squared = np.square(apart).dot(LEVEL_AND_UP)
    squared *= squared > _SHORTEST**2
    squared[:, 1] += motion.climb_noise(np.sqrt(squared[:, 0]), 1.0)
    slack: Floats = squared[outage] * share_of_outage(travel, outage)[:, None]
    return slack
