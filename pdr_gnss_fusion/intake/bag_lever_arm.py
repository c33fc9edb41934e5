"""The antenna's lever arm from a bag's static transforms."""

import re
from collections.abc import Iterable

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import from_quaternion
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.aiding_messages import Link

_ANTENNA = re.compile(r"gnss|gps|navsat|ublox", re.I)
_LONGEST = 10.0  # m on an axis, as of filter.antenna_offset


def at_antenna(
    samples: OdometrySamples, body: str, links: Iterable[Link], config: Config, notes: list[str]
) -> OdometrySamples:
    """Return the odometry of the point from which `filter.antenna_offset` leads to the antenna.

    The lever arm thus stays with the samples, through `convert` and `replay` too.
    """
    parents = {link.child: link for link in links}
    given, offset = config.ros.antenna_frame.lstrip("/"), np.array(config.filter.antenna_offset)
    frames = {*parents, *(link.parent for link in parents.values())}
    if given:
        frames = {frame for frame in frames if f"/{frame}".endswith(f"/{given}")}
    else:
        frames = {frame for frame in frames if _ANTENNA.search(frame) and not offset.any()}
    root, origin, axes = _in_root(body, parents)
    arms = {}
    for frame in sorted(frames):
        other_root, place, _ = _in_root(frame, parents)
        if other_root == root and np.abs(arm := (place - origin) @ axes).max() <= _LONGEST:
            arms[frame] = arm
    if len(arms) > 1:
        notes.append(
            f"the antenna may be at any of {', '.join(arms)}, so /tf_static is not used; to "
            f"choose, set ros.antenna_frame={min(arms)}"
        )
    elif given and not arms:
        notes.append(f"/tf_static does not join {body} to {given}; filter.antenna_offset is used")
    if len(arms) != 1:
        return samples
    ((frame, arm),) = arms.items()
    if not given:
        listed = ", ".join(f"{metres:.2f}" for metres in arm.round(2) + 0.0)
        notes.append(
            f"the antenna is taken to be at {frame}, which /tf_static puts [{listed}] m from "
            f"{body}; ros.antenna_frame or filter.antenna_offset overrules that"
        )
    return _moved(samples, arm - offset)


def _in_root(frame: str, parents: dict[str, Link]) -> tuple[str, Floats, Floats]:
    """Return the root of a frame's tree, and the frame's origin and axes in it."""
    origin, axes, left = np.zeros(3), np.eye(3), dict(parents)
    while frame in left:
        link = left.pop(frame)  # so that a cycle ends
        turn = from_quaternion(_unit(np.array([link.quaternion]))[0])
        frame, origin, axes = link.parent, link.translation + turn @ origin, turn @ axes
    return frame, origin, axes


def _unit(quaternions: Floats) -> Floats:
    """One that is no rotation becomes the identity."""
    size = np.linalg.norm(quaternions, axis=1, keepdims=True)
    usable = (size > 0.1) & (size < 10)
    return np.where(usable, quaternions / np.where(usable, size, 1), [0.0, 0.0, 0.0, 1.0])


def _moved(samples: OdometrySamples, arm: Floats) -> OdometrySamples:
    """The origin moves by as much, so that a reset to zero still shows as one."""
    pose, twist = samples.pose.copy(), samples.twist.copy()
    turn = _unit(pose[:, 3:])
    swing = 2 * np.cross(turn[:, :3], arm)
    pose[:, :3] += turn[:, 3:] * swing + np.cross(turn[:, :3], swing)
    twist[:, :2] += twist[:, 5:] * [-arm[1], arm[0]]  # twists are integrated on the level
    return OdometrySamples(samples.time, pose, twist)
