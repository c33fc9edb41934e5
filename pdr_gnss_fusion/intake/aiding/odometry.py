"""Tables of poses, of speed and yaw rate, and of steps, as odometry on their own clock."""

from __future__ import annotations

import math

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.arrays import Floats, Ints, middle
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.rotation import from_quaternion, levelling, to_quaternion
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.config.input import InputConfig
from pdr_gnss_fusion.formats.tables.aid_columns import POSITION, QUATERNION, Aid, AidView
from pdr_gnss_fusion.intake.aiding.stamps import in_order, read_table
from pdr_gnss_fusion.intake.aiding.steps import poses_of_steps
from pdr_gnss_fusion.intake.clocks.stamp_origin import Clock
from pdr_gnss_fusion.odometry.increments import LONGEST_GAP

_SLOWEST, _SLOW = 0.9, 2.5  # Hz: refused, and warned of
_FASTEST = 100.0  # m/s
_FASTEST_TURN, _HARDEST_TURN = 6.0, 15.0  # rad/s, and m/s^2 sideways
_STRIDE = 0.25  # s between the poses that are compared, which evens out their noise
_LEAST_WAY, _LEAST_TURN = 20.0, 1.0  # m and rad, from which the plane of the motion is judged


def read_odometry(
    view: AidView, config: InputConfig, warnings: list[str]
) -> tuple[OdometrySamples, Clock]:
    """Return a table's samples in order and in SI units, or raise InputError."""
    time, clock, values = read_table(view, config, warnings)
    sound = np.zeros(len(time), dtype=bool)
    for one, other in ("x", "y"), ("vx", "wz"):
        sound |= one in values and np.isfinite(values[one] + values[other])
    rows = in_order(time, sound, warnings)
    time, values = time[rows], {role: own[rows] for role, own in values.items()}
    if view.aid is Aid.STEPS:
        return poses_of_steps(time, values["length"], values["x"] + 1j * values["y"]), clock

    _check_stamps(time, warnings)
    for role in values.keys() & {"yaw", "wz"}:
        values[role] = _in_radians(role, time, values, role in view.factors, warnings)
    pose, twist = np.full((len(time), 7), np.nan), np.full((len(time), 6), np.nan)
    if "x" in values:
        pose = _upright(_poses(values, rows + 1), config.odometry_up)
        _check_plane(time, pose, warnings)
    if "vx" in values:
        twist[:] = 0.0
        twist[:, 0], twist[:, 5] = values["vx"], values["wz"]
        twist[:, 1] = np.nan_to_num(values.get("vy", 0.0))
    samples = OdometrySamples(time, pose, twist)
    _check_speed(samples, warnings)
    return samples, clock


def _check_stamps(time: Floats, warnings: list[str]) -> None:
    intervals = np.diff(time)
    rate = 1 / middle(intervals)
    if rate < _SLOWEST:
        raise InputError(
            f"the odometry comes at {rate:.2g} Hz, and 1 Hz is the least; log it at 3 Hz or more, "
            "with stamps to the millisecond"
        )
    if rate < _SLOW:
        warnings.append(f"the odometry comes at only {rate:.2g} Hz; log it at 3 Hz or more")
    if gaps := int(np.sum(intervals > LONGEST_GAP)):
        longest = intervals.argmax()
        warnings.append(
            f"the odometry has {counted(gaps, 'gap')}, the longest of {intervals[longest]:.1f} s, "
            f"{time[longest] - time[0]:.0f} s after its start"
        )


def _strides(time: Floats) -> slice:
    return slice(None, None, max(min(round(_STRIDE / middle(np.diff(time))), len(time) - 1), 1))


def _high(values: Floats) -> float:
    """Return a size that all but a few wild values stay under."""
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    return float(sizes[int(0.98 * (len(sizes) - 1))]) if len(sizes) else 0.0


def _in_radians(
    role: str, time: Floats, values: dict[str, Floats], stated: bool, warnings: list[str]
) -> Floats:
    own = values[role]
    if role == "wz":
        name, unit, rates = "yaw rate", "deg/s", own
    else:
        every = _strides(time)
        turns = np.diff(own[every])
        turns[np.abs(np.abs(turns) - math.tau) < 1] = 0.0  # where radians wrap
        name, unit, rates = "yaw", "deg", turns / np.diff(time[every])
    sideways = _high(rates * values["vx"]) if role == "wz" else 0.0
    # A wrong unit of the speed is told apart, later on.
    hard = sideways > _HARDEST_TURN and _high(rates) > 1.5
    if _high(rates) < _FASTEST_TURN and not hard:
        return own
    cause = f"the {name} gives turns of {_high(rates):.3g} rad/s"
    if stated:
        warnings.append(f"{cause}; check the unit in its heading")
        return own
    warnings.append(f"{cause}, so it is read in degrees; head it '{role} ({unit})' to confirm it")
    return np.radians(own)


def _poses(values: dict[str, Floats], numbers: Ints) -> Floats:
    pose = np.zeros((len(numbers), 7))
    for place, role in enumerate(POSITION + QUATERNION):
        pose[:, place] = values.get(role, role == "qw")
    if "yaw" in values:
        pose[:, 5], pose[:, 6] = np.sin(values["yaw"] / 2), np.cos(values["yaw"] / 2)
    size = np.linalg.norm(pose[:, 3:], axis=1)
    if (wrong := (np.abs(size - 1) > 0.1) & (size > 0)).mean() > 0.2:
        row = wrong.argmax()
        raise InputError(
            f"row {numbers[row]}: the quaternion has the length {size[row]:.3g}, not 1; check "
            "that the headings qx,qy,qz,qw stand over the right columns"
        )
    pose[wrong] = np.nan
    pose[~(size > 0), 3:] = 0, 0, 0, 1
    return pose


def _upright(pose: Floats, up: str) -> Floats:
    if up == "z":
        return pose
    turn = levelling(np.eye(3)["xyz".index(up[-1])] * (-1 if up[0] == "-" else 1))
    x, y, z, w = to_quaternion(turn[None])[0]
    product = np.array([[w, -z, y, x], [z, w, -x, y], [-y, x, w, z], [-x, -y, -z, w]])
    return np.column_stack([pose[:, :3] @ turn.T, pose[:, 3:] @ product.T])


def _check_plane(time: Floats, pose: Floats, warnings: list[str]) -> None:
    """A body on the ground turns about the vertical, and travels across it."""
    known = np.isfinite(pose).all(axis=1)
    time, pose = time[known], pose[known]
    if not len(time):
        return
    seconds = np.unique(np.floor(time), return_index=True)[1][:3600]
    moves = np.abs(np.diff(pose[seconds, :3], axis=0))
    way = moves[moves.sum(axis=1) <= _high(moves.sum(axis=1))].sum(axis=0)
    flat = int(way[:2].argmin())
    if way[2] < max(_LEAST_WAY, 3 * way[flat]):
        return
    attitudes = np.array([from_quaternion(row) for row in pose[seconds, 3:]])
    turns = np.abs(to_quaternion(attitudes[1:] @ attitudes[:-1].transpose(0, 2, 1))).sum(axis=0) * 2
    axis = "xy"[flat]
    remedy = (
        f"set input.odometry_up=-{axis} if {axis} points down, as in a camera's optical frame, "
        f"or input.odometry_up={axis} if it points up"
    )
    if turns[flat] > max(_LEAST_TURN, 2 * turns[2]):
        raise InputError(
            f"the poses turn about {axis} and travel {way[2]:.0f} m along z, so z is not up; "
            f"{remedy}"
        )
    if way[2] > way[:2].sum() / 2:
        warnings.append(f"the poses travel {way[2]:.0f} m along z; if z is not up, {remedy}")


def _check_speed(samples: OdometrySamples, warnings: list[str]) -> None:
    some = samples[_strides(samples.time)]
    by_pose = np.linalg.norm(np.diff(some.pose[:, :3], axis=0), axis=1) / np.diff(some.time)
    by_twist = np.hypot(*samples.twist[:, :2].T)
    for speeds, example in (by_pose, "x (mm)"), (by_twist, "vx (mm/s)"):
        moving = speeds[speeds > 0]
        if len(moving) > len(speeds) / 10 and middle(moving) > _FASTEST:
            raise InputError(
                f"the odometry's usual speed is {middle(moving):.0f} m/s, and {_FASTEST:.0f} is "
                f"the most; give metres and seconds, or state the unit, as in '{example}'"
            )
    if not ((by_pose > 0).any() or (by_twist > 0).any()):
        warnings.append("the odometry never moves; if the body did, check its source")
